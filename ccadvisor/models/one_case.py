"""Matched sets with one case each."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.likelihood import Value, gram, leverage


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

    def _chances(self, coef: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance that each control row is the case; each set's log likelihood; and its expected z."""
        eta = (coef @ self.flat).reshape(self.rows.shape)
        if self.offset is not None:
            eta += self.offset
        shift: Floats | float = 0.0
        if eta.max() > 500:
            shift = np.maximum(eta.max(axis=0), 0.0)
            eta -= shift
        chance = np.exp(eta, out=eta)
        if self.count is not None:
            chance *= self.count
        total = chance.sum(axis=0) + np.exp(-shift)
        chance /= total
        return chance, -np.log(total) - shift, np.einsum("pms,ms->ps", self.z, chance)

    def evaluate(self, coef: Floats) -> Value:
        chance, loglik, mean = self._chances(coef)
        chance *= self.copies
        second = gram(self.flat, chance.ravel())
        information = second - gram(mean, self.copies)
        return Value(float(loglik @ self.copies), -(mean @ self.copies), information, second.diagonal())

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        chance, loglik, mean = self._chances(coef)
        centred = (self.z - mean[:, None, :]).reshape(self.flat.shape)
        controls = centred @ ((chance * self.copies).ravel() * leverage(centred, inverse))
        return controls - mean @ (np.exp(loglik) * self.copies * leverage(mean, inverse))

    def residuals(self, coef: Floats) -> tuple[Ints, Floats]:
        chance, _, mean = self._chances(coef)
        rows, each, controls = self.rows.ravel(), chance.ravel(), (mean[:, None, :] - self.z).reshape(self.flat.shape)
        if self.count is not None:
            real = np.flatnonzero(self.count)
            rows, each, controls = rows[real], each[real] / self.count.ravel()[real], controls[:, real]
        return np.concatenate([rows, self.case_rows]), np.hstack([controls * each, -mean * chance.sum(axis=0)])

    def errors(self, coef: Floats) -> tuple[Ints, Floats]:
        expected = self._chances(coef)[0] * self.copies
        return np.append(self.rows, self.case_rows), np.append(-expected, expected.sum(axis=0))
