"""The chance that a study's confidence interval excludes 1, summed over the counts that the study could observe.

The interval is the one an analysis reports: Wald's or, with an empty cell, the profile of Firth's penalised likelihood.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln, xlogy

from ccadvisor.arrays import Flags, Floats
from ccadvisor.planning.sets import Sets

_FINE, _COARSE = 1500, 120
"""Most counts summed over for the sample that varies less and for the other; longer runs are thinned evenly."""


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

    def power(self, cases: float, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        finer = _spread(*self.cases) <= _spread(*self.controls)
        a, c, case_chance = _splits(cases, *self.cases, _FINE if finer else _COARSE)
        b, d, control_chance = _splits(cases, *self.controls, _COARSE if finer else _FINE)
        null = _log_odds(*self.cases) - _log_odds(*self.controls) - self.log_ratio
        a, c, z = a[:, None], c[:, None], z * self.overstated
        with np.errstate(divide="ignore", invalid="ignore"):
            excludes = side * (np.log(a / c) - null - np.log(b / d)) > z * np.sqrt(1 / a + 1 / c + (1 / b + 1 / d))
        i, j = np.nonzero((a * c == 0) | (b * d == 0))
        excludes[i, j] = _penalised_table_excludes(a[i, 0], b[j], c[i, 0], d[j], null, z, side)
        return min(1.0, float(case_chance @ excludes @ control_chance))


@dataclass(frozen=True)
class DiscordantSets:
    """Matched sets as one kind of discordant set with the same information and skewness as the real mixture.

    This is exact for pairs. `share` of the sets are of that kind, and `exposed` of those have an exposed case.
    `blur` is the variance, for each set, that the mixture adds to the expected number of exposed cases.
    """

    share: float
    exposed: float
    log_ratio: float
    blur: float

    @classmethod
    def of(cls, sets: Sets) -> "DiscordantSets":
        log_ratio = sets.log_ratio()
        weight, chance = sets.exposed_case + sets.unexposed_case, expit(sets.log_odds + log_ratio)
        information = weight * chance * expit(-sets.log_odds - log_ratio)
        exposed = float(information @ chance / information.sum())
        share = min(1.0, float(information.sum() / (exposed * (1 - exposed))))
        return cls(share, exposed, log_ratio, float(weight @ (chance - weight @ chance / weight.sum()) ** 2))

    @property
    def variance(self) -> float:
        """The variance of the log ratio, times the number of cases."""
        return 1 / (self.share * self.exposed * (1 - self.exposed))

    def power(self, cases: float, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        sets, set_chance = _binomial(np.array([[round(cases)]]), self.share, _COARSE)
        sets = sets.T
        exposed, chance = _binomial(sets, self.exposed, _FINE)
        unexposed = sets - exposed
        null = _log_odds(self.exposed, 1 - self.exposed) - self.log_ratio
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = side * (np.log(exposed / unexposed) - null) - z * np.sqrt(1 / exposed + 1 / unexposed)
            # A mixture of kinds blurs the lattice of counts, by up to one count.
            width = min(1.0, math.sqrt(12 * cases * self.blur)) * (1 / exposed + 1 / unexposed)
            excludes = np.clip(0.5 + margin / np.maximum(width, 1e-300), 0, 1)
        empty = exposed * unexposed == 0
        first, second = exposed[empty] + 0.5, unexposed[empty] + 0.5
        total = first + second
        deviance = 2 * (first * np.log(first / total / expit(null)) + second * np.log(second / total / expit(-null)))
        excludes[empty] = (total > 1) & (deviance > z**2) & (side * (np.log(first / second) - null) > 0)
        return min(1.0, float(set_chance[0] @ (chance * excludes).sum(axis=1)))


Sampled = TwoSamples | DiscordantSets


def _log_odds(exposed: float, unexposed: float) -> float:
    return math.log(exposed) - math.log(unexposed)


def _spread(exposed: float, unexposed: float) -> float:
    return exposed * unexposed / (exposed + unexposed)


def _binomial(sizes: Floats, chance: float, most: int) -> tuple[Floats, Floats]:
    """For a column of sizes, rows of at most `most` counts that cover each binomial, and their probabilities."""
    reach = math.ceil(6 * math.sqrt(sizes.max() * chance * (1 - chance)) + 4)
    counts = np.round(sizes * chance) + np.arange(-reach, reach + 1, math.ceil((2 * reach + 1) / most))
    possible = (counts >= 0) & (counts <= sizes)
    counts = np.clip(counts, 0, sizes)
    rest = sizes - counts
    log_weight = xlogy(counts, chance) + xlogy(rest, 1 - chance) - gammaln(counts + 1) - gammaln(rest + 1)
    weight = possible * np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return counts, weight / weight.sum(axis=1, keepdims=True)


def _splits(cases: float, exposed: float, unexposed: float, most: int) -> tuple[Floats, Floats, Floats]:
    """The exposed and unexposed counts that a sample can hold, and their chances. A fractional size mixes two."""
    size = round(cases * (exposed + unexposed), 6)
    sizes = np.unique([np.floor(size), np.ceil(size)])[:, None]
    counts, chance = _binomial(sizes, exposed / (exposed + unexposed), most)
    chance *= 1 - np.abs(sizes - size)
    possible = chance > 0
    return counts[possible], (sizes - counts)[possible], chance[possible]


def _penalised_table_excludes(a: Floats, b: Floats, c: Floats, d: Floats, null: float, z: float, side: float) -> Flags:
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
