"""The population's cases and person-time by exposure group, and how a cohort or subcohort gives them."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis.at_risk import number_at_risk, while_at_risk
from ccadvisor.analysis.risks import subcohort_share
from ccadvisor.analysis.time_scale import time_at_risk
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations
from ccadvisor.measures.basis import Basis

_MOST_MOVED = 0.05  # of a group's person-time

Logged = tuple[float, float]
"""The logarithm of an estimate, and its variance."""


@dataclass(frozen=True, eq=False)
class PersonTime:
    """Arrays have one entry for each exposure group. Groups without cases or person-time hold no usable variance.

    `amount` is in the population's own units when `scaled`, and otherwise only in proportion.
    `rate_variance` is that of the log rate, `ratio_variance` that of the log ratio to the first group.
    It is `windowed` when it runs only from the sample's first time to its last.
    It is `uneven` when a few controls stand for most of the person-time.
    """

    cases: Floats
    amount: Floats
    scaled: bool
    rate_variance: Floats
    ratio_variance: Floats
    standardised: tuple[Logged | None, ...]
    windowed: bool = False
    uneven: bool = False


def by_person(rows: Observations, influence: Floats) -> float:
    """The sandwich variance from each row's influence, summed within people."""
    scaled = influence * np.sqrt(rows.weight)
    totals = scaled if rows.person is None or (rows.person < 0).any() else np.bincount(rows.person, scaled)
    return float(totals @ totals)


def followed(basis: Basis) -> PersonTime:
    """From the follow-up of a whole cohort, or of its subcohort."""
    rows, study = basis.rows, basis.study
    codes, names = rows.groups
    member = np.ones(len(rows)) if rows.subcohort is None else rows.subcohort.astype(float)
    length = time_at_risk(rows, basis.design)
    spent = member * length
    cases, person_time = basis.cells[0], np.bincount(codes, rows.weight * spent, len(names))
    doubt = np.bincount(codes, rows.weight * member * _rounding(rows, length), len(names))
    if (doubt > _MOST_MOVED * person_time).any():
        raise Withheld(Reason.COARSE)
    rate_variance, ratio_variance = 1 / cases, 1 / cases + 1 / cases[0]
    members, fraction = (1.0, 1.0) if rows.subcohort is None else subcohort_share(rows, study)
    robust = basis.clustered or rows.subcohort is not None
    if robust:  # a sandwich can fall short of the Poisson variance by chance, and is not allowed to
        own = np.nan_to_num(rows.case / cases[codes]) - np.nan_to_num(spent / person_time[codes])
        known_size = 0 if fraction is None else (1 - fraction) / members
        for code in range(len(names)):
            here = own * (codes == code)
            rate_variance[code] = max(rate_variance[code], by_person(rows, here) - known_size)
            ratio_variance[code] = max(ratio_variance[code], by_person(rows, here - own * (codes == 0)))
    return PersonTime(
        cases=cases,
        amount=person_time / (fraction or 1.0),
        scaled=fraction is not None,
        rate_variance=rate_variance,
        ratio_variance=ratio_variance,
        standardised=tuple(_standardised(rows, member, code, robust) for code in range(1, len(names))),
    )


def _rounding(rows: Observations, length: Floats) -> Floats:
    """How far rounding may have moved the `length` of each row, on average: half a step, where follow-up ends.

    Times count as rounded when most cases share theirs. The close of the study is taken as exact, unless follow-up of
    no length shows, or may have shown before rows were left out, that times were rounded down.
    """
    assert rows.time is not None
    moments = np.unique(rows.time[rows.case])
    if not 0 < len(moments) <= rows.weight[rows.case].sum() / 2:
        return np.zeros(len(rows))
    step = np.median(np.diff(moments) if len(moments) > 1 else length[rows.case])
    whose = rows.people if rows.piece_of is None or rows.person is not None else rows.piece_of
    last = np.full(whose.max() + 1, -np.inf)
    np.maximum.at(last, whose, rows.time)
    down = (length == 0).any() or rows.cases_kept < 1
    return step / 2 * ((rows.time == last[whose]) & (down | rows.case | (rows.time < rows.time.max())))


def _standardised(rows: Observations, member: Floats, code: int, robust: bool) -> Logged | None:
    """Cases in a group over those expected at the reference group's rates, while that group has anyone at risk."""
    assert rows.time is not None
    codes = rows.groups[0]
    moments, index = np.unique(rows.time[rows.case], return_inverse=True)
    reference, group = codes == 0, codes == code
    at_risk0, at_risk1 = (number_at_risk(rows, rows.weight * member * side, moments) for side in (reference, group))
    cases0, cases1 = (np.bincount(index, (rows.weight * side)[rows.case]) for side in (reference, group))
    inverse = np.where(at_risk0 > 0, 1 / at_risk0, 0)
    odds = at_risk1 * inverse
    observed, expected = cases1 @ (at_risk0 > 0), cases0 @ odds
    if not (observed > 0 and expected > 0):
        return None
    variance = float(1 / observed + cases0 @ odds**2 / expected**2)
    if robust:
        hazard = cases0 * inverse / expected
        influence = member * (
            reference * while_at_risk(rows, hazard * odds, moments) - group * while_at_risk(rows, hazard, moments)
        )
        influence[rows.case] += group[rows.case] * (at_risk0 > 0)[index] / observed
        influence[rows.case] -= reference[rows.case] * odds[index] / expected
        variance = max(variance, by_person(rows, influence))
    return float(np.log(observed / expected)), variance
