"""What the odds ratio would have been had the analysis ignored time."""

from dataclasses import replace

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import solve
from ccadvisor.checks.context import Context
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Estimate


def unmatched_ratios(context: Context, estimated: Estimated) -> list[Estimate]:
    """The exposure's odds ratios by logistic regression on the same rows, adjusted for the other matching factors."""
    rows, study = context.rows, context.study
    if rows.time_control in (None, "risk_sets") or not context.design.equal_chances:
        return []
    covariates = (*rows.covariates, *(f for f in context.matching if f.column not in study.covariates))
    pooled = replace(rows, covariates=covariates, sets=None, time_control=None)
    try:
        model = build_model(pooled, context.design.fitted_by("logistic"), like=estimated.model)
        known = dict(zip(estimated.model.columns, estimated.fit.coef, strict=True))
        solution = solve(model, study, start=np.array([known.get(column, 0.0) for column in model.columns]))
        found = [solution.estimate(index, profile=False) for index in range(model.exposure_width)]
    except DataError:
        return []
    return [estimate for estimate in found if estimate] if all(found) else []
