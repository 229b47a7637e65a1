"""The sample that each design expects to draw, in the form that its power is worked out from."""

from dataclasses import replace

import numpy as np
from scipy.special import betaincinv, gammaln

from ccadvisor.arrays import Floats, Ints
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.cohort_power import CrossSection, SubcohortCox
from ccadvisor.planning.course import census, share
from ccadvisor.planning.matched_power import DiscordantSets
from ccadvisor.planning.sets import Sets, sample_sets
from ccadvisor.planning.table_power import TwoSamples
from ccadvisor.study.scenario import depletes

Sampled = TwoSamples | DiscordantSets | CrossSection | SubcohortCox

_PERIODS = 4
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
    if not depletes(source.scenario):
        return np.inf
    at_risk = census(source.scenario, source.schedule, moment * source.schedule.edges[-1:])
    return float(np.exp(np.logaddexp(at_risk.exposed, at_risk.unexposed))[0]) / source.cases


def cross_section(source: Source, moment: float, controls: float, *, sandwich: bool) -> TwoSamples | CrossSection:
    """Controls drawn from those at risk at one moment. In a cohort some become cases, which lowers the variance."""
    eligible = available(source, moment)
    controls = min(controls, eligible)
    table = independent(source.case_log_odds, source.log_odds(moment), controls)
    if not depletes(source.scenario) or moment == 1:
        return table
    fates, earlier = _fates(source, moment)
    exposed, unexposed = table.cases
    covariance = np.array(
        [
            fates[0] / exposed / fates[[0, 3]].sum(),
            (fates[2] / unexposed - fates[1] / exposed) / fates[[1, 2, 4]].sum(),
        ]
    )
    large = _with_variances(1 / np.array([table.cases, table.controls]) - covariance, table.log_ratio)
    if not sandwich:
        large = replace(large, overstated=(table.variance / large.variance) ** 0.5)
    return CrossSection(large, min(*table.cases, *table.controls), eligible, controls, fates, earlier, sandwich)


def subcohort_cox(source: Source, controls: float) -> SubcohortCox:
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
    fates, controls = fates_by_period(source), min(controls, 1 / source.cases)
    scarcest = min(*fates[:, :-1].sum(axis=1) / source.cases, *_counts(source.log_odds(0), controls))
    large = _with_variances(np.array(variances), whole.log_ratio)
    return SubcohortCox(large, scarcest, 1 / source.cases, controls, fates)


def fates_by_period(source: Source) -> Floats:
    """For the exposed and the unexposed: the shares of the cohort who fall ill in each period, then who stay well."""
    cases = np.array([source.course.cases_exposed, source.course.cases_unexposed])
    period = (_PERIODS * (np.cumsum(cases.sum(axis=0)) - cases.sum(axis=0) / 2) / source.cases).astype(np.intp)
    ill = cases @ (np.minimum(period, _PERIODS - 1)[:, None] == np.arange(_PERIODS))
    return np.column_stack([ill, np.maximum(_counts(source.log_odds(0), 1) - ill.sum(axis=1), 0)])


def _counts(log_odds: float, size: float) -> tuple[float, float]:
    return size * float(share(log_odds)), size * float(share(-log_odds))


def _with_variances(variances: Floats, log_ratio: float) -> TwoSamples:
    cases, controls = (1 / np.maximum(variances, _LEAST_VARIANCE)).tolist()
    return TwoSamples(tuple(cases), tuple(controls), log_ratio)


def _fates(source: Source, moment: float) -> tuple[Floats, Floats]:
    """What becomes of those at risk at the moment, and the cases before it, as `CrossSection` lists them."""
    schedule, course = source.schedule, source.course
    time = moment * schedule.edges[-1:]
    at_risk = census(source.scenario, schedule, time)

    def risk_after(rate: Floats) -> float:
        cumulative = schedule.cumulative(rate)
        return -np.expm1(np.interp(time[0], schedule.edges, cumulative) - cumulative[-1])

    unexposed, affected, unaffected = np.exp([at_risk.unexposed, at_risk.affected, at_risk.unaffected])[:, 0]
    already = affected * risk_after(schedule.affected) + unaffected * risk_after(schedule.baseline)
    cases, later = np.array([course.cases_exposed, course.cases_unexposed]), course.times > time
    as_exposed, as_unexposed = cases @ later
    ill = [already, as_exposed - already, as_unexposed]
    well = [affected + unaffected - already, unexposed - ill[1] - ill[2]]
    return np.maximum([*ill, *well], 0) / source.cases, cases @ ~later / source.cases
