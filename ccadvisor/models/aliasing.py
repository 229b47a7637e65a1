"""Finds the columns that carry no information of their own."""

from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.likelihood import Likelihood, Value, typical
from ccadvisor.models.newton import invert

_SUMMING = 1e-12  # information below this share of the sums it was taken from is their rounding error
_STORING = 4 * np.finfo(float).eps  # and so is variation below this share of the size of the values
_AMPLE = 0.01  # the share of its limit that noise may reach in a model that is well determined
_WIDE = 30  # columns, beyond which a sweep is slow


class Rank(NamedTuple):
    """`kept` columns are independent of earlier ones; `entangled` ones take part in some linear dependence."""

    kept: Flags
    entangled: Flags


def find_rank(likelihood: Likelihood, null: Value, candidates: Flags) -> Rank:
    """Sweep the information at the origin in column order, passing over columns that have none left."""
    size = len(candidates)
    noise = _noise(likelihood, np.sqrt(np.abs(null.moments)))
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


def well_determined(likelihood: Likelihood, value: Value, candidates: Flags) -> bool:
    """Whether the information at some point is so ample in every direction that the origin need not be consulted.

    No column is then aliased or has lost its information. The spans bound what the origin could hold.
    """
    try:
        errors = np.sqrt(invert(value.information, candidates)[0].diagonal())
    except np.linalg.LinAlgError:
        return False
    return bool(errors @ _noise(likelihood, np.sqrt(likelihood.cases) * likelihood.span) < _AMPLE)


def _noise(likelihood: Likelihood, spread: Floats) -> Floats:
    """By column, the root of the information that rounding alone could give."""
    magnitude = np.concatenate([np.zeros(likelihood.intercepts), np.abs(typical(likelihood.x))])
    return np.sqrt(_SUMMING) * spread + _STORING * np.sqrt(likelihood.cases) * magnitude


def _independent(information: Floats, noise: Floats) -> bool:
    """Whether the sweep would keep every column, from the factorisation that does all its steps at once."""
    try:
        root = np.linalg.cholesky(information)
        return bool((np.abs(np.linalg.inv(root)) @ noise < 0.5).all())
    except np.linalg.LinAlgError:
        return False
