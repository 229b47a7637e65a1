"""Draws a number that is not normal, within sets, from a multinomial regression on narrow bands of its values.

A conditional logistic model says that, given the rest of the set, a case's value has the density of a control's times
exp(coefficient x value). That is a shift, as linear regression has it, only if the density is normal. Here each band
has an intercept, so the density may have any shape, and every predictor tilts it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.imputation.parts import Curve
from ccadvisor.imputation.regression import PRECISION

_WIDEST, _NARROWEST = 0.3, 0.06  # of a band, in normal scores
_BEYOND_CHANCE = 12.0
_MOST_STEPS, _CLOSE, _FREE = 40, 4.0, 1e-4


@dataclass(frozen=True, eq=False)
class Bands:
    """`band` is that of each known value. Each band has a mean `value` and a row in each of the `features`.

    These are the normal score, the value, any heap at the lowest value, and last the score's square, each less what
    those before it explain. Few bands have room for fewer. The first `width` predict other values. `spread` is how far
    scores differ within sets.
    """

    band: Ints
    value: Floats
    features: Floats
    width: int
    spread: float

    @classmethod
    def of(cls, seen: Floats, sets: Ints) -> "Bands | None":
        """None if both the values and their differences within sets could be normal, or if they fill two bands."""
        sets, size = np.unique(sets, return_inverse=True, return_counts=True)[1:]
        shared = size[sets] > 1
        apart = _within(seen, sets)[shared] / np.sqrt(1 - 1 / size[sets][shared])
        if _normal(seen) and _normal(apart):
            return None
        score = _scores(seen)
        within = _within(score, sets)
        freedom = len(seen) - sets.max() - 1
        spread = float(np.clip(np.sqrt(within @ within / freedom), _NARROWEST, 1)) if freedom else 1.0
        cell = np.floor(score / np.clip(spread / 2, _NARROWEST, _WIDEST))
        heap = Curve.of(seen).heap
        band = np.unique(cell if heap is None else np.where(seen == heap, -np.inf, cell), return_inverse=True)[1]
        count = np.bincount(band)
        if len(count) < 3:
            return None
        value, score = np.bincount(band, seen) / count, np.bincount(band, score) / count
        heaped = [np.arange(len(value)) == 0] * (heap is not None)
        raw = np.array([np.ones(len(value)), score, (value - seen.mean()) / seen.std(), *heaped, score**2 / 2]).T
        root = np.sqrt(count / len(seen))[:, None]
        q, r = np.linalg.qr(raw * root)
        return cls(band, value, (q * np.diag(r) / root).T[1:], min(2 + len(heaped), len(value) - 1), spread)

    def terms(self, values: Floats) -> Floats:
        """What the values predict by."""
        return np.array([np.interp(values, self.value, feature / 2) for feature in self.features[: self.width]])


def _scores(values: Floats) -> Floats:
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / len(values))[place]


def _within(values: Floats, sets: Ints) -> Floats:
    return values - (np.bincount(sets, values) / np.bincount(sets))[sets]


def _normal(values: Floats) -> bool:
    """Whether they are as near to their normal scores as a normal sample is."""
    if len(values) < _BEYOND_CHANCE or not np.ptp(values):
        return True
    untied = _scores(np.arange(len(values), dtype=float))
    return bool(len(values) * (1 - np.corrcoef(np.sort(values), untied)[0, 1] ** 2) < _BEYOND_CHANCE)


class Tilted:
    """The log chance of a band is its intercept plus each of its features times a prediction of that feature's own.

    Two distances let the tails be heavy. One is from the score that is expected from the predictors that are `blind`
    to the outcome, which must only tilt. The other is from the mean value in the rest of the set, as the conditional
    model rests on such differences; the predictors `of_others` are that of the first two terms.

    The prior is that of the other regressions. Each fit starts from the one before.
    """

    def __init__(self, bands: Bands, weight: Floats, blind: Flags, of_others: Ints, rng: np.random.Generator) -> None:
        self.band, self.weight, self.blind = bands.band, weight, blind
        self.features, self.count = bands.features / bands.spread, np.bincount(self.band, weight)
        self.places = np.array([bands.features[0], bands.value - bands.value[self.band].mean()])
        self.lines = np.zeros((len(self.places), len(blind)))
        self.lines[1, of_others] = np.linalg.lstsq(bands.terms(bands.value)[:2].T, self.places[1], rcond=None)[0]
        self.free, size = len(self.count), len(self.features) * len(blind) + len(self.places)
        self.precision = np.repeat([_FREE, PRECISION], [self.free, size])
        self.centre = np.concatenate([np.log(self.count), rng.normal(0, PRECISION**-0.5, size)])
        self.coef = np.concatenate([np.log(self.count), np.zeros(size)])
        self.inverse: Floats | None = None

    def fit(self, x: Floats, settled: bool) -> None:
        """Newton's method. The information is kept for as long as one step with it is enough."""
        blind, own = x[self.blind], self.places[:, self.band]
        weighted = blind * self.weight
        system = weighted @ blind.T + PRECISION * np.eye(len(blind))
        self.lines[0, self.blind] = np.linalg.solve(system, weighted @ own[0])
        self.usual = np.maximum(np.abs(own - self.lines @ x).mean(axis=1), 1e-6)
        far = self._distances(x)
        tilts = (self.features[:, self.band] * self.weight) @ x.T
        observed = np.concatenate([self.count, tilts.ravel(), far[:, self.band, np.arange(x.shape[1])] @ self.weight])

        def height(coef: Floats) -> tuple[float, Floats]:
            chance, log_total = self._chances(coef, x, far)
            return coef @ observed - self.weight @ log_total - self.precision @ (coef - self.centre) ** 2 / 2, chance

        reached, chance = height(self.coef)
        for number in range(_MOST_STEPS):
            mean, mean_far = self.features @ chance, np.einsum("akn,kn->an", far, chance)
            expected = [chance @ self.weight, ((mean * self.weight) @ x.T).ravel(), mean_far @ self.weight]
            score = observed - np.concatenate(expected) - self.precision * (self.coef - self.centre)
            if self.inverse is None or (number and score @ self.inverse @ score > _CLOSE):
                self.inverse = np.linalg.inv(self._information(x, chance, mean, far - mean_far[:, None])).astype(float)
            step = self.inverse @ score
            if step @ score < _CLOSE:
                return
            for _ in range(_MOST_STEPS):
                higher, chance = height(self.coef + step)
                if higher > reached:
                    break
                step /= 2
            self.coef, reached = self.coef + step, higher

    def draw(self, x: Floats, case: Flags, rng: np.random.Generator) -> Floats:
        below = np.cumsum(self._chances(self.coef, x, self._distances(x))[0][:-1], axis=0)
        return (rng.random(x.shape[1]) > below).sum(axis=0).astype(float)

    def _distances(self, x: Floats) -> Floats:
        """For each band and row, in forms that grow more slowly than a normal density's square."""
        usual = self.usual[:, None]
        far = (self.places / usual)[:, :, None] - (self.lines @ x / usual)[:, None]
        far *= far
        far += 1
        np.log(far[0], out=far[0])
        np.sqrt(far[1], out=far[1])
        return far

    def _chances(self, coef: Floats, x: Floats, far: Floats) -> tuple[Floats, Floats]:
        """Of each band, and the logarithm of what they were divided by."""
        odds = self.features.T @ (coef[self.free : -len(far)].reshape(len(self.features), -1) @ x)
        odds += np.tensordot(coef[-len(far) :], far, 1)
        odds += coef[: self.free, None]
        top = odds.max(axis=0)
        odds -= top
        np.exp(np.maximum(odds, -60, out=odds), out=odds)
        total = odds.sum(axis=0)
        odds /= total
        return odds, top + np.log(total)

    def _information(self, x: Floats, chance: Floats, mean: Floats, far: Floats) -> Floats:
        """`mean` is each row's expected features, and `far` is less what is expected of it."""
        free, weighted, last = slice(self.free), x * self.weight, slice(-len(far), None)
        found = np.zeros((len(self.coef), len(self.coef)))
        share = chance * self.weight
        shared = far * share
        found[free, free] = np.diag(share.sum(axis=1)) - share @ chance.T
        found[free, last] = shared.sum(axis=2).T
        found[last, last] = shared.reshape(len(far), -1) @ far.reshape(len(far), -1).T
        blocks = [slice(self.free + at * len(x), self.free + (at + 1) * len(x)) for at in range(len(mean))]
        totals = share @ x.T
        for a, (block, feature) in enumerate(zip(blocks, self.features, strict=True)):
            found[free, block] = feature[:, None] * totals - share @ (x * mean[a]).T
            found[block, last] = x @ (feature @ shared).T
            for b in range(a + 1):
                covariance = (feature * self.features[b]) @ chance - mean[a] * mean[b]
                found[blocks[b], block] = (weighted * covariance) @ x.T
        return np.triu(found) + np.triu(found, 1).T + np.diag(self.precision)
