"""Fine time strata, for controls that were drawn over time but not matched to cases."""

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import combine

SMALLEST, LARGEST = 10, 50


def time_strata(time: Floats, case: Flags, weight: Floats, within: Ints | None, number: int | None) -> Ints:
    """Cut each group of `within` into runs of about equally many people; equal times stay together.

    Conditioning on a stratum of n people costs about 1/n of their information, while a wide stratum leaves time
    uncontrolled. The size is therefore the square root of the group's, kept from 10 to 50, but large enough to
    expect three of the scarcer of cases and controls. `number` overrides it.
    """
    total = weight.sum()
    scarcer = min(weight[case].sum(), weight[~case].sum())

    moments = np.unique(time, return_inverse=True)[1]
    groups = np.zeros_like(moments) if within is None else within
    cell = moments if within is None else combine(groups, moments)
    people = np.bincount(cell, weight)
    group = np.empty(len(people), dtype=np.intp)
    group[cell] = groups
    in_group = np.bincount(group, people)
    size = total / number if number else np.maximum(np.clip(np.sqrt(in_group), SMALLEST, LARGEST), 3 * total / scarcer)
    before = np.cumsum(people) - people / 2 - (np.cumsum(in_group) - in_group)[group]
    strata = np.maximum(1, np.round(in_group / size))[group]
    return combine(group, (before / in_group[group] * strata).astype(np.intp))[cell]
