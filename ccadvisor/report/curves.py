"""Dose-response curves, and the volcano plot of many exposures."""

import math
from dataclasses import replace

from ccadvisor import wording
from ccadvisor.facts.ratios import MAIN, DoseCurve
from ccadvisor.report.charts import Line, Panel, Point, Trend, Volcano, drawable
from ccadvisor.report.document import Figure, Table
from ccadvisor.report.fits import Fits, Notes, compared, main_caution

_MOST_CURVES, _NAMED, _DISCOVERY = 10, 8, 0.05
_SMALLEST_P = 1e-300


def curve_figures(fits: Fits) -> list[tuple[Figure, bool]]:
    """The principal model's curve for each exposure that the tables show, and whether that is the primary one."""
    curves = [
        curve
        for curve in fits.result.curves
        if curve.analysis == MAIN
        and curve.exposure in fits.listed
        and curve.model == fits.first[curve.exposure][0].model
    ]
    figures = [_curve_figure(fits, curve) for curve in curves[:_MOST_CURVES]]
    if len(curves) > _MOST_CURVES:
        rest = f"Of {len(curves)} curves the first {_MOST_CURVES} are drawn; the JSON result holds them all."
        figures[-1] = replace(figures[-1], caption=f"{figures[-1].caption} {rest}")
    return [(figure, curve.exposure == fits.primary) for figure, curve in zip(figures, curves, strict=False)]


def _curve_figure(fits: Fits, curve: DoseCurve) -> Figure:
    w, row = fits.w, fits.models[MAIN, curve.exposure, curve.form][curve.model][0]
    label, name, notes = w.study.label(curve.exposure), wording.capitalised(w.fitted), Notes(fits, [row])
    axis = wording.capitalised(fits.name(row))
    if curve.reference is None:
        subject = f"by time since {label}, relative to the unexposed"
    else:
        subject = (
            f"by {label}, relative to {wording.number(curve.reference)} {w.study.unit(curve.exposure) or ''}".strip()
        )
    parts = [
        f"{name} {subject}.",
        f"The line is a natural cubic spline with knots at {wording.listed(map(wording.number, curve.knots))},",
        f"and the band its pointwise {w.level} Wald confidence interval.",
        f"Adjusted for {wording.listed(w.labels(row.adjusted_for))}." * bool(row.adjusted_for),
        "Firth-penalised." * (row.penalised and curve.reference is not None),
        main_caution(fits) * (curve.exposure == fits.primary),
        "See the notes on the further estimates." * bool(notes.cautions(row)),
    ]
    line = Line("", curve.x, curve.ratio, curve.lower, curve.upper)
    points = zip(curve.x, curve.ratio, curve.lower, curve.upper, strict=True)
    data = Table(
        (axis, name, "Lower limit", "Upper limit"),
        tuple(tuple(f"{value:.4g}" for value in point) for point in points),
        "rrrr",
        f"{name} {subject}",
    )
    return Figure(Trend((Panel(lines=(line,)),), axis, name, ratio=True), " ".join(filter(None, parts)), data)


def volcano_figure(fits: Fits) -> Figure | None:
    """Each exposure's ratio against its p-value, where they are too many for a table."""
    if not fits.many:
        return None
    w, named, points = fits.w, fits.listed[:_NAMED], []
    for exposure, fit in fits.first.items():
        row = compared(fit)[-1]
        if drawable(row.ratio) and row.p_overall is not None:
            found = row.q_value is not None and row.q_value < _DISCOVERY
            label = w.study.label(exposure) * (found and exposure in named)
            points.append(Point(row.ratio, -math.log10(max(row.p_overall, _SMALLEST_P)), found, label))
    if not points:
        return None
    name, lost = wording.capitalised(w.fitted), len(fits.first) - len(points)
    parts = [
        f"{name}s and p-values of {len(points):,} exposures, from the {fits.first[fits.primary][0].model} models.",
        f"Filled points have a q-value below {_DISCOVERY}.",
        "Each ratio is on its exposure's own scale.",
        "For one with several levels it is that of the last, and the p-value that of all."
        * any(len(fit) > 2 for fit in fits.first.values()),
        f"Not drawn, for want of a finite ratio or a p-value: {lost:,}." * bool(lost),
    ]
    return Figure(Volcano(tuple(points), name), " ".join(filter(None, parts)))
