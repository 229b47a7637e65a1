"""Signs that a column of a supplied model was made by hand from the exposure."""

import re
from collections.abc import Sequence

import numpy as np

from ccadvisor.arrays import Floats

_EXACT = 1e-6  # wider than the rounding of single precision
_TURNS = 3  # of a polynomial, a spline basis or the indicator of a band
_LEAST_ROWS = 30
_LEAST_UNUSUAL = 8  # rows away from a column's commonest value; fewer can fall into a pattern by chance
_CLOSE = 0.9
_OPERATIONS = "log|ln|log2|log10|sqrt|sq|sqr|squared?|cubed?|inv|exp|spline|pow"


def products(x: Floats, own: Sequence[int], rest: Sequence[int]) -> list[int]:
    """The columns among `rest` that let the model hold an exposure column times another, however each is centred."""
    if not rest:
        return []
    columns = [*own, *rest]
    z = x[:, columns] - x[:, columns].mean(axis=0)
    z /= np.linalg.norm(z, axis=0)
    inverse, found = np.linalg.pinv(z), set()
    for e in range(len(own)):
        product = z * z[:, [e]]
        product -= product.mean(axis=0)
        size, shares = np.linalg.norm(product, axis=0), inverse @ product
        held = np.linalg.norm(product - z @ shares, axis=0) < _EXACT * size
        # The square of a balanced indicator is constant, and what is left of it is rounding.
        for other in np.flatnonzero(held & (size * np.sqrt(len(z)) > _EXACT)):
            needed = np.flatnonzero(np.abs(shares[:, other]) > 1e-3 * size[other])
            found |= {columns[j] for j in needed if j >= len(own) and j != other}
    return sorted(found)


def _unusual(values: Floats) -> int:
    return int(len(values) - np.unique(values, return_counts=True)[1].max())


def is_function(values: Floats, *, of: Floats) -> bool:
    """Whether one column fixes the other, by a curve or steps with few turns. Independent rows turn constantly."""
    if len(values) < _LEAST_ROWS or _unusual(values) < _LEAST_UNUSUAL:
        return False
    order = np.argsort(of)
    steps = np.diff(values[order])
    moves = np.abs(steps) > _EXACT * np.abs(values[order][1:])
    if (moves & (np.diff(of[order]) == 0)).any():
        return False
    return bool(np.count_nonzero(np.diff(np.sign(steps[moves]))) <= _TURNS)


def bound_up(exposure: Floats, other: Floats, *, indicator: bool) -> bool:
    """Whether either fixes the other, or `other` varies among the exposed alone, as a dose does.

    An `indicator` of one level of a category may do the last by being rare in one group, and is let be.
    """
    if any(is_function(other, of=column) or is_function(column, of=other) for column in exposure.T):
        return True
    unexposed = ~exposure.any(axis=1)
    if indicator or not unexposed.any() or np.ptp(other[unexposed]) > 0:
        return False
    return bool(_unusual(other) * unexposed.mean() >= _LEAST_UNUSUAL)


def moves_with(cov: Floats, one: int, other: int) -> bool:
    """Whether two estimates are as closely correlated as those of a column and its square or logarithm."""
    return bool(cov[one, other] ** 2 > _CLOSE**2 * cov[one, one] * cov[other, other])


def named_after(name: str, exposure: str, *, run_together: bool) -> bool:
    """'bmi_sq' is named after 'bmi', and if words may be `run_together` so are 'logbmi' and 'bmi2'."""
    before, after = (f"(?:{_OPERATIONS})?", f"(?:{_OPERATIONS}|[23])?") if run_together else ("", "")
    return bool(re.search(rf"(?<![^\W_]){before}{re.escape(exposure)}{after}(?![^\W_])", name, re.IGNORECASE))
