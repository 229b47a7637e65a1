"""The counts that a binomial sample is likely to hold, listed or drawn, for working out power."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from ccadvisor.arrays import Floats

FINE, COARSE = 1500, 120
"""Most counts summed over for the sample that varies less and for the other; longer runs are thinned evenly."""

SMALL = 25
"""A study is small if it expects fewer than this in the least of the counts that inform it."""


def draw(rng: np.random.Generator, size: int, weights: Floats, times: int = 10_000) -> Floats:
    """Rows of multinomial counts."""
    return rng.multinomial(size, weights / weights.sum(), times).astype(float)


def binomial(sizes: Floats, chance: float, most: int) -> tuple[Floats, Floats]:
    """For a column of sizes, rows of at most `most` counts that cover each binomial, and their probabilities."""
    reach = math.ceil(6 * math.sqrt(sizes.max() * chance * (1 - chance)) + 4)
    counts = np.round(sizes * chance) + np.arange(-reach, reach + 1, math.ceil((2 * reach + 1) / most))
    possible = (counts >= 0) & (counts <= sizes)
    counts = np.clip(counts, 0, sizes)
    rest = sizes - counts
    log_weight = xlogy(counts, chance) + xlogy(rest, 1 - chance) - gammaln(counts + 1) - gammaln(rest + 1)
    weight = possible * np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return counts, weight / weight.sum(axis=1, keepdims=True)
