"""Where the control periods of a case-crossover study lie around each onset."""

from typing import Literal

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.sets import varies

Placing = Literal["windows", "both_sides", "one_side"]
_CLEAR = 15  # changes of group that chance would bring, before their absence counts as evidence


def placing(rows: Observations) -> Placing | None:
    """`windows` were fixed beforehand, as calendar months are, so that onset may come first, last or in between."""
    if rows.time is None or rows.sets is None or np.isnan(rows.time).any():
        return None
    lag, case = rows.time - rows.set_time, rows.case
    before, after = (np.bincount(rows.sets, side)[rows.sets[case]] for side in (lag < 0, lag > 0))
    first, last, by_chance = (
        np.average(share, weights=rows.weight[case]) for share in (before == 0, after == 0, 1 / (1 + before + after))
    )
    windows = min(first, last) >= by_chance / 3
    if not windows and max(first, last) > 0.5:
        return "one_side"
    return None if not dated(rows) else "windows" if windows else "both_sides"


def dated(rows: Observations) -> bool:
    """Whether times are on one calendar for all cases, and not counted from each onset."""
    return rows.time is not None and not np.isnan(rows.time).any() and bool(np.ptp(rows.time[rows.case]) > 0)


def days(rows: Observations) -> Floats | None:
    """The times without any time of day: in whole units, where a case's periods are all at least one apart."""
    if rows.time is None or rows.sets is None or (rows.time == np.floor(rows.time)).all():
        return rows.time
    order = np.lexsort((rows.time, rows.sets))
    gaps = np.diff(rows.time[order])[np.diff(rows.sets[order]) == 0]
    return np.floor(rows.time) if gaps.min(initial=np.inf) > 1 - 1e-9 else rows.time


def middles(rows: Observations) -> Floats:
    """For each row, the mean time of its set. Unlike the time of onset, it does not say which member is the case."""
    assert rows.time is not None and rows.sets is not None
    return (np.bincount(rows.sets, rows.time) / np.maximum(np.bincount(rows.sets), 1))[rows.sets]


def cuts_windows(rows: Observations, group: Ints) -> bool:
    """Whether `group`, which is read at each onset, follows the day of onset and divides a window fixed beforehand.

    The cases of one group could then have fallen on only some days of their window, yet are compared with all.
    """
    if placing(rows) != "windows" or np.ptp(group[rows.case]) == 0:
        return False
    return _spell_ends_in_window(rows, group) or _same_on_each_day(rows, group)


def _spell_ends_in_window(rows: Observations, group: Ints) -> bool:
    """The groups come in long spells, as seasons do, and some control day lies well inside a spell not its own."""
    assert rows.time is not None and rows.sets is not None
    order = np.flatnonzero(rows.case)[np.argsort(rows.time[rows.case], kind="stable")]
    onset, own = rows.time[order], group[order]
    by_chance = len(own) * (1 - np.sum((np.unique(own, return_counts=True)[1] / len(own)) ** 2))
    if by_chance < _CLEAR or np.count_nonzero(np.diff(own)) > by_chance / 4:
        return False
    before, after = np.searchsorted(onset, rows.time, "left") - 1, np.searchsorted(onset, rows.time, "right")
    inside = (before >= 0) & (after < len(own))
    spell = np.cumsum(np.diff(own, prepend=own[0]) != 0)
    of_set = np.zeros(rows.sets.max() + 1, dtype=own.dtype)
    of_set[rows.sets[order]] = own
    before, after = before[inside], after[inside]
    return bool(((spell[before] == spell[after]) & (own[before] != of_set[rows.sets[inside]])).any())


def _same_on_each_day(rows: Observations, group: Ints) -> bool:
    """Cases who share a window and its exposures differ in group, but never when they share the day too."""
    assert rows.time is not None and rows.sets is not None
    totals = np.bincount(rows.sets, np.nan_to_num(rows.exposure.values))[rows.sets]
    marks = np.column_stack([middles(rows), totals])[rows.case].round(6)
    window = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
    day = combine(window, np.unique(rows.time[rows.case], return_inverse=True)[1])
    own = np.unique(group[rows.case], return_inverse=True)[1]
    if varies(own, day).any():
        return False
    same = combine(window, own)
    differs = 1 - np.bincount(same)[same] / np.bincount(window)[window]
    return bool(np.sum(differs * (1 - 1 / np.bincount(day)[day])) >= _CLEAR)
