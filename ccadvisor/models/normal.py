"""The normal deviate behind every two-sided interval."""

from statistics import NormalDist


def normal_quantile(level: float) -> float:
    """How many standard errors a two-sided interval at this level reaches."""
    return -NormalDist().inv_cdf((1 - level) / 2)  # the upper tail would round to 1 for a level very near it
