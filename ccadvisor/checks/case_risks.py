"""The risk of people like the cases. An adjusted ratio compares people of like risk, mostly where the cases arise."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.joint import Joint
from ccadvisor.analysis.model import model_matrix
from ccadvisor.arrays import Flags, Floats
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
        shift = _intercept(fitted, own, case, size, risk)
        return float(np.average(fitted(shift + own[case]), weights=size[case]))

    return among_cases


def cell_risks(joint: Joint, risk: float) -> Floats:
    """The cases' mean risk in each cell of a model of odds, if the exposure group at most risk has `risk`."""
    rows, coef = joint.rows, np.nan_to_num(joint.solution.fit.coef)
    weight = rows.weight if rows.sampling_weight is None else rows.weight * rows.sampling_weight
    cell, size = rows.exposure.groups[0], len(joint.levels) * len(joint.groups)
    score = np.append(0.0, coef[: size - 1])[cell]
    if rows.covariates:
        x, columns = model_matrix(rows.covariates)
        named = dict(zip(joint.solution.model.columns, coef, strict=True))
        score = score + x @ np.array([named.get(column, 0.0) for column in columns])
    groups = (cell % len(joint.levels) == level for level in range(len(joint.levels)))
    shift = min(_intercept(expit, score[own], rows.case[own], weight[own], risk) for own in groups if own.any())
    cases = weight * rows.case
    return np.bincount(cell, cases * expit(shift + score), size) / np.maximum(np.bincount(cell, cases, size), 1e-12)


def _intercept(fitted: Callable[[Floats], Floats], score: Floats, case: Flags, size: Floats, risk: float) -> float:
    """That at which a group's fitted risks average to `risk`, once its cases and others are in those proportions."""
    share = size * np.where(case, risk, 1 - risk) / np.bincount(case, size)[case.astype(int)]
    share = share / share.sum()
    return float(brentq(lambda a: share @ fitted(a + score) - risk, -score.max() - 40, -score.min() + 40, xtol=1e-6))
