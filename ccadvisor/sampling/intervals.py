"""Finds the rows at risk at many moments without listing them.

The moments are numbered in order of group and time, so each row covers a span of consecutive numbers. An interval
tree files each span once, under the smallest aligned block of 2**level numbers that holds it. Such a span crosses the
middle of its block, so the spans that cover a moment are, at each level, one run of rows sorted by first or by last
moment. Two sorts build the tree, and a risk set of any size is a few runs.
"""

from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.sorting import sort_with_rows


class Spans(NamedTuple):
    """Row i is at risk at the moments first[i] <= moment < stop[i]."""

    first: Ints
    stop: Ints
    n_moments: int


def number_moments(group: Ints, entry: Floats, end: Floats, at_group: Ints, at_time: Floats) -> tuple[Ints, Spans]:
    """The number of each moment (at_group, at_time), and the rows' spans, with at risk meaning entry < t <= end."""
    times, time_rank = np.unique(at_time, return_inverse=True)
    stride = len(times) + 1
    keys, moment = np.unique(at_group * stride + time_rank, return_inverse=True)
    grouped = group.any() or at_group.any()

    def moments_up_to(bound: Floats) -> Ints:
        passed = np.searchsorted(times, bound, side="right")
        return np.searchsorted(keys, group * stride + passed) if grouped else passed

    return moment.reshape(at_group.shape), Spans(moments_up_to(entry), moments_up_to(end), len(keys))


class IntervalTree:
    """The rows at risk at each moment, as runs of the array `rows`."""

    def __init__(self, spans: Spans) -> None:
        rows = np.flatnonzero(spans.first < spans.stop)
        first, last = spans.first[rows], spans.stop[rows] - 1
        level = np.frexp(first ^ last)[1].astype(np.intp)  # the number of bits up to the highest that differs
        self.levels = np.flatnonzero(np.bincount(level))
        self._stride = 1 << spans.n_moments.bit_length()
        level *= self._stride
        self._firsts, by_first = sort_with_rows(level + first, rows)
        self._lasts, by_last = sort_with_rows(level + last, rows)
        self.rows = np.concatenate([by_first, by_last])

    def runs(self, moments: Ints) -> tuple[Ints, Ints]:
        """Where each run starts in `rows` and its length, with one more axis than `moments`, for the levels."""
        starts = np.empty((*moments.shape, len(self.levels)), np.intp)
        stops = np.empty_like(starts)
        for column, level in enumerate(self.levels):
            key, size = level * self._stride + moments, 1 << level
            block = key & -size
            early = 2 * (key - block) < size
            late = ~early
            start, stop = starts[..., column], stops[..., column]
            start[early] = np.searchsorted(self._firsts, block[early])
            stop[early] = np.searchsorted(self._firsts, key[early], side="right")
            start[late] = np.searchsorted(self._lasts, key[late]) + len(self._firsts)
            stop[late] = np.searchsorted(self._lasts, block[late] + size) + len(self._firsts)
        return starts, stops - starts


def count_at_risk(spans: Spans, moments: Ints) -> Ints:
    """The number of rows at risk at each moment."""
    size = spans.n_moments + 1
    return np.cumsum(np.bincount(spans.first, minlength=size) - np.bincount(spans.stop, minlength=size))[moments]


def count_at_risk_within(spans: Spans, moments: Ints, rank: Ints, low: Ints, high: Ints) -> Ints:
    """The number of rows at risk at each moment whose rank is at least its `low` and below its `high`."""
    ranks, rows = sort_with_rows(rank, np.arange(len(rank)))
    ends = np.searchsorted(ranks, [low, high])
    return _count_below(spans.first[rows], ends, moments + 1) - _count_below(spans.stop[rows], ends, moments + 1)


def _count_below(values: Ints, ends: Ints, limit: Ints) -> Ints:
    """How many of values[ends[0, i]:ends[1, i]] are below limit[i], in one pass for each bit (a wavelet matrix)."""
    count = np.zeros(len(limit), np.intp)
    zeros_before = np.zeros(len(values) + 1, np.intp)
    for bit in reversed(range(int(max(values.max(), limit.max())).bit_length())):
        zero = (values & (1 << bit)) == 0
        np.cumsum(zero, out=zeros_before[1:])
        among_zeros, limit_has_bit = zeros_before[ends], (limit & (1 << bit)) > 0
        count += limit_has_bit * (among_zeros[1] - among_zeros[0])
        ends = np.where(limit_has_bit, zeros_before[-1] + ends - among_zeros, among_zeros)
        values = np.concatenate([values.compress(zero), values.compress(~zero)])
    return count
