"""A function of time that is straight between its knots."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.likelihood import totals


@dataclass(frozen=True)
class BrokenLine:
    """Each row lies a `share` of the way from the knot `before` it to the next. No row has more than two terms."""

    size: int
    before: Ints
    share: Floats

    @classmethod
    def of(cls, place: Floats, size: int) -> "BrokenLine":
        """From each row's place on a scale where the knots are 0, 1, 2 and so on."""
        before = np.minimum(place.astype(np.intp), max(size - 2, 0))
        return cls(size, before, place - before)

    def basis(self) -> Floats:
        """A column for each knot, whose coefficient is the line's height there."""
        basis, rows = np.zeros((self.size, len(self.share))), np.arange(len(self.share))
        basis[self.before, rows], basis[self.before + 1, rows] = 1 - self.share, self.share
        return basis.T

    def through(self, heights: Floats) -> Floats:
        """The line at each row: basis @ heights."""
        return heights[self.before] + np.diff(heights)[self.before] * self.share

    def by_knot(self, values: Floats) -> Floats:
        """The rows' values shared out among the knots: values @ basis."""
        onward = totals(self.before, values * self.share, self.size)
        return totals(self.before, values, self.size) - onward + np.roll(onward, 1)
