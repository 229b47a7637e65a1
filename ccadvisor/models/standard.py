"""Puts a model matrix in the form that other libraries need."""

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.likelihood import typical


def standardised(x: Floats, kept: Flags, intercept: bool = False) -> tuple[Floats, Floats]:
    """The kept columns near zero with unit spread, after a column of ones if asked; and what they were divided by."""
    z = np.ones((len(x), intercept + int(kept.sum())), order="F")
    scale = np.ones(z.shape[1])
    centre = typical(x)
    for position, j in enumerate(np.flatnonzero(kept), start=intercept):
        column = x[:, j] - centre[j]
        scale[position] = column.std()
        z[:, position] = column / scale[position]
    return z, scale[int(intercept) :]
