"""Draws a flow diagram: the records read above those analysed, and each exclusion in a box at the side."""

from collections.abc import Callable

from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from ccadvisor.report.charts import Flow

_LINE, _PAD, _GAP = 0.16, 0.08, 0.16  # inches
_MAIN, _SIDE = (0.25, 2.9), (2.6, 3.45)  # left edge and width


def flow_figure(chart: Flow, width: float, ink: str, wrap: Callable[[str, int], str]) -> Figure:
    """The first text of each box is its heading."""
    figure = Figure((width, 1))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width))
    axes.set_axis_off()
    stem = _MAIN[0] + _MAIN[1] / 2

    def box(texts: tuple[str, ...], top: float, left: float, across: float, weight: int) -> float:
        lines = [(line, at) for at, text in enumerate(texts) for line in wrap(text, int(13.5 * across)).split("\n")]
        height = _LINE * len(lines) + 2 * _PAD
        axes.add_patch(Rectangle((left, top), across, height, fill=False, edgecolor=ink, linewidth=0.7))
        for number, (line, at) in enumerate(lines):
            middle = top + _PAD + _LINE * (number + 0.5)
            axes.text(left + across / 2, middle, line, ha="center", va="center", weight=400 if at else weight)
        return top + height

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        axes.add_patch(
            FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=9, shrinkA=0, shrinkB=0, color=ink, lw=0.7)
        )

    bottom = start = box(chart.read, 0.03, *_MAIN, weight=700)
    for texts in chart.excluded:
        top = bottom + _GAP
        bottom = box(texts, top, *_SIDE, weight=400)
        arrow((stem, (top + bottom) / 2), (_SIDE[0], (top + bottom) / 2))
    arrow((stem, start), (stem, bottom + _GAP))
    height = box(chart.analysed, bottom + _GAP, *_MAIN, weight=700) + 0.03
    axes.set_ylim(height, 0)
    figure.set_figheight(height)
    return figure
