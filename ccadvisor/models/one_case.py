"""Matched sets with one case each."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.likelihood import Value, cross, leverage


@dataclass(frozen=True)
class OneCase:
    """A block of sets. `z` is (column, control, set) and, like `offset`, holds differences from the case."""

    z: Floats
    count: Floats | None
    copies: Floats
    rows: Ints
    case_rows: Ints
    offset: Floats | None = None

    @property
    def flat(self) -> Floats:
        return self.z.reshape(len(self.z), self.rows.size)

    def _chances(self, coef: Floats) -> tuple[Floats, Floats, Floats | float]:
        """The chance that each control row is the case; and the case's own, which is `share` / exp(`shift`)."""
        eta = np.dot(coef, self.flat).reshape(self.rows.shape)
        if self.offset is not None:
            eta += self.offset
        shift: Floats | float = 0.0
        if eta.max() > 500:
            shift = np.maximum(eta.max(axis=0), 0.0)
            eta -= shift
        chance = np.exp(eta, out=eta)
        if self.count is not None:
            chance *= self.count
        share = 1 / (chance.sum(axis=0) + np.exp(-shift))
        chance *= share
        return chance, share, shift

    def evaluate(self, coef: Floats) -> Value:
        chance, share, shift = self._chances(coef)
        chance *= self.copies
        weighted = self.z * chance
        second = cross(weighted.reshape(self.flat.shape), self.flat)
        total = weighted.sum(axis=1)
        information = second - cross(total * (1 / self.copies), total)
        return Value(float((np.log(share) - shift) @ self.copies), -total.sum(axis=1), information, second.diagonal())

    def score(self, coef: Floats) -> Floats:
        return -(self.flat @ (self._chances(coef)[0] * self.copies).ravel())

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        chance, share, shift = self._chances(coef)
        mean = np.einsum("pms,ms->ps", self.z, chance)
        centred = (self.z - mean[:, None, :]).reshape(self.flat.shape)
        controls = centred @ ((chance * self.copies).ravel() * leverage(centred, inverse))
        return controls - mean @ (share * np.exp(-shift) * self.copies * leverage(mean, inverse))

    def residuals(self, coef: Floats) -> tuple[Ints, Floats]:
        return self._residuals(self._chances(coef)[0], self.z)

    def residual_along(self, coef: Floats, weights: Floats) -> tuple[Ints, Floats]:
        rows, values = self._residuals(self._chances(coef)[0], np.dot(weights, self.flat).reshape(1, *self.rows.shape))
        return rows, values[0]

    def _residuals(self, chance: Floats, z: Floats) -> tuple[Ints, Floats]:
        mean = np.einsum("pms,ms->ps", z, chance)
        rows, each, controls = self.rows.ravel(), chance.ravel(), (mean[:, None, :] - z).reshape(len(z), chance.size)
        if self.count is not None:
            real = np.flatnonzero(self.count)
            rows, each, controls = rows[real], each[real] / self.count.ravel()[real], controls[:, real]
        return np.concatenate([rows, self.case_rows]), np.hstack([controls * each, -mean * chance.sum(axis=0)])

    def errors(self, coef: Floats) -> tuple[Ints, Floats]:
        expected = self._chances(coef)[0] * self.copies
        return np.append(self.rows, self.case_rows), np.append(-expected, expected.sum(axis=0))
