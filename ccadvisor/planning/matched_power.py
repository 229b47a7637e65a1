"""The chance that the confidence interval from conditional logistic regression excludes 1.

Discordant sets differ in how many members are exposed. Pairs are of one kind, and are summed over exactly. A mixture
of kinds behaves in a large study like one kind with the same information and skewness; in a small study it does
not, so the numbers of each kind are drawn at random, with a fixed seed, and fitted.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from ccadvisor.arrays import Flags, Floats
from ccadvisor.planning.counts import COARSE, FINE, SMALL, binomial, draw
from ccadvisor.planning.sets import Sets

_MOST_KINDS = 12
_LEAST_RISK = 1e-3
"""Below this the number of cases varies no more, and the cohort grows too large for exact arithmetic."""


@dataclass(frozen=True)
class DiscordantSets:
    """As one kind: `share` of all sets are discordant, and `exposed` of those have an exposed case.

    With a `risk` below 1 the number of cases is itself a matter of chance, as in a cohort of a given size.
    """

    sets: Sets
    risk: float
    log_ratio: float
    share: float
    exposed: float

    @classmethod
    def of(cls, sets: Sets, risk: float = 1.0) -> Self:
        log_ratio = sets.log_ratio()
        chance = expit(sets.log_odds + log_ratio)
        information = sets.frequency * chance * expit(-sets.log_odds - log_ratio)
        exposed = float(information @ chance / information.sum())
        share = min(1.0, float(information.sum() / (exposed * (1 - exposed))))
        return cls(sets, min(max(risk, _LEAST_RISK), 1.0), log_ratio, share, exposed)

    @property
    def variance(self) -> float:
        """The variance of the log ratio, times the number of cases."""
        return 1 / (self.share * self.exposed * (1 - self.exposed))

    def power(self, cases: int, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        if len(self.sets.log_odds) > 1 and cases * self.share * min(self.exposed, 1 - self.exposed) < SMALL:
            return self._drawn(cases, z, side)
        return self._summed(cases, z, side)

    def _summed(self, cases: int, z: float, side: float) -> float:
        sizes, size_chance = binomial(np.round([[cases / self.risk]]), self.share * self.risk, COARSE)
        exposed, chance = binomial(sizes.T, self.exposed, FINE)
        unexposed = sizes.T - exposed
        null = logit(self.exposed) - self.log_ratio
        frequency, by_kind = self.sets.frequency, expit(self.sets.log_odds + self.log_ratio)
        blur = frequency @ (by_kind - frequency @ by_kind / frequency.sum()) ** 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            variance = 1 / exposed + 1 / unexposed
            margin = side * (np.log(exposed / unexposed) - null) - z * np.sqrt(variance)
            # Chance variation in the mixture blurs the threshold, by up to one count.
            excludes = np.clip(0.5 + margin / (variance * np.clip(math.sqrt(12 * cases * blur), 1e-9, 1)), 0, 1)
        empty = exposed * unexposed == 0
        totals, where = np.unique((exposed + 1j * unexposed)[empty], return_inverse=True)
        counts = (totals.real + totals.imag)[:, None]
        excludes[empty] = _penalised_excludes(totals.real, counts, np.array([null]), z, side)[where]
        return min(1.0, float(size_chance[0] @ (chance * excludes).sum(axis=1)))

    def _drawn(self, cases: int, z: float, side: float) -> float:
        sets = _fewer_kinds(self.sets, self.log_ratio)
        chances = self.risk * np.concatenate([sets.exposed_case, sets.unexposed_case])
        chances = np.append(chances, max(0.0, 1 - chances.sum()))
        drawn = draw(np.random.default_rng(0), round(cases / self.risk), chances)[:, :-1]
        first, second = np.hsplit(drawn, 2)
        exposed, counts, odds = first.sum(axis=1), first + second, np.exp(sets.log_odds)
        empty = (exposed == 0) | (second.sum(axis=1) == 0)
        separated = _penalised_excludes(exposed[empty], counts[empty], sets.log_odds, z, side).sum()

        exposed, counts = exposed[~empty], counts[~empty]
        estimate = np.log(first[~empty] @ (1 / (1 + odds)) / (second[~empty] @ (odds / (1 + odds))))
        for _ in range(3):  # Newton's method from the Mantel-Haenszel estimate
            unexposed = 1 / (1 + np.exp(estimate)[:, None] * odds)
            expected = counts * (1 - unexposed)
            information = np.einsum("ij,ij->i", expected, unexposed)
            estimate += np.clip((exposed - expected.sum(axis=1)) / information, -1, 1)
        return float(separated + (side * estimate * np.sqrt(information) > z).sum()) / len(drawn)


def _fewer_kinds(sets: Sets, log_ratio: float) -> Sets:
    """Pool neighbouring kinds of set when there are many."""
    if len(sets.log_odds) <= _MOST_KINDS:
        return sets
    chance = expit(sets.log_odds + log_ratio)
    information = sets.frequency * chance * (1 - chance)
    kind = (_MOST_KINDS * (np.cumsum(information) - information / 2) / information.sum()).astype(np.intp)
    total, pooled = np.bincount(kind, sets.frequency), np.bincount(kind, sets.frequency * chance)
    used = (pooled > 0) & (pooled < total)
    counts = (np.bincount(kind, values)[used].astype(float) for values in (sets.exposed_case, sets.unexposed_case))
    return Sets(logit(pooled[used] / total[used]) - log_ratio, *counts)


def _penalised_excludes(exposed: Floats, counts: Floats, log_odds: Floats, z: float, side: float) -> Flags:
    """Firth's profile test for each row of `counts` by kind of set, with the maximum sought on a grid.

    Where the weights make exposed cases very unlikely, the penalty alone lifts the interval above 1 though no case is
    exposed. That detects nothing, so the cases themselves must lean to the `side` in question.
    """
    grid = np.append(0.0, side * np.geomspace(0.1, 25, 80))
    linear = log_odds[:, None] + grid
    information = counts @ (expit(linear) * expit(-linear))
    height = exposed[:, None] * grid - counts @ np.logaddexp(0, linear) + np.log(np.maximum(information, 1e-300)) / 2
    leaning = side * (exposed - counts @ expit(log_odds)) > 0
    return leaning & (2 * (height.max(axis=1) - height[:, 0]) > z**2)
