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
    if min(first, last) >= by_chance / 3:
        return "windows"
    return "one_side" if max(first, last) > 0.5 else "both_sides"


def middles(rows: Observations) -> Floats:
    """For each row, the mean time of its set. Unlike the time of onset, it does not say which member is the case."""
    assert rows.time is not None and rows.sets is not None
    return (np.bincount(rows.sets, rows.time) / np.maximum(np.bincount(rows.sets), 1))[rows.sets]
