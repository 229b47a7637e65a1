"""A Scenario's rates as arrays over cells of time within which they are constant."""

import math
from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import StudyError
from ccadvisor.study.scenario import VARYING_FIELDS, Scenario, check_value

CELLS_FOR_FUNCTIONS = 2000
LARGEST_CUMULATIVE_RATE = 1e9


@dataclass(frozen=True)
class Schedule:
    """Cell k runs from `edges[k]` to `edges[k + 1]` and lies in the scenario's interval `interval[k]`."""

    edges: Floats
    interval: Ints
    baseline: Floats
    affected: Floats
    """The hazard of those whom exposure affects."""
    uptake: Floats
    exposed: Floats
    """The share exposed before any uptake or depletion."""

    def cumulative(self, rate: Floats) -> Floats:
        """The integral of a rate from the start to each edge."""
        return np.concatenate([[0.0], np.cumsum(rate * np.diff(self.edges))])

    def cell(self, times: Floats) -> Ints:
        """The cell that holds each time; an edge belongs to the cell that it starts."""
        return np.searchsorted(self.edges[1:-1], times, side="right")


def value_at(scenario: Scenario, name: str, time: float) -> float:
    """The checked value of a field that was given as a function of time."""
    try:
        value = getattr(scenario, name)(time)
    except Exception as error:
        raise StudyError(
            f"The function given as {name} failed at time {time:g}: {error}. "
            "It must take one time and return one number."
        ) from error
    return check_value(name, value, f" at time {time:g}")


def schedule_of(scenario: Scenario) -> Schedule:
    """One cell for each interval or, when a field is a function, many short cells that take its central value."""
    durations = np.array(scenario.durations)
    pieces = np.ones(len(durations), dtype=np.intp)
    if not math.isfinite(sum(scenario.durations)):
        raise StudyError("The durations add up to more than a number can hold. Use a longer unit of time.")
    if any(callable(getattr(scenario, name)) for name in VARYING_FIELDS):
        pieces = np.ceil(CELLS_FOR_FUNCTIONS * (durations / durations.sum())).astype(np.intp)
    interval = np.repeat(np.arange(len(durations)), pieces)
    edges = np.concatenate([[0.0], np.cumsum((durations / pieces)[interval])])
    edges[np.cumsum(pieces)] = np.cumsum(durations)

    def values(name: str) -> Floats:
        given = getattr(scenario, name)
        if callable(given):
            return np.array([value_at(scenario, name, time) for time in ((edges[:-1] + edges[1:]) / 2).tolist()])
        return np.broadcast_to(given, durations.shape)[interval]

    baseline = values("baseline_rate")
    with np.errstate(over="ignore"):
        affected = baseline * values("hazard_ratio")
        schedule = Schedule(edges, interval, baseline, affected, values("uptake_rate"), values("exposed"))
        _check(schedule)
    return schedule


def _check(schedule: Schedule) -> None:
    if not schedule.baseline.any():
        raise StudyError("baseline_rate is 0 throughout, so there would be no cases. Give a rate above 0.")
    if not schedule.exposed.any() and not schedule.uptake.any():
        raise StudyError(
            "exposed is 0 and there is no uptake, so no one is ever exposed. Raise exposed or uptake_rate."
        )
    if (schedule.exposed == 1).all():
        raise StudyError("exposed is 1, so there is no one to compare the exposed with. Give a share below 1.")
    if not schedule.cumulative(schedule.baseline + schedule.affected + schedule.uptake)[-1] <= LARGEST_CUMULATIVE_RATE:
        raise StudyError(
            "baseline_rate, hazard_ratio or uptake_rate implies over a billion events for each person. "
            "Give rates per person, in the unit of time of the durations."
        )
