"""Ratios from several parts of the rows, such as periods or subgroups, held side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.analysis.inference import wald, wald_test
from ccadvisor.analysis.pooling import Draws
from ccadvisor.analysis.solve import Solution
from ccadvisor.arrays import Flags, Floats
from ccadvisor.facts.estimates import Estimate
from ccadvisor.models.layouts import Layout


@dataclass(frozen=True, eq=False)
class ByPart:
    """A log ratio or log odds in each part, and which parts hold information on it.

    `df` is finite when the covariance is a sandwich, and so is itself uncertain. After imputation it is total, and
    the values are the mean of the `draws`. `runs_off` is as in a `Solution`.
    """

    values: Floats
    cov: Floats
    known: Flags
    df: float = np.inf
    draws: Draws | None = None
    runs_off: Floats | None = None

    def comparable(self, parts: int) -> "ByPart":
        """Without the penalised values that lie on the wrong side of the other parts'.

        With no exposed case, Firth's ratio is about a half over the number expected, and so is huge where hardly anyone
        was exposed. Such a part shows only that its ratio is not much higher than the others.
        """
        if self.runs_off is None:
            return self
        values, known, signs = (one.reshape(-1, parts) for one in (self.values, self.known, self.runs_off))
        weight = known * (signs == 0) / np.maximum(self.cov.diagonal().reshape(-1, parts), 1e-300)
        others = (weight * values).sum(axis=1, keepdims=True) / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
        return replace(self, known=(known & (signs * (values - others) >= 0)).ravel())

    def times(self, contrast: float) -> "ByPart":
        """The log ratios across so many units."""
        draws = self.draws and replace(self.draws, values=self.draws.values * contrast)
        return replace(self, values=self.values * contrast, cov=self.cov * contrast**2, draws=draws)

    def estimates(self, level: float) -> list[Estimate | None]:
        """Each part's ratio with its Wald interval."""
        df = [None] * len(self.values) if self.draws is None else self.draws.df(self.cov)
        return [
            wald(value, variance, level, own) if known else None
            for value, variance, own, known in zip(self.values, self.cov.diagonal(), df, self.known, strict=True)
        ]


def across(solutions: Sequence[Solution], layout: Layout, columns: Sequence[int]) -> ByPart:
    """The columns' coefficients, part by part for each in turn, from fits to the parts of `layout`."""
    part, column = np.tile(np.arange(len(solutions)), len(columns)), np.repeat(columns, len(solutions))
    pairs = [(solutions[k], j) for k, j in zip(part, column, strict=True)]
    cov, df = np.zeros((len(part), len(part))), np.inf
    for k, one in enumerate(solutions):
        cov[np.ix_(part == k, part == k)] = one.fit.cov[np.ix_(columns, columns)]
    if layout.robust:  # one person may be in several parts
        influence = np.column_stack([one.fit.influence[:, j] for one, j in pairs if one.fit.influence is not None])
        cov += (influence.T @ influence) * (part[:, None] != part)
        df = _sandwich_df(layout, influence, cov)
    draws = None
    if pooled := [(one.draws, j) for one, j in pairs if one.draws]:  # the parts share their imputation models
        draws = Draws(
            np.column_stack([one.values[:, j] for one, j in pooled]), min(one.complete_df for one, _ in pooled)
        )
        cov += draws.between * (part[:, None] != part)
    values, known = np.array([one.fit.coef[j] for one, j in pairs]), np.array([one.known[j] for one, j in pairs])
    return ByPart(values, cov, known, df, draws, np.array([one.runs_off[j] for one, j in pairs]))


def within(solution: Solution, block: slice) -> ByPart:
    """The same from one fit in which the parts have a column each."""
    fitted = solution.fit
    cov, df = fitted.cov[block, block], np.inf
    if fitted.influence is not None:
        df = _sandwich_df(solution.model.layout, fitted.influence[:, block], cov)
    draws = solution.draws and solution.draws.part(block)
    return ByPart(fitted.coef[block], cov, solution.known[block], df, draws, solution.runs_off[block])


def heterogeneity(found: ByPart, parts: int, df: float = np.inf) -> float | None:
    """The Wald test that each column's ratio is the same in all the parts where it is known."""
    unit, contrasts = np.eye(len(found.values)), []
    for term, known in enumerate(found.comparable(parts).known.reshape(-1, parts)):
        at = term * parts + np.flatnonzero(known)
        contrasts += [unit[other] - unit[at[0]] for other in at[1:]]
    if not contrasts:
        return None
    matrix = np.array(contrasts)
    if found.draws is not None:
        return found.draws.of(matrix).p_value(matrix @ found.cov @ matrix.T)
    return wald_test(matrix @ found.values, matrix @ found.cov @ matrix.T, df)


def degrees_of_freedom(influence: Floats, copies: Floats | float, cov: Floats) -> float:
    """Satterthwaite's, for the least certain difference between neighbouring parts.

    `influence` has a row for each cluster, which stands for `copies` like it, and a column for each part.
    """
    steps = np.diff(np.eye(len(cov)), axis=0)
    squares = np.square(steps @ influence.T)
    noise = (squares * squares / copies).sum(axis=1)
    variance = ((steps @ cov) * steps).sum(axis=1)
    return float(np.min(2 * variance[noise > 0] ** 2 / noise[noise > 0], initial=np.inf))


def _sandwich_df(layout: Layout, influence: Floats, cov: Floats) -> float:
    codes, size = layout.units()
    copies = np.ones(size)
    for count in (layout.count, getattr(layout, "set_count", None)):
        if count is not None:
            copies[codes] = copies[codes] * count
    return degrees_of_freedom(influence, copies, cov)
