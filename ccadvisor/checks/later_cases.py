"""How many controls should later have become cases, had they been drawn from everyone at risk."""

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.time_scale import index_times
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations, combine


def expected_later_cases(rows: Observations, design: Design, log_ratio: float) -> float:
    """The largest of several estimates, each made to err on the low side."""
    study = design.study
    controls, cases = np.count_nonzero(~rows.case), np.count_nonzero(rows.case)
    if not controls:
        return 0.0
    time = None if rows.time is None else index_times(rows, design)
    if time is not None and np.isnan(time).any():
        time = None
    estimates = [_from_reuse(rows, time, design)]
    if design.closed:
        if time is None:
            ahead = controls * (0.5 if design.drawn == "at_case_times" else 0.25)
        else:  # the share of all cases still to come, summed over controls
            ahead = (
                controls - np.searchsorted(np.sort(time[rows.case_rows]), time[~rows.case], side="right").sum() / cases
            )
        if study.cohort_size:
            estimates.append(ahead * cases / study.cohort_size / 2)
        if study.risk is not None:
            estimates.append(ahead * study.risk * np.exp(-abs(log_ratio)) / 2)
        if rows.at_risk is not None and time is not None:
            estimates.append(_from_sizes(rows, time, design))
    return float(max(estimates))


def tied_share(rows: Observations, design: Design) -> float:
    """The share of those at risk who became cases at a case's own time, from `at_risk` or from the controls' ids."""
    time = index_times(rows, design)
    moments = np.unique(time[rows.case_rows], return_inverse=True)[1]
    weight, share = rows.weight[rows.case_rows], 0.0
    if np.isnan(time).any() or moments.max() + 1 == weight.sum():
        return share
    if rows.at_risk is not None:
        at_risk = _over_levels(rows) if design.counter_matched else rows.at_risk
        if design.study.at_risk_by_stratum or design.counter_matched:
            moments = combine(
                moments, *(np.unique(f.values[rows.case_rows], return_inverse=True)[1] for f in rows.matched_on)
            )
        others = (np.bincount(moments, weight)[moments] - 1) / (design.case_fraction or 1.0)
        share = float(weight @ np.nan_to_num(np.minimum(others / at_risk[rows.case_rows], 1)) / weight.sum())
    if rows.repeats_people and not design.scheme.tested and not design.counter_matched:
        onset = np.full(rows.people.max() + 1, np.nan)
        onset[rows.people[rows.case_rows]] = time[rows.case_rows]
        tied = rows.weight @ (~rows.case & (onset[rows.people] == time))
        share = max(share, float((tied - 2 * np.sqrt(tied)) / rows.weight[~rows.case].sum()))
    return share


def _over_levels(rows: Observations) -> Floats:
    """The number at risk for each row's counter-matched set, in all levels of the surrogate together."""
    assert rows.sets is not None and rows.sampling_stratum is not None and rows.at_risk is not None
    one = np.unique(combine(rows.sets, rows.sampling_stratum), return_index=True)[1]
    return np.bincount(rows.sets[one], rows.at_risk[one]).astype(float)[rows.sets]


def _from_reuse(rows: Observations, time: Floats | None, design: Design) -> float:
    """A case is as likely to have been drawn before as a control of the same time is."""
    assert rows.person is not None
    row = np.flatnonzero(~rows.case)
    reused = len(row) - np.count_nonzero(np.bincount(rows.person[row]))
    if time is None or not reused:
        return reused * rows.case.sum() / len(row) / (2 if design.drawn == "at_case_times" else 4)
    row = row[np.argsort(time[row], kind="stable")]
    person, order = rows.person[row], np.arange(len(row))
    first = np.full(person.max() + 1, len(row))
    np.minimum.at(first, person, order)
    share_so_far = np.concatenate([[0], np.cumsum(first[person] < order) / (order + 1)])
    return float(share_so_far[np.searchsorted(time[row], time[rows.case_rows])].sum())


def _from_sizes(rows: Observations, time: Floats, design: Design) -> float:
    """A control drawn from N people is any one later case with chance 1/N, if no one joins later."""
    assert rows.at_risk is not None
    stratum = np.zeros(len(rows), dtype=np.intp)
    if design.study.at_risk_by_stratum and rows.matched_on:
        stratum = combine(*(np.unique(factor.values, return_inverse=True)[1] for factor in rows.matched_on))
    rank = combine(stratum, np.unique(time, return_inverse=True)[1])
    usable = np.flatnonzero(~rows.case & (rows.at_risk > 0))
    usable = usable[np.argsort(rank[usable])]
    if ((np.diff(rows.at_risk[usable]) > 0) & (np.diff(stratum[usable]) == 0) & (np.diff(rank[usable]) > 0)).any():
        return 0.0
    so_far = np.cumsum(np.bincount(rank, rows.case))[rank]
    later = np.cumsum(np.bincount(stratum, rows.case))[stratum] - so_far
    return float(np.minimum(later[usable] / rows.at_risk[usable], 1).sum() / 2)
