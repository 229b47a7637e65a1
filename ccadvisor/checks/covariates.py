"""Are the covariates' ratios constant? The whole model is fitted in each period."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ccadvisor.analysis.model import Model
from ccadvisor.analysis.parts import across
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.departure import departure
from ccadvisor.checks.varying import Timed, contrast_of
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import CovariateCheck
from ccadvisor.models.layouts import Layout
from ccadvisor.study.study import Study

_MOST_TERMS = 50


def with_wide_held(model: Model, start: Floats | None) -> tuple[Model, Floats | None]:
    """Covariates with very many levels enter as one unnamed column: their part of the fitted log ratio.

    In a period with few cases most of their levels would be separated, and would show nothing at great cost.
    """
    terms = Counter(column.name for column in model.columns[model.exposure_width :])
    wide = np.array([column.name is not None and terms[column.name] > _MOST_TERMS for column in model.columns])
    if start is None or model.copies or not wide.any():
        return model, start
    return model.keeping(~wide).adding((model.x @ (start * wide))[:, None]), np.append(start[~wide], 1.0)


def fit_periods(model: Model, period: Ints, size: int, start: Floats | None, study: Study) -> list[Solution]:
    """A fit for each period, penalised only if asked; or none if any fails. To spare memory they keep no rows."""
    emptied = model.take(np.arange(0))
    try:
        return [
            replace(solve(model.take(np.flatnonzero(period == k)), study, watched=0, start=start), model=emptied)
            for k in range(size)
        ]
    except DataError:
        return []


def check_covariates(timed: Timed, fits: list[Solution], layout: Layout, tolerance: float) -> list[CovariateCheck]:
    """The covariates share one 5% chance of a false alarm."""
    columns, rows = timed.model.columns, timed.rows
    checked = [(i, f.column) for i, f in enumerate(rows.covariates, 1) if any(c.name == f.column for c in columns)]
    found, fitted = [], fits[0].model.columns if fits else ()
    for position, name in checked:
        contrast = contrast_of(rows, position)
        own = [at for at, column in enumerate(fitted) if column.name == name]
        series = [across(fits, layout, [at]).comparable(len(fits)).times(contrast) for at in own]
        found.append(CovariateCheck(column=name, departure=departure(series, tolerance, family=len(checked))))
    return found


def not_constant(covariates: Iterable[CovariateCheck]) -> list[str]:
    """The columns whose ratios were found to change."""
    return [one.column for one in covariates if one.departure and one.departure.verdict == "violated"]
