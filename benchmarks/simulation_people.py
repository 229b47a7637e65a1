"""Simulates people one by one, with no use of ccadvisor. The study runs from time 0 to time 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

Course = Callable[[np.ndarray], np.ndarray]
THIRDS = (1 / 3, 2 / 3)
GRID = np.linspace(0, 1, 2001)


def steps(*values: float) -> Course:
    """One value in each of so many equal parts of the study."""
    table = np.array(values, dtype=float)
    return lambda t: table[np.clip(np.ceil(t * len(table)).astype(int) - 1, 0, len(table) - 1)]


def line(first: float, last: float) -> Course:
    return lambda t: first + (last - first) * np.clip(t, 0, 1)


def peak(at: float, width: float, height: float) -> Course:
    """An epidemic above a background of 1."""
    return lambda t: 1 + height * np.exp(-(((t - at) / width) ** 2) / 2)


def roll_out(at: float, width: float) -> Course:
    """Log odds of exposure that climb from about 5% to about 85%."""
    return lambda t: -2.2 + 4.8 * expit((t - at) / width)


def draw_times(rng: np.random.Generator, density: Course, size: int, grid: np.ndarray = GRID) -> np.ndarray:
    cumulative = np.concatenate([[0], np.cumsum(density((grid[1:] + grid[:-1]) / 2))])
    return np.interp(rng.random(size) * cumulative[-1], cumulative, grid)


@dataclass(frozen=True)
class World:
    """A source population. A person's hazard is rate * season(t) * ratio(t) ** dose * z_ratio(t) ** z * frailty.

    Exposure follows from a person's own logistic draw plus `drift`, a shift in the log odds that everyone shares.
    """

    size: int = 2500
    rate: float = 0.08
    ratio: Course = steps(2)
    season: Course = steps(1)
    drift: Course = steps(0)
    exposure: str = "binary"
    confounding: float = 0.0  # log odds of exposure per unit of the binary covariate z
    z_ratio: Course = steps(1)
    sites: int = 1  # they differ in both rate and exposure
    frailty: float = 0.0  # variance of a gamma frailty
    recurrent: bool = False
    movement: str = "closed"  # or "late_entry", or "turnover", a steady state
    loss: tuple[float, float] = (0, 0)  # rates of loss in the unexposed and the exposed
    protected: float = 0.0  # share of the exposed who cannot fall ill


class People:
    """One population drawn from a world, with its episodes: `who` fell ill `when`."""

    def __init__(self, world: World, rng: np.random.Generator) -> None:
        self.world, self.rng, size = world, rng, world.size
        self.id = np.arange(size)
        self.z = (rng.random(size) < 0.5).astype(float)
        self.site = self.id % world.sites
        site_effect = rng.normal(0, 0.5 * (world.sites > 1), world.sites)[self.site]
        self.leaning = rng.logistic(-0.7, 1, size) + world.confounding * (self.z - 0.5) + site_effect
        self.entry, self.exit = np.zeros(size), np.ones(size)
        if world.movement == "late_entry":
            self.entry = np.maximum(rng.uniform(-0.3, 0.7, size), 0)
        elif world.movement == "turnover":
            self.entry = rng.uniform(-1, 1, size)
            self.exit = np.minimum(self.entry + rng.random(size), 1)
        exposed = self.exposure(self.id, self.entry) > 0
        if any(world.loss):
            stay = rng.exponential(size=size) / np.maximum(np.array(world.loss)[exposed.astype(int)], 1e-12)
            self.exit = np.minimum(self.exit, self.entry + stay)
        proneness = np.exp(site_effect) * ~(exposed & (rng.random(size) < world.protected))
        if world.frailty:
            proneness *= rng.gamma(1 / world.frailty, world.frailty, size)
        self._fall_ill(proneness)

    def exposure(self, who: np.ndarray, when: np.ndarray | float) -> np.ndarray:
        return level_of(self.leaning[who] + self.world.drift(np.asarray(when)), self.world.exposure)

    def at_risk(self, who: np.ndarray, when: np.ndarray | float) -> np.ndarray:
        return (self.entry[who] < when) & (when <= self.end[who])

    def _fall_ill(self, proneness: np.ndarray) -> None:
        """Thinning: propose events at a rate above each person's own, and keep each with the right chance."""
        world, rng = self.world, self.rng
        grid = np.linspace(-1, 1, 2001) if world.movement == "turnover" else GRID
        ratios, drifts = world.ratio(GRID), world.drift(GRID)
        doses = [
            dose_of(level_of(self.leaning + d, world.exposure), world.exposure) for d in (min(drifts), max(drifts))
        ]
        ceiling = np.max([ratio**dose for ratio in (ratios.min(), ratios.max()) for dose in doses], axis=0)
        ceiling *= world.z_ratio(GRID).max() ** self.z
        who = np.repeat(self.id, rng.poisson(world.rate * np.ptp(grid) * proneness * ceiling))
        when = draw_times(rng, world.season, len(who), grid)
        relative = world.ratio(when) ** dose_of(self.exposure(who, when), world.exposure)
        kept = rng.random(len(who)) * ceiling[who] < relative * world.z_ratio(when) ** self.z[who]
        kept &= (self.entry[who] < when) & (when <= self.exit[who])
        who, when = who[kept], when[kept]
        self.onset = np.full(world.size, np.inf)
        np.minimum.at(self.onset, who, when)
        self.end = self.exit if world.recurrent else np.minimum(self.exit, self.onset)
        counted = (when > 0) & (when <= self.end[who])
        self.who, self.when = who[counted], when[counted]
        self.ever = np.bincount(self.who, minlength=world.size) > 0


def level_of(leaning: np.ndarray, kind: str) -> np.ndarray:
    """The recorded exposure: 0 or 1; 0, 1 or 2; or a number whose standard deviation is a half."""
    if kind == "continuous":
        return leaning / (2 * np.pi / np.sqrt(3))
    return (leaning > 0) * 1.0 + (kind == "categorical") * (leaning > -1.4)


def dose_of(level: np.ndarray, kind: str) -> np.ndarray:
    """The power of the world's ratio: 1 for the top category, and per two standard deviations of a number."""
    return level / 2 if kind == "categorical" else level


def census(people: People, measure: str) -> float:
    """The population's own measure for a binary exposure, by counting."""
    if measure == "rate_ratio":
        exposed_cases = people.exposure(people.who, people.when).mean()
        exposed = everyone = 0.0
        for t in (np.arange(40) + 0.5) / 40:
            present = people.id[people.at_risk(people.id, t)]
            exposed, everyone = exposed + people.exposure(present, t).sum(), everyone + len(present)
        return exposed_cases / (1 - exposed_cases) / (exposed / (everyone - exposed))
    ill = prevalent(people) if measure.startswith("prevalence") else people.ever
    exposed = people.exposure(people.id, 0.0) > 0
    high, low = ill[exposed].mean(), ill[~exposed].mean()
    return high / low * ((1 - low) / (1 - high) if measure.endswith("odds_ratio") else 1)


def prevalent(people: People) -> np.ndarray:
    """Who is ill at time 1. The illness lasts 0.4 in the unexposed and twice that in the exposed."""
    return people.ever & (people.onset + 0.4 * (1 + people.exposure(people.id, 0.0)) > 1)
