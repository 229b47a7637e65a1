"""The size of a departure from constancy, held against a tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.estimation.inference import exp, normal_quantile, wald_test
from ccadvisor.facts.checks import Departure

ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class ByPeriod:
    """A log ratio or log odds in each period, and which periods hold information on it."""

    values: Floats
    cov: Floats
    known: Flags


def departure(series: Sequence[ByPeriod], tolerance: float) -> Departure | None:
    """The largest ratio between two periods of any series; None when no series is known in two periods.

    Support needs every pairwise 90% interval inside the tolerance, which takes no correction for their number.
    A violation needs one series that both exceeds the tolerance and rejects constancy, at 5% shared among the series.
    """
    usable = [one for one in series if one.known.sum() > 1]
    if not usable:
        return None
    sizes, lowers, uppers, p_values = np.array([_measure(one, len(usable)) for one in usable]).T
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


def _measure(one: ByPeriod, series: int) -> tuple[float, float, float, float]:
    values, cov = one.values[one.known], one.cov[np.ix_(one.known, one.known)]
    gaps = np.abs(values[:, None] - values)
    errors = np.sqrt(np.maximum(cov.diagonal()[:, None] + cov.diagonal() - 2 * cov, 0))
    comparisons = series * len(values) * (len(values) - 1)
    steps = np.diff(np.eye(len(values)), axis=0)
    return (
        gaps.max(),
        (gaps - normal_quantile(1 - 2 * ALPHA / comparisons) * errors).max(),
        (gaps + normal_quantile(1 - 2 * ALPHA) * errors).max(),
        min(1.0, series * wald_test(steps @ values, steps @ cov @ steps.T)),
    )
