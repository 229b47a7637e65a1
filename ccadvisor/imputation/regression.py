"""The regressions that values are drawn from. Predictors are the rows of `x`, on a scale of about 1.

Each is fitted with bootstrap weights and a weak normal prior whose centre is itself drawn from that prior, so that
its coefficients are a draw from their posterior, finite even where the data are separated. Without `rng` the
centre is zero.
"""

from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints

_PRIOR_SD = 3.0
PRECISION = _PRIOR_SD**-2
_LONGEST_STEP, _MOST_STEPS, _CLOSE = 3.0, 40, 4.0
_FEWEST_DONORS, _NEAREST = 40, 0.2
_BEYOND_CHANCE, _NARROWEST = 3.0, 0.25  # bootstrap weights alone double what chance explains


@dataclass(frozen=True, eq=False)
class Donors:
    """Observed rows in the order of their predictions, with their residuals and the running share of their weight."""

    predicted: Floats
    residual: Floats
    share: Floats

    @classmethod
    def of(cls, predicted: Floats, residual: Floats, weight: Floats) -> "Donors":
        order = np.argsort(predicted)
        running = np.cumsum(weight[order])
        return cls(predicted[order], residual[order], running / running[-1])

    def lend(self, predicted: Floats, rng: np.random.Generator) -> Floats:
        """For each prediction, the residual of one of the nearest fifth of the donors."""
        last = len(self.share) - 1
        width = min(max(_NEAREST, _FEWEST_DONORS / len(self.share)), 1.0)
        middle = self.share[np.minimum(np.searchsorted(self.predicted, predicted), last)]
        start = np.minimum(np.maximum(middle - width / 2, 0), 1 - width)
        return self.residual[np.minimum(np.searchsorted(self.share, start + width * rng.random(len(start))), last)]


class Linear:
    """A prediction plus the residual of a similar row, which keeps the skew of a measurement.

    The residual is rescaled by a second regression, of its size, since the spread may differ at the same prediction.
    Cases borrow from cases and others from others, where both have donors enough. For speed, the noise is normal
    until the chain has `settled`.
    """

    def __init__(self, y: Floats, weight: Floats, case: Flags, width: int, rng: np.random.Generator | None) -> None:
        self.y, self.weight = y, weight
        self.centre = rng.normal(0, _PRIOR_SD, width) if rng else np.zeros(width)
        apart = min(case.sum(), (~case).sum()) >= _FEWEST_DONORS
        self.sides = [np.flatnonzero(~case), np.flatnonzero(case)] if apart else [np.arange(len(y))]
        # A weighted fit shrinks its residuals about twice as much as an ordinary one.
        self.stretch = np.sqrt(len(y) / max(len(y) - 2 * width, len(y) / 2))
        self.noise = 1.0

    def fit(self, x: Floats, settled: bool) -> None:
        weighted, precision = x * self.weight, PRECISION * self.noise
        system = weighted @ x.T + precision * np.eye(len(x))
        self.coef = np.linalg.solve(system, weighted @ self.y + precision * self.centre)
        predicted = self.coef @ x
        residual = (self.y - predicted) * self.stretch
        self.noise = max(float(residual @ residual) / len(residual), 1e-4)
        if settled:
            self.spread = self._spread(x, system, np.abs(residual))
            residual /= self._size(x)
        self.donors = [Donors.of(predicted[at], residual[at], self.weight[at]) for at in self.sides if settled]

    def _spread(self, x: Floats, system: Floats, size: Floats) -> Floats:
        """Coefficients for how far a residual's size is from the usual, shrunk to none where chance explains them."""
        excess = size / max(float(size @ self.weight) / len(size), 1e-9) - 1
        score = x @ (self.weight * excess)
        coef = np.linalg.solve(system, score)
        by_chance = _BEYOND_CHANCE * len(x) * excess.var()
        return coef * max(1 - by_chance / max(coef @ score, 1e-9), 0)

    def _size(self, x: Floats) -> Floats:
        return np.maximum(1 + self.spread @ x, _NARROWEST)

    def residuals(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's score for its prediction, and the variance of that."""
        return (self.y - self.coef @ x)[None] / self.noise, np.full((1, 1, 1), 1 / self.noise)

    def draw(self, x: Floats, case: Flags, rng: np.random.Generator) -> Floats:
        values = self.coef @ x
        if not self.donors:
            return values + rng.normal(0, self.noise**0.5, len(values))
        size = self._size(x)
        if len(self.donors) == 1:
            return values + size * self.donors[0].lend(values, rng)
        for donors, side in zip(self.donors, (~case, case), strict=True):
            values[side] += size[side] * donors.lend(values[side], rng)
        return values


class Multinomial:
    """Logistic regression for two or more levels. Each fit starts from the one before."""

    def __init__(self, y: Ints, weight: Floats, levels: int, width: int, rng: np.random.Generator | None) -> None:
        self.chosen, self.weight = (np.arange(1, levels)[:, None] == y).astype(float), weight
        self.centre = rng.normal(0, _PRIOR_SD, (levels - 1, width)) if rng else np.zeros((levels - 1, width))
        self.coef = np.zeros_like(self.centre)

    def fit(self, x: Floats, settled: bool) -> None:
        for _ in range(_MOST_STEPS):
            chance = _chances(self.coef @ x)
            score = ((self.chosen - chance) * self.weight) @ x.T - PRECISION * (self.coef - self.centre)
            step = np.linalg.solve(self._information(x, chance), score.ravel()).reshape(score.shape)
            longest = np.abs(step @ x).max()
            self.coef += step * _LONGEST_STEP / max(longest, _LONGEST_STEP)
            if longest < 1 and (step * score).sum() < _CLOSE:
                return

    def residuals(self, x: Floats) -> tuple[Floats, Floats]:
        """Each row's scores for its predictions, and their covariances."""
        chance = _chances(self.coef @ x)
        return self.chosen - chance, chance[:, None] * (np.eye(len(chance))[:, :, None] - chance)

    def draw(self, x: Floats, case: Flags, rng: np.random.Generator) -> Floats:
        chance = _chances(self.coef @ x)
        beyond = np.cumsum(chance[::-1], axis=0) if len(chance) > 1 else chance
        return (rng.random(x.shape[1]) < beyond).sum(axis=0).astype(float)

    def _information(self, x: Floats, chance: Floats) -> Floats:
        size, width = self.coef.shape
        blocks = np.empty((size, width, size, width))
        for a in range(size):
            for b in range(a + 1):
                blocks[a, :, b] = blocks[b, :, a] = (x * (self.weight * chance[a] * ((a == b) - chance[b]))) @ x.T
        return blocks.reshape(size * width, -1) + PRECISION * np.eye(size * width)


def _chances(linear: Floats) -> Floats:
    """Of each level but the first."""
    odds = np.exp(np.minimum(linear, 200))
    return odds / (1 + odds.sum(axis=0))
