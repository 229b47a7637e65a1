"""Power when controls are drawn from a cohort and may become its cases.

A large study behaves like a 2x2 table with the same variance. In a small one the estimate and its standard error move
together in ways that no table imitates, so cohorts are drawn as counts, with a fixed seed, and fitted.
"""

from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.planning.counts import SMALL, draw
from ccadvisor.planning.table_power import TwoSamples, penalised_excludes

_COX_DRAWS = 6000


@dataclass(frozen=True)
class _FromCohort:
    """`eligible` people and `controls` are for each case; `scarcest` is the least of the table's four counts."""

    large: TwoSamples
    scarcest: float
    eligible: float
    controls: float

    @property
    def log_ratio(self) -> float:
        return self.large.log_ratio

    @property
    def variance(self) -> float:
        return self.large.variance

    def power(self, cases: int, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        if cases * self.scarcest >= SMALL:
            return self.large.power(cases, z, side)
        sampled = round(cases * self.controls)
        others = max(0, round(min(cases * self.eligible, 1e18)) - sampled)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return float(self._excludes(cases, sampled, others, z, side).mean())

    def _excludes(self, cases: int, sampled: int, others: int, z: float, side: float) -> Flags:
        raise NotImplementedError


@dataclass(frozen=True)
class CrossSection(_FromCohort):
    """Logistic regression with controls drawn at one moment, and a `sandwich` variance by person or the plain one.

    `fates` are the numbers of the eligible who are exposed and fall ill, are unexposed and fall ill after uptake, are
    unexposed and fall ill as such, and stay well exposed or unexposed. `earlier` are the cases before the moment.
    """

    fates: Floats
    earlier: Floats
    sandwich: bool

    def _excludes(self, cases: int, sampled: int, others: int, z: float, side: float) -> Flags:
        rng = np.random.default_rng(0)
        controls = draw(rng, sampled, self.fates).T
        everyone = controls + draw(rng, others, self.fates).T
        earlier = rng.poisson(cases * self.earlier[:, None], (2, controls.shape[1]))
        a, c = everyone[0] + everyone[1] + earlier[0], everyone[2] + earlier[1]
        b, d = controls[0] + controls[3], controls[1] + controls[2] + controls[4]
        variance = 1 / a + 1 / b + 1 / c + 1 / d
        if self.sandwich:
            variance -= 2 * (controls[0] / (a * b) - controls[1] / (a * d) + controls[2] / (c * d))
        excludes = side * np.log(a * d / (b * c)) > z * np.sqrt(np.maximum(variance, 1e-20))
        empty = a * b * c * d == 0
        excludes[empty] = penalised_excludes(a[empty], b[empty], c[empty], d[empty], 0.0, z, side)
        return excludes


@dataclass(frozen=True)
class SubcohortCox(_FromCohort):
    """Prentice's case-cohort Cox model with its design variance, on time cut into periods.

    `fates` has a row for the exposed and one for the unexposed: the cases in each period, then those who stay well.
    """

    fates: Floats

    def _excludes(self, cases: int, sampled: int, others: int, z: float, side: float) -> Flags:
        rng = np.random.default_rng(0)
        inside, outside = (
            draw(rng, size, self.fates.ravel(), _COX_DRAWS).T.reshape(*self.fates.shape, -1).astype(np.float32)
            for size in (sampled, others)
        )
        ill = inside[:, :-1]
        at_risk = inside.sum(axis=1, keepdims=True) - np.cumsum(ill, axis=1) + ill / 2
        # Arrays run over the case's exposure, then the period and whether it is a member, then the drawn cohorts.
        counts = np.concatenate([ill, outside[:, :-1]], axis=1)
        own, other = np.concatenate([at_risk + 0.5, at_risk + 1], axis=1), np.tile(at_risk[::-1], (1, 2, 1))
        exposed, unexposed = np.stack([own[0], other[1]]), np.stack([other[0], own[1]])
        informative = (counts * (other > 0)).sum(axis=1)
        separated = (informative == 0).any(axis=0)

        def evaluate(beta: Floats) -> tuple[Floats, Floats, Floats]:
            weighted = exposed * np.exp(beta)
            total = weighted + unexposed
            chance = weighted / total
            return total, chance, counts * chance * (1 - chance)

        def summed(values: Floats) -> Floats:
            return values.sum(axis=(0, 1))

        total, chance, spread = evaluate(np.zeros_like(informative[0]))
        beta = np.log(((counts * (1 - chance))[0].sum(axis=0) + 1e-9) / ((counts * chance)[1].sum(axis=0) + 1e-9))
        null_height = np.log(summed(spread)) / 2 - summed(counts * np.log(total))
        beta = np.where(separated, np.clip(beta, -2, 2), beta)
        for _ in range(5):  # Newton's method from the Mantel-Haenszel estimate, with Firth's penalty if separated
            total, chance, spread = evaluate(beta)
            information = summed(spread)
            penalty = separated * summed(spread * (0.5 - chance)) / information
            step = (counts[0].sum(axis=0) - summed(counts * chance) + penalty) / information
            beta = beta + np.clip(step, -1.5, 1.5)

        total, chance, spread = evaluate(beta)
        information, hazard = summed(spread), counts / total
        steps = np.stack([hazard * (1 - chance) * np.exp(beta), hazard * chance]).sum(axis=1)
        steps = steps.reshape(2, 2, *ill.shape[1:]).sum(axis=1)
        through = np.cumsum(steps, axis=1)
        squares = summed(ill * ((through - steps / 2) ** 2 + steps**2 / 12)) + summed(
            inside[:, -1:] * through[:, -1:] ** 2
        )
        design_effect = 1 + others / max(sampled + others, 1) * squares / information
        height = counts[0].sum(axis=0) * beta + np.log(information) / 2 - summed(counts * np.log(total))
        statistic = np.where(separated, 2 * (height - null_height), beta**2 * information)
        return (side * beta > 0) & (statistic > z**2 * design_effect)
