"""What the solver needs from a likelihood, and the array helpers that the likelihoods share.

Likelihoods keep their own centred copy of the model matrix, transposed so that each column is contiguous.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.layouts import Layout

BLOCK = 8192  # rows handled at once, few enough to stay in the processor's cache
LARGE = 50_000  # cells of a model matrix, beyond which arithmetic takes longer than the calls that ask for it
_NARROW, _LONG = 12, 2048  # columns and rows at which products with vectors are quicker than one of matrices
OVERLAP = 1e-9  # cases and controls that overlap by less than this share of their widest gap count as separated
TIE = 1e-7  # and rows closer than this share of it count as tied


class Value(NamedTuple):
    """A log likelihood with its derivatives. `moments` is the information's diagonal before means were taken off."""

    loglik: float
    score: Floats
    information: Floats
    moments: Floats


class Likelihood(ABC):
    """A concave log likelihood in the coefficients of the columns of x, preceded by `intercepts` of its own."""

    intercepts = 0
    layout: Layout
    x: Floats
    span: Floats  # by coefficient, the largest absolute value in its centred column
    cases: float
    quick_score = False  # whether `score` takes only a fraction of the time of `evaluate`

    def origin(self) -> Floats:
        """The coefficients of the model in which no column has an effect."""
        return np.zeros(len(self.span))

    @cached_property
    def null(self) -> Value:
        """The value at the origin."""
        return self.evaluate(self.origin())

    @abstractmethod
    def evaluate(self, coef: Floats) -> Value:
        """The log likelihood, score and information."""

    def score(self, coef: Floats) -> Floats:
        """The score alone."""
        return self.evaluate(coef).score

    @abstractmethod
    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        """The gradient of log det(information), given the inverse of the information."""

    @abstractmethod
    def residuals(self, coef: Floats) -> tuple[Ints, Iterator[Floats]]:
        """Rows of the layout and, a coefficient at a time, the score residual of one copy of each."""

    def residual_along(self, coef: Floats, weights: Floats) -> Floats:
        """For each row of the layout, the weighted sum of those residuals over the coefficients."""
        rows, columns = self.residuals(coef)
        summed = sum(weight * column for weight, column in zip(weights, columns, strict=True))
        return totals(rows, np.asarray(summed), len(self.layout.case))

    @abstractmethod
    def errors(self, coef: Floats) -> Floats:
        """For each row of the layout, its observed less its expected cases, over all its copies."""

    @abstractmethod
    def limit(self, direction: Floats) -> "tuple[Likelihood, float] | None":
        """What is left infinitely far along `direction`, and the widest gap that one step along it opens.

        None unless the direction separates: it ranks no control above a case it is compared with, and some below.
        """


def blocks(length: int, size: int = BLOCK) -> Iterator[slice]:
    """Slices that cover range(length)."""
    return (slice(start, start + size) for start in range(0, length, size))


def typical(x: Floats) -> Floats:
    """A middling value of each column. Subtracting it removes an offset exactly, whatever outliers there are."""
    sample = np.sort(x[:: len(x) // 101 + 1], axis=0)
    return sample[len(sample) // 2] if len(sample) else np.zeros(x.shape[1])


def gather(x: Floats, rows: Ints, out: Floats | None = None) -> Floats:
    """x[rows] with the column axis first, read in the way that suits the memory order of x."""
    if x.flags.f_contiguous:
        return x.T.take(rows, axis=1, out=out, mode="raise" if out is None else "wrap")  # "raise" fills a copy first
    out = np.empty((x.shape[1], *rows.shape), x.dtype) if out is None else out
    out[...] = np.moveaxis(x.take(rows, axis=0) if x.flags.c_contiguous else x[rows], -1, 0)
    return out


def largest(z: Floats) -> Floats:
    """The largest absolute value along all axes but the first."""
    axes = tuple(range(1, z.ndim))
    return np.maximum(z.max(axis=axes, initial=0.0), -z.min(axis=axes, initial=0.0))


def totals(codes: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values for each code in range(size)."""
    return np.bincount(codes, values, size).astype(float, copy=False)


def gram(z: Floats, weight: Floats) -> Floats:
    """The sum of weight * z z' over the last axis."""
    total = np.zeros((len(z), len(z)))
    for part in blocks(z.shape[1]):
        total += cross(z[:, part] * weight[part], z[:, part])
    return total


def cross(weighted: Floats, z: Floats) -> Floats:
    """weighted @ z.T, where that is known to be symmetric."""
    size, length = z.shape
    if size > _NARROW or length < _LONG:
        return weighted @ z.T
    total = np.empty((size, size))
    for j in range(size):
        total[j, j:] = total[j:, j] = z[j:] @ weighted[j]
    return total


def leverage(z: Floats, inverse: Floats) -> Floats:
    """z' inverse z for each position along the last axis."""
    result = np.empty(z.shape[1])
    for part in blocks(z.shape[1]):
        result[part] = np.einsum("pn,pn->n", inverse @ z[:, part], z[:, part])
    return result


def expit(eta: Floats) -> Floats:
    """The inverse of the logit, accurate in the lower tail."""
    return 1.0 / (1.0 + np.exp(np.minimum(-eta, 700.0)))


def log_expit(eta: Floats) -> Floats:
    """The logarithm of `expit`."""
    return np.minimum(eta, 0.0) - np.log1p(np.exp(-np.abs(eta)))


def separates(overlap: float, gap: float) -> bool:
    """Whether controls rise above their cases by a negligible `overlap` and fall below them by a real `gap`."""
    return gap > 0 and overlap <= OVERLAP * gap


def split_groups(groups: Ints, rank: Floats, gap: float) -> Ints:
    """New codes that divide each group into its runs of tied `rank`."""
    order = np.lexsort((rank, groups))
    breaks = (np.diff(groups[order]) != 0) | (np.diff(rank[order]) > TIE * gap)
    codes = np.zeros(len(order), dtype=np.intp)
    codes[order[1:]] = np.cumsum(breaks)
    return codes
