"""Where the control periods of a case-crossover study lie around each onset."""

from typing import Literal

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations

Placing = Literal["windows", "both_sides", "one_side"]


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
