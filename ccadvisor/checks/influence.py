"""Each row's part in a fit, and the variance of a statistic from the parts of its rows."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis.model import Model
from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.fitting import likelihood_of
from ccadvisor.models.layouts import Layout, Sets
from ccadvisor.models.likelihood import Likelihood

_FEW_CASES = 5  # a set with more is a stratum, whose rows count as independent
_FEWEST_DF = 2.0


@dataclass(frozen=True, eq=False)
class Scores:
    """The score and the information of a model without an intercept, at `coef`."""

    likelihood: Likelihood
    coef: Floats
    total: Floats
    information: Floats

    def combined(self, weights: Floats) -> Floats:
        """The weighted sum of each row's score residuals, for one copy of the row."""
        return self.likelihood.residual_along(self.coef, weights)


def scores(model: Model, coef: Floats) -> Scores:
    """The model at given coefficients, without fitting it."""
    likelihood = likelihood_of(model.layout, model.x)
    value = likelihood.evaluate(coef)
    likelihood.x = np.empty((len(model.x), 0))  # it has its own copy of the columns, so their memory can go
    return Scores(likelihood, coef, value.score, value.information)


def variance_by_unit(influence: Floats, layout: Layout) -> tuple[float, float]:
    """The sandwich variance over the layout's independent units, and Satterthwaite's degrees of freedom for it."""
    ones = np.broadcast_to(1.0, len(influence))
    count = ones if layout.count is None else layout.count
    if not isinstance(layout, Sets):
        return _sandwich(influence, layout.units()[0], count)
    copies = ones if layout.set_count is None else layout.set_count
    cases = np.flatnonzero(layout.case)
    large = np.bincount(layout.sets[cases], count[cases], layout.sets.max() + 1) > _FEW_CASES
    if large.any():
        apart = large[layout.sets]
        units = np.where(apart, len(large) + np.arange(len(influence)), layout.sets)
        variance, df = _sandwich(influence * np.where(apart, 1, count), units, copies * np.where(apart, count, 1))
    else:
        variance, df = _sandwich(influence * count, layout.sets, copies)
    if layout.cluster is not None:  # the covariances between one person's rows
        by_person, df_by_person = _sandwich(influence, layout.cluster, copies * count)
        variance, df = variance + max(by_person - float(copies * count @ influence**2), 0.0), min(df, df_by_person)
    return variance, df


def _sandwich(influence: Floats, units: Ints, copies: Floats) -> tuple[float, float]:
    squares, like = np.square(np.bincount(units, influence)), np.zeros(units.max() + 1)
    like[units] = copies
    variance, noise = float(like @ squares), float(like @ squares**2)
    return variance, max(2 * variance**2 / noise, _FEWEST_DF) if noise > 0 else np.inf
