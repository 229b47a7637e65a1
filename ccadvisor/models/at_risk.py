"""Sums between rows and the event times at which they are at risk, without a rows-by-times table."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.likelihood import totals


class Intervals:
    """Row i covers the times numbered start[i] <= k < stop[i], at least one, out of `size`.

    Running totals are fastest, but they subtract, which loses small risk sets that follow large ones. With
    `careful`, each interval is cut where it crosses the highest power of two, into the end of one aligned run of
    times and the beginning of the next, and only additions are needed.
    """

    def __init__(self, start: Ints, stop: Ints, size: int) -> None:
        self.start, self.stop, self.size = start, stop, size
        self.late = bool(start.any())
        self._depth = max(size - 1, 1).bit_length()

    def by_time(self, values: Floats, careful: bool) -> Floats:
        """For each time, the sum of the values of the rows that cover it."""
        if not careful:
            change = totals(self.stop, values, self.size + 1)
            if self.late:
                change -= totals(self.start, values, self.size + 1)
            return np.cumsum(change[:0:-1])[::-1]
        total = np.zeros(1 << self._depth)
        for run, rows, first, last in self._levels:
            total += totals(first, values[rows], len(total)).reshape(-1, run).cumsum(axis=1).ravel()
            if last is not None:
                ends = totals(last, values[rows], len(total))[::-1]
                total += ends.reshape(-1, run).cumsum(axis=1).ravel()[::-1]
        return total[: self.size]

    def by_row(self, values: Floats, careful: bool) -> Floats:
        """For each row, the sum of the values of the times it covers."""
        if careful:
            return self.reduce(np.add, values)
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[self.stop] - running[self.start] if self.late else running[self.stop]

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        """For each row, the values of the times it covers, combined by `operation`."""
        padded = np.zeros(1 << self._depth)
        padded[: self.size] = values
        result = np.empty(len(self.start))
        for run, rows, first, last in self._levels:
            found = operation.accumulate(padded[::-1].reshape(-1, run), axis=1).ravel()[::-1][first]
            if last is not None:
                found = operation(found, operation.accumulate(padded.reshape(-1, run), axis=1).ravel()[last])
            result[rows] = found
        return result

    @cached_property
    def _levels(self) -> list[tuple[int, Ints, Ints, Ints | None]]:
        """By length of run: the rows cut there, with their first and last times (None for rows of one time)."""
        level = np.frexp(self.start ^ (self.stop - 1))[1]

        def groups() -> Iterator[tuple[int, Ints, Ints, Ints | None]]:
            for k in np.flatnonzero(np.bincount(level)).tolist():
                rows = np.flatnonzero(level == k)
                yield 1 << max(k - 1, 0), rows, self.start[rows], self.stop[rows] - 1 if k else None

        return list(groups())
