"""A function of time that is straight between its knots."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.likelihood import totals


@dataclass(frozen=True)
class BrokenLine:
    """Each `moment` lies a `share` of the way from the knot `before` it to the next. Rows may share a moment."""

    size: int
    before: Ints
    share: Floats
    moment: Ints

    @classmethod
    def of(cls, place: Floats, size: int, moment: Ints | None = None) -> "BrokenLine":
        """From each moment's place on a scale where the knots are 0, 1, 2 and so on. By default each is a row."""
        before = np.minimum(place.astype(np.intp), max(size - 2, 0))
        return cls(size, before, place - before, np.arange(len(place)) if moment is None else moment)

    def place(self) -> Floats:
        """Each row's place on that scale."""
        return (self.before + self.share)[self.moment]

    def basis(self) -> Floats:
        """A row for each moment, and a column for each knot, whose coefficient is the line's height there."""
        basis, moments = np.zeros((self.size, len(self.share))), np.arange(len(self.share))
        basis[self.before, moments], basis[self.before + 1, moments] = 1 - self.share, self.share
        return basis.T

    def through(self, heights: Floats) -> Floats:
        """The line at each row."""
        return self._by_moment(heights)[self.moment]

    def ratios(self, heights: Floats) -> Floats:
        """The exponential of the line at each row."""
        return np.exp(self._by_moment(heights))[self.moment]

    def _by_moment(self, heights: Floats) -> Floats:
        return heights[self.before] + np.diff(heights)[self.before] * self.share

    def by_knot(self, values: Floats) -> Floats:
        """The rows' values shared out among the knots, as the basis shares out their moments."""
        values = totals(self.moment, values, len(self.share))
        onward = totals(self.before, values * self.share, self.size)
        return totals(self.before, values, self.size) - onward + np.roll(onward, 1)

    def at(self, rows: Ints) -> "BrokenLine":
        """The same line for some of the rows."""
        return replace(self, moment=self.moment[rows])
