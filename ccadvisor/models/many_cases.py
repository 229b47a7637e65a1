"""The exact conditional likelihood of sets with several cases, by Fourier inversion.

Give each row an independent chance p = expit(eta + a) of being a case. Given the number of cases M, the outcome does
not depend on a, so the likelihood is P(outcome) / P(M = m). Choosing a so that M has mean m puts the denominator at
the peak of its distribution, where the characteristic function at a few dozen angles gives it exactly to rounding.
Moments given M = m are averages of the cumulants at those angles. Counts enter as powers, so they cost nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.likelihood import BLOCK, Value, blocks, expit, gram, leverage, log_expit

Complex = NDArray[np.complex128]

_NEGLIGIBLE = 40.0  # terms below exp(-40) of the largest are beneath rounding
_WIDE, _FILLED = 50, 0.1  # columns, and the share of entries that are not zero, at which sparse products are quicker


@dataclass(frozen=True)
class ManyCases:
    """A block of sets. `z` is (column, set, row); padding has count zero."""

    z: Floats
    count: Floats
    copies: Floats
    rows: Ints
    case: Flags
    offset: Floats | float = 0.0

    @property
    def flat(self) -> Floats:
        return self.z.reshape(len(self.z), self.rows.size)

    @cached_property
    def _sparse(self) -> Any:
        """`flat` as a sparse matrix, if it is wide and mostly zeros; otherwise None."""
        width, _, size = self.z.shape
        if width < max(_WIDE, size / 2):
            return None
        filled = np.flatnonzero(self.flat != 0)
        if len(filled) > _FILLED * self.z.size:
            return None
        from scipy.sparse import csr_array

        starts = np.searchsorted(filled, np.arange(width + 1) * self.rows.size)
        return csr_array((self.z.ravel()[filled], filled % self.rows.size, starts), shape=self.flat.shape)

    def evaluate(self, coef: Floats) -> Value:
        given = _Conditioned(self, coef, "columns" if self._sparse is None else "rows")
        weight = self.count * self.copies[:, None]
        spread = weight * given.variance * given.second
        scaled = given.departure * (given.weight * self.copies[:, None])[:, :, None]
        # Only the real part of their product is needed, which takes half the work.
        left, right = np.hstack([scaled.real, -scaled.imag]), np.hstack([given.departure.real, given.departure.imag])
        if self._sparse is None:
            second = gram(self.flat, spread.ravel())
            shape = (2 * given.weight.size, len(coef))
            information, moments = second + left.reshape(shape).T @ right.reshape(shape), second.diagonal()
        else:
            own = np.arange(self.rows.shape[1])
            covariance = left.transpose(0, 2, 1) @ right  # of the outcomes of each set's rows
            covariance[:, own, own] += spread
            half = (covariance @ self.z.transpose(1, 2, 0)).reshape(self.rows.size, -1)
            information, moments = self._sparse @ half, self._sparse.power(2) @ spread.ravel()
        score = self.flat @ (weight * given.error).ravel()
        return Value(float(given.loglik @ self.copies), score, information, np.abs(moments))

    def score(self, coef: Floats) -> Floats:
        return self.flat @ self.errors(coef)[1]

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        given = _Conditioned(self, coef, "columns")
        p, q = given.p[:, None, :], given.q[:, None, :]
        spread = (self.count * given.variance)[:, None, :]
        height = leverage(self.flat, inverse).reshape(spread.shape)
        by_row, total = np.zeros(spread.shape), np.zeros(len(coef))
        for part, _, ratio in given.angles():
            weight = (given.weight[:, part] * self.copies[:, None])[:, :, None]
            departure = given.departure[:, part]
            scaled = departure @ inverse
            second = spread * (1 + q * ratio) * (1 - p * ratio)
            factor = (q - p - 2 * p * q * ratio) * height + 2 * scaled @ self.z.transpose(1, 0, 2)
            by_row += (weight * second * factor).real.sum(axis=1, keepdims=True)
            size = (second * height).sum(axis=2, keepdims=True) + (scaled * departure).sum(axis=2, keepdims=True)
            total += (weight * size * departure).real.sum(axis=(0, 1))
        return total + self.flat @ by_row.ravel()

    def residuals(self, coef: Floats) -> tuple[Ints, Floats]:
        """Rows are centred with the weights that make a residual blind to its set's baseline odds."""
        error = _Conditioned(self, coef, departures=None).error
        weight = self.count * (np.abs(error * (1 - np.abs(error))) + 1e-300)
        mean = np.einsum("psn,sn->ps", self.z, weight) / weight.sum(axis=1)
        real = self.count > 0
        return self.rows[real], ((self.z - mean[:, :, None]) * error)[:, real]

    def residual_along(self, coef: Floats, weights: Floats) -> tuple[Ints, Floats]:
        """Residuals are linear in the columns, so two suffice: the linear predictor and the weighted sum."""
        rows, values = replace(self, z=np.tensordot([coef, weights], self.z, 1)).residuals(np.array([1.0, 0.0]))
        return rows, values[1]

    def errors(self, coef: Floats) -> tuple[Ints, Floats]:
        error = _Conditioned(self, coef, departures=None).error
        return self.rows.ravel(), (self.count * self.copies[:, None] * error).ravel()


class _Conditioned:
    """A block's distribution given its numbers of cases.

    By set: `loglik`. By row: `error`, observed minus expected, and `second`, the factor on its Bernoulli variance.
    By angle: `weight`, which sums to one, and `departure`, of the cases' expected total of z from its overall mean.
    The `departures` may be those of each row's own expected cases instead, or be left out.
    """

    def __init__(self, block: ManyCases, coef: Floats, departures: Literal["columns", "rows"] | None) -> None:
        self.count = count = block.count
        self.cases = (count * block.case).sum(axis=1)
        logit = _tilt((coef @ block.flat).reshape(count.shape) + block.offset, count, self.cases)
        self.p, self.q = expit(logit), expit(-logit)
        self.variance = self.p * self.q
        self.theta, share = _grid((count * self.variance).sum(axis=1), self.cases, count.sum(axis=1))

        spread, z = (count * self.variance)[:, None, :], block.z.transpose(1, 2, 0)
        weight = np.empty(share.shape, dtype=complex)
        width = {"columns": len(coef), "rows": count.shape[1], None: 0}[departures]
        departure = np.empty((*share.shape, width), dtype=complex)
        first, square = np.zeros(count.shape), np.zeros(count.shape)
        for part, characteristic, ratio in self.angles():
            weight[:, part] = share[:, part] * characteristic
            if departures == "rows":
                departure[:, part] = ratio * spread
            elif departures == "columns":
                departure[:, part] = (ratio.real * spread) @ z + 1j * ((ratio.imag * spread) @ z)
            first += (weight[:, None, part] @ ratio)[:, 0].real
            square += (weight[:, None, part] @ np.square(ratio, out=ratio))[:, 0].real
        peak = weight.real.sum(axis=1, keepdims=True)
        first /= peak
        self.weight = weight / peak
        self.departure = departure - (self.weight[:, None, :] @ departure).real
        self.second = 1 + (self.q - self.p) * first - self.variance * square / peak
        self.error = np.where(block.case, self.q, -self.p) - self.variance * first
        self.loglik = (count * log_expit(np.where(block.case, logit, -logit))).sum(axis=1) - np.log(peak[:, 0])

    def angles(self) -> Iterator[tuple[slice, Complex, Complex]]:
        """For a few angles at a time: E exp(i theta (M - m)), and (exp(i theta) - 1) / (q + p exp(i theta)) by row."""
        count = self.count[:, :, None]
        single = self.count.max() == 1
        p = (self.p * (self.count > 0))[:, None, :]
        for part in blocks(self.theta.shape[1], max(1, 4 * BLOCK // self.count.size)):
            theta = self.theta[:, part]
            turn = np.expm1(1j * theta)[:, :, None]
            factor = p * turn
            factor += 1
            if single:
                characteristic = factor.prod(axis=2) * np.exp(-1j * theta * self.cases[:, None])
            else:
                modulus = (np.log1p(2 * self.variance[:, None, :] * turn.real) @ count)[:, :, 0] / 2
                phase = (np.angle(factor) @ count)[:, :, 0] - theta * self.cases[:, None]
                characteristic = np.exp(modulus + 1j * phase)
            yield part, characteristic, np.divide(turn, factor, out=factor)


def _tilt(eta: Floats, count: Floats, cases: Floats) -> Floats:
    """Shift each set's log odds until it expects about its number of cases. The result need not be exact."""
    people = count.sum(axis=1)
    even = np.log(cases / (people - cases))
    low, high = even - eta.max(axis=1), even - eta.min(axis=1)
    shift = even - (eta * count).sum(axis=1) / people
    for attempt in range(200):
        logit = eta + shift[:, None]
        p = expit(logit)
        excess = (count * p).sum(axis=1) - cases
        slope = (count * p * (1 - p)).sum(axis=1)
        unsettled = np.abs(excess) > 0.1 * np.sqrt(np.maximum(slope, 1.0))
        if not unsettled.any():
            break
        low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
        newton = shift - excess / np.maximum(slope, 1e-100)
        trusted = (newton > low) & (newton < high) & (attempt % 4 < 3)
        shift = np.where(unsettled, np.where(trusted, newton, (low + high) / 2), shift)
    return logit


def _grid(variance: Floats, cases: Floats, people: Floats) -> tuple[Floats, Floats]:
    """The angles that matter in each set, from zero up, and their shares in P(M = m).

    N evenly spaced angles give the sum of P(M = m + jN) over whole j. N is so large that the other terms are
    impossible or, by Bernstein's inequality, negligible; and odd, so that no factor q + p exp(i theta) is zero.
    The characteristic function is below exp(-variance (1 - cos theta)), which rules out all but the first angles.
    """
    tail = _NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * variance) + 0.1 * np.sqrt(variance + 1)
    half = np.ceil(np.minimum(tail, np.maximum(cases, people - cases)) / 2)
    points = 2 * half + 1
    widest = 2 * np.arcsin(np.sqrt(_NEGLIGIBLE / np.maximum(2 * variance, _NEGLIGIBLE)))
    last = np.minimum(half, np.ceil(widest * points / (2 * np.pi)))[:, None]
    index = np.arange(int(np.nan_to_num(last).max()) + 1)
    used = index <= last
    return used * index * (2 * np.pi / points[:, None]), used * np.where(index == 0, 1.0, 2.0) / points[:, None]
