"""Caliper matching: who is near enough to a case, and a grid that keeps the search among near neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Floats, Ints

# A case looks in about 3**d cells of a grid over d calipers. Any further calipers only accept or reject candidates.
_GRID_CALIPERS = 3


class Caliper(NamedTuple):
    """A row suits case i when low[i] <= rank[row] < high[i]. `cell` puts the ranks in bins one caliper wide."""

    rank: Ints
    low: Ints
    high: Ints
    cell: Ints

    def accepts(self, case: Ints, row: Ints) -> Flags:
        """Whether each row is within the caliper of the case beside it."""
        rank = self.rank[row]
        return (self.low[case] <= rank) & (rank < self.high[case])


def make_caliper(values: Floats, width: float, case_rows: Ints) -> Caliper:
    """The caliper of this width around each case."""
    distinct, rank = np.unique(values, return_inverse=True)
    with np.errstate(over="ignore"):
        single = (distinct % 1).any() and (distinct.astype(np.float32) == distinct).all()  # as Stata stores numbers
        lowest, highest = caliper_bounds(values[case_rows], width, bool(single))
        low, high = np.searchsorted(distinct, lowest), np.searchsorted(distinct, highest, side="right")
        bins = np.floor(distinct / width) if width else distinct
    return Caliper(rank, low, high, np.concatenate([[0], np.cumsum(bins[1:] != bins[:-1])]))


def caliper_bounds(centre: Floats, width: float, single: bool) -> tuple[Floats, Floats]:
    """A difference of exactly `width` is accepted, also where rounding puts it a hair over (0.4 - 0.1 > 0.3)."""
    with np.errstate(over="ignore"):
        reach = width + (2**-22 if single else 2**-50) * np.maximum(np.abs(centre), width)
        return centre - reach, centre + reach


def grid(stratum: Ints, case_rows: Ints, calipers: Sequence[Caliper]) -> tuple[Ints, Ints]:
    """Each row's cell within its stratum, and for each case the cells that may hold its controls, padded with -1."""
    cell, searched = stratum, stratum[case_rows, None]
    for caliper in sorted(calipers, key=lambda caliper: -caliper.cell[-1])[:_GRID_CALIPERS]:
        lowest, highest = caliper.cell[caliper.low, None], caliper.cell[caliper.high - 1, None]
        near = lowest + np.arange((highest - lowest).max() + 1)
        stride = caliper.cell[-1] + 1
        cell, keys = pd.factorize(cell * stride + caliper.cell[caliper.rank])
        wanted = np.where((near <= highest)[:, None, :], searched[:, :, None] * stride + near[:, None, :], -1)
        searched = pd.Index(keys).get_indexer(wanted.ravel()).reshape(len(case_rows), -1)
    return cell, searched
