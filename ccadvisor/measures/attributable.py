"""The population attributable fraction, from the exposed share of the cases."""

import math
from typing import NamedTuple

import numpy as np

from ccadvisor.analysis.modification import moved_by_modification
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.measures.basis import Basis
from ccadvisor.measures.person_time import by_person
from ccadvisor.models.layouts import Cohort, Rows
from ccadvisor.models.normal import normal_quantile

_VAGUEST = 1.5  # standard error of a log ratio
_TOLERANCE = 1.03


class Fraction(NamedTuple):
    """The share of cases due to a `harmful` exposure, or prevented by any other."""

    share: float
    lower: float
    upper: float
    harmful: bool


def needs_risk_ratio(basis: Basis) -> bool:
    """A closed cohort needs a risk ratio. A rate ratio serves where episodes recur or people are replaced."""
    design = basis.design
    return design.estimand == "odds_ratio" or (
        design.estimand == "rate_ratio" and design.closed and not design.recurrent
    )


def attributable_fraction(basis: Basis) -> Fraction:
    """One minus the cases' mean of 1 / ratio, or the prevented fraction. The interval is on the log of that mean."""
    cases, terms = basis.cells[0], basis.terms()
    if basis.rows.groups[1] != basis.analysed.groups[1] or cases.min() == 0 or max(t.se for t in terms) > _VAGUEST:
        raise Withheld(Reason.SPARSE)
    if basis.rows.kept_unevenly:
        raise Withheld(Reason.UNEVEN)
    basis.protect(cases)
    inverse = np.exp([0, *(-term.coef for term in terms)])
    remaining = cases @ inverse / cases.sum()
    if moved_by_modification(basis.estimated.solution, basis.analysed) > _TOLERANCE:
        raise Withheld(Reason.MODIFIED)
    variance = _variance(basis, inverse, remaining)
    if not variance > 0:
        raise Withheld(Reason.SPARSE)
    reach = math.exp(normal_quantile(basis.study.confidence) * math.sqrt(variance) / remaining)
    left = min(remaining, 1 / remaining)
    return Fraction(1 - left, 1 - left * reach, 1 - left / reach, bool(remaining <= 1))


def _variance(basis: Basis, inverse: Floats, remaining: float) -> float:
    """That of the cases' mean of 1 / ratio, in which the cases' exposure and the ratios vary together."""
    rows, model, fitted, cases = basis.rows, basis.estimated.model, basis.estimated.fit, basis.cells[0]
    total, width = cases.sum(), len(cases) - 1
    slope = (cases * inverse / total)[1:]
    of_ratios = slope @ fitted.cov[:width, :width] @ slope
    of_case = (inverse - remaining)[rows.groups[0]] / total
    layout = model.layout
    if fitted.influence is not None and isinstance(layout, Rows | Cohort) and rows is basis.analysed:
        # A sandwich shows each person's part in both.
        units, size = layout.units()
        own = model.of_rows(of_case * np.sqrt(rows.weight))
        shares = np.bincount(units, own * layout.case, size)
        return float(shares @ (shares - 2 * fitted.influence[:, :width] @ slope) + of_ratios)
    of_shares = cases @ (inverse - remaining) ** 2 / total**2
    # A group's Poisson count and its log ratio have covariance 1, as the count is the ratio's sufficient statistic.
    from_cases = of_shares - 2 * slope @ (inverse[1:] - 1) / total
    if from_cases > 0:  # scaling up a negative term could cancel the rest of the variance
        alike = by_person(rows, rows.case * of_case) / of_shares if basis.clustered else 1.0
        from_cases *= max(alike, basis.estimated.solution.design_effect() if basis.design.self_matched else 1.0)
    return float(from_cases + of_ratios)
