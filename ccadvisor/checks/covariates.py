"""Are the covariates' ratios constant? The whole model is fitted in each period."""

import numpy as np

from ccadvisor.analysis.repeats import with_set_variance
from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.departure import ByPeriod, departure
from ccadvisor.checks.varying import Pieces, Timed, contrast_of, sandwich_df
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import CovariateCheck
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.layouts import Layout
from ccadvisor.models.likelihood import gather


def fit_periods(pieces: Pieces, size: int, start: Floats | None) -> list[Fit]:
    """A fit for each period, or none if any fails."""

    def fit_part(part: Ints) -> Fit:
        layout, x = pieces.layout.take(part), gather(pieces.x, part).T
        return with_set_variance(fit(layout, x, start=start), layout, x)

    try:
        return [fit_part(np.flatnonzero(pieces.period == k)) for k in range(size)]
    except DataError:
        return []


def across(fits: list[Fit], layout: Layout, index: int) -> ByPeriod:
    """One column's coefficient in each of the periods' fits."""
    cov, df = np.diag([one.cov[index, index] for one in fits]), np.inf
    if layout.robust:  # one person may take part in several periods
        influence = np.column_stack([one.influence[:, index] for one in fits if one.influence is not None])
        cov += (influence.T @ influence) * (1 - np.eye(len(fits)))
        df = sandwich_df(layout, influence, cov)
    known = np.array([not (one.aliased[index] or one.separated[index]) for one in fits])
    return ByPeriod(np.array([one.coef[index] for one in fits]), cov, known, df)


def check_covariates(timed: Timed, fits: list[Fit], layout: Layout, tolerance: float) -> list[CovariateCheck]:
    """The covariates share one 5% chance of a false alarm."""
    columns, rows = timed.model.columns, timed.rows
    checked = [(i, f.column) for i, f in enumerate(rows.covariates, 1) if any(c.name == f.column for c in columns)]
    found = []
    for position, name in checked:
        contrast = contrast_of(rows, position)
        series = [across(fits, layout, i).times(contrast) for i, c in enumerate(columns) if fits and c.name == name]
        found.append(CovariateCheck(column=name, departure=departure(series, tolerance, family=len(checked))))
    return found
