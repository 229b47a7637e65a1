"""The risk of people like the cases. An adjusted ratio compares people of like risk, mostly where the cases arise."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.model import model_matrix
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations

CaseRisk = Callable[[float, str | None], float]
"""From an exposure group's risk and name, the mean fitted risk of its cases. No name means the group at most risk."""


def case_risk(rows: Observations, estimated: Estimated, estimand: str) -> CaseRisk | None:
    """None without covariates. The intercept is set so that the group's fitted risks average to its risk."""
    if not rows.covariates:
        return None
    weight = rows.weight if rows.sampling_weight is None else rows.weight * rows.sampling_weight
    codes, names = rows.groups

    @cache
    def scores() -> Floats:
        x, columns = model_matrix(rows.copy(0).covariates)
        coef = dict(zip(estimated.model.columns, estimated.fit.coef, strict=True))
        return x @ np.array([coef.get(column, 0.0) for column in columns])

    def fitted(linear: Floats) -> Floats:
        if estimand.endswith("odds_ratio"):
            return expit(linear)
        return -np.expm1(-np.exp(np.minimum(linear, 5))) if estimand == "rate_ratio" else np.exp(np.minimum(linear, 0))

    def among_cases(risk: float, group: str | None) -> float:
        others, cases = np.bincount(2 * codes + rows.case, weight, 2 * len(names)).reshape(-1, 2).T
        code = names.index(group) if group in names else int(np.argmax(cases / (others + 1)))
        if not (cases[code] and others[code] and 1e-12 < risk < 1 - 1e-9):
            return risk
        case, own, size = (values[codes == code] for values in (rows.case, scores(), weight))
        share = size * np.where(case, risk / cases[code], (1 - risk) / others[code])
        shift = brentq(lambda a: share @ fitted(a + own) - risk, -own.max() - 40, -own.min() + 40, xtol=1e-6)
        return float(np.average(fitted(shift + own[case]), weights=size[case]))

    return among_cases
