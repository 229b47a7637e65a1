"""Are the covariates' ratios constant? The whole model is fitted in each period."""

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.departure import ByPeriod, departure
from ccadvisor.checks.shared_sets import with_set_variance
from ccadvisor.checks.varying import Pieces, Timed, contrast_of, sandwich_df
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import CovariateCheck
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.layouts import Layout
from ccadvisor.models.likelihood import gather


def check_covariates(timed: Timed, pieces: Pieces, size: int, tolerance: float) -> list[CovariateCheck]:
    """The covariates share one 5% chance of a false alarm."""
    columns, rows = timed.model.columns, timed.rows
    checked = [(i, f.column) for i, f in enumerate(rows.covariates, 1) if any(c.name == f.column for c in columns)]
    if not checked:
        return []
    try:
        fits = [_fit_part(pieces, np.flatnonzero(pieces.period == k), timed.start) for k in range(size)]
    except DataError:
        return [CovariateCheck(column=name, departure=None) for _, name in checked]
    found = []
    for position, name in checked:
        contrast = contrast_of(rows, position)
        series = [_series(fits, pieces.layout, i, contrast) for i, column in enumerate(columns) if column.name == name]
        found.append(CovariateCheck(column=name, departure=departure(series, tolerance, family=len(checked))))
    return found


def _fit_part(pieces: Pieces, part: Ints, start: Floats | None) -> Fit:
    layout, x = pieces.layout.take(part), gather(pieces.x, part).T
    return with_set_variance(fit(layout, x, start=start), layout, x)


def _series(fits: list[Fit], layout: Layout, index: int, contrast: float) -> ByPeriod:
    cov, df = np.diag([one.cov[index, index] for one in fits]), np.inf
    if layout.robust:  # one person may take part in several periods
        influence = np.column_stack([one.influence[:, index] for one in fits if one.influence is not None])
        cov += (influence.T @ influence) * (1 - np.eye(len(fits)))
        df = sandwich_df(layout, influence, cov)
    known = np.array([not (one.aliased[index] or one.separated[index]) for one in fits])
    return ByPeriod(np.array([one.coef[index] for one in fits]) * contrast, cov * contrast**2, known, df)
