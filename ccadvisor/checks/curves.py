"""The exposure's ratio as a smooth function of time, with a pointwise band."""

from dataclasses import replace

import numpy as np

from ccadvisor.analysis.model import Column
from ccadvisor.analysis.solve import Solution
from ccadvisor.analysis.spline import natural_basis
from ccadvisor.arrays import Flags, Floats
from ccadvisor.checks.periods import Periods, equal_shares
from ccadvisor.checks.varying import Timed, over_time, split
from ccadvisor.data.quantiles import quantiles
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import Curve
from ccadvisor.models.normal import normal_quantile
from ccadvisor.models.sorting import runs
from ccadvisor.study.study import Study

_FEWEST_CASES, _CASES_PER_KNOT, _POINTS = 30, 50, 40
_KNOTS = {2: (0.1, 0.9), 3: (0.1, 0.5, 0.9), 4: (0.05, 0.35, 0.65, 0.95)}
_MOST_SLICES, _FEWEST_SLICES, _SLICED_ROWS = 24, 6, 1_000_000
_MOST_LEVELS = 6
_MANY_CELLS = 2_000_000


def smooth_curves(timed: Timed, periods: Periods, varying: Flags, study: Study) -> list[Curve | None]:
    """A natural spline in time for each exposure term, where there are cases enough to draw one."""
    rows, width = timed.rows, timed.model.exposure_width
    curves: list[Curve | None] = [None] * width
    time, weight = timed.time[rows.case_rows], rows.weight[rows.case_rows]
    shares = _KNOTS[int(np.clip(weight.sum() // (_CASES_PER_KNOT * width), 2, 4))]
    knots = np.unique(quantiles(time, weight, np.array(shares)))
    if weight.sum() < _FEWEST_CASES * width or len(knots) < 2 or width > _MOST_LEVELS:
        return curves
    try:
        solution = _spline_fit(timed, varying, knots, study)
    except DataError:
        return curves

    fitted = solution.fit
    grid = np.linspace(periods.records[0].start, periods.records[-1].end, _POINTS)
    on_grid = natural_basis(grid, knots)
    for term in range(width):
        block = slice(term * len(knots), (term + 1) * len(knots))
        middle = on_grid @ fitted.coef[block]
        variance = np.maximum(((on_grid @ fitted.cov[block, block]) * on_grid).sum(axis=1), 0)
        reach = normal_quantile(study.confidence) * np.sqrt(variance)
        if solution.known[block].all() and (np.abs(middle) + reach).max() < 100:
            ratio, lower, upper = np.exp([middle, middle - reach, middle + reach]).tolist()
            curves[term] = Curve(time=grid.tolist(), ratio=ratio, lower=lower, upper=upper)
    return curves


def _spline_fit(timed: Timed, varying: Flags, knots: Floats, study: Study) -> Solution:
    """The model in which each `varying` column's log ratio is a natural spline in time."""
    if timed.model.x.size > _MANY_CELLS:
        timed, varying = with_score(timed, varying)
    rows, model = timed.rows, timed.model
    if timed.follow_up:
        time, weight = timed.time[rows.case_rows], rows.weight[rows.case_rows]
        # The spline is held constant within thin slices of follow-up, at the mean time of each slice's cases.
        cuts = equal_shares(time, weight, int(np.clip(_SLICED_ROWS // len(rows), _FEWEST_SLICES, _MOST_SLICES)))
        (model, period), of_case = split(timed, cuts), np.searchsorted(cuts, time)
        at = (np.bincount(of_case, weight * time) / np.bincount(of_case, weight))[period]
    else:
        # A time stratum counts as one moment, or the trend in the rate within it would enter the ratio.
        at = rows.set_time if rows.time_control == "strata" else timed.time
    moments, lengths = runs(at)
    return over_time(
        timed, model, natural_basis(moments, knots), np.arange(len(moments)).repeat(lengths), varying, study
    )


def with_score(timed: Timed, varying: Flags) -> tuple[Timed, Flags]:
    """For speed in large data, the steady covariates enter as one column: their part of the fitted log ratio."""
    model = timed.model
    if timed.start is None or timed.spline or varying.all():
        return timed, varying
    kept = model.keeping(varying)
    x, columns = np.vstack([kept.x.T, model.x @ (timed.start * ~varying)]).T, (*kept.columns, Column(""))
    scored = replace(timed, model=replace(model, x=x, columns=columns), start=np.append(timed.start[varying], 1.0))
    return scored, np.arange(len(columns)) < varying.sum()
