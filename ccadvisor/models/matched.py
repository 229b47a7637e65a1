"""The conditional logistic likelihood: sets of like size are stacked into blocks, and the blocks are summed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.layouts import Sets
from ccadvisor.models.likelihood import BLOCK, Likelihood, Value, gather, largest, separates, split_groups, typical
from ccadvisor.models.many_cases import ManyCases
from ccadvisor.models.one_case import OneCase
from ccadvisor.models.sorting import sort_with_rows


class Matched(Likelihood):
    """Matched sets with any number of cases. Sets with no case or no control are left out."""

    layout: Sets

    def __init__(self, layout: Sets, x: Floats) -> None:
        self.layout, self.x = layout, x
        self.order, self.starts = group_rows(layout.sets)
        order, starts, offset = self.order, self.starts, layout.offset
        sizes = np.diff(starts, append=len(order))
        case = layout.case[order]
        case_rows = np.add.reduceat(case, starts, dtype=np.intp)
        cases = case_rows if layout.count is None else np.add.reduceat(layout.count[order] * case, starts)
        self.informative = (case_rows > 0) & (case_rows < sizes)
        copies = np.ones(len(starts)) if layout.set_count is None else layout.set_count[order[starts]]
        self.cases = float((cases * copies) @ self.informative)
        first_case = np.cumsum(case_rows) - case_rows
        case_positions = np.flatnonzero(case)

        self.blocks: list[OneCase | ManyCases] = []
        for sets in _batches(np.flatnonzero(self.informative & (cases == 1)), sizes):
            anchor = case_positions[first_case[sets]]
            slot = np.arange(sizes[sets[-1]] - 1)[:, None]
            position = starts[sets] + slot
            position += position >= anchor
            rows, count, z = self._stack(position, slot < sizes[sets] - 1, anchor[None, :])
            beyond = None if offset is None else offset[rows] - offset[order[anchor]]
            self.blocks.append(OneCase(z, count, copies[sets], rows, order[anchor], beyond))
        for sets in _batches(np.flatnonzero(self.informative & (cases > 1)), sizes):
            slot = np.arange(sizes[sets[-1]])
            first = starts[sets, None]
            rows, count, z = self._stack(first + slot, slot < sizes[sets, None], first)
            count = np.ones(rows.shape) if count is None else count
            self.blocks.append(
                ManyCases(z, count, copies[sets], rows, layout.case[rows], 0.0 if offset is None else offset[rows])
            )
        self.span = np.max([np.zeros(x.shape[1]), *(largest(block.z) for block in self.blocks)], axis=0)

    def _stack(self, position: Ints, real: np.ndarray, anchor: Ints) -> tuple[Ints, Floats | None, Floats]:
        """Rows, counts and differences from the anchor row. Short sets are padded with the anchor, at count zero."""
        padded = not real.all()
        rows = self.order[np.where(real, position, anchor) if padded else position]
        z = gather(self.x, rows)
        z -= gather(self.x, self.order[anchor])
        if self.layout.count is not None:
            return rows, self.layout.count[rows] * real, z
        return rows, real.astype(float) if padded else None, z

    def evaluate(self, coef: Floats) -> Value:
        size = len(coef)
        total = Value(0.0, np.zeros(size), np.zeros((size, size)), np.zeros(size))
        for block in self.blocks:
            total = Value(*(a + b for a, b in zip(total, block.evaluate(coef), strict=True)))  # type: ignore[operator]
        return total

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        return sum((block.skew(coef, inverse) for block in self.blocks), np.zeros(len(coef)))

    def residuals(self, coef: Floats) -> tuple[Ints, Iterator[Floats]]:
        result = np.zeros((len(coef), len(self.x)))
        for block in self.blocks:
            rows, values = block.residuals(coef)
            result[:, rows] = values
        return np.arange(len(self.x)), iter(result)

    def residual_along(self, coef: Floats, weights: Floats) -> Floats:
        """Residuals are linear in the columns, so two suffice: the linear predictor and the weighted sum."""
        both, result = np.array([coef, weights]), np.zeros(len(self.x))
        for block in self.blocks:
            rows, values = replace(block, z=np.tensordot(both, block.z, 1)).residuals(np.array([1.0, 0.0]))
            result[rows] = values[1]
        return result

    def errors(self, coef: Floats) -> Floats:
        result = np.zeros(len(self.x))
        for block in self.blocks:
            np.add.at(result, *block.errors(coef))  # padding repeats a row
        return result

    def limit(self, direction: Floats) -> tuple[Likelihood, float] | None:
        rank = np.zeros(len(self.x))
        for column, centre, step in zip(self.x.T, typical(self.x), direction, strict=True):
            if step:
                rank += (column - centre) * step
        ordered, case = rank[self.order], self.layout.case[self.order]

        def lead(high: np.ndarray) -> float:
            """The most by which a row marked `high` outranks an unmarked row of its set."""
            top = np.maximum.reduceat(np.where(high, ordered, -np.inf), self.starts)
            bottom = np.minimum.reduceat(np.where(high, np.inf, ordered), self.starts)
            return float((top - bottom)[self.informative].max())

        gap = lead(case)
        if not separates(lead(~case), gap):
            return None
        return Matched(replace(self.layout, sets=split_groups(self.layout.sets, rank, gap)), self.x), gap


def group_rows(codes: Ints) -> tuple[Ints, Ints]:
    """The order that brings equal codes together, and where each run starts in it."""
    size = len(codes)
    if size == 0:
        return np.arange(0), np.arange(0)
    order = np.arange(size)
    if (codes[1:] < codes[:-1]).any():
        codes, order = sort_with_rows(codes.astype(np.intp, copy=False), order)
    return order, np.flatnonzero(np.concatenate([[True], codes[1:] != codes[:-1]]))


def _batches(sets: Ints, sizes: Ints) -> Iterator[Ints]:
    """Batches of sets in rising size, each of about BLOCK rows at most and with little padding."""
    sets = sets[np.argsort(sizes[sets], kind="stable")]
    sizes = sizes[sets]
    start = 0
    while start < len(sets):
        window = sizes[start : start + max(1, BLOCK // sizes[start])]
        length = len(window)
        if window[0] != window[-1]:
            padded = window * np.arange(1, length + 1)
            fits = (padded <= BLOCK) & (padded <= 1.25 * np.cumsum(window) + 500)
            length = length if fits.all() else max(1, int(fits.argmin()))
        yield sets[start : start + length]
        start += length
