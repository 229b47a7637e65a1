"""The person-time rate ratio, and absolute rates and risks."""

import math
from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis import risks
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import Basis
from ccadvisor.measures.person_time import PersonTime, followed
from ccadvisor.measures.sampled import pooled, weighted
from ccadvisor.models.normal import normal_quantile

_SAME_TOTAL, _DAYS_IN_YEAR = 1.1, 365.25


@dataclass(frozen=True, eq=False)
class RateRatios:
    """By exposure group, against the first: `crude`, and `standardised` to that group's time at risk."""

    person_time: PersonTime
    crude: dict[int, Estimate]
    standardised: dict[int, Estimate]


@dataclass(frozen=True, eq=False)
class Rates:
    """Each exposure group's rate and its limits, `per` so much person-time: as `declared`, or in the data's unit."""

    person_time: PersonTime
    rates: dict[int, tuple[float, float, float]]
    per: float
    declared: bool


def traced(basis: Basis) -> bool:
    """Whether person-time can be followed over the study, from the rows' own follow-up or from numbers at risk."""
    if basis.design.cohort:
        return basis.rows.time is not None
    return basis.design.controls == "person_time" and basis.rows.at_risk is not None


def from_one_moment(basis: Basis) -> bool:
    """Whether the controls of one moment have to stand for all the person-time."""
    return not traced(basis) and not basis.design.drawn_over_time


def asks_for_risks(basis: Basis) -> bool:
    """Whether a size or fraction was given that only risks could use."""
    study, design = basis.study, basis.design
    sizes = (study.cohort_size or study.control_fraction) and (design.closed or not design.subcohort)
    return bool(sizes or (study.case_fraction and design.closed and not (study.at_risk or study.person_time)))


def _person_time(basis: Basis) -> PersonTime:
    risks.require_complete(basis.rows, basis.design)
    if not traced(basis):
        return pooled(basis)
    return followed(basis) if basis.design.cohort else weighted(basis)


def rate_ratios(basis: Basis) -> RateRatios:
    """The ratios of cases per unit of person-time."""
    found = basis.once(_person_time)
    basis.protect(basis.cells)
    log_rate = np.log(found.cases / found.amount)
    codes = [code for code in range(1, len(log_rate)) if np.isfinite(log_rate[[0, code]]).all()]
    if not codes:
        raise Withheld(Reason.NO_GROUP)
    return RateRatios(
        found,
        {code: basis.wald(log_rate[code] - log_rate[0], found.ratio_variance[code]) for code in codes},
        {code: basis.wald(*logged) for code in codes if (logged := found.standardised[code - 1])},
    )


def absolute_rates(basis: Basis) -> Rates:
    """Cases per unit of person-time in each exposure group."""
    rows, design, found = basis.rows, basis.design, basis.once(_person_time)
    declared = None if design.whole else basis.study.person_time
    if declared and found.windowed and not _covers(found.amount.sum(), declared, rows.dates):
        declared = None
    if not (found.scaled or declared):
        raise Withheld(Reason.TOTAL)
    basis.protect(basis.cells)
    counted = found.amount * (declared / found.amount.sum() if declared else 1) * risks.case_share(rows, design)
    if found.windowed:  # cases left out before or after the window do not belong to its person-time
        counted /= 1 - rows.cases_outside
    per = 10.0 ** np.clip(math.ceil(-math.log10(found.cases.sum() / counted.sum()) + 1), 0, 12)
    shown: list[int] = np.flatnonzero(counted > 0).tolist()
    rates = {code: _rate(found, code, counted[code] / per, basis.study.confidence) for code in shown}
    return Rates(found, rates, float(per), bool(declared))


def _covers(window: float, declared: float, dates: bool) -> bool:
    """Whether a declared total is the person-time of the sample's own window, in the times' unit or in years."""
    units = (1, _DAYS_IN_YEAR) if dates else (1,)
    return any(1 / _SAME_TOTAL <= declared * unit / window <= _SAME_TOTAL for unit in units)


def _rate(found: PersonTime, code: int, person_time: float, level: float) -> tuple[float, float, float]:
    """With no cases, the upper limit is the exact Poisson one."""
    rate = found.cases[code] / person_time
    if rate == 0:
        return 0.0, 0.0, -math.log((1 - level) / 2) / person_time
    reach = math.exp(normal_quantile(level) * math.sqrt(found.rate_variance[code]))
    return rate, rate / reach, rate * reach


def absolute_risks(basis: Basis) -> tuple[risks.Basis, list[risks.GroupRisk]]:
    """The risk, or the prevalence, in each exposure group."""
    found = risks.group_risks(basis.rows, basis.design, together=True)
    basis.protect(basis.cells)
    return found
