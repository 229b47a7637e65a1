"""Quantiles of rows that may each stand for several people."""

from collections.abc import Sequence

import numpy as np

from ccadvisor.arrays import Floats


def quantiles(values: Floats, weight: Floats, shares: Floats) -> Floats:
    """The smallest values at or below which the given shares of the weight lie."""
    if weight.min() == weight.max() == 1:
        return np.sort(values)[np.clip(np.ceil(shares * len(values)).astype(np.intp) - 1, 0, len(values) - 1)]
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    return values[order][np.minimum(np.searchsorted(cumulative, shares * cumulative[-1]), len(order) - 1)]


def interpolated(values: Floats, weight: Floats, shares: Sequence[float]) -> Floats:
    """NumPy's and R's default quantiles, as if each row were written out as often as its whole weight."""
    if weight.min() == weight.max() == 1:
        return np.quantile(values, shares)
    order = np.argsort(values)
    ends = np.cumsum(weight[order])
    place = np.array(shares) * (ends[-1] - 1)
    low, high = (
        values[order][np.minimum(np.searchsorted(ends, at, side="right"), len(order) - 1)]
        for at in (np.floor(place), np.ceil(place))
    )
    return low + (high - low) * (place - np.floor(place))
