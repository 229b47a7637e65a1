"""Fits any layout."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.errors import DataError
from ccadvisor.models.aliasing import find_rank, well_determined
from ccadvisor.models.cox import Cox
from ccadvisor.models.layouts import Layout, Rows, Series, Sets
from ccadvisor.models.likelihood import Likelihood, Value
from ccadvisor.models.matched import Matched
from ccadvisor.models.maximise import maximise, maximise_penalised
from ccadvisor.models.series import ConditionalPoisson
from ccadvisor.models.unmatched import Unmatched
from ccadvisor.models.variance import variance

_FAR = 30.0  # the log ratio that stands for infinity
_VAGUE = 1e6  # and its standard error


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates for the columns of x.

    An `aliased` column has no information beyond the earlier ones; its coefficient and covariances are zero.
    A coefficient is `identified` unless its column takes part in such a dependence, as the earlier ones do too.
    `model_cov` is the inverse information, whatever the layout's own variance.
    A `separated` column has no finite estimate. Its coefficient is a stand-in, large in the direction it runs off,
    with a vast variance: never report it. The other columns hold their finite limits.
    `loglik` never includes Firth's penalty. For robust layouts `influence` has a row for each cluster or person code,
    and a.influence.T @ b.influence is the covariance between fits to different periods of one layout.
    """

    coef: Floats
    cov: Floats
    loglik: float
    aliased: Flags
    separated: Flags
    firth: bool
    influence: Floats | None
    identified: Flags
    model_cov: Floats


def likelihood_of(layout: Layout, x: Floats) -> Likelihood:
    """The likelihood that belongs to a layout."""
    if isinstance(layout, Series):
        return ConditionalPoisson(layout, x)
    if isinstance(layout, Sets):
        return Matched(layout, x)
    if isinstance(layout, Rows):
        return Unmatched(layout, x)
    return Cox(layout, x)


class Prepared(NamedTuple):
    """A likelihood, which of its coefficients can be estimated, and a start with the value there if that is known."""

    likelihood: Likelihood
    free: Flags
    start: Floats
    value: Value | None


def prepare(layout: Layout, x: Floats, guess: Floats | None = None) -> Prepared:
    """The start is the `guess` at the columns' coefficients, less those that are aliased or stand for infinity."""
    x = np.asarray(x, dtype=float)
    if layout.count is not None and not (layout.count > 0).all():
        raise DataError("A row stands for no people, or fewer. Leave out the rows whose count is not positive.")
    likelihood = likelihood_of(layout, x)
    span = likelihood.span
    if not ((span == 0) | ((span > 1e-100) & (span < 1e100))).all():
        raise DataError(
            "A column of the model holds values that are missing, infinite, or on a scale beyond 1e-100 to 1e100. "
            "Correct the values or change the column's units."
        )
    own, start, value = slice(likelihood.intercepts, None), likelihood.origin(), None
    if guess is not None:
        start[own] = np.where((span[own] > 0) & (np.abs(guess) * span[own] < _FAR / 2), guess, 0.0)
    if start[own].any():
        value = likelihood.evaluate(start)
        if well_determined(likelihood, value, span > 0):
            return Prepared(likelihood, span > 0, start, value)
    free = find_rank(likelihood, likelihood.null, span > 0).kept
    if start[own][~free[own]].any():
        start[own], value = start[own] * free[own], None
    return Prepared(likelihood, free, start, value)


def estimable(layout: Layout, x: Floats) -> Flags:
    """Which columns are not aliased, without fitting."""
    with np.errstate(all="ignore"):
        likelihood, free, _, _ = prepare(layout, x)
    return free[likelihood.intercepts :]


def fit(layout: Layout, x: Floats, *, firth: bool = False, start: Floats | None = None) -> Fit:
    """Maximise the layout's likelihood, with Firth's penalty if asked. `start` is a guess at the coefficients."""
    with np.errstate(all="ignore"):  # trial steps may overflow; the solver turns them down
        likelihood, free, start, value = prepare(layout, x, start)
        own = slice(likelihood.intercepts, None)
        best = (maximise_penalised if firth else maximise)(likelihood, free, start, value=value)
        inverse = best.inverse()
        cov, influence = variance(best.likelihood, best.point.coef, inverse)
        identified, varying = free, likelihood.span > 0
        if (free != varying).any():
            identified = free & ~find_rank(likelihood, likelihood.null, varying).entangled

    separated = best.unbounded[own]
    coef = np.where(separated, _FAR * best.direction[own], best.point.coef[own])
    cov = cov[own, own] * np.outer(~separated, ~separated)
    if influence is not None:
        influence = influence[:, own]
        influence[:, separated] = 0.0
        cov += influence.T @ influence
        if firth:  # a sandwich collapses under separation
            cov += np.diag(np.maximum(inverse.diagonal()[own] - cov.diagonal(), 0.0))
    model_cov = inverse[own, own] * np.outer(~separated, ~separated)
    cov[separated, separated] = model_cov[separated, separated] = (_VAGUE / likelihood.span[own][separated]) ** 2
    loglik = best.point.value.loglik if firth else best.point.height
    return Fit(coef, cov, loglik, ~free[own], separated, firth, influence, identified[own], model_cov)
