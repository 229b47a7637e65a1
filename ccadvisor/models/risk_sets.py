"""Who is at risk at each event time, with what weight, and the terms of Efron's correction for ties."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.at_risk import Intervals
from ccadvisor.models.layouts import CaseCohort, Cohort
from ccadvisor.models.likelihood import totals
from ccadvisor.models.sorting import count_up_to

_LISTED = 100  # of very many cases tied at one time, this many terms are listed and the rest integrated


@dataclass(frozen=True)
class RiskSets:
    """The rows that are at risk at some event time. Event times are numbered through the strata in turn."""

    rows: Ints
    at_risk: Intervals
    count: Floats
    weight: Floats  # of the row in a risk set: its count times its sampling weight
    cases: Ints  # positions in `rows`
    case_weight: Floats  # of each case's own term
    case_time: Ints
    tied: Floats  # cases at each time
    term_time: Ints  # Efron's terms: the time, the share of its cases taken out of the risk set, and a multiplier
    term_share: Floats
    term_count: Floats


def sampling_weights(layout: Cohort | CaseCohort) -> tuple[Floats, Flags]:
    """How many cohort members each row represents, and which rows are at risk only at their own event."""
    size = len(layout.case)
    if layout.weight is not None:
        return layout.weight, np.zeros(size, dtype=bool)
    if isinstance(layout, Cohort):
        return np.ones(size), np.zeros(size, dtype=bool)
    if layout.method == "prentice":
        return (layout.subcohort | layout.case).astype(float), ~layout.subcohort
    ever_case = layout.sample.ever_case[layout.units()[0]]
    return np.where(ever_case, 1.0, layout.subcohort / layout.noncase_fraction), np.zeros(size, dtype=bool)


def risk_sets(layout: Cohort | CaseCohort) -> RiskSets:
    """Work out the risk sets. Rows with no length of follow-up are never at risk, and their events do not count."""
    case = layout.case if layout.entry is None else layout.case & (layout.entry < layout.time)
    times = np.unique(layout.time[case])
    stop = count_up_to(times, layout.time)
    start = np.zeros_like(stop) if layout.entry is None else count_up_to(times, layout.entry)
    size = len(times)
    if layout.strata is not None:
        base = np.unique(layout.strata, return_inverse=True)[1] * (size + 1)
        keys = np.unique((base + stop)[case])
        start, stop = (count_up_to(keys, base + rank) for rank in (start, stop))
        size = len(keys)
    weight, momentary = sampling_weights(layout)
    start = np.where(momentary & case, stop - 1, start)
    rows = np.flatnonzero((start < stop) & (weight > 0))
    count = np.broadcast_to(1.0, len(rows)) if layout.count is None else layout.count[rows]
    weight = count if isinstance(layout, Cohort) and layout.weight is None else count * weight[rows]
    cases = np.flatnonzero(case[rows])
    case_time = stop[rows[cases]] - 1
    tied = totals(case_time, count[cases], size)
    at_risk = Intervals(start[rows], stop[rows], size)
    term_time, term_share, term_count = _efron_terms(tied)
    if layout.weight is not None:  # as in R's coxph, each term of a tie has the mean weight of its cases
        term_count *= (totals(case_time, weight[cases], size) / tied)[term_time]
    return RiskSets(
        rows, at_risk, count, weight, cases, weight[cases], case_time, tied, term_time, term_share, term_count
    )


def subcohort_only(sets: RiskSets, subcohort: Flags) -> RiskSets:
    """Self and Prentice's risk sets, which hold the subcohort alone. Each must have a member."""
    size = len(sets.tied)
    weight = sets.weight * subcohort[sets.rows]
    return replace(sets, weight=weight, term_time=np.arange(size), term_share=np.zeros(size), term_count=sets.tied)


def _efron_terms(tied: Floats) -> tuple[Ints, Floats, Floats]:
    """With d cases at a time, one term for each of j = 1 ... d cases still in the risk set.

    For large d the sum beyond j = _LISTED is an integral in log j with Euler-Maclaurin end corrections, good to
    about 1e-10, so that counts in the millions cost no more than counts in the hundreds.
    """
    large = tied > 2 * _LISTED
    listed = np.where(large, _LISTED, tied).astype(np.intp)
    time = np.repeat(np.arange(len(tied)), listed)
    left = np.arange(1.0, len(time) + 1) - (np.cumsum(listed) - listed)[time]
    count = np.ones(len(time))
    if large.any():
        nodes, weights = _quadrature()
        d = tied[large, None]
        width = np.log((d + 0.5) / (_LISTED + 0.5))
        inner = (_LISTED + 0.5) * np.exp(width * (nodes + 1) / 2)
        ends = np.hstack([np.broadcast_to([_LISTED, _LISTED + 1], (len(d), 2)), d, d + 1])
        corrections = np.broadcast_to(np.array([-1, 1, 1, -1]) / 24, ends.shape)
        time = np.concatenate([time, np.repeat(np.flatnonzero(large), len(nodes) + 4)])
        left = np.concatenate([left, np.hstack([inner, ends]).ravel()])
        count = np.concatenate([count, np.hstack([inner * weights * width / 2, corrections]).ravel()])
    return time, 1 - left / tied[time], count


@cache
def _quadrature() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(48)
