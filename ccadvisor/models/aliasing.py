"""Finds the columns that carry no information of their own."""

from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.likelihood import Likelihood, Value, typical

_SUMMING = 1e-12  # information below this share of the sums it was taken from is their rounding error
_STORING = 4 * np.finfo(float).eps  # and so is variation below this share of the size of the values
_WIDE = 30  # columns, beyond which a sweep is slow


class Rank(NamedTuple):
    """`kept` columns are independent of earlier ones; `entangled` ones take part in some linear dependence."""

    kept: Flags
    entangled: Flags


def find_rank(likelihood: Likelihood, null: Value, candidates: Flags) -> Rank:
    """Sweep the information at the origin in column order, passing over columns that have none left."""
    size = len(candidates)
    magnitude = np.concatenate([np.zeros(likelihood.intercepts), np.abs(typical(likelihood.x))])
    spread = np.sqrt(np.abs(null.moments))
    noise = np.sqrt(_SUMMING) * spread + _STORING * np.sqrt(likelihood.cases) * magnitude
    if size > _WIDE and _independent(null.information[np.ix_(candidates, candidates)], noise[candidates]):
        return Rank(candidates.copy(), np.zeros(size, dtype=bool))
    left = null.information.copy()
    recipe: Floats = np.eye(size)  # row j: what remains of column j, as a combination of the original columns
    kept, entangled = np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    for j in np.flatnonzero(candidates):
        parts = np.abs(recipe[j]) * noise
        if left[j, j] > parts.sum() ** 2:
            kept[j] = True
            slope = left[j + 1 :, j, None] / left[j, j]
            left[j + 1 :, j + 1 :] -= slope * left[j, j + 1 :]
            recipe[j + 1 :] -= slope * recipe[j]
        else:
            entangled |= parts > 1e-6 * parts.max()
            entangled[j] = True
    return Rank(kept, entangled)


def _independent(information: Floats, noise: Floats) -> bool:
    """Whether the sweep would keep every column, from the factorisation that does all its steps at once."""
    try:
        root = np.linalg.cholesky(information)
        return bool((np.abs(np.linalg.inv(root)) @ noise < 0.5).all())
    except np.linalg.LinAlgError:
        return False
