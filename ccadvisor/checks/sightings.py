"""Who was seen in which period, and which sightings may be alike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.periods import Periods
from ccadvisor.data.observations import Observations
from ccadvisor.data.sets import varies


@dataclass(frozen=True, eq=False)
class Clustering:
    """A code for each sighting, or None if each stands alone, and the number of identical copies of its cluster."""

    codes: Ints | None
    copies: Floats


@dataclass(frozen=True, eq=False)
class Sightings:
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


def sampled(rows: Observations, cases: bool, time: Floats, cuts: Floats) -> Sightings:
    """Controls, or cases, each seen once. A reused control and the members of a matched set may be alike."""
    row = np.flatnonzero((rows.case == cases) & ~np.isnan(time))
    weight = rows.weight[row]
    clusterings = [Clustering(None, weight)]
    if rows.repeats_people:
        clusterings.append(Clustering(people_of(rows)[row], weight))
    if rows.sets is not None and rows.count is None and np.bincount(rows.sets[rows.case]).max() == 1:
        clusterings.append(Clustering(rows.sets[row], weight))
    period = np.searchsorted(cuts, time[row])
    return Sightings("cases" if cases else "controls", row, period, len(cuts) + 1, weight, tuple(clusterings))


def shared_series(rows: Observations, row: Ints) -> tuple[Clustering, ...]:
    """A clustering by moment if everyone has the same exposure at one time, as with the weather."""
    assert rows.time is not None
    moments, codes = np.unique(rows.time[row], return_inverse=True)
    shared = len(moments) < rows.weight[row].sum() and not varies(rows.exposure.values[row], codes).any()
    return (Clustering(codes, np.ones(len(row))),) if shared else ()


def at_risk(rows: Observations, periods: Periods) -> Sightings:
    """A cohort or subcohort, each row weighted by the share of the period's case times at which it was at risk."""
    assert rows.time is not None
    order = np.argsort(rows.time[rows.case])
    moments, so_far = rows.time[rows.case][order], np.concatenate([[0], np.cumsum(rows.weight[rows.case][order])])

    def cases_by(time: Floats) -> Floats:
        return so_far[np.searchsorted(moments, time, side="right")]

    first, last = np.zeros(len(rows)) if rows.entry is None else cases_by(rows.entry), cases_by(rows.time)
    edges = np.concatenate([[0], cases_by(periods.cuts), so_far[-1:]])
    dose = (np.minimum(last[:, None], edges[1:]) - np.maximum(first[:, None], edges[:-1])) / np.diff(edges)
    row, period = np.nonzero((dose > 0) & (True if rows.subcohort is None else rows.subcohort[:, None]))
    among: Literal["at_risk", "subcohort"] = "at_risk" if rows.subcohort is None else "subcohort"
    people = Clustering(people_of(rows)[row], rows.weight[row])
    return Sightings(among, row, period, len(periods), rows.weight[row] * dose[row, period], (people,))


def people_of(rows: Observations) -> Ints:
    """A code for each person; a row without an id is a person of its own."""
    own = np.arange(len(rows))
    return own if rows.person is None else np.where(rows.person < 0, rows.person.max() + 1 + own, rows.person)
