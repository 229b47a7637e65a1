"""The sample that each design expects to draw, in the form that its power is worked out from."""

import numpy as np
from scipy.special import betaincinv, gammaln

from ccadvisor.arrays import Floats, Ints
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.course import census, share
from ccadvisor.planning.rejection import DiscordantSets, TwoSamples
from ccadvisor.planning.sets import Sets, sample_sets

_LEAST_VARIANCE = 1e-6
"""Stands for no sampling error, as when the whole cohort serves as controls."""


def independent(case_log_odds: float, control_log_odds: float, controls: float) -> TwoSamples:
    """Cases and controls drawn apart from each other, given the log odds of exposure in each."""
    return TwoSamples(_counts(case_log_odds, 1), _counts(control_log_odds, controls), case_log_odds - control_log_odds)


def matched_sets(exposed: float, ratio: float, controls: int, correlation: float) -> Sets:
    """Sets whose controls' chance of exposure has mean `exposed` and, with a correlation, varies as a beta variable."""
    if correlation < 1e-6:
        log_odds = np.log([exposed / (1 - exposed)])
        return sample_sets(Sets(log_odds, share(log_odds + np.log(ratio)), share(-log_odds - np.log(ratio))), controls)
    size, members = controls + 1, np.arange(1, controls + 1)
    first, second = np.array([exposed, 1 - exposed]) * (1 / correlation - 1)

    def log_rising(start: float, steps: Ints | int) -> Floats:
        return gammaln(start + steps) - gammaln(start) - gammaln(steps + 1)

    beta_binomial = np.exp(
        log_rising(first, members) + log_rising(second, size - members) - log_rising(first + second, size)
    )
    chance = betaincinv(first + members[:, None], second + size - members[:, None], (np.arange(100) + 0.5) / 100)
    weight = beta_binomial * np.mean(1 / (1 + (ratio - 1) * chance), axis=1) / size
    return Sets(np.log(members / (size - members)), weight * members * ratio, weight * (size - members))


def available(source: Source, moment: float) -> float:
    """The most controls for each case that a cohort holds, this far through follow-up; unlimited unless it depletes."""
    if not source.scenario.depletes:
        return np.inf
    at_risk = census(source.scenario, source.schedule, moment * source.schedule.edges[-1:])
    return float(np.exp(np.logaddexp(at_risk.exposed, at_risk.unexposed))[0]) / source.cases


def cross_section(source: Source, moment: float, controls: float, *, allows_for_overlap: bool) -> TwoSamples:
    """Controls drawn from those at risk at one moment. In a cohort some become cases, which lowers the variance."""
    table = independent(source.case_log_odds, source.log_odds(moment), min(controls, available(source, moment)))
    if not source.scenario.depletes or moment == 1:
        return table
    covariance = _overlap(source, moment)
    variances = 1 / np.array([table.cases, table.controls]) - covariance
    overlapping = _with_variances(variances, table.log_ratio)
    if allows_for_overlap:
        return overlapping
    overstated = (table.variance / overlapping.variance) ** 0.5
    return TwoSamples(overlapping.cases, overlapping.controls, table.log_ratio, overstated)


def subcohort_cox(source: Source, controls: float) -> TwoSamples:
    """A case-cohort Cox model: the whole cohort's variance plus that of the subcohort's share in the risk sets.

    For a constant hazard ratio and exposure fixed at the start.
    """
    course, whole = source.course, DiscordantSets.of(source.risk_sets())
    exposed_case = share(course.log_odds + whole.log_ratio)
    hazard = course.weights * course.baseline
    unsampled = max(0.0, 1 / controls - source.cases) / source.cases

    def sampling_variance(residual: Floats, relative_hazard: float, cases: Floats) -> float:
        step = residual * relative_hazard * hazard
        mean_square = 2 * (np.cumsum(step) - step / 2) @ (residual * cases)
        return unsampled * float(mean_square) * whole.variance**2 / source.cases

    variances = [
        [1 / (whole.share * whole.exposed), 1 / (whole.share * (1 - whole.exposed))],
        [
            sampling_variance(1 - exposed_case, np.exp(whole.log_ratio), course.cases_exposed),
            sampling_variance(exposed_case, 1.0, course.cases_unexposed),
        ],
    ]
    return _with_variances(np.array(variances), whole.log_ratio)


def _counts(log_odds: float, size: float) -> tuple[float, float]:
    return size * float(share(log_odds)), size * float(share(-log_odds))


def _with_variances(variances: Floats, log_ratio: float) -> TwoSamples:
    cases, controls = (1 / np.maximum(variances, _LEAST_VARIANCE)).tolist()
    return TwoSamples(tuple(cases), tuple(controls), log_ratio)


def _overlap(source: Source, moment: float) -> Floats:
    """The covariance of the log counts of cases and of controls, for controls exposed and unexposed when drawn."""
    schedule, course = source.schedule, source.course
    time = moment * schedule.edges[-1:]
    at_risk = census(source.scenario, schedule, time)

    def risk_after(rate: Floats) -> Floats:
        cumulative = schedule.cumulative(rate)
        return -np.expm1(np.interp(time, schedule.edges, cumulative) - cumulative[-1])

    affected = share(at_risk.affected - at_risk.unaffected)
    exposed_risk = (affected * risk_after(schedule.affected) + (1 - affected) * risk_after(schedule.baseline))[0]
    later = course.times > time
    after_uptake = course.cases_exposed[later].sum() - exposed_risk * np.exp(at_risk.exposed[0])
    exposed_cases, unexposed_cases = course.cases_exposed.sum(), course.cases_unexposed.sum()
    unexposed = course.cases_unexposed[later].sum() / unexposed_cases - max(after_uptake, 0) / exposed_cases
    return source.cases * np.array([exposed_risk / exposed_cases, unexposed / np.exp(at_risk.unexposed[0])])
