"""Who joined after follow-up had begun. A model of risks without times counts them as safe until then."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ccadvisor.advice.design import Design
from ccadvisor.data.followup import seem_split
from ccadvisor.data.observations import Observations
from ccadvisor.data.quantiles import quantiles

HORIZON = 0.9
_SLIGHT, _NEGLIGIBLE, _ALPHA = 0.05, 0.02, 0.05


@dataclass(frozen=True)
class LateEntry:
    """Each group's mean share of follow-up that was `missed`, up to when nine in ten cases had occurred."""

    groups: tuple[str, ...]
    missed: tuple[float, ...]
    p_value: float

    @property
    def unequal(self) -> bool:
        """Whether the groups differ by more than five points, and beyond chance."""
        return self.p_value < _ALPHA and max(self.missed) - min(self.missed) > _SLIGHT

    @property
    def distorts(self) -> bool:
        """Whether so much was missed that the share who became cases is no risk over the period."""
        return max(self.missed) > _SLIGHT


def late_entry(rows: Observations, design: Design) -> LateEntry | None:
    """None if hardly anyone joined late, or if follow-up counts from each person's own entry, as on the calendar."""
    if not design.cohort or design.time_scale not in (None, "follow_up") or rows.entry is None or rows.time is None:
        return None
    weight = rows.weight * (rows.entry == rows.began) * (1 if rows.subcohort is None else rows.subcohort)
    seen, timed = weight > 0, rows.case & ~np.isnan(rows.time)
    if not (seen.any() and timed.any()) or seem_split(rows, design, np.ones(len(rows), dtype=bool)):
        return None
    began, weight, (codes, names) = rows.began[seen], weight[seen], rows.groups
    span = quantiles(rows.time[timed], rows.weight[timed], np.array([HORIZON]))[0] - began.min()
    if not span > 0:
        return None
    missed = np.minimum((began - began.min()) / span, 1)
    present, group = np.unique(codes[seen], return_inverse=True)
    size = np.bincount(group, weight)
    if (np.bincount(group, weight * (missed > _NEGLIGIBLE)) / size).max() <= _SLIGHT:
        return None
    means, overall = np.bincount(group, weight * missed) / size, np.average(missed, weights=weight)
    between = size @ (means - overall) ** 2 / np.average((missed - overall) ** 2, weights=weight)
    p_value = float(chdtrc(max(len(present) - 1, 1), between))
    return LateEntry(tuple(names[code] for code in present), tuple(means.tolist()), p_value)
