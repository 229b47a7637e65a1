"""What the further terms of an imputation model are made of: each variable as it is, or as a curve."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ccadvisor.analysis.spline import natural_basis
from ccadvisor.arrays import Floats

_KNOTS, _HEAP = (0.02, 0.2, 0.5, 0.8, 0.98), 0.05


class Part(NamedTuple):
    """The `name` is a column's, unless the `role` says that the part belongs to the outcome or the design."""

    role: Literal["column", "outcome", "design"]
    name: str
    curved: bool = False


Term = frozenset[Part]
"""The product of some parts."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A natural spline, with a step of its own for a `heap` at the lowest value, as of those who never smoked."""

    knots: Floats
    heap: float | None

    @classmethod
    def of(cls, values: Floats) -> "Curve":
        seen = values[~np.isnan(values)]
        lowest = seen == seen.min()
        heap = float(seen.min()) if lowest.mean() > _HEAP and not lowest.all() else None
        knots = np.unique(np.quantile(seen if heap is None else seen[~lowest], _KNOTS))
        return cls(knots if len(knots) > 1 else np.array([seen.min(), seen.max()]), heap)

    def terms(self, values: Floats) -> Floats:
        basis = natural_basis(values, self.knots).T[1:]
        return centred(basis if self.heap is None else np.vstack([basis, values <= self.heap]))


def centred(terms: Floats) -> Floats:
    return terms - terms.mean(axis=1, keepdims=True)


def product(factors: list[Floats]) -> Floats:
    """Every term of each times every term of the others."""
    found = factors[0]
    for one in factors[1:]:
        found = (found[:, None] * one).reshape(-1, one.shape[1])
    return found
