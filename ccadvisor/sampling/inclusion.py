"""Samuelsen's chance of ever being drawn as a control, on arrays."""

from collections.abc import Sequence

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.progress import announce
from ccadvisor.sampling.calipers import Caliper
from ccadvisor.sampling.cohort import Cohort
from ccadvisor.sampling.intervals import number_moments

MANY_UNREACHED = 0.02  # the share of those at risk with no chance of being drawn, from which it matters


def inclusion_chances(
    cohort: Cohort,
    stratum: Ints,
    cases: Ints,
    calipers: Sequence[Caliper],
    drawn: Ints,
    at_risk: Ints | None,
) -> Floats:
    """For each row, its person's chance: one minus that of being passed over for every set they could join.

    `drawn` is each set's number of controls. `at_risk` includes the case, and is counted here if it is None.
    """
    if calipers:
        passed_over = _within_calipers(cohort, stratum, cases, calipers, drawn, at_risk)
    else:
        assert at_risk is not None
        passed_over = _within_strata(cohort, stratum, cases, drawn / np.maximum(at_risk - 1, 1))
    return -np.expm1(np.bincount(cohort.person, passed_over))[cohort.person]


def _within_strata(cohort: Cohort, stratum: Ints, cases: Ints, share: Floats) -> Floats:
    """By row, the log chance of being passed over. A row is eligible for a run of consecutive moments."""
    moments, spans = number_moments(stratum, cohort.entry, cohort.end, stratum[cases], cohort.end[cases])

    def over_spans(values: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(np.bincount(moments, values, spans.n_moments))])
        return running[spans.stop] - running[spans.first]

    everyone = share == 1
    return np.where(over_spans(everyone * 1.0) > 0, -np.inf, over_spans(np.log1p(-share * ~everyone)))


def _within_calipers(
    cohort: Cohort,
    stratum: Ints,
    cases: Ints,
    calipers: Sequence[Caliper],
    drawn: Ints,
    at_risk: Ints | None,
) -> Floats:
    """The same, a set at a time. In order of stratum and the narrowest caliper, a set's candidates lie together."""
    first, *others = sorted(calipers, key=lambda caliper: -caliper.cell[-1])
    stride = len(first.cell) + 1
    key = stratum * stride + first.rank
    rows, key = np.argsort(key, kind="stable"), np.sort(key)
    starts, stops = (np.searchsorted(key, stratum[cases] * stride + bound) for bound in (first.low, first.high))
    entry, end, ranks = cohort.entry[rows], cohort.end[rows], [caliper.rank[rows] for caliper in others]
    total = np.zeros(len(rows))
    for k in np.flatnonzero(drawn).tolist():
        if k % 1000 == 0:
            announce("Working out the weights", k / len(cases))
        part, time = slice(starts[k], stops[k]), cohort.end[cases[k]]
        eligible = (entry[part] < time) & (time <= end[part])
        for caliper, rank in zip(others, ranks, strict=True):
            eligible &= (caliper.low[k] <= rank[part]) & (rank[part] < caliper.high[k])
        share = drawn[k] / ((np.count_nonzero(eligible) if at_risk is None else at_risk[k]) - 1)
        total[part][eligible] += np.log1p(-share) if share < 1 else -np.inf
    passed_over = np.zeros(len(stratum))
    passed_over[rows] = total
    return passed_over
