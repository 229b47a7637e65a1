"""The risk, rate and odds ratios of one case-cohort sample."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis.at_risk import VERY_TIED, prentice_ties
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import solve
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.checks.losses import check_losses
from ccadvisor.facts.advice import Estimator
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import Basis

_ESTIMATORS: tuple[Estimator, ...] = ("case_base_logistic", "case_cohort_cox", "logistic")


@dataclass(frozen=True)
class SideBySide:
    """The exposure's ratios under each model. `untimed`: some rows had no follow-up for the Cox model."""

    ratios: dict[Estimator, list[Estimate | None]]
    penalised: bool
    untimed: bool


def side_by_side(basis: Basis) -> SideBySide:
    """The cases against the subcohort at the start, against those still at risk, and against its non-cases."""
    rows, design = basis.rows, basis.design
    assert rows.time is not None
    timed = rows.take(np.flatnonzero(rows.time > (-np.inf if rows.entry is None else rows.entry)))
    if rows.case.all() or not timed.case.any() or rows.weight[~rows.case].sum() > 1.1 * timed.weight[~timed.case].sum():
        raise Withheld(Reason.ENTRY)
    if basis.study.method != "lin_ying" and prentice_ties(timed) > VERY_TIED:
        raise Withheld(Reason.TIED)
    if _many_lost(basis):
        raise Withheld(Reason.LOST)
    solutions = {
        estimator: basis.estimated.solution
        if estimator == design.estimator
        else solve(
            build_model(timed if estimator == "case_cohort_cox" else rows, design.fitted_by(estimator)), basis.study
        )
        for estimator in _ESTIMATORS
    }
    penalised = any(solution.fit.firth for solution in solutions.values())
    return SideBySide({name: one.estimates() for name, one in solutions.items()}, penalised, len(timed) < len(rows))


def _many_lost(basis: Basis) -> bool:
    try:
        return check_losses(basis.rows, basis.design).heavy
    except Withheld:
        return False
