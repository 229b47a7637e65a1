"""A quantile is one person's value, or lies between two. Under `mask_below` it is rounded until others share it."""

import numpy as np

from ccadvisor.arrays import Floats

_FINEST = 1e-4  # of the range of the values


def shared_values(points: Floats, values: Floats, weight: Floats, below: int | None) -> Floats:
    """Each point in the finest steps of 1, 2 or 5 times a power of ten in which `below` people have the same value."""
    if below is None or np.ptp(values) == 0:
        return points
    first = int(np.floor(np.log10(np.ptp(values) * _FINEST)))
    last = int(np.ceil(np.log10(np.abs(values).max())))
    steps = [times * 10.0**power for power in range(first, last + 1) for times in (1, 2, 5)]

    def rounded(point: float) -> float:
        if weight[values == point].sum() >= below:
            return point
        alike = (step for step in steps if weight[np.rint(values / step) == np.rint(point / step)].sum() >= below)
        step = next(alike, steps[-1])
        return float(f"{np.rint(point / step) * step:.12g}") + 0.0

    return np.array([rounded(point) for point in points.tolist()])
