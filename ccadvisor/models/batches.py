"""Sorts matched sets into batches of like size. That depends on the layout alone, so all its fits share the work."""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.layouts import Sets
from ccadvisor.models.likelihood import BLOCK
from ccadvisor.models.sorting import group_rows


class Batch(NamedTuple):
    """Sets side by side, each with an `anchor` row. Short sets are padded with it, at count zero."""

    rows: Ints
    anchor: Ints
    counts: Floats | None
    copies: Floats


class Batches(NamedTuple):
    """The sets that have a case and a control, and how many cases those hold.

    With `one_case` the rows are (control, set) and the anchor is the case; with `many_cases` they are (set, row).
    """

    one_case: list[Batch]
    many_cases: list[Batch]
    cases: float


_known: WeakKeyDictionary[Sets, Batches] = WeakKeyDictionary()


def batches_of(layout: Sets) -> Batches:
    """They are kept for as long as the layout is."""
    if layout not in _known:
        _known[layout] = _arrange(layout)
    return _known[layout]


def _arrange(layout: Sets) -> Batches:
    order, starts = group_rows(layout.sets)
    sizes = np.diff(starts, append=len(order))
    case = layout.case[order]
    case_positions = np.flatnonzero(case)
    case_rows = np.add.reduceat(case, starts, dtype=np.intp)
    first_case = np.cumsum(case_rows) - case_rows
    cases = case_rows if layout.count is None else np.add.reduceat(layout.count[order] * case, starts)
    informative = (case_rows > 0) & (case_rows < sizes)
    copies = np.ones(len(starts)) if layout.set_count is None else layout.set_count[order[starts]]

    def batch(sets: Ints, position: Ints, real: Flags, anchor: Ints) -> Batch:
        padded = not real.all()
        rows = order[np.where(real, position, anchor) if padded else position]
        if layout.count is not None:
            return Batch(rows, order[anchor], layout.count[rows] * real, copies[sets])
        return Batch(rows, order[anchor], real.astype(float) if padded else None, copies[sets])

    one_case, many_cases = [], []
    for sets in _like_sizes(np.flatnonzero(informative & (cases == 1)), sizes, 4 * BLOCK):
        anchor = case_positions[first_case[sets]]
        slot = np.arange(sizes[sets[-1]] - 1)[:, None]
        position = starts[sets] + slot
        position += position >= anchor
        one_case.append(batch(sets, position, slot < sizes[sets] - 1, anchor[None, :]))
    for sets in _like_sizes(np.flatnonzero(informative & (cases > 1)), sizes, BLOCK):
        slot, first = np.arange(sizes[sets[-1]]), starts[sets, None]
        many_cases.append(batch(sets, first + slot, slot < sizes[sets, None], first))
    return Batches(one_case, many_cases, float((cases * copies) @ informative))


def _like_sizes(sets: Ints, sizes: Ints, most: int) -> Iterator[Ints]:
    """Batches of sets in rising size, each of about `most` rows at most and with little padding."""
    sets = sets[np.argsort(sizes[sets], kind="stable")]
    sizes = sizes[sets]
    start = 0
    while start < len(sets):
        window = sizes[start : start + max(1, most // sizes[start])]
        length = len(window)
        if window[0] != window[-1]:
            padded = window * np.arange(1, length + 1)
            fits = (padded <= most) & (padded <= 1.25 * np.cumsum(window) + 500)
            length = length if fits.all() else max(1, int(fits.argmin()))
        yield sets[start : start + length]
        start += length
