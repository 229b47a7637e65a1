"""The conditional logistic likelihood: sets of like size are stacked into blocks, and the blocks are summed."""

from collections.abc import Iterator
from dataclasses import replace
from operator import add

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.batches import Batch, batches_of
from ccadvisor.models.layouts import Sets
from ccadvisor.models.likelihood import LARGE, Likelihood, Value, gather, largest, separates, split_groups, typical
from ccadvisor.models.many_cases import ManyCases
from ccadvisor.models.one_case import OneCase
from ccadvisor.models.sorting import group_rows

_WIDE = 50  # with fewer columns, the score of sets with several cases takes nearly as long as their information


class Matched(Likelihood):
    """Matched sets with any number of cases. Sets with no case or no control are left out."""

    layout: Sets

    def __init__(self, layout: Sets, x: Floats) -> None:
        assert len(x) == len(layout.case)
        self.layout, self.x = layout, x
        one_case, many_cases, self.cases = batches_of(layout)
        self.quick_score = x.size > LARGE and (not many_cases or x.shape[1] > _WIDE)
        self.span = np.zeros(x.shape[1])
        self.blocks: list[OneCase | ManyCases] = []
        offset = layout.offset
        for (rows, anchor, count, copies), z in _differences(x, one_case + many_cases):
            self.span = np.maximum(self.span, largest(z))
            if len(self.blocks) < len(one_case):
                beyond = None if offset is None else offset[rows] - offset[anchor]
                self.blocks.append(OneCase(z, count, copies, rows, anchor[0], beyond))
            else:
                count = np.ones(rows.shape) if count is None else count
                own = 0.0 if offset is None else offset[rows]
                self.blocks.append(ManyCases(z, count, copies, rows, layout.case[rows], own))

    def evaluate(self, coef: Floats) -> Value:
        size = len(coef)
        total = Value(0.0, np.zeros(size), np.zeros((size, size)), np.zeros(size))
        for block in self.blocks:
            total = Value(*map(add, total, block.evaluate(coef)))
        return total

    def score(self, coef: Floats) -> Floats:
        return sum((block.score(coef) for block in self.blocks), np.zeros(len(coef)))

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        return sum((block.skew(coef, inverse) for block in self.blocks), np.zeros(len(coef)))

    def residuals(self, coef: Floats) -> tuple[Ints, Iterator[Floats]]:
        result = np.zeros((len(coef), len(self.x)))
        for block in self.blocks:
            rows, values = block.residuals(coef)
            result[:, rows] = values
        return np.arange(len(self.x)), iter(result)

    def residual_along(self, coef: Floats, weights: Floats) -> Floats:
        result = np.zeros(len(self.x))
        for block in self.blocks:
            rows, values = block.residual_along(coef, weights)
            result[rows] = values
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
        order, starts = group_rows(self.layout.sets)
        ordered, case = rank[order], self.layout.case[order]

        def lead(high: np.ndarray) -> float:
            """The most by which a row marked `high` outranks an unmarked row of its set, in sets that have both."""
            top = np.maximum.reduceat(np.where(high, ordered, -np.inf), starts)
            bottom = np.minimum.reduceat(np.where(high, np.inf, ordered), starts)
            return float((top - bottom).max())

        gap = lead(case)
        if not separates(lead(~case), gap):
            return None
        return Matched(replace(self.layout, sets=split_groups(self.layout.sets, rank, gap)), self.x), gap


def _differences(x: Floats, batches: list[Batch]) -> Iterator[tuple[Batch, Floats]]:
    """Each batch with its rows of x less their anchors'. They share one allocation, which is quicker than many."""
    space = np.empty(x.shape[1] * sum(batch.rows.size for batch in batches))
    for batch in batches:
        size = x.shape[1] * batch.rows.size
        z, space = space[:size].reshape(x.shape[1], *batch.rows.shape), space[size:]
        gather(x, batch.rows, out=z)
        z -= gather(x, batch.anchor)
        yield batch, z
