"""Who is at risk when, in rows that are spans of follow-up."""

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Observations

UNSEEN = 0.05
"""The share of cases that may fall at times that a risk does not cover."""
TIED, VERY_TIED = 0.03, 0.08
"""Values of `prentice_ties`. A ratio of 3 is biased by about half of that share."""


def _followed(rows: Observations) -> Floats:
    """The time since each row's person entered, at most what their rows cover: episodes may be all they have."""
    assert rows.time is not None and rows.entry is not None
    covered = np.bincount(rows.people, np.nan_to_num(rows.time - rows.entry))[rows.people]
    return np.minimum(rows.time - rows.began, covered)


def cases_cut_short(rows: Observations) -> bool:
    """Whether the cases outside a subcohort lack their early follow-up, so that their first row is not their entry.

    They then start later than a subcohort that starts together, or are followed for less time than its own cases.
    """
    if rows.subcohort is None or rows.entry is None or rows.time is None:
        return False
    outside, inside = rows.case & ~rows.subcohort, rows.case & rows.subcohort
    if not outside.any():
        return False
    starts = rows.began[rows.subcohort]
    if np.ptp(starts) == 0:
        return bool(np.average(rows.began[outside] > starts[0], weights=rows.weight[outside]) > UNSEEN)
    if not inside.any():
        return False
    followed = _followed(rows)
    short, whole = (np.average(followed[side], weights=rows.weight[side]) for side in (outside, inside))
    spread = np.average((followed[outside] - short) ** 2, weights=rows.weight[outside])
    return bool(whole - short > 4 * np.sqrt(spread * (1 / rows.weight[outside].sum() + 1 / rows.weight[inside].sum())))


def joined_later(rows: Observations) -> bool:
    """Whether cases entered after the whole subcohort had, so that it may not stand for the people they came from.

    Cases that all enter just before their event are only laid out as Prentice's method allows.
    """
    if rows.subcohort is None or rows.entry is None or rows.time is None:
        return False
    outside = rows.case & ~rows.subcohort
    late, weight = rows.began[outside] > np.fmax.reduce(rows.began[rows.subcohort]), rows.weight[outside]
    if not weight[late].sum() > max(UNSEEN * weight.sum(), 5 * weight.sum() / rows.weight[rows.subcohort].sum(), 4):
        return False
    followed = _followed(rows)
    return bool(np.nanquantile(followed[outside], 0.9) > np.nanmax(followed[rows.subcohort]) / 4)


def prentice_ties(rows: Observations) -> float:
    """The share of a case's Prentice risk set that is other cases, from outside the subcohort, at the same time."""
    assert rows.time is not None and rows.subcohort is not None
    moments, at = np.unique(rows.time[rows.case], return_inverse=True)
    weight, outside = rows.weight[rows.case], (rows.weight * ~rows.subcohort)[rows.case]
    tied = np.maximum(np.bincount(at, outside) - 1, 0)
    share = tied / np.maximum(number_at_risk(rows, rows.weight * rows.subcohort, moments) + tied, 1)
    return float(weight @ share[at] / weight.sum())


def number_at_risk(rows: Observations, weight: Floats, moments: Floats) -> Floats:
    """The weight of the rows with entry < t <= time at each of the sorted moments."""
    first, last = spans(rows, moments)
    size = len(moments) + 1
    change = np.bincount(first, weight, size) - np.bincount(last, weight, size)
    present = np.cumsum(np.bincount(first, weight > 0, size) - np.bincount(last, weight > 0, size)) > 0
    return np.where(present, np.cumsum(change), 0)[:-1]


def while_at_risk(rows: Observations, values: Floats, moments: Floats) -> Floats:
    """For each row, the sum of the values of the moments at which it was at risk."""
    first, last = spans(rows, moments)
    totals = np.concatenate([[0], np.cumsum(values)])
    return totals[last] - totals[first]


def spans(rows: Observations, moments: Floats) -> tuple[Ints, Ints]:
    """For each row, the first of the moments at which it is at risk, and the one after its last."""
    assert rows.time is not None
    last = np.searchsorted(moments, rows.time, side="right")
    first = np.zeros_like(last) if rows.entry is None else np.searchsorted(moments, rows.entry, side="right")
    return np.minimum(first, last), last
