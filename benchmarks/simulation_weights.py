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
    """For each case, so many people at risk from each level of a surrogate of their exposure at mid-study."""

    def draw(world: World, rng: np.random.Generator) -> Columns:
        people = People(world, rng)
        level = (people.exposure(people.id, 0.5) > 0) ^ (rng.random(world.size) < _MISREAD)
        chosen, at_risk = [], []
        for code in (0, 1):
            pool = people.id[(level == code) & (people.entry < people.end)]
            entered, left = (np.searchsorted(np.sort(t[pool]), people.when) for t in (people.entry, people.end))
            for place in range(each):
                pick = people.who.copy()
                wanted = np.flatnonzero((level[pick] != code) | (place > 0))
                while len(wanted):
                    pick[wanted] = new = rng.choice(pool, len(wanted))
                    again = np.any([earlier[wanted] == new for earlier in (people.who, *chosen)], axis=0)
                    wanted = wanted[again | ~people.at_risk(new, people.when[wanted])]
                chosen.append(pick)
                at_risk.append(entered - left)
        who, sets = np.concatenate(chosen), np.tile(np.arange(len(people.who)), 2 * each)
        columns = {"set": sets, "v": level[who] * 1, "n": np.concatenate(at_risk)}
        return _table(people, who, people.when[sets], who == people.who[sets], **columns)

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
