"""Who is at risk at each moment of a Scenario, in closed form, at the nodes of a quadrature rule.

Sizes are kept as logarithms so that a group that has all but died out still has exact odds.
"""

import math
from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.planning.schedule import Schedule, value_at
from ccadvisor.study.scenario import Scenario, depletes, varies

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_GROWTH = 1.2


@dataclass(frozen=True)
class Census:
    """Log numbers at risk at some times, for each member of the starting population."""

    unexposed: Floats
    affected: Floats
    unaffected: Floats

    @property
    def exposed(self) -> Floats:
        return np.logaddexp(self.affected, self.unaffected)

    @property
    def log_odds(self) -> Floats:
        """The log odds of exposure among those at risk."""
        return self.exposed - self.unexposed


@dataclass(frozen=True)
class Course:
    """Person-time and cases around each node, for each member of the starting population; a sum is an integral."""

    times: Floats
    weights: Floats
    interval: Ints
    log_odds: Floats
    baseline: Floats
    time_unexposed: Floats
    time_exposed: Floats
    time_affected: Floats
    cases_unexposed: Floats
    cases_exposed: Floats
    cases_affected: Floats


def share(log_odds: Floats | float) -> Floats:
    """The probability that has these log odds."""
    return np.exp(-np.logaddexp(0.0, -log_odds))


def census(scenario: Scenario, schedule: Schedule, times: Floats) -> Census:
    """The population at risk at `times`."""
    cell = schedule.cell(times)
    elapsed = times - schedule.edges[cell]

    def integral(rate: Floats) -> Floats:
        return schedule.cumulative(rate)[cell] + rate[cell] * elapsed

    with np.errstate(divide="ignore"):
        unexposed = np.log1p(-schedule.exposed[cell]) - integral(schedule.uptake)
        affected = unaffected = np.log(-np.expm1(unexposed))
        if depletes(scenario):
            survival = -integral(schedule.baseline)
            unexposed, unaffected = unexposed + survival, unaffected + survival
            affected = _joined(schedule, cell, elapsed) - integral(schedule.affected)
        fraction = scenario.affected_fraction
        return Census(unexposed, affected + np.log(fraction), unaffected + np.log1p(-fraction))


def _joined(schedule: Schedule, cell: Ints, elapsed: Floats) -> Floats:
    """Log of all who have become exposed, each divided by the survival of the affected up to the time of joining."""
    gap = schedule.affected - schedule.baseline - schedule.uptake
    inflow = np.log1p(-schedule.exposed) + np.log(schedule.uptake) + schedule.cumulative(gap)[:-1]

    def within(cells: Ints, length: Floats) -> Floats:
        exponent = gap[cells] * length
        size = np.maximum(np.abs(exponent), 1e-300)
        return inflow[cells] + np.log(length) + np.maximum(exponent, 0) + np.log(-np.expm1(-size) / size)

    whole = within(np.arange(len(gap)), np.diff(schedule.edges))
    before = np.logaddexp.accumulate(np.concatenate([np.log(schedule.exposed[:1]), whole]))
    return np.logaddexp(before[cell], within(cell, elapsed))


def log_odds_at(scenario: Scenario, schedule: Schedule, time: float) -> float:
    """The log odds of exposure among those at risk at one moment. At a step in prevalence, half way up the step."""
    if not varies(scenario, "exposed"):
        return float(census(scenario, schedule, np.array([time])).log_odds[0])
    if callable(scenario.exposed):
        prevalence = np.float64(value_at(scenario, "exposed", time))
    else:
        prevalence = schedule.exposed[schedule.cell(time * np.array([1 - 1e-12, 1 + 1e-12]))].mean()
    with np.errstate(divide="ignore"):
        return float(np.log(prevalence) - np.log1p(-prevalence))


def course_of(scenario: Scenario, schedule: Schedule) -> Course:
    """The population's person-time and cases over the whole of follow-up."""
    edges = _panel_edges(schedule)
    half = np.diff(edges)[:, None] / 2
    times = (edges[:-1, None] + half * (_NODES + 1)).ravel()
    weights = (half * _WEIGHTS).ravel()
    at_risk = census(scenario, schedule, times)
    cell = schedule.cell(times)
    baseline = schedule.baseline[cell]
    unexposed, affected, unaffected = weights * np.exp([at_risk.unexposed, at_risk.affected, at_risk.unaffected])
    cases_affected = affected * schedule.affected[cell]
    return Course(
        times=times,
        weights=weights,
        interval=schedule.interval[cell],
        log_odds=at_risk.log_odds,
        baseline=baseline,
        time_unexposed=unexposed,
        time_exposed=affected + unaffected,
        time_affected=affected,
        cases_unexposed=unexposed * baseline,
        cases_exposed=cases_affected + unaffected * baseline,
        cases_affected=cases_affected,
    )


def _panel_edges(schedule: Schedule) -> Floats:
    """The cells' edges, the mid-period, and more where a rate is fast: close at first, then ever further apart."""
    widths = np.diff(schedule.edges)
    speeds = 4 * widths * np.maximum(schedule.baseline + schedule.uptake, schedule.affected)
    parts = [schedule.edges, schedule.edges[-1:] / 2]
    for cell in np.flatnonzero(speeds > 1):
        steps = np.arange(1, math.ceil(math.log(speeds[cell], _GROWTH)) + 1)
        parts.append(schedule.edges[cell] + widths[cell] * _GROWTH**-steps)
    return np.sort(np.concatenate(parts))
