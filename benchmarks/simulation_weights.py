"""Draws the designs that need weights, and daily series, with no use of ccadvisor."""

import numpy as np
from simulation_designs import Columns, Design, _table, follow_up
from simulation_people import People, World

_MISREAD = 0.15  # share in whom the surrogate differs from the exposure


def _cohort(world: World, rng: np.random.Generator) -> tuple[Columns, np.ndarray, np.ndarray, np.ndarray]:
    """Everyone's start-stop rows; each row's person; and by person, the surrogate and whether they became a case."""
    rows = follow_up()(world, rng)
    _, first, person = np.unique(rows["id"], return_index=True, return_inverse=True)
    surrogate = (rows["x"][first] > 0) ^ (rng.random(len(first)) < _MISREAD)
    return rows, person, surrogate * 1, np.bincount(person, rows["case"]) > 0


def _part(rows: Columns, chosen: np.ndarray, **more: np.ndarray) -> Columns:
    return {name: values[chosen] for name, values in (rows | more).items()}


def stratified_subcohort(world: World, rng: np.random.Generator) -> Columns:
    """The cases, with a tenth of those whom a surrogate calls unexposed and two fifths of the others."""
    rows, person, level, ever = _cohort(world, rng)
    member, size = np.zeros(len(level), dtype=bool), np.bincount(level)
    for code, share in enumerate((0.1, 0.4)):
        member[rng.choice(np.flatnonzero(level == code), round(share * size[code]), replace=False)] = True
    return _part(rows, (member | ever)[person], sub=member[person], v=level[person], size=size[level[person]])


def two_phase(world: World, rng: np.random.Generator) -> Columns:
    """Each person is drawn by a chance of their own, which depends on the outcome and a surrogate."""
    rows, person, level, ever = _cohort(world, rng)
    chance = np.array([[0.12, 0.4], [0.7, 0.4]])[ever * 1, level]
    return _part(rows, (rng.random(len(level)) < chance)[person], w=1 / chance[person])


def reused_controls(controls: int) -> Design:
    """A nested sample with its sets broken up: each person once, weighted by their chance of ever being drawn."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        rows, person, _, ever = _cohort(world, rng)
        drawn, passed_over = ever.copy(), np.ones(len(ever))
        for case in np.flatnonzero(rows["case"]):
            eligible = person[(rows["start"] < rows["t"][case]) & (rows["t"][case] <= rows["t"])]
            eligible = eligible[eligible != person[case]]
            drawn[rng.choice(eligible, controls, replace=False)] = True
            passed_over[eligible] *= 1 - controls / len(eligible)
        return _part(rows, drawn[person], w=np.where(ever, 1, 1 / (1 - passed_over))[person])

    return draw


def counter_matched(each: int) -> Design:
    """For each case, so many people from each level of a surrogate of their exposure at that time."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        people, members = People(world, rng), []
        misread = rng.random(world.size) < _MISREAD
        for number, (case, when) in enumerate(zip(people.who, people.when, strict=True)):
            level, there = (people.exposure(people.id, when) > 0) ^ misread, people.at_risk(people.id, when)
            for code in (0, 1):
                at_risk, own = np.flatnonzero(there & (level == code)), [case] * int(level[case] == code)
                others = rng.choice(at_risk[at_risk != case], each - len(own), replace=False)
                members += [(who, number, code, len(at_risk)) for who in (*own, *others)]
        who, sets, level, at_risk = np.array(members).T
        return _table(people, who, people.when[sets], who == people.who[sets], set=sets, v=level, n=at_risk)

    return draw


def daily_series(places: int, deaths: float, within: float = 0.0) -> Design:
    """Three years in which the rate is 1.1 times as high for each unit of an exposure that comes in spells.

    Both differ by month, the rate by weekday too, and each day's rate has a gamma factor of its own. `within` makes
    both rise through every month.
    """

    def draw(world: World, rng: np.random.Generator) -> Columns:
        date = np.tile(np.arange("2018-01-01", "2021-01-01", dtype="datetime64[D]"), places)
        month = date.astype("datetime64[M]")
        season, late = np.cos(month.astype(int) * np.pi / 6), within * (date - month).astype(int) / 30
        x = np.convolve(rng.normal(size=len(date) + 9), 0.6 ** np.arange(10), "valid") + season + 5 * late
        rate = deaths * 1.1**x * np.exp(0.3 * season + 0.1 * (date.astype(int) % 7 < 2) + late)
        cases = rng.poisson(rate * rng.gamma(25, 1 / 25, len(date)))
        return {"t": date, "x": x, "case": cases, "site": np.arange(len(date)) * places // len(date)}

    return draw
