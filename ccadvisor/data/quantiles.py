"""Quantiles of rows that may each stand for several people."""

import numpy as np

from ccadvisor.arrays import Floats


def quantiles(values: Floats, weight: Floats, shares: Floats) -> Floats:
    """The smallest values at or below which the given shares of the weight lie."""
    if weight.min() == weight.max() == 1:
        return np.sort(values)[np.clip(np.ceil(shares * len(values)).astype(np.intp) - 1, 0, len(values) - 1)]
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    return values[order][np.minimum(np.searchsorted(cumulative, shares * cumulative[-1]), len(order) - 1)]
