"""Draws charts. Shape and dash tell things apart, so every figure survives printing in grey."""

import io
import itertools
import math
import textwrap
import threading
import warnings
from functools import lru_cache
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, blended_transform_factory

from ccadvisor.report.charts import Chart, Flow, Forest, Panel, Trend, Volcano
from ccadvisor.report.flow_drawing import flow_figure
from ccadvisor.report.formats.fonts import fonts_for, quiet_substitution
from ccadvisor.report.formats.scales import date_ticks, finite, linear_range, ratio_range, ratio_ticks, tick_label
from ccadvisor.report.formats.text import cleaned, display_width

WIDTH = 6.3
"""Inches: the text width of the paged formats."""

_INK, _GREY = "#1c1e21", "#70757d"
_LINES: list[tuple[str, Any]] = [
    ("#1f5a94", "-"),
    ("#b3541e", (0, (5, 2))),
    ("#2b7a57", (0, (6, 1.5, 1, 1.5))),
    ("#6b4c9a", (0, (1, 1))),
    (_GREY, (0, (9, 2, 1, 2, 1, 2))),
]
_MARKERS = ["", "^", "s", "v"]  # for lines past the last dash pattern
_LEVEL_DASHES = [(0, (4, 3)), (0, (1, 2)), (0, (7, 2, 1, 2))]
_STYLE = {
    "font.size": 8.5,
    "text.parse_math": False,
    "text.color": _INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "ccadvisor",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
# matplotlib reads some settings only from its global table, so they are set and put back under a lock.
_LOCK = threading.Lock()


@lru_cache(maxsize=16)
def draw(chart: Chart, kind: Literal["svg", "png", "pdf"]) -> bytes:
    """The chart as an image, the same bytes every time and whatever style the user has set in matplotlib."""
    chart = cleaned(chart)
    with _LOCK, warnings.catch_warnings(), quiet_substitution():
        fonts, drawable = fonts_for(chart)
        families = [font.family for font in fonts]
        if kind == "svg":  # its text stays text, and the reader's fonts will draw it
            drawable, families = chart, [*families, "sans-serif"]
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        with matplotlib.style.context(["default", _STYLE | {"font.family": families}]):
            figure = _plot(drawable)
            image = io.BytesIO()
            figure.savefig(image, format=kind, dpi=300, metadata=_UNDATED[kind])
    return image.getvalue()


def _plot(chart: Chart) -> Figure:
    if isinstance(chart, Flow):
        return flow_figure(chart, WIDTH, _INK, _wrap)
    if isinstance(chart, Volcano):
        return _volcano(chart)
    return _forest(chart) if isinstance(chart, Forest) else _trend(chart)


def _wrap(text: str, width: int) -> str:
    """Lines of about `width` ordinary characters; capitals and East Asian characters take more room."""
    bulk = display_width(text) + 0.3 * sum(map(str.isupper, text)) + 0.5 * sum(map("MWmw@%".count, text))
    return textwrap.fill(text, max(4, round(width * len(text) / max(bulk, 1))))


def _ratio_axis(axis: Axis, limits: tuple[float, float], most: int) -> None:
    ticks = ratio_ticks(*limits, most)
    axis.set_ticks(ticks, [tick_label(tick) for tick in ticks])
    axis.set_minor_locator(ticker.NullLocator())


def _estimate(
    axes: Axes, at: float, values: tuple[float, float | None, float | None], *, across: bool, **marker: Any
) -> None:
    """A point and its interval, lying `across` or upright. Whatever passes the end of the axis ends in an arrow."""
    low, high = axes.get_xlim() if across else axes.get_ylim()
    value, lower, upper = values

    def plot(*along: float, **style: Any) -> None:
        points = (along, [at] * len(along))
        axes.plot(*(points if across else points[::-1]), color=_INK, clip_on=False, zorder=4, **style)

    if math.isnan(value):
        return
    reached = [value]
    if lower is not None or upper is not None or across:
        reached += [-math.inf if lower is None else lower, math.inf if upper is None else upper]
    reached = [end for end in reached if not math.isnan(end)]
    plot(*np.clip([min(reached), max(reached)], low, high), linewidth=1, solid_capstyle="butt")
    if min(reached) < low:
        plot(low, marker="<" if across else "v", markersize=4)
    if max(reached) > high:
        plot(high, marker=">" if across else "^", markersize=4)
    if low <= value <= high:
        plot(value, **marker)


def _forest(chart: Forest) -> Figure:
    labels = [_wrap(row.label, 40) for row in chart.rows]
    texts = [_wrap(row.text, 30) for row in chart.rows]
    gap = 0.75 if len(labels) <= 30 else 0.1
    heights = [max(a.count("\n"), b.count("\n")) + 1 + gap for a, b in zip(labels, texts, strict=True)]
    centres = np.cumsum(heights) - np.array(heights) / 2
    x_label = _wrap(chart.x_label, 56)
    line = 0.138  # inches
    body, foot = line * (sum(heights) + 0.6), 0.46 + line * x_label.count("\n")
    figure = Figure((WIDTH, body + foot + 0.05))
    renderer = FigureCanvasAgg(figure).get_renderer()
    axes = figure.add_axes((0, 0, 1, 1), xscale="log", ylim=(sum(heights) + 0.3, -0.3), yticks=[])
    axes.spines["left"].set_visible(False)

    # Labels and numbers stand at the figure's edges; the axes take the room that they leave.
    edges = blended_transform_factory(figure.transFigure, axes.transData)
    margins = []
    for column, x, side in ((labels, 0.004, "left"), (texts, 0.996, "right")):
        drawn = [
            figure.text(x, y, text, transform=edges, ha=side, va="center", weight=700 if row.emphasised else 400)
            for row, y, text in zip(chart.rows, centres, column, strict=True)
        ]
        widest = max((text.get_window_extent(renderer).width for text in drawn), default=0)
        margins.append(widest / figure.bbox.width + 0.035)
    share, height = max(1 - sum(margins), 0.12), figure.get_figheight()
    axes.set_position((margins[0], foot / height, share, body / height))

    lowers = [0.0 if row.lower is None else row.lower for row in chart.rows]
    uppers = [math.inf if row.upper is None else row.upper for row in chart.rows]
    limits = ratio_range([row.ratio for row in chart.rows], lowers + uppers)
    axes.set_xlim(limits)
    _ratio_axis(axes.xaxis, limits, max(4, int(share * WIDTH / 0.45)))
    axes.set_xlabel(x_label)
    axes.axvline(1, color=_GREY, linewidth=0.7)
    # No diamonds and no difference in size: readers of meta-analyses take those for pooling and for weight.
    others = "white" if any(row.emphasised for row in chart.rows) else _INK
    for row, y in zip(chart.rows, centres, strict=True):
        marker = {"marker": "s", "markersize": 4.6, "markerfacecolor": _INK if row.emphasised else others}
        _estimate(axes, y, (row.ratio, row.lower, row.upper), across=True, **marker)
    return figure


def _volcano(chart: Volcano) -> Figure:
    figure = Figure((WIDTH, 3.4))
    renderer = FigureCanvasAgg(figure).get_renderer()
    low, high = ratio_range([point.ratio for point in chart.points], [])
    top = 1.1 * max(2, *(point.height for point in chart.points))
    axes = figure.add_axes((0.09, 0.13, 0.89, 0.85), xscale="log", xlim=(low, high), ylim=(0, top))
    _ratio_axis(axes.xaxis, (low, high), 9)
    axes.set(xlabel=chart.x_label, ylabel="\N{MINUS SIGN}log10 of the p-value")
    axes.axvline(1, color=_GREY, linewidth=0.7, zorder=1)
    for filled, colour, face in ((False, _GREY, "none"), (True, _LINES[0][0], _LINES[0][0])):
        # Of points that would lie on each other one is drawn, which keeps the file small.
        spots = {
            (round(200 * math.log(p.ratio, high / low)), round(120 * p.height / top)): (p.ratio, p.height)
            for p in chart.points
            if p.filled == filled
        }
        x, y = np.reshape(list(spots.values()), (-1, 2)).T
        axes.plot(np.clip(x, low, high), y, "o", color=colour, mfc=face, markersize=3, mew=0.5, clip_on=False)
    # A name goes on whichever side of its point is free, or is left out.
    named = sorted((point for point in chart.points if point.label), key=lambda point: -point.height)
    taken = [Bbox([axes.transData.transform((point.ratio, point.height))] * 2).padded(2) for point in named]
    for point in named:
        for side, shift in (("left", 4), ("right", -4)):
            place: dict[str, Any] = {"xytext": (shift, 0), "textcoords": "offset points", "ha": side, "va": "center"}
            text = axes.annotate(_wrap(point.label, 30), (point.ratio, point.height), fontsize=7.5, **place)
            box = text.get_window_extent(renderer)
            if axes.bbox.x0 <= box.x0 and box.x1 <= axes.bbox.x1 and not box.count_overlaps(taken):
                taken.append(box)
                break
            text.remove()
    return figure


def _trend(chart: Trend) -> Figure:
    panels = chart.panels or (Panel(),)
    across = min(len(panels), 2 if len(panels) <= 4 else 3)
    down = math.ceil(len(panels) / across)
    titles = [_wrap(panel.title, 84 // across) for panel in panels]
    figure = Figure((WIDTH, 3), layout="constrained")
    grid = list(figure.subplots(down, across, squeeze=False).flat)
    for spare in grid[len(panels) :]:
        spare.remove()

    limits = _value_range(chart)
    styles: dict[str, int] = {}
    keys: dict[tuple[str, str], Any] = {}
    for axes, panel, title in zip(grid, panels, titles, strict=False):
        _trend_axes(axes, chart, limits, across)
        axes.set_title(title, loc="left", fontsize=8.5, weight=700)
        for key, handle in _panel(axes, panel, styles).items():
            keys.setdefault(key, handle)

    x_label, y_label = _wrap(chart.x_label, 84 // across), _wrap(chart.y_label, 36 if across == 1 else 17 + 12 * down)
    for axes in grid[len(panels) - across : len(panels)]:
        axes.set_xlabel(x_label)
    if down == 1:
        grid[0].set_ylabel(y_label)
    else:
        figure.supylabel(y_label, fontsize=8.5, multialignment="center")
    extra_lines = _legend(figure, keys) + x_label.count("\n") + down * max(title.count("\n") for title in titles)
    figure.set_figheight((2.75 if across == 1 else 0.55 + 1.85 * down) + 0.16 * extra_lines)
    return figure


def _time_range(chart: Trend) -> tuple[float, float]:
    times = [x for panel in chart.panels for line in panel.lines for x in line.x]
    times += [x for panel in chart.panels for step in panel.steps for x in (step.start, step.at, step.end)]
    first, last = min(finite(times), default=0), max(finite(times), default=1)
    margin = 0.02 * (last - first) or 1
    return first - margin, last + margin


def _value_range(chart: Trend) -> tuple[float, float]:
    """One range for all panels, so that they can be compared."""
    estimates: list[float | None] = []
    limits: list[float | None] = []
    for panel in chart.panels:
        estimates += [value for _, value in panel.levels] + [step.y for step in panel.steps]
        limits += [limit for step in panel.steps for limit in (step.lower, step.upper)]
        for line in panel.lines:
            estimates += line.y
            limits += [*line.lower, *line.upper]
    low, high = (ratio_range if chart.ratio else linear_range)(estimates, limits)
    is_share = chart.percent and max(finite(estimates + limits), default=0) <= 1
    return low, min(high, 1.0) if is_share else high


def _trend_axes(axes: Axes, chart: Trend, limits: tuple[float, float], across: int) -> None:
    axes.set_yscale("log" if chart.ratio else "linear")
    axes.set_ylim(limits)
    axes.set_xlim(_time_range(chart))
    if chart.ratio:
        _ratio_axis(axes.yaxis, limits, 8 if across == 1 else 6)
        axes.axhline(1, color=_GREY, linewidth=0.7, zorder=1)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axes.yaxis.set_major_formatter(lambda y, _: f"{tick_label(100 * y)}%" if chart.percent else tick_label(y))
    if chart.dates:
        ticks = date_ticks(*axes.get_xlim(), most=(10, 5, 3)[across - 1])
        axes.set_xticks(list(ticks), list(ticks.values()))
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator((9, 5, 3)[across - 1], steps=[1, 2, 5, 10]))
        # No thousands separator below 10,000: these may be calendar years.
        axes.xaxis.set_major_formatter(lambda x, _: tick_label(x).replace(",", "," if abs(x) >= 1e4 else ""))


def _panel(axes: Axes, panel: Panel, styles: dict[str, int]) -> dict[tuple[str, str], Any]:
    """Draw a panel and return its legend keys. `styles` gives a label the same look in every panel."""
    keys: dict[tuple[str, str], Any] = {}
    low, high = axes.get_ylim()
    beyond = (low / 10, high * 10) if axes.get_yscale() == "log" else (2 * low - high, 2 * high - low)
    for line in panel.lines:
        round_, index = divmod(styles.setdefault(line.label, len(styles)), len(_LINES))
        colour, dash = _LINES[index]
        if line.lower and line.upper:
            band = np.clip(np.array([line.lower, line.upper], dtype=float), *beyond)
            axes.fill_between(line.x, band[0], band[1], color=colour, alpha=0.15, linewidth=0)
        marker = "o" if len(line.x) == 1 else _MARKERS[round_ % len(_MARKERS)]
        y = np.clip(np.array(line.y, dtype=float), *beyond)
        style: dict[str, Any] = {"color": colour, "linestyle": dash, "marker": marker, "markevery": max(1, len(y) // 8)}
        (keys["line", line.label],) = axes.plot(line.x, y, linewidth=1.4, markersize=3.5, zorder=3, **style)
    for step in panel.steps:
        axes.plot([step.start, step.end], np.clip([step.y] * 2, *beyond), color=_INK, linewidth=1, zorder=4)
        _estimate(axes, step.at, (step.y, step.lower, step.upper), across=False, marker="o", markersize=4.2)
    if panel.steps:
        (keys["step", panel.steps_label],) = axes.plot([], [], color=_INK, linewidth=1, marker="o", markersize=4.2)
    for (label, value), dash in zip(panel.levels, itertools.cycle(_LEVEL_DASHES)):
        if math.isfinite(value):
            keys["level", label] = axes.axhline(value, color="#44484f", linewidth=0.9, linestyle=dash, zorder=2)
    return keys


def _legend(figure: Figure, keys: dict[tuple[str, str], Any]) -> int:
    """Put the labelled keys under the panels, and return how many lines of text they take."""
    entries = [(handle, _wrap(label, 80)) for (_, label), handle in keys.items() if label]
    if not entries:
        return 0
    handles, labels = zip(*entries, strict=True)
    widths = sorted((display_width(label) + 9 for label in labels), reverse=True)
    columns = max(1, sum(total <= 96 for total in itertools.accumulate(widths)))
    legend = figure.legend(
        handles, ["key"] * len(labels), loc="outside lower center", ncols=columns, frameon=False, handlelength=2.8
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards, as some versions of matplotlib hide labels that start with "_"
    return math.ceil(len(labels) / columns) + sum(label.count("\n") for label in labels)
