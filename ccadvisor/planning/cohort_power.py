"""Power when controls are drawn from a cohort and may become its cases.

A large study behaves like a 2x2 table with the same variance. In a small one the estimate and its standard error move
together in ways that no table imitates, so cohorts are drawn as counts, with a fixed seed, and fitted.
"""

from dataclasses import dataclass
from typing import NamedTuple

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
        counts: np.ndarray = np.concatenate([ill, outside[:, :-1]], axis=1)
        own, other = np.concatenate([at_risk + 0.5, at_risk + 1], axis=1), np.tile(at_risk[::-1], (1, 2, 1))
        exposed, unexposed = np.stack([own[0], other[1]]), np.stack([other[0], own[1]])
        fitted = _fit(counts, exposed, unexposed)
        steps = fitted.steps.reshape(2, 2, *ill.shape[1:]).sum(axis=1)
        through = np.cumsum(steps, axis=1)
        squares = _summed(ill * ((through - steps / 2) ** 2 + steps**2 / 12))
        squares += _summed(inside[:, -1:] * through[:, -1:] ** 2)
        return fitted.excludes(others / max(sampled + others, 1) * squares, z, side)


@dataclass(frozen=True)
class StratifiedCox:
    """Borgan's estimator II with its design variance, on time cut into periods.

    `fates` are as in `SubcohortCox`, for each level of a surrogate, and add up to 1. The subcohort holds the share
    `drawn` of each level.
    """

    log_ratio: float
    fates: Floats
    drawn: Floats

    def power(self, cases: int, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        rng, people = np.random.default_rng(0), min(cases / self.fates[..., :-1].sum(), 1e18)
        ill, well = np.zeros((2, self.fates.shape[2] - 1, _COX_DRAWS)), np.zeros((2, _COX_DRAWS))
        varying, usable = np.zeros(_COX_DRAWS), np.ones(_COX_DRAWS, dtype=bool)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for fates, fraction in zip(self.fates, self.drawn, strict=True):
                if not (size := round(people * fates.sum())):
                    continue
                members = max(round(size * fraction), 1)
                inside, outside = (
                    draw(rng, count, fates.ravel(), _COX_DRAWS).T.reshape(*fates.shape, -1)
                    for count in (members, size - members)
                )
                sampled, there = inside[:, -1].sum(axis=0), (inside + outside)[:, -1].sum(axis=0)
                usable &= sampled >= np.minimum(there, 2)  # or the analysis is refused
                shares = inside[:, -1] / np.maximum(sampled, 1)
                ill += (inside + outside)[:, :-1]
                well += there * shares
                varying += there * (there - sampled) * shares.prod(axis=0) / np.maximum(sampled - 1, 1)
            others = well[:, None] + ill.sum(axis=1, keepdims=True) - np.cumsum(ill, axis=1) + ill / 2
            own = others + 0.5
            fitted = _fit(ill, np.stack([own[0], others[0]]), np.stack([others[1], own[1]]))
            # All the non-cases of an exposure group have the same residual, so only their mixture in a level varies.
            return float((usable & fitted.excludes(varying * _summed(fitted.steps) ** 2, z, side)).mean())


class _Fitted(NamedTuple):
    """`steps` is the size of the residual from being at risk, for the exposed and the unexposed, by column of cases."""

    beta: Floats
    information: Floats
    statistic: Floats
    steps: Floats

    def excludes(self, sampling: Floats, z: float, side: float) -> Flags:
        """Given what `sampling` adds to the variance of the score."""
        return (side * self.beta > 0) & (self.statistic > z**2 * (1 + sampling / self.information))


def _summed(values: Floats) -> Floats:
    return values.sum(axis=(0, 1))


def _fit(counts: Floats, exposed: Floats, unexposed: Floats) -> _Fitted:
    """Cox models of cases and their risk sets. Arrays run over the case's exposure, kinds of case, and cohorts."""
    informative = (counts * (np.stack([unexposed[0], exposed[1]]) > 0)).sum(axis=1)
    separated = (informative == 0).any(axis=0)

    def evaluate(beta: Floats) -> tuple[Floats, Floats, Floats]:
        weighted = exposed * np.exp(beta)
        total = weighted + unexposed
        chance = weighted / total
        return total, chance, counts * chance * (1 - chance)

    total, chance, spread = evaluate(np.zeros_like(informative[0]))
    beta = np.log(((counts * (1 - chance))[0].sum(axis=0) + 1e-9) / ((counts * chance)[1].sum(axis=0) + 1e-9))
    null_height = np.log(_summed(spread)) / 2 - _summed(counts * np.log(total))
    beta = np.where(separated, np.clip(beta, -2, 2), beta)
    for _ in range(5):  # Newton's method from the Mantel-Haenszel estimate, with Firth's penalty if separated
        total, chance, spread = evaluate(beta)
        information = _summed(spread)
        penalty = separated * _summed(spread * (0.5 - chance)) / information
        step = (counts[0].sum(axis=0) - _summed(counts * chance) + penalty) / information
        beta = beta + np.clip(step, -1.5, 1.5)

    total, chance, spread = evaluate(beta)
    information, hazard = _summed(spread), counts / total
    steps = np.stack([hazard * (1 - chance) * np.exp(beta), hazard * chance]).sum(axis=1)
    height = counts[0].sum(axis=0) * beta + np.log(information) / 2 - _summed(counts * np.log(total))
    return _Fitted(beta, information, np.where(separated, 2 * (height - null_height), beta**2 * information), steps)
