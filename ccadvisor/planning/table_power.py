"""The chance that the confidence interval from a 2x2 table excludes 1, summed over the tables that could arise.

The interval is the one an analysis reports: Wald's or, with an empty cell, the profile of Firth's penalised likelihood.
"""

import math
from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.planning.counts import COARSE, FINE, binomial


@dataclass(frozen=True)
class TwoSamples:
    """A 2x2 table: the expected (exposed, unexposed) counts for each case in the study.

    A design that is not two independent samples is stood in for by counts that give its variance; `log_ratio` is
    then not their cross-product. `overstated` is the standard error that the analysis reports over the true one.
    """

    cases: tuple[float, float]
    controls: tuple[float, float]
    log_ratio: float
    overstated: float = 1.0

    @property
    def variance(self) -> float:
        """The variance of the log ratio, times the number of cases."""
        return sum(1 / count for count in (*self.cases, *self.controls))

    def power(self, cases: int, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        finer = _spread(*self.cases) <= _spread(*self.controls)
        a, c, case_chance = _splits(cases, *self.cases, FINE if finer else COARSE)
        b, d, control_chance = _splits(cases, *self.controls, COARSE if finer else FINE)
        null = _log_odds(*self.cases) - _log_odds(*self.controls) - self.log_ratio
        a, c, z = a[:, None], c[:, None], z * self.overstated
        with np.errstate(divide="ignore", invalid="ignore"):
            excludes = side * (np.log(a / c) - null - np.log(b / d)) > z * np.sqrt(1 / a + 1 / c + (1 / b + 1 / d))
        i, j = np.nonzero((a * c == 0) | (b * d == 0))
        excludes[i, j] = penalised_excludes(a[i, 0], b[j], c[i, 0], d[j], null, z, side)
        return min(1.0, float(case_chance @ excludes @ control_chance))


def _log_odds(exposed: float, unexposed: float) -> float:
    return math.log(exposed) - math.log(unexposed)


def _spread(exposed: float, unexposed: float) -> float:
    return exposed * unexposed / (exposed + unexposed)


def _splits(cases: float, exposed: float, unexposed: float, most: int) -> tuple[Floats, Floats, Floats]:
    """The exposed and unexposed counts that a sample can hold, and their chances. A fractional size mixes two."""
    size = round(cases * (exposed + unexposed), 6)
    sizes = np.unique([np.floor(size), np.ceil(size)])[:, None]
    counts, chance = binomial(sizes, exposed / (exposed + unexposed), most)
    chance *= 1 - np.abs(sizes - size)
    possible = chance > 0
    return counts[possible], (sizes - counts)[possible], chance[possible]


def penalised_excludes(a: Floats, b: Floats, c: Floats, d: Floats, null: float, z: float, side: float) -> Flags:
    """Firth's penalty adds a half to each cell of a 2x2 table, so its profile is that table's deviance."""
    informative = np.minimum(np.minimum(a + b, c + d), np.minimum(a + c, b + d)) > 0
    cells = np.array([a, b, c, d]) + 0.5
    a, b, c, d = cells
    ratio = math.exp(null)
    # The amount moved along the diagonal, margins held, that brings the cross-product to `ratio`.
    linear, constant = a + d + ratio * (b + c), a * d - ratio * b * c
    moved = 2 * constant / (linear + np.sqrt(np.maximum(linear**2 - 4 * (1 - ratio) * constant, 0)))
    fitted = np.maximum(cells - moved * np.array([[1], [-1], [-1], [1]]), 1e-300)
    deviance = 2 * (cells * (np.log(cells) - np.log(fitted))).sum(axis=0)
    return informative & (deviance > z**2) & (side * constant > 0)
