"""The one path from a model to its ratios. Every ratio that is reported, main or not, comes from `solve`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from ccadvisor.analysis.dependence import allow_for_dependence
from ccadvisor.analysis.exact import Exact, exact_ratios
from ccadvisor.analysis.inference import profiled, wald, wald_test
from ccadvisor.analysis.model import Column, Model
from ccadvisor.analysis.pooling import Draws, duplicated, pool
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.facts.estimates import Estimate
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.glm import fit_glm
from ccadvisor.models.implied import Implied, implied, weighs_non_cases
from ccadvisor.models.layouts import CaseCohort, Rows
from ccadvisor.models.profile import likelihood_ratio
from ccadvisor.study.study import Study


@dataclass(frozen=True, eq=False)
class Solution:
    """`fit` holds the covariance behind the intervals, and `usual` that of the standard errors.

    `runs_off` is the sign of each ordinary estimate that is infinite, even if the fit was then penalised, and else 0.
    After imputation `fit` is pooled over the `draws`, and has no likelihood.
    """

    model: Model
    fit: Fit
    usual: Floats
    runs_off: Floats
    study: Study
    draws: Draws | None = None

    @property
    def separated(self) -> Flags:
        """Which columns' ordinary estimates are infinite."""
        return self.runs_off != 0

    @cached_property
    def known(self) -> Flags:
        """Which coefficients mean what their columns say, and are finite. A level needs its reference for that."""
        return self.fit.identified & ~self.fit.separated

    @property
    def fitted_columns(self) -> list[Column]:
        """The model's columns, less those that are aliased."""
        return [column for column, aliased in zip(self.model.columns, self.fit.aliased, strict=True) if not aliased]

    @property
    def widened(self) -> bool:
        """Whether any interval is wider than its standard error implies."""
        return bool((self.fit.cov.diagonal() > self.usual.diagonal() * (1 + 1e-6)).any())

    @property
    def by_profile(self) -> bool:
        """Whether intervals are from the profile likelihood."""
        asked = self.study.interval
        return self.draws is None and (asked == "profile" or (self.fit.firth and asked != "wald"))

    @cached_property
    def exact(self) -> list[Exact] | None:
        """The exposure's exact ratios, if they were asked for and the model allows them."""
        return exact_ratios(self.model, self.study.confidence) if self.study.interval == "exact" else None

    @property
    def penalised(self) -> bool:
        """Whether the ratios that are reported are Firth's."""
        return self.fit.firth and not self.exact

    @cached_property
    def implied(self) -> Implied | None:
        """What the cases say of the variance, where sampled non-cases stand for others."""
        if not (weighs_non_cases(self.model.layout) and self.known.any()):
            return None
        x, width = self.model.completed()[0].x, self.model.exposure_width
        indicators = np.isin(x[:, :width], (0, 1)).all()
        level = (x[:, :width] @ np.arange(1, width + 1) * indicators).astype(np.intp)
        return implied(self.model.layout, x, self.fit.coef, ~(self.fit.aliased | self.fit.separated), level)

    def p_of_bend(self, columns: Ints) -> float:
        """The Wald test of a spline's bends, by the sandwich or by the implied covariance, whichever says less.

        Bends rest on the tails, where a draw of non-cases is thinnest. Prentice's test holds its level well enough,
        and stays that of other programs.
        """
        prentice = isinstance(self.model.layout, CaseCohort) and self.model.layout.method == "prentice"
        covs = [self.fit.cov] if prentice or self.implied is None else [self.fit.cov, self.implied.cov]
        return max(wald_test(self.fit.coef[columns], cov[np.ix_(columns, columns)]) for cov in covs)

    def interval(self, profile: bool | None = None) -> Literal["wald", "profile", "exact"]:
        """The kind of interval that `estimate` gives."""
        return "exact" if self.exact else "profile" if (self.by_profile if profile is None else profile) else "wald"

    def design_effect(self, index: int = 0) -> float:
        """The factor by which dependent rows raise a variance; never below 1."""
        return max(float(self.fit.cov[index, index] / self.fit.model_cov[index, index]), 1.0)

    def estimate(self, index: int, profile: bool | None = None) -> Estimate | None:
        """A column's ratio with its interval; None if the data do not give it."""
        if not self.known[index]:
            return None
        if self.exact:
            return self.exact[index].estimate
        if self.draws is not None:
            df = self.draws.df(self.fit.cov)[index]
            return wald(self.fit.coef[index], self.fit.cov[index, index], self.study.confidence, df)
        if self.by_profile if profile is None else profile:
            return profiled(self.model.layout, self.model.x, self.fit, index, self.study.confidence)
        return wald(self.fit.coef[index], self.fit.cov[index, index], self.study.confidence)

    def estimates(self) -> list[Estimate | None]:
        """The exposure's ratios."""
        return [self.estimate(index) for index in range(self.model.exposure_width)]

    def p_value(self, columns: slice) -> float:
        """The Wald test that these columns have no effect."""
        if self.draws is not None:
            return self.draws.part(columns).p_value(self.fit.cov[columns, columns])
        return wald_test(self.fit.coef[columns], self.fit.cov[columns, columns])

    def p_of(self, index: int, profile: bool | None = None) -> float:
        """The p-value that agrees with a column's interval."""
        if self.exact:
            return self.exact[index].p_value
        if self.interval(profile) == "wald":
            return self.p_value(slice(index, index + 1))
        inflation = self.fit.cov[index, index] / self.fit.model_cov[index, index]
        return float(chdtrc(1, self._lost(slice(index, index + 1)) / inflation))

    def test(self, columns: slice) -> float | None:
        """That these columns have no effect: by likelihood ratio if the variance is the model's own, else by Wald."""
        size, block = np.count_nonzero(~self.fit.aliased[columns]), (columns, columns)
        if not size:
            return None
        if self.exact and len(self.exact) == 1:
            return self.exact[0].p_value
        if (
            self.draws
            or self.model.layout.robust
            or not np.allclose(self.fit.cov[block], self.fit.model_cov[block], 1e-6, 0)
        ):
            return self.p_value(columns)
        return float(chdtrc(size, self._lost(columns)))

    def _lost(self, columns: slice) -> float:
        held = np.zeros(len(self.model.columns), dtype=bool)
        held[columns] = True
        return likelihood_ratio(self.model.layout, self.model.x, self.fit, held)


def solve(
    model: Model,
    study: Study,
    *,
    watched: int | None = None,
    firth: bool = False,
    start: Floats | None = None,
    glm: bool = False,
) -> Solution:
    """Fit the model, with Firth's penalty if asked or if any of the first `watched` columns is separated.

    By default those are the exposure's. With `glm`, statsmodels has the last word on a model that it can fit.
    """
    if model.copies:
        return _pooled(model, study, watched, firth, start)
    layout, x = model.layout, model.x
    fitted = fit(layout, x, start=start)
    separated, runs_off = fitted.separated, np.copysign(fitted.separated, fitted.coef)
    if firth or study.firth or separated[: model.exposure_width if watched is None else watched].any():
        fitted = fit(layout, x, firth=True)
    elif glm and isinstance(layout, Rows) and not separated.any():
        fitted = fit_glm(layout, x, fitted)
    with np.errstate(all="ignore"):
        usual, wide = allow_for_dependence(model, fitted)
    return Solution(model, wide, usual, runs_off, study)


def _pooled(model: Model, study: Study, watched: int | None, firth: bool, start: Floats | None) -> Solution:
    """Rubin's rules over the completed copies. If one needs the penalty they all have it, so as to be alike."""
    solutions: list[Solution] = []
    for one in model.completed():
        solutions.append(solve(one, study, watched=watched, firth=firth, start=start))
        start = solutions[0].fit.coef
        if solutions[-1].fit.firth and not (firth or study.firth):
            return _pooled(model, study, watched, True, None)
    fitted, draws = pool([one.fit for one in solutions], model.layout)
    fitted = replace(fitted, identified=fitted.identified & ~duplicated(model, fitted.aliased))
    usual = np.mean([one.usual for one in solutions], axis=0) + draws.between
    signs = np.array([one.runs_off for one in solutions])
    return Solution(model, fitted, usual, np.copysign(signs.any(axis=0), signs.sum(axis=0)), study, draws)
