"""Draws studies from simulated people, with no use of ccadvisor. Each design returns the columns of one table."""

from collections.abc import Callable

import numpy as np
from simulation_people import (
    GRID,
    THIRDS,
    Course,
    People,
    World,
    dose_of,
    draw_times,
    level_of,
    prevalent,
    steps,
)

Columns = dict[str, np.ndarray]
Design = Callable[[World, np.random.Generator], Columns]
EVENLY = steps(1)


def _table(people: People, who: np.ndarray, when: np.ndarray, case: np.ndarray, **more: np.ndarray) -> Columns:
    x = people.exposure(who, when)
    return {"id": who, "t": when, "case": case, "x": x, "z": people.z[who], "site": people.site[who], **more}


def _with_cases(people: People, who: np.ndarray, when: np.ndarray, **more: np.ndarray) -> Columns:
    case = np.arange(len(people.who) + len(who)) < len(people.who)
    return _table(people, np.concatenate([people.who, who]), np.concatenate([people.when, when]), case, **more)


def risk_sets(controls: int, barred: bool = False) -> Design:
    """For each case, different people at risk at that time; with `barred`, none who is ever a case."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        people = People(world, rng)
        chosen = [people.who]
        for _ in range(controls):
            pick, wanted = np.zeros_like(people.who), np.arange(len(people.who))
            while len(wanted):
                pick[wanted] = new = rng.integers(world.size, size=len(wanted))
                good = people.at_risk(new, people.when[wanted]) & ~(barred & people.ever[new])
                wanted = wanted[~good | np.any([earlier[wanted] == new for earlier in chosen], axis=0)]
            chosen.append(pick)
        sets = np.tile(np.arange(len(people.who)), controls + 1)
        return _with_cases(people, np.concatenate(chosen[1:]), np.tile(people.when, controls), set=sets)

    return draw


def paired_with_non_cases(world: World, rng: np.random.Generator) -> Columns:
    """For each case of a closed cohort without losses, another person who never falls ill."""
    people = People(world, rng)
    who = rng.choice(people.id[~people.ever], len(people.who), replace=False)
    return _with_cases(people, who, people.when, set=np.tile(np.arange(len(who)), 2))


def over_time(controls: int = 2, season: Course = EVENLY, barred: bool = False, same_site: bool = False) -> Design:
    """Controls in proportion to person-time; or, given a `season`, people who fall ill with something else."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        people = People(world, rng)
        sets = np.tile(np.arange(len(people.who)), controls + 1)
        size = controls * len(people.who)
        who, when, wanted = np.zeros(size, dtype=int), np.zeros(size), np.arange(size)
        while len(wanted):
            new = rng.integers(world.size, size=len(wanted))
            if same_site:
                new += people.site[people.who][sets[wanted]] - people.site[new]
            who[wanted], when[wanted] = new, draw_times(rng, season, len(wanted))
            wanted = wanted[~people.at_risk(new, when[wanted]) | (barred & people.ever[new])]
        return _with_cases(people, who, when, set=sets)

    return draw


def at_the_end(world: World, rng: np.random.Generator) -> Columns:
    """Twice as many controls as cases, from those present at the end who never fell ill."""
    people = People(world, rng)
    left = people.id[people.at_risk(people.id, 1.0) & ~people.ever]
    if world.recurrent:
        people.who, first = np.unique(people.who, return_index=True)
        people.when = people.when[first]
    who = rng.choice(left, min(2 * len(people.who), len(left)), replace=False)
    return _with_cases(people, who, np.ones(len(who)))


def at_the_start(world: World, rng: np.random.Generator) -> Columns:
    """The cases and a quarter of those present at the start, one row each, with exposure as it was at entry."""
    people = People(world, rng)
    member = people.at_risk(people.id, 1e-9) & (rng.random(world.size) < 0.25)
    who = people.id[member | people.ever]
    return _table(people, who, np.maximum(people.entry[who], 0), people.ever[who], sub=member[who])


def follow_up(subcohort: float | None = None) -> Design:
    """Start-stop rows of everyone, or of the cases and a subcohort. Exposure may change at the thirds."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        people = People(world, rng)
        member = rng.permutation(world.size) < (subcohort or 1) * world.size
        kept = people.id[member | people.ever]
        ends = [(people.who, people.when), (kept, people.end[kept])]
        if np.ptp(world.drift(GRID)):
            ends += [(kept, np.full(len(kept), third)) for third in THIRDS]
        who, when = (np.concatenate(part) for part in zip(*ends, strict=True))
        order = np.lexsort((when, who))
        order = order[people.at_risk(who[order], when[order])]
        who, when, case = who[order], when[order], order < len(people.who)
        start = np.where(np.diff(who, prepend=-1) != 0, people.entry[who], np.roll(when, 1))
        real = start < when
        return _table(people, who[real], when[real], case[real], start=start[real], sub=member[who[real]])

    return draw


def survey(controls: int | None = None, shy: float = 0.0) -> Design:
    """Everyone at time 1, or the ill and some of the others. A `shy` share of the exposed ill do not take part."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        people = People(world, rng)
        ill, chance = prevalent(people), rng.random(world.size)
        others = 1 if controls is None else controls * ill.sum() / (~ill).sum()
        who = people.id[np.where(ill, chance >= shy * people.exposure(people.id, 0.0), chance < others)]
        return _table(people, who, np.zeros(len(who)), ill[who])

    return draw


def crossover(lags: tuple[float, ...] | None) -> Design:
    """Exposure varies from day to day about a person's own habit. Control days lie at `lags` from the onset, or with
    None are the other three of four evenly spaced days in the same twelfth of the study."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        def day(habit: np.ndarray, when: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            z = (rng.random(len(when)) < 0.5).astype(float)
            leaning = habit + rng.logistic(-0.7, 1, len(when)).clip(-7, 6) + world.confounding * (z - 0.5)
            return level_of(leaning + world.drift(when), world.exposure), z

        ratios, wide = world.ratio(GRID), world.exposure == "continuous"
        ceiling = max(ratios.max(), 1 / ratios.min()) ** (2.5 if wide else 1) * world.z_ratio(GRID).max()
        when = draw_times(rng, world.season, rng.poisson(world.size * world.rate * ceiling))
        habit = rng.uniform(-0.3, 0.3, len(when))
        x, z = day(habit, when)
        ill = (
            rng.random(len(when)) * ceiling < world.ratio(when) ** dose_of(x, world.exposure) * world.z_ratio(when) ** z
        )
        when, habit = when[ill], habit[ill]
        if lags is None:
            others = [(np.floor(when * 12) + (when * 12 + k / 4) % 1) / 12 for k in (1, 2, 3)]
        else:
            others = [when + lag for lag in lags]
        xs, zs = zip((x[ill], z[ill]), *(day(habit, time) for time in others), strict=True)
        row = np.arange(len(when) * len(xs))
        columns = {"x": xs, "z": zs, "t": [when, *others]}
        return {"set": row % len(when), "case": row < len(when)} | {k: np.concatenate(v) for k, v in columns.items()}

    return draw
