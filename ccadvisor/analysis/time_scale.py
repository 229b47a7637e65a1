"""What the times count from. Where the study does not say, only what every reading agrees on is given."""

from dataclasses import replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.data.followup import seem_split
from ccadvisor.data.observations import Observations

_NEGLIGIBLE = 0.02  # of the mean time
_EARLIEST, _GAPS = 10, 5


def starts_at_zero(time: Floats) -> bool:
    """Whether the times begin so near 0 that follow-up, the calendar and age would all have the same origin."""
    early = np.sort(np.partition(time, min(_EARLIEST, len(time) - 1))[: _EARLIEST + 1])
    later = time[time > early[0]]
    if early[0] < 0 or not len(later):
        return False
    # Rounded times begin a step from their origin, and scarce ones a few of their usual gaps from it.
    step = later.min() - early[0] if early[1] == early[0] else 0.0
    return bool(early[0] <= max(_NEGLIGIBLE * time.mean(), step + _GAPS * np.ptp(early) / (len(early) - 1)))


def index_times(rows: Observations, design: Design) -> Floats:
    """When each row was drawn: at its case's time under risk-set sampling, and otherwise at its own."""
    assert rows.time is not None
    return rows.set_time if design.drawn == "at_case_times" else rows.time


def _without_entry(rows: Observations, design: Design) -> bool:
    """Pieces always have a start, but the first one's is only taken to be 0."""
    return rows.entry is None or (rows.piece_of is not None and design.study.entry is None)


def since_entry(rows: Observations, design: Design) -> Observations:
    """The rows on a scale along which a risk builds up. On any other, staggered spells would add up to one long one."""
    if rows.time is None:
        raise Withheld(Reason.FOLLOW_UP)
    if np.isnan(rows.time).any() or (rows.entry is not None and np.isnan(rows.entry).any()):
        raise Withheld(Reason.ENTRY)
    scale = design.time_scale
    if _without_entry(rows, design):
        if scale == "age":
            raise Withheld(Reason.ENTRY)
        if scale is None and not starts_at_zero(rows.time if rows.piece_of is None else rows.time[rows.counted() > 0]):
            raise Withheld(Reason.TIME_SCALE)
        return rows
    assert rows.entry is not None
    if scale == "follow_up":
        return rows
    if np.ptp(rows.began) > 0:
        if scale is None:
            raise Withheld(Reason.TIME_SCALE)
        if seem_split(rows, design, np.ones(len(rows), dtype=bool)):
            raise Withheld(Reason.SPLIT)
    return replace(rows, entry=rows.entry - rows.began, time=rows.time - rows.began)


def time_at_risk(rows: Observations, design: Design) -> Floats:
    """The length of each row's follow-up."""
    if _without_entry(rows, design) and design.time_scale in ("calendar", "age"):
        raise Withheld(Reason.ENTRY)
    rows = since_entry(rows, design) if _without_entry(rows, design) else rows
    assert rows.time is not None
    spent = rows.time if rows.entry is None else rows.time - rows.entry
    if not (spent >= 0).all():
        raise Withheld(Reason.ENTRY)
    return spent
