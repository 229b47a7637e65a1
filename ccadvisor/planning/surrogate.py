"""The designs that draw controls by a surrogate of exposure, whose errors are unrelated to the disease."""

import numpy as np
from scipy.special import comb

from ccadvisor.arrays import Floats
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.cohort_power import StratifiedCox
from ccadvisor.planning.course import share
from ccadvisor.planning.matched_power import DiscordantSets
from ccadvisor.planning.samples import fates_by_period
from ccadvisor.planning.sets import Sets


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


def stratified_subcohort(source: Source, controls: float, sensitivity: float, specificity: float) -> StratifiedCox:
    """A subcohort shared evenly between the levels. For exposure fixed at the start."""
    called = np.array([[1 - sensitivity, specificity], [sensitivity, 1 - specificity]])
    fates = called[:, :, None] * fates_by_period(source)
    size, total = fates.sum(axis=(1, 2)), min(controls * source.cases, 1.0)
    drawn = np.minimum(size, np.maximum(total / 2, total - size[::-1]))
    return StratifiedCox(DiscordantSets.of(source.risk_sets()).log_ratio, fates, drawn / np.maximum(size, 1e-300))
