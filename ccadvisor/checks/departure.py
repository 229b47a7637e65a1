"""The size of a departure from constancy, held against a tolerance."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri, fdtrc, stdtrit

from ccadvisor.analysis.inference import exp, wald_test
from ccadvisor.analysis.parts import ByPart
from ccadvisor.facts.checks import Departure

ALPHA = 0.05
_FEWEST_DF = 2.0


def departure(series: Sequence[ByPart], tolerance: float, family: int = 1) -> Departure | None:
    """The largest ratio between two periods of any series; None when no series is known in two periods.

    Support needs every pairwise 90% interval inside the tolerance, which takes no correction for their number.
    A violation needs one series that both exceeds the tolerance and rejects constancy, at 5% shared among the series
    and among the `family` of columns that are checked together.
    """
    usable = [one for one in series if one.known.sum() > 1]
    if not usable:
        return None
    sizes, lowers, uppers, p_values = np.array([_measure(one, len(usable) * family) for one in usable]).T
    limit = np.log(tolerance)
    violating = (p_values < ALPHA) & (sizes > limit)
    shown = int(np.argmax(np.where(violating, sizes, -1) if violating.any() else sizes))
    complete = all(one.known.all() for one in series)
    supported = complete and uppers.max() <= limit
    return Departure(
        ratio=exp(sizes[shown]),
        lower=exp(lowers[shown]),
        upper=exp(uppers.max()) if complete else None,
        tolerance=tolerance,
        p_value=p_values[shown],
        verdict="violated" if violating.any() else "supported" if supported else "inconclusive",
    )


def _measure(one: ByPart, tests: int) -> tuple[float, float, float, float]:
    """The largest gap, its limits, and the p-value. The lower limit allows for having picked the largest."""
    values, cov = one.values[one.known], one.cov[np.ix_(one.known, one.known)]
    gaps = np.abs(values[:, None] - values)
    errors = np.sqrt(np.maximum(cov.diagonal()[:, None] + cov.diagonal() - 2 * cov, 0))
    steps = np.diff(np.eye(len(values)), axis=0)
    p_value, df, rank = wald_test(steps @ values, steps @ cov @ steps.T), max(one.df, _FEWEST_DF), len(steps)
    draws = one.draws and one.draws.of(steps @ np.eye(len(one.values))[one.known])
    if draws:
        p_value = draws.p_value(steps @ cov @ steps.T)
    if np.isfinite(df) and p_value > 0:  # Hotelling's F in place of chi-squared
        left = max(df - rank + 1, 1.0)
        p_value = fdtrc(rank, left, chdtri(rank, p_value) / rank * left / (left + rank - 1))
    if draws:
        df = max(min(df, *draws.df(steps @ cov @ steps.T)), _FEWEST_DF)
    return (
        gaps.max(),
        (gaps - stdtrit(df, 1 - ALPHA / (tests * len(values) * rank)) * errors).max(),
        (gaps + stdtrit(df, 1 - ALPHA) * errors).max(),
        min(1.0, tests * p_value),
    )
