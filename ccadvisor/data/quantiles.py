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
        place = np.array(shares) * (len(values) - 1)
        low, high = _neighbours(values, place)
    else:
        order = np.argsort(values)
        ends = np.cumsum(weight[order])
        place = np.array(shares) * (ends[-1] - 1)
        low, high = (
            values[order[np.minimum(np.searchsorted(ends, at, side="right"), len(order) - 1)]]
            for at in (np.floor(place), np.ceil(place))
        )
    part = place - np.floor(place)
    return np.where(part < 0.5, low + (high - low) * part, high - (high - low) * (1 - part))  # rounds as NumPy does


def _neighbours(values: Floats, place: Floats) -> tuple[Floats, Floats]:
    """The values on either side of each place in their order. One partition at a time is quicker than a sort."""
    low, high = np.empty((2, len(place)))
    parted, start = values.copy(), 0
    for at in np.argsort(place):
        rank = int(place[at])
        parted[start:].partition(rank - start)
        low[at], start = parted[rank], rank
        high[at] = np.fmin.reduce(parted[rank + 1 :]) if place[at] > rank else low[at]
    return low, high
