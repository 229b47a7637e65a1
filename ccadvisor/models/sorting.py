"""Sorts rows by a non-negative integer code, and ranks values."""

import numpy as np

from ccadvisor.arrays import Ints

_FEW = 32  # a search among no more values is quicker than a sort


def sort_with_rows(keys: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Both arrays in order of key, then row. Packing the two into one integer is much faster than an argsort."""
    bits = int(rows.max(initial=0)).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.lexsort((rows, keys))
        return keys[order], rows[order]
    packed = keys << bits
    packed |= rows
    packed.sort()
    return packed >> bits, packed & ((1 << bits) - 1)


def group_rows(codes: Ints) -> tuple[Ints, Ints]:
    """The order that brings equal codes together, and where each run starts in it."""
    size = len(codes)
    if size == 0:
        return np.arange(0), np.arange(0)
    order = np.arange(size)
    if (codes[1:] < codes[:-1]).any():
        codes, order = sort_with_rows(codes.astype(np.intp, copy=False), order)
    return order, np.flatnonzero(np.concatenate([[True], codes[1:] != codes[:-1]]))


def count_up_to(known: np.ndarray, values: np.ndarray) -> Ints:
    """How many of the sorted `known` are at or below each value. Values in order are found several times as fast."""
    if len(known) <= _FEW:
        return np.searchsorted(known, values, side="right")
    order, counts = np.argsort(values), np.empty(len(values), dtype=np.intp)
    counts[order] = np.searchsorted(known, values[order], side="right")
    return counts


def distinct(values: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The different values in order, and each row's place among them. A run of equal values is sorted as one."""
    heads, lengths = runs(values)
    found, place = np.unique(heads, return_inverse=True)
    return found, np.repeat(place, lengths)


def runs(values: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The value and the length of each run of equal values. The rows of a set often share their time."""
    starts = np.flatnonzero(np.concatenate([[len(values) > 0], values[1:] != values[:-1]]))
    return values[starts], np.diff(starts, append=len(values))
