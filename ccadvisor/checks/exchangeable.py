"""Are a case's periods exchangeable? The ratio is estimated again in ways that do not need them to be."""

from dataclasses import replace

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.spline import natural_basis
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.departure import ALPHA
from ccadvisor.checks.shift import TOLERANCE, shift, with_terms, worst
from ccadvisor.checks.varying import contrast_of
from ccadvisor.checks.weekday import weekday_finding
from ccadvisor.data.observations import Observations
from ccadvisor.data.quantiles import quantiles
from ccadvisor.data.referents import middles
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import PrevalenceCheck, ReferentCheck, Shift
from ccadvisor.models.layouts import Sets
from ccadvisor.models.normal import normal_quantile

_CASES_PER_KNOT, _MOST_KNOTS, _MOST_CELLS = 20, 80, 2e7
_WINDOWS_PER_KNOT, _COARSEST = 2, 5
_YEAR = 365.25


def in_pairs(rows: Observations) -> bool:
    """Whether no set has more than two rows."""
    return rows.sets is not None and bool(np.bincount(rows.sets).max() <= 2)


def assess_exchangeability(
    context: Context, estimated: Estimated, stable: PrevalenceCheck | None = None
) -> Checked[ReferentCheck]:
    """A weekly pattern is a finding even in pairs. It rules out support, as may a change in exposure over time."""
    checked = _compared(context, estimated)
    changed = stable and context.placing != "windows" and stable.departure.verdict == "violated"
    if changed and checked.verdict == "supported":
        text = f"{checked.evidence} But exposure changed over time, which these comparisons can miss."
        checked = replace(checked, verdict="inconclusive", evidence=text)
    if finding := weekday_finding(context, estimated.solution):
        verdict = "inconclusive" if checked.verdict == "supported" else checked.verdict
        text = f"{checked.evidence} The day of the week confounds the ratio.".strip()
        return replace(checked, verdict=verdict, evidence=text, findings=(finding,))
    return checked


def _compared(context: Context, estimated: Estimated) -> Checked[ReferentCheck]:
    """Spells of exposure matter unless windows were fixed beforehand. A trend shows unless onset is always last."""
    rows, main, placing = context.rows, estimated.solution, context.placing
    if not context.design.self_matched or in_pairs(rows):
        return Checked("not_checkable", "")
    by_pairs, by_trend = placing != "windows", placing in ("windows", "both_sides")
    persistent = _persistent(rows) if by_pairs and placing else None
    try:
        pairwise = _pairwise(main, rows, bool(persistent)) if by_pairs else None
        trend = _trend(main, rows, placing == "both_sides") if by_trend else None
    except DataError:
        pairwise = trend = None
    if not (pairwise or trend):
        return Checked("not_checkable", "The sets could not be analysed in another way. Each needs one case period.")
    check = ReferentCheck(pairwise=pairwise, persistent=persistent, trend=trend)
    parts = [pairwise] * by_pairs + [trend] * (by_trend or placing is None)
    text = evidence.referents(check, context.study, rows.exposure.kind == "continuous")
    text += " Give time, the date of every period, to check for a trend in events too." * (placing is None)
    return Checked(worst(part.verdict if part else "inconclusive" for part in parts), text, check)


def _persistent(rows: Observations) -> bool | None:
    """Von Neumann's test: in any order, half the squared steps between periods add up to their sum of squares."""
    assert rows.sets is not None and rows.time is not None
    order = np.flatnonzero(~rows.case)
    order = order[np.lexsort((rows.time[order], rows.sets[order]))]
    sets, values = rows.sets[order], rows.exposure.values[order]
    sizes = np.bincount(sets)
    if sizes.max() < 3:
        return None
    centred = values - (np.bincount(sets, values) / np.maximum(sizes, 1))[sets]
    steps = np.square(np.diff(values, prepend=values[0])) * (np.diff(sets, prepend=sets[0]) == 0)
    excess = np.bincount(sets, centred**2 - steps / 2) * (sizes > 2)
    copies = np.bincount(sets, rows.weight[order]) / np.maximum(sizes, 1)
    return bool(copies @ excess > normal_quantile(1 - ALPHA / 2.5) * np.sqrt(copies @ excess**2))


def _pairwise(main: Solution, rows: Observations, persistent: bool) -> Shift | None:
    """Each control period is paired with its case. For a binary exposure alone, this is the Mantel-Haenszel ratio."""
    layout = main.model.layout
    assert isinstance(layout, Sets)
    if layout.count is not None or np.bincount(layout.sets, layout.case).max() > 1:
        return None
    layout = replace(layout, cluster=layout.sets if layout.cluster is None else layout.cluster)
    model = replace(main.model, layout=layout, sandwich=True, moments=None)
    case_of = np.zeros(layout.sets.max() + 1, dtype=np.intp)
    case_of[layout.sets[layout.case]] = np.flatnonzero(layout.case)
    controls = np.flatnonzero(~layout.case)
    source = np.column_stack([case_of[layout.sets[controls]], controls]).ravel()
    pairs = model.take(source, replace(layout.take(source), sets=np.arange(len(source)) // 2))
    whole, paired = (solve(one, main.study, firth=main.fit.firth, start=main.fit.coef) for one in (model, pairs))
    assert whole.fit.influence is not None and paired.fit.influence is not None
    variance = np.square(paired.fit.influence - whole.fit.influence).sum(axis=0)[: model.exposure_width]
    # The cases of one day may share their exposure, as the main variance allows.
    shared = max(main.fit.cov[0, 0] / whole.fit.cov[0, 0], 1.0)
    paired = replace(paired, fit=replace(paired.fit, cov=paired.fit.cov * shared))
    return shift(main, paired, contrast_of(rows, 0), clear=persistent or None, variance=variance * shared)


def _trend(main: Solution, rows: Observations, around: bool) -> Shift | None:
    """A spline of time with a knot about every second window, and the seasons of the year where times are dates.

    Control periods placed `around` onset may lie months from it, and so few knots cannot follow a season.
    """
    assert rows.time is not None
    time, cases = rows.time, rows.weight[rows.case].sum()
    windows = np.ptp(time) / (4 * np.abs(time - middles(rows)).mean())
    most = min(cases / _CASES_PER_KNOT, _MOST_CELLS / len(time), _MOST_KNOTS)
    size = int(max(min(windows / _WINDOWS_PER_KNOT + 1, most), 2))
    knots = np.unique(quantiles(time, rows.weight, np.linspace(0, 1, size)))
    basis, coarse = natural_basis(time, knots)[:, 1:], windows / size > _COARSEST
    if rows.dates and (around or size < windows / _WINDOWS_PER_KNOT) and np.ptp(time) > _YEAR:
        angles = 2 * np.pi / _YEAR * time[:, None] * np.arange(1, 3)
        basis, coarse = np.hstack([basis, np.sin(angles), np.cos(angles)]), False
    other, contrast = with_terms(main, basis), contrast_of(rows, 0)
    # Ratios for a shared series are often near 1, where a tenth would hide the whole association.
    scale = max(np.sqrt(main.fit.cov[0, 0]), abs(main.fit.coef[0]) / 4) * contrast
    found = shift(main, other, contrast, tolerance=min(TOLERANCE, float(np.exp(scale))))
    if found and coarse and found.verdict == "supported":
        return found.model_copy(update={"verdict": "inconclusive"})
    return found
