"""Rubin's rules: from the fits to the completed copies of the data, one estimate, variance and test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from ccadvisor.analysis.model import Model
from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import Layout, Rows

_ROWS_PER_COLUMN, _NOTHING_LEFT = 3, 1e-10


@dataclass(frozen=True, eq=False)
class Draws:
    """Estimates with a row for each imputation, and the degrees of freedom that complete data would have."""

    values: Floats
    complete_df: float

    def of(self, matrix: Floats) -> "Draws":
        """Of the linear combinations in the rows of the matrix."""
        return replace(self, values=self.values @ matrix.T)

    def part(self, columns: slice | Sequence[int]) -> "Draws":
        return replace(self, values=self.values[:, columns])

    @property
    def between(self) -> Floats:
        """What imputation adds to the covariance."""
        size, centred = len(self.values), self.values - self.values.mean(axis=0)
        return centred.T @ centred / (size - 1) * (1 + 1 / size)

    def df(self, cov: Floats) -> Floats:
        """Barnard and Rubin's degrees of freedom for each estimate, given the total covariance."""
        share, complete = self._share(cov), self.complete_df
        observed = complete * (complete + 1) / (complete + 3) * (1 - share)
        return 1 / (share**2 / (len(self.values) - 1) + 1 / observed)

    def missing_information(self, cov: Floats) -> Floats:
        """The fraction of each estimate's information that the missing values cost."""
        share = self._share(cov)
        return share + (1 - share) * 2 / (self.df(cov) + 3)

    def p_value(self, cov: Floats) -> float:
        """For all the estimates being zero: a t test of one, or Li, Raghunathan and Rubin's F test (D1) of several."""
        scale = np.sqrt(np.maximum(cov.diagonal(), 1e-300))
        spread, axes = np.linalg.eigh((cov - self.between) / np.outer(scale, scale))
        real = spread > 1e-10
        if not real.any():
            return 1.0
        whitened = self.of((axes[:, real] / np.sqrt(spread[real])).T / scale)
        size, between, mean = int(real.sum()), whitened.between, whitened.values.mean(axis=0)
        increase, pairs = max(np.trace(between) / size, 1e-12), size * (len(self.values) - 1)
        if size == 1:
            df = whitened.df(1 + between)[0]
        elif pairs > 4:
            df = 4 + (pairs - 4) * (1 + (1 - 2 / pairs) / increase) ** 2
        else:
            df = pairs * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2
        return float(fdtrc(size, min(df, self.complete_df), mean @ mean / size / (1 + increase)))

    def _share(self, cov: Floats) -> Floats:
        return np.minimum(self.between.diagonal() / np.maximum(cov.diagonal(), 1e-300), 1 - 1e-9)


def pool(fits: Sequence[Fit], layout: Layout) -> tuple[Fit, Draws]:
    """A coefficient that any copy cannot give is not given. There is no pooled likelihood, so `loglik` is NaN."""
    aliased, separated = (np.any([getattr(one, name) for one in fits], axis=0) for name in ("aliased", "separated"))
    # As in R's mice: a logistic model has its rows to go on, and the others their cases.
    information = len(layout.case) - 1 if isinstance(layout, Rows) else layout.case.sum()
    draws = Draws(np.array([one.coef for one in fits]), max(float(information - (~aliased).sum()), 1.0))
    influences = [one.influence for one in fits if one.influence is not None]
    pooled = replace(
        fits[0],
        coef=draws.values.mean(axis=0),
        cov=np.mean([one.cov for one in fits], axis=0) + draws.between,
        model_cov=np.mean([one.model_cov for one in fits], axis=0) + draws.between,
        loglik=np.nan,
        aliased=aliased,
        separated=separated,
        identified=np.all([one.identified for one in fits], axis=0),
        influence=sum(influences[1:], influences[0]) / len(fits) if influences else None,
    )
    return pooled, draws


def duplicated(model: Model, aliased: Flags) -> Flags:
    """The exposure's columns that the covariates determine wherever all are known.

    Only the noise of imputation tells them apart in a completed copy, so a fit need not find them aliased.
    """
    width, found = model.exposure_width, np.zeros(len(model.columns), dtype=bool)
    gaps = np.isnan(model.x).any(axis=0)
    set_aside = aliased & ~gaps & ~np.isnan(model.x[:, :width]).any()
    covariates = [at for at, one in enumerate(model.columns) if at >= width and one.name and not set_aside[at]]
    x = model.x[:, [*range(width), *covariates]]
    x = x[~np.isnan(x).any(axis=1)]
    if not covariates or not _ROWS_PER_COLUMN * x.shape[1] <= len(x) < len(model.x):
        return found
    span = np.ptp(x, axis=0)
    x = (x - x.mean(axis=0)) / np.where(span > 0, span, np.inf)
    own, others = x[:, :width], x[:, width:]
    left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
    found[:width] = (left**2).sum(axis=0) < _NOTHING_LEFT * (own**2).sum(axis=0)
    return found
