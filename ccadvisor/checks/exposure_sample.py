"""Who was seen in which period, and which observations may be alike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.periods import Periods
from ccadvisor.data.observations import Observations
from ccadvisor.data.referents import dated
from ccadvisor.data.sets import varies

_CONTROLS_PER_BIN, _ONSETS_COVERED = 10, 0.7
_RUNS = 60


@dataclass(frozen=True, eq=False)
class Clustering:
    """A code for each observation, or None if each stands alone, and the number of identical copies of its cluster."""

    codes: Ints | None
    copies: Floats


@dataclass(frozen=True, eq=False)
class ExposureSample:
    """Rows seen in `size` periods, with their weights. The variance is the largest that the `clusterings` give."""

    among: Literal["controls", "at_risk", "subcohort", "cases"]
    row: Ints
    period: Ints
    size: int
    weight: Floats
    clusterings: tuple[Clustering, ...]

    @property
    def followed(self) -> bool:
        """Whether the same people are seen period after period."""
        return self.among in ("at_risk", "subcohort")


def sampled(rows: Observations, cases: bool, time: Floats, cuts: Floats) -> ExposureSample:
    """Controls, or cases, each seen once. A reused control and the members of a matched set may be alike."""
    row = np.flatnonzero((rows.case == cases) & ~np.isnan(time))
    weight = rows.weight[row]
    clusterings = [Clustering(None, weight)]
    if rows.repeats_people:
        clusterings.append(Clustering(rows.people[row], weight))
    count = np.ones(len(rows)) if rows.count is None else rows.count
    if rows.sets is not None and np.bincount(rows.sets, count * rows.case).max() == 1:
        clusterings.append(Clustering(rows.sets[row], weight / count[row]))
    period = np.searchsorted(cuts, time[row])
    return ExposureSample("cases" if cases else "controls", row, period, len(cuts) + 1, weight, tuple(clusterings))


def at_onsets(rows: Observations, time: Floats, width: float, tilt: Floats) -> ExposureSample | None:
    """Control periods twice over: as they are, then weighted to fall when onsets do, in bins of about this width.

    Every row's weight is first multiplied by `tilt`. None if too few onsets have any control period near them.
    """
    timed, tilted = ~np.isnan(time), rows.weight * tilt
    span = np.ptp(time[timed])
    size = int(np.clip(span / width, 1, max(rows.weight[~rows.case].sum() // _CONTROLS_PER_BIN, 1)))
    slot = np.minimum(np.nan_to_num((time - time[timed].min()) / span) * size, size - 1).astype(np.intp)
    onsets, controls = (np.bincount(slot, tilted * (timed & side), size) for side in (rows.case, ~rows.case))
    if onsets[controls > 0].sum() < _ONSETS_COVERED * onsets.sum():
        return None
    row = np.flatnonzero(timed & ~rows.case)
    weight, shift = tilted[row], (onsets / np.where(controls > 0, controls, 1))[slot[row]]
    twice = np.tile(row, 2)
    alike = [codes for codes in (rows.people, rows.sets) if codes is not None]
    clusterings = (*(Clustering(codes[twice], rows.weight[twice]) for codes in alike), *shared_series(rows, twice))
    return ExposureSample("controls", twice, np.repeat([0, 1], len(row)), 2, np.r_[weight, weight * shift], clusterings)


def shared_series(rows: Observations, row: Ints) -> tuple[Clustering, ...]:
    """A clustering by moment if everyone has the same exposure at one time, as with the weather."""
    assert rows.time is not None
    moments, codes = np.unique(rows.time[row], return_inverse=True)
    shared = len(moments) < rows.weight[np.unique(row)].sum() and not varies(rows.exposure.values[row], codes).any()
    return (Clustering(codes, np.ones(len(row))),) if shared else ()


def runs_of_days(rows: Observations, row: Ints) -> tuple[Clustering, ...]:
    """A clustering by stretch of the calendar if moments recur: each of several places may have a series of its own."""
    assert rows.time is not None
    moments, codes = np.unique(rows.time[row], return_inverse=True)
    if not dated(rows) or len(moments) < _RUNS or 2 * len(moments) > rows.weight[np.unique(row)].sum():
        return ()
    return (Clustering(codes * _RUNS // len(moments), np.ones(len(row))),)


def at_risk(rows: Observations, periods: Periods) -> ExposureSample:
    """A cohort or subcohort, each row weighted by the share of the period's case times at which it was at risk.

    With sampling weights, all the rows together stand for the cohort.
    """
    assert rows.time is not None
    weight, members = rows.weight, rows.subcohort
    if rows.sampling_weight is not None:
        weight, members = weight * rows.sampling_weight, None
    order = np.argsort(rows.time[rows.case])
    moments, so_far = rows.time[rows.case][order], np.concatenate([[0], np.cumsum(weight[rows.case][order])])

    def cases_by(time: Floats) -> Floats:
        return so_far[np.searchsorted(moments, time, side="right")]

    first, last = np.zeros(len(rows)) if rows.entry is None else cases_by(rows.entry), cases_by(rows.time)
    edges = np.concatenate([[0], cases_by(periods.cuts), so_far[-1:]])
    dose = (np.minimum(last[:, None], edges[1:]) - np.maximum(first[:, None], edges[:-1])) / np.diff(edges)
    row, period = np.nonzero((dose > 0) & (True if members is None else members[:, None]))
    among: Literal["at_risk", "subcohort"] = "at_risk" if members is None else "subcohort"
    people = Clustering(rows.people[row], rows.weight[row])
    return ExposureSample(among, row, period, len(periods), weight[row] * dose[row, period], (people,))
