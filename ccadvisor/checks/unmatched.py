"""What the odds ratio would have been had the analysis ignored time."""

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.inference import finite_fit, wald
from ccadvisor.analysis.model import model_matrix
from ccadvisor.checks.context import Context
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Estimate
from ccadvisor.models.layouts import Rows


def unmatched_ratios(context: Context, estimated: Estimated) -> list[Estimate]:
    """The exposure's odds ratios by logistic regression on the same rows, adjusted for the other matching factors."""
    rows, study, model = context.rows, context.study, estimated.model
    if context.time_control in (None, "risk_sets"):
        return []
    factors = (rows.exposure, *rows.covariates, *(f for f in context.matching if f.column not in study.covariates))
    count = None if rows.count is None and rows.set_count is None else rows.weight
    layout = Rows(case=rows.case, count=count, cluster=rows.person if study.recurrent else None)
    try:
        same = [(f.column, level) for f in factors for level in f.term_levels] == [
            (column.name, column.level) for column in model.columns
        ]
        x, columns = (model.x, model.columns) if same else model_matrix(factors)
        known = dict(zip(model.columns, estimated.fit.coef, strict=True))
        start = np.array([known.get(column, 0.0) for column in columns])
        fitted = finite_fit(layout, x, model.exposure_width, study.firth, start)
    except DataError:
        return []
    return [wald(fitted.coef[i], fitted.cov[i, i], study.confidence) for i in range(model.exposure_width)]
