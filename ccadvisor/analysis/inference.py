"""Intervals and tests from coefficients and their covariance."""

import math

import numpy as np
from scipy.special import chdtrc, fdtrc, stdtrit

from ccadvisor.arrays import Floats
from ccadvisor.facts.estimates import Estimate
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import Layout
from ccadvisor.models.normal import normal_quantile
from ccadvisor.models.profile import profile_interval
from ccadvisor.wording import LARGEST_RATIO


def exp(log_ratio: float) -> float | None:
    """The ratio; None when it is infinite or too large for a floating-point number."""
    return math.exp(log_ratio) if log_ratio < 700 else None


def exp_lower(log_limit: float) -> float | None:
    """A lower limit. One too large to hold is cut to 1e300, since None would say that there is no limit."""
    return LARGEST_RATIO if log_limit > math.log(LARGEST_RATIO) else exp(log_limit)


def wald(coef: float, variance: float, level: float, df: float | None = None) -> Estimate:
    """The ratio and its Wald interval, from Student's distribution if the variance has degrees of freedom."""
    reach = (normal_quantile(level) if df is None else -float(stdtrit(df, (1 - level) / 2))) * math.sqrt(
        max(variance, 0)
    )
    return Estimate(ratio=exp(coef), lower=exp_lower(coef - reach), upper=exp(coef + reach))


def profiled(layout: Layout, x: Floats, fitted: Fit, index: int, level: float) -> Estimate:
    """The ratio and its profile-likelihood interval."""
    lower, upper = profile_interval(layout, x, fitted, index, level)
    return Estimate(ratio=exp(fitted.coef[index]), lower=exp_lower(lower), upper=exp(upper))


def wald_test(values: Floats, cov: Floats, df: float = math.inf) -> float:
    """The p-value for all the values being zero, from the F distribution if the covariance has degrees of freedom."""
    scale = np.sqrt(np.maximum(cov.diagonal(), 1e-300))
    spread, axes = np.linalg.eigh(cov / np.outer(scale, scale))
    real = spread > 1e-10
    if not real.any():
        return 1.0
    size, statistic = real.sum(), (((values / scale) @ axes[:, real]) ** 2 / spread[real]).sum()
    return float(fdtrc(size, df, statistic / size) if df < math.inf else chdtrc(size, statistic))
