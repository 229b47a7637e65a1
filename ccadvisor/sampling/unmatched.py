"""Draws controls that are not matched to cases, on arrays."""

import numpy as np

from ccadvisor.arrays import Floats, Ints


def draw_people(people: Ints, size: int, rng: np.random.Generator) -> Ints:
    """A simple random sample, in order; everyone when there are too few."""
    return np.sort(rng.choice(people, min(size, len(people)), replace=False, shuffle=False))


def draw_moments(entry: Floats, end: Floats, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Rows and times drawn evenly from all person-time, with replacement, such that entry < time <= end.

    Where follow-up is counted in whole days or other units, so are the times, as those of the cases are.
    """
    length = end - entry
    total = np.cumsum(length)
    row = np.searchsorted(total[:-1], np.sort(rng.random(size)) * total[-1], side="right")
    before_end = rng.random(size) * length[row]
    if not (entry % 1).any() and not (end % 1).any():
        before_end = np.floor(before_end)
    return row, np.maximum(end[row] - before_end, np.nextafter(entry[row], np.inf))
