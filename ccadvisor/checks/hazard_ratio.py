"""Is the hazard ratio constant? The main model is refitted with the exposure's ratio free to change over time."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.departure import ByPeriod, departure
from ccadvisor.checks.periods import Periods, equal_shares
from ccadvisor.data.observations import Observations
from ccadvisor.errors import DataError
from ccadvisor.estimation.inference import finite_fit, normal_quantile, wald
from ccadvisor.estimation.model import Model
from ccadvisor.estimation.spline import natural_basis, quantiles
from ccadvisor.facts.checks import CovariateCheck, Curve, HazardRatioCheck, RatioSeries
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.layouts import CaseCohort, Cohort, Layout
from ccadvisor.study.study import Study

_CURVE_CASES, _CASES_PER_KNOT, _CURVE_POINTS = 30, 50, 40
_KNOTS = {2: (0.1, 0.9), 3: (0.1, 0.5, 0.9), 4: (0.05, 0.35, 0.65, 0.95)}
_MOST_SLICES, _FEWEST_SLICES, _SLICED_ROWS = 24, 6, 1_000_000
_MOST_LEVELS_DRAWN = 6


@dataclass(frozen=True, eq=False)
class Timed:
    """A model whose ratios are hazard ratios, with the index time of each of its rows and a first guess at its fit."""

    model: Model
    rows: Observations
    time: Floats
    start: Floats | None


def check_hazard_ratio(timed: Timed, periods: Periods, study: Study) -> HazardRatioCheck | None:
    """The exposure's ratio by period and as a curve, and each covariate's departure; None if periods cannot be fitted."""
    model, size, width = timed.model, len(periods), timed.model.exposure_width
    layout, x, period = _by_period(timed, periods.cuts)
    indicators = period[:, None] == np.arange(size)
    try:
        fitted = _fit_varying(timed, layout, x, indicators, study.firth)
    except DataError:
        return None
    contrast = contrast_of(timed.rows, 0)
    blocks = [slice(term * size, (term + 1) * size) for term in range(width)]
    found = departure(
        [ByPeriod(fitted.coef[b] * contrast, fitted.cov[b, b] * contrast**2, ~fitted.aliased[b]) for b in blocks],
        study.hazard_ratio_tolerance,
    )
    if found is None:
        return None
    series = [
        RatioSeries(
            level=column.level,
            by_period=[
                None if fitted.aliased[i] else wald(fitted.coef[i], fitted.cov[i, i], study.confidence)
                for i in range(block.start, block.stop)
            ],
            curve=curve,
        )
        for column, block, curve in zip(model.columns, blocks, _curves(timed, periods, study), strict=False)
    ]
    return HazardRatioCheck(
        periods=periods.records,
        series=series,
        departure=found,
        contrast=contrast if timed.rows.exposure.kind == "continuous" else None,
        penalised=fitted.firth,
        covariates=_covariates(timed, layout, x, period, size, study),
    )


def contrast_of(rows: Observations, index: int) -> float:
    """Across how many units to compare: two standard deviations, the distance between two equal groups, or one."""
    factor = (rows.exposure, *rows.covariates)[index]
    if factor.kind != "continuous":
        return 1.0
    centred = factor.values - np.average(factor.values, weights=rows.weight)
    return 2 * float(np.sqrt(np.average(centred**2, weights=rows.weight)))


def _by_period(timed: Timed, cuts: Floats) -> tuple[Layout, Floats, Ints]:
    layout, x = timed.model.layout, timed.model.x
    if isinstance(layout, Cohort | CaseCohort):
        pieces, source, period = layout.split(cuts)
        return pieces, x[source], period
    return layout, x, np.searchsorted(cuts, timed.time)


def _fit_varying(timed: Timed, layout: Layout, x: Floats, basis: np.ndarray, firth: bool) -> Fit:
    """Each exposure column times each column of `basis`, whose rows sum to 1, then the other columns as they are."""
    width, size = timed.model.exposure_width, basis.shape[1]
    # Where members of a set differ in time, the basis needs main effects, or a trend in the rate would enter the ratio.
    mains = basis[:, 1:] if timed.model.columns[-1].name is None else basis[:, :0]
    wide = np.empty((len(x), x.shape[1] + width * (size - 1) + mains.shape[1]), order="F")
    for term in range(width):
        column = x[:, term] - x[0, term] if timed.rows.exposure.levels is None else x[:, term]
        np.multiply(basis, column[:, None], out=wide[:, term * size : (term + 1) * size])
    wide[:, width * size : wide.shape[1] - mains.shape[1]] = x[:, width:]
    wide[:, wide.shape[1] - mains.shape[1] :] = mains
    start = timed.start
    if start is not None:
        start = np.concatenate([np.repeat(start[:width], size), start[width:], np.zeros(mains.shape[1])])
    return finite_fit(layout, wide, width * size, firth, start)


def _curves(timed: Timed, periods: Periods, study: Study) -> list[Curve | None]:
    """A natural spline in time for each exposure term, where there are cases enough to draw one."""
    rows, width = timed.rows, timed.model.exposure_width
    none: list[Curve | None] = [None] * width
    time, weight = timed.time[rows.case], rows.weight[rows.case]
    shares = _KNOTS[int(np.clip(weight.sum() // (_CASES_PER_KNOT * width), 2, 4))]
    knots = np.unique(quantiles(time, weight, np.array(shares)))
    if weight.sum() < _CURVE_CASES * width or len(knots) < 2 or width > _MOST_LEVELS_DRAWN:
        return none
    layout, x = timed.model.layout, timed.model.x
    if isinstance(layout, Cohort | CaseCohort):
        # The spline is held constant within thin slices of follow-up, at the mean time of each slice's cases.
        cuts = equal_shares(time, weight, int(np.clip(_SLICED_ROWS // len(x), _FEWEST_SLICES, _MOST_SLICES)))
        layout, x, piece = _by_period(timed, cuts)
        of_case = np.searchsorted(cuts, time)
        basis = natural_basis(np.bincount(of_case, weight * time) / np.bincount(of_case, weight), knots)[piece]
    else:
        basis = natural_basis(timed.time, knots)
    size = len(knots)
    try:
        fitted = _fit_varying(timed, layout, x, basis, study.firth)
    except DataError:
        return none

    grid = np.linspace(periods.records[0].start, periods.records[-1].end, _CURVE_POINTS)
    on_grid, curves = natural_basis(grid, knots), none
    for term in range(width):
        block = slice(term * size, (term + 1) * size)
        middle = on_grid @ fitted.coef[block]
        variance = np.maximum(((on_grid @ fitted.cov[block, block]) * on_grid).sum(axis=1), 0)
        reach = normal_quantile(study.confidence) * np.sqrt(variance)
        if not fitted.aliased[block].any() and (np.abs(middle) + reach).max() < 100:
            limits = np.exp([middle, middle - reach, middle + reach]).tolist()
            curves[term] = Curve(time=grid.tolist(), ratio=limits[0], lower=limits[1], upper=limits[2])
    return curves


def _covariates(timed: Timed, layout: Layout, x: Floats, period: Ints, size: int, study: Study) -> list[CovariateCheck]:
    """Fits the whole model in each period. The exposure's verdict does not depend on these."""
    columns, rows = timed.model.columns, timed.rows
    checked = [(i, f.column) for i, f in enumerate(rows.covariates, 1) if any(c.name == f.column for c in columns)]
    if not checked:
        return []
    try:
        parts = [np.flatnonzero(period == k) for k in range(size)]
        fits = [fit(layout.take(part), x[part], start=timed.start) for part in parts]
    except DataError:
        return [CovariateCheck(column=name, departure=None) for _, name in checked]

    def series(index: int, contrast: float) -> ByPeriod:
        cov = np.zeros((size, size))
        if layout.robust:
            influence = np.column_stack([one.influence[:, index] for one in fits if one.influence is not None])
            cov = influence.T @ influence
        np.fill_diagonal(cov, [one.cov[index, index] for one in fits])
        known = np.array([not (one.aliased[index] or one.separated[index]) for one in fits])
        return ByPeriod(np.array([one.coef[index] for one in fits]) * contrast, cov * contrast**2, known)

    return [
        CovariateCheck(
            column=name,
            departure=departure(
                [series(i, contrast_of(rows, position)) for i, column in enumerate(columns) if column.name == name],
                study.hazard_ratio_tolerance,
            ),
        )
        for position, name in checked
    ]
