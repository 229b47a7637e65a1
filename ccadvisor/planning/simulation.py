"""Simulates the individuals of a Scenario.

The population is a row of places. Each place has spells of constant exposure, which cases and departures cut into
rows. In a dynamic population a newcomer takes the place, and the exposure, of each person who leaves.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import StudyError
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.schedule import Schedule
from ccadvisor.study.plans import Simulation
from ccadvisor.study.scenario import Scenario, depletes

MOST_ROWS = 20_000_000


class Spells(NamedTuple):
    """In order of place, then time."""

    place: Ints
    start: Floats
    stop: Floats
    exposed: Flags


def simulate(scenario: Scenario, simulation: Simulation) -> pd.DataFrame:
    """Start-stop rows: `person` is at risk for `entry < t <= time`, and `case` is 1 if an onset ends the row."""
    source = Source.of(scenario)
    _check_size(source, simulation.size)
    rng = np.random.default_rng(simulation.seed)
    spells = _spells(source.schedule, simulation.size, rng)
    affected = spells.exposed & (rng.random(simulation.size) < scenario.affected_fraction)[spells.place]
    schedule, whole = source.schedule, np.arange(len(spells.place))

    onsets = [
        _events(schedule, rate, spells, np.flatnonzero(among), rng, first_only=depletes(scenario))
        for rate, among in ((schedule.baseline, ~affected), (schedule.affected, affected))
    ]
    turnover = np.full_like(schedule.baseline, scenario.turnover_rate)
    departures = _events(schedule, turnover, spells, whole, rng, first_only=False)
    cuts = [*onsets, departures, (whole, spells.stop)]
    spell, time = (np.concatenate(part) for part in zip(*cuts, strict=True))
    kind = np.repeat(np.arange(len(cuts)), [len(times) for _, times in cuts])

    order = np.lexsort((kind, time, spell))
    spell, time, case, departs = spell[order], time[order], kind[order] < 2, kind[order] == 2
    place = spells.place[spell]
    opens = np.diff(place, prepend=-1) > 0
    entry = np.where(opens, 0.0, np.roll(time, 1))
    keep = entry < time
    if depletes(scenario):
        earlier_cases: Ints = np.cumsum(case) - case
        keep &= earlier_cases == earlier_cases[opens][place]
    elif not scenario.recurrent:
        departs |= case
    person = np.cumsum(opens | np.roll(departs, 1))
    columns = {
        "person": person,
        "entry": entry,
        "time": time,
        "case": case.astype(np.int64),
        "exposed": spells.exposed[spell].astype(np.int64),
    }
    return pd.DataFrame({name: values[keep] for name, values in columns.items()})


def _check_size(source: Source, size: int) -> None:
    schedule, scenario = source.schedule, source.scenario
    switches = np.abs(np.diff(schedule.exposed)).sum() - np.expm1(-schedule.cumulative(schedule.uptake)[-1])
    each = 1 + switches + (0 if depletes(scenario) else source.cases) + scenario.turnover_rate * schedule.edges[-1]
    if size > MOST_ROWS / each:
        raise StudyError(
            f"size {size:,} would give more than {MOST_ROWS:,} rows, which is the limit. "
            f"Give a size of {int(MOST_ROWS / each):,} or less, or lower the rates."
        )


def _time_at(schedule: Schedule, rate: Floats, levels: Floats) -> Floats:
    """The times at which the integral of `rate` reaches `levels`, which lie below its total."""
    cumulative = schedule.cumulative(rate)
    cell = np.searchsorted(cumulative, levels, side="right") - 1
    return schedule.edges[cell] + (levels - cumulative[cell]) / rate[cell]


def _spells(schedule: Schedule, size: int, rng: np.random.Generator) -> Spells:
    """A place is exposed while the prevalence is above its own uniform draw, and from its uptake onwards."""
    draw = rng.random(size)
    at_start = draw < schedule.exposed[0]
    places, times = [np.arange(size)], [np.zeros(size)]

    by_draw = np.argsort(draw)
    below = np.searchsorted(draw[by_draw], schedule.exposed)
    for cell in np.flatnonzero(np.diff(below)):
        low, high = sorted(below[cell : cell + 2])
        places.append(by_draw[low:high])
        times.append(np.full(high - low, schedule.edges[cell + 1]))

    wait = rng.exponential(size=size)
    takers = np.flatnonzero(~at_start & (wait < schedule.cumulative(schedule.uptake)[-1]))
    places.append(takers)
    times.append(_time_at(schedule, schedule.uptake, wait[takers]))

    place, start = np.concatenate(places), np.concatenate(times)
    order = np.lexsort((start, place))
    place, start = place[order], start[order]
    switches = np.arange(len(place)) - np.searchsorted(place, place)
    stop = np.where(np.diff(place, append=size) > 0, schedule.edges[-1], np.roll(start, -1))
    return Spells(place, start, stop, at_start[place] ^ (switches % 2 == 1))


def _events(
    schedule: Schedule, rate: Floats, spells: Spells, among: Ints, rng: np.random.Generator, *, first_only: bool
) -> tuple[Ints, Floats]:
    """The spell and the time of each event of a Poisson process that runs through the spells `among`."""
    cumulative = schedule.cumulative(rate)
    low, high = (np.interp(ends[among], schedule.edges, cumulative) for ends in (spells.start, spells.stop))
    if first_only:
        spell, levels = among, low + rng.exponential(size=len(among))
    else:
        counts = rng.poisson(np.maximum(high - low, 0))
        spell, low, high = np.repeat(among, counts), np.repeat(low, counts), np.repeat(high, counts)
        levels = low + (high - low) * rng.random(len(spell))
    spell, levels = spell[levels < high], levels[levels < high]
    after_start = np.nextafter(spells.start[spell], np.inf)
    return spell, np.clip(_time_at(schedule, rate, levels), after_start, spells.stop[spell])
