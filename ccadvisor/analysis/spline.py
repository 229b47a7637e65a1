"""Natural cubic splines."""

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.data.coding import Coding
from ccadvisor.models.sorting import runs


def natural_basis(time: Floats, knots: Floats) -> Floats:
    """One column for each knot: the spline that is 1 there and 0 at the others, straight beyond the outer knots."""
    size, width = len(knots), np.diff(knots)
    slopes = np.diff(np.eye(size), axis=0) / width[:, None]
    bends = np.zeros((size, size))  # second derivatives at the knots
    if size > 2:
        system = np.diag((width[:-1] + width[1:]) / 3) + np.diag(width[1:-1] / 6, 1) + np.diag(width[1:-1] / 6, -1)
        bends[1:-1] = np.linalg.solve(system, np.diff(slopes, axis=0))
    heads, lengths = runs(time)
    if 0 < 2 * len(heads) <= len(time):
        return np.repeat(natural_basis(heads, knots).T, lengths, axis=1).T
    piece = np.clip(np.searchsorted(knots, time) - 1, 0, size - 2)
    along = (time - knots[piece]) / width[piece]
    inside = np.clip(along, 0, 1)

    basis, rows = np.zeros((size, len(time))), np.arange(len(time))
    for knot, part, beyond in ((piece, 1 - inside, inside - along), (piece + 1, inside, along - inside)):
        basis[knot, rows] += part + beyond
        bend = (part**2 - 1) * part + (3 * part**2 - 1) * beyond
        basis += bends.T.take(knot, axis=1) * (bend * width[piece] ** 2 / 6)
    return basis.T


def spline_columns(values: Floats, coding: Coding) -> Floats:
    """The columns whose coefficients are a spline's heights at its points, over that at its reference."""
    knots, points = np.array(coding.knots), np.array(coding.points)
    basis = natural_basis(values, knots)
    if coding.since:
        return basis * (values >= 0)[:, None]
    columns = (basis @ np.linalg.inv(natural_basis(points, knots)))[:, 1:]
    if coding.line_first:
        columns[:, 0] = values
    return columns
