"""The designs that draw controls by a surrogate of exposure, whose errors are unrelated to the disease."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import comb

from ccadvisor.arrays import Floats
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.course import share
from ccadvisor.planning.matched_power import DiscordantSets
from ccadvisor.planning.sets import Sets


@dataclass(frozen=True)
class LargeSample:
    """An estimate that is normal, with this `variance` over the number of cases."""

    log_ratio: float
    variance: float

    def power(self, cases: int, z: float, side: float) -> float:
        """The chance that the interval lies wholly above 1 (`side` 1) or wholly below it (`side` -1)."""
        return NormalDist().cdf(side * self.log_ratio * (cases / self.variance) ** 0.5 - z)


def _levels(exposed: Floats, sensitivity: float, specificity: float) -> tuple[Floats, Floats]:
    """For those whom the surrogate calls unexposed, then exposed: their share of everyone, and the share exposed."""
    truly = np.array([exposed * (1 - sensitivity), exposed * sensitivity])
    size = truly + np.array([(1 - exposed) * specificity, (1 - exposed) * (1 - specificity)])
    return size, truly / np.maximum(size, 1e-300)


def counter_matched_sets(whole: Sets, controls: int, sensitivity: float, specificity: float) -> Sets:
    """The discordant sets that come of counter-matching within `whole`. An odd place goes to the larger level."""
    size, exposed = _levels(share(whole.log_odds), sensitivity, specificity)
    places = np.full(2, (controls + 1) // 2)
    places[np.argmax(size @ whole.frequency)] += (controls + 1) % 2
    # Arrays run over the time, then the numbers exposed in each level.
    counts = np.arange(places[0] + 1)[:, None], np.arange(places[1] + 1)
    size, exposed = size[:, :, None, None], exposed[:, :, None, None]

    def chance(level: int, case_level: int, case_exposed: int) -> Floats:
        own = level == case_level
        n, k = places[level] - own, counts[level] - own * case_exposed
        return comb(n, k) * exposed[level] ** np.clip(k, 0, n) * (1 - exposed[level]) ** np.clip(n - k, 0, n)

    def frequency(cases: Floats, case_exposed: int, called_exposed: float) -> Floats:
        by_level = [chance(0, level, case_exposed) * chance(1, level, case_exposed) for level in (0, 1)]
        return cases[:, None, None] * ((1 - called_exposed) * by_level[0] + called_exposed * by_level[1])

    with_it = sum(size[level] * counts[level] / places[level] for level in (0, 1))
    without = sum(size[level] * (places[level] - counts[level]) / places[level] for level in (0, 1))
    first, second = frequency(whole.exposed_case, 1, sensitivity), frequency(whole.unexposed_case, 0, 1 - specificity)
    mixed = (with_it > 0) & (without > 0) & (first + second > 0)
    log_odds = np.log(np.asarray(with_it)[mixed]) - np.log(np.asarray(without)[mixed])
    order = np.argsort(log_odds)
    return Sets(log_odds[order], first[mixed][order], second[mixed][order])


def stratified_subcohort(source: Source, controls: float, sensitivity: float, specificity: float) -> LargeSample:
    """Borgan's estimator II, with the subcohort shared evenly between the levels. For exposure fixed at the start.

    All the non-cases of an exposure group have the same score residual, so only their mixture in a level varies.
    """
    course, whole = source.course, DiscordantSets.of(source.risk_sets())
    ratio, cases = np.exp(whole.log_ratio), course.cases_exposed + course.cases_unexposed
    hazard = cases * course.weights / np.maximum(ratio * course.time_exposed + course.time_unexposed, 1e-300)
    mean = share(course.log_odds + whole.log_ratio)
    gap = float(hazard @ ((1 - mean) * ratio + mean))

    exposed = float(share(source.log_odds(0)))
    size = _levels(np.array(exposed), sensitivity, specificity)[0]
    well = np.maximum([exposed - course.cases_exposed.sum(), 1 - exposed - course.cases_unexposed.sum()], 1e-300)
    non_cases, mixture = _levels(well[0] / well.sum(), sensitivity, specificity)
    total = min(controls * source.cases, 1.0)
    drawn = np.minimum(size, np.maximum(total / 2, total - size[::-1]))
    weight = size / np.maximum(drawn, 1e-300)
    sampling = float(well.sum() * non_cases @ ((weight - 1) * mixture * (1 - mixture))) * gap**2
    return LargeSample(whole.log_ratio, whole.variance + sampling * whole.variance**2 / source.cases)
