"""Sorts rows by a non-negative integer code."""

import numpy as np

from ccadvisor.arrays import Ints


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
