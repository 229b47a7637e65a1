"""The checks of straight lines, exchangeable periods and competing events; and coverage when rows are dependent."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ccadvisor as cc

Study = tuple[pd.DataFrame, dict[str, Any]]


@dataclass(frozen=True)
class Setting:
    """`about` is an assumption or a measure, or None for the main estimate. `truth` is the ratio that is wanted."""

    name: str
    make: Callable[[np.random.Generator], Study]
    truth: float
    about: str | None = None

    def analyse(self, rng: np.random.Generator) -> dict[str, Any]:
        data, fields = self.make(rng)
        return cc.analyze(data, cc.Study(case="case", exposure="x", **fields)).to_dict()


def _one_case_each(rng: np.random.Generator, log_rate: np.ndarray) -> np.ndarray:
    race = log_rate + rng.gumbel(size=log_rate.shape)
    return race == race.max(axis=1, keepdims=True)


def _long(**columns: Any) -> pd.DataFrame:
    """One row for each member of each set."""
    shape = np.shape(columns["case"])
    columns["set"] = np.arange(shape[0])[:, None]
    return pd.DataFrame({name: np.broadcast_to(values, shape).ravel() * 1 for name, values in columns.items()})


def curved(rng: np.random.Generator, bend: float, cases: int = 400, own: bool = False) -> Study:
    """Age raises the rate at both ends. It is a confounder of an exposure that doubles it, or the exposure itself."""
    age = rng.uniform(-1, 1, (cases, 5))
    x = age if own else rng.random(age.shape) < 0.15 + 0.6 * age**2
    data = _long(case=_one_case_each(rng, np.log(2) * x + 0.4 * age * (not own) + bend * age**2), x=x, age=age)
    fields = {"population": "dynamic", "sampling": "risk_set", "covariates": [] if own else ["age"]}
    return data, fields | {"matched_set": "set"}


def spells(rng: np.random.Generator, staying: float, cases: int = 400, periods: int = 12) -> Study:
    """A fifth are exposed, in spells, and exposure triples the rate. Control periods precede onset."""
    history = [rng.random(cases) < 0.6 / 1.4]
    for _ in range(periods):
        history.append(np.where(rng.random(cases) < staying, history[-1], rng.random(cases) < 0.2))
    back = np.arange(periods + 1)
    data = _long(
        case=np.tile(back == 0, (cases, 1)), x=np.transpose(history), t=rng.integers(20, 999, (cases, 1)) - back
    )
    return data, {"population": "dynamic", "sampling": "case_crossover", "matched_set": "set", "time": "t"}


def _autoregressive(rng: np.random.Generator, size: int, memory: float) -> np.ndarray:
    weights = memory ** np.arange(40) * np.sqrt(1 - memory**2)
    return np.convolve(rng.normal(size=size + 39), weights, "valid")


def series(
    rng: np.random.Generator, noise: float = 0, memory: float = 0, season: float = 0, places: int = 1, years: int = 2
) -> Study:
    """About 30 deaths a day, 2% more for each unit of a shared exposure; referents are the month's like weekdays."""
    days = pd.date_range("2015-01-01", periods=365 * years)
    wave = np.cos(2 * np.pi * np.arange(len(days)) / 365.25)
    window = (days.year * 12 + days.month) * 7 + days.weekday
    onset, day = np.nonzero(window.to_numpy()[:, None] == window.to_numpy())
    parts = []
    for place in range(places):
        x = _autoregressive(rng, len(days), 0.6) + 8 * season * wave
        excess = noise * _autoregressive(rng, len(days), memory)
        deaths = rng.poisson(30 * np.exp(np.log(1.02) * x + season * wave + excess))
        columns = {"set": onset + place * len(days), "case": onset == day, "x": x[day], "t": days[day]}
        parts.append(pd.DataFrame(columns | {"deaths": deaths[onset]}))
    fields = {"population": "dynamic", "sampling": "case_crossover", "matched_set": "set", "time": "t"}
    return pd.concat(parts), fields | {"set_count": "deaths"}


def dying(rng: np.random.Generator, deaths: tuple[float, float], nested: bool, size: int = 16_000) -> Study:
    """Ten years in which exposure raises the rate of a rare outcome by half; `deaths` are rates by exposure."""
    x = rng.random(size) < 0.3
    onset = rng.exponential(1 / (0.003 * 1.5**x))
    t = np.minimum(np.minimum(onset, rng.exponential(1 / np.take(deaths, x * 1))), 10)
    people = pd.DataFrame({"x": x * 1, "t": t, "case": onset == t}).sort_values("t")
    fields = {"population": "fixed", "time": "t", "time_scale": "follow_up", "target": "risk_ratio"}
    if not nested:
        return people, fields | {"sampling": "full_cohort"}
    cases = np.flatnonzero(people.case)[:, None]
    members = np.hstack([cases, rng.integers(cases + 1, size, (len(cases), 4))])
    data = _long(case=members == cases, x=people.x.to_numpy()[members], t=people.t.to_numpy()[cases], n=size - cases)
    return data, fields | {"sampling": "risk_set", "matched_set": "set", "at_risk": "n", "case_fraction": 1}


def _risk_ratio(deaths: tuple[float, float]) -> float:
    low, high = (
        rate / (rate + d) * -np.expm1(-10 * (rate + d)) for rate, d in zip((0.003, 0.0045), deaths, strict=True)
    )
    return high / low


def tested(rng: np.random.Generator, shape: float, size: int = 3000) -> Study:
    """People test negative 1.5 times a year on average; the smaller `shape`, the more a few account for."""
    x = rng.random(size) < 0.5
    onset = rng.exponential(1 / (0.25 * 0.5**x))
    end, ill = np.minimum(onset, 1), np.flatnonzero(onset < 1)
    well = np.repeat(np.arange(size), rng.poisson(rng.gamma(shape, 1.5 / shape, size) * end))
    who = np.r_[well, ill]
    data = pd.DataFrame({"id": who, "case": np.arange(len(who)) >= len(well), "x": x[who] * 1})
    data["t"] = np.r_[rng.random(len(well)) * end[well], onset[ill]]
    return data, {"population": "fixed", "sampling": "test_negative", "person": "id", "time": "t"}


def regions(rng: np.random.Generator, sampling: str, cases: int = 600) -> Study:
    """Two regions have their waves at different times of one roll-out. The ratio is 0.4 in both."""

    def rate(t: np.ndarray, south: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (0.1 + np.exp(-(((t - 0.3 - 0.4 * south) / 0.15) ** 2))) * 0.4**x

    def people(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return rng.random(t.shape) < 0.5, rng.random(t.shape) < 0.05 + 0.85 * t

    t = rng.random(20 * cases)
    south, x = people(t)
    ill = np.flatnonzero(1.1 * rng.random(len(t)) < rate(t, south, x))[:cases, None]
    times = np.repeat(t[ill], 4, axis=1) if sampling == "risk_set" else rng.random((cases, 4))
    others = people(times)
    columns = {"south": (south[ill], others[0]), "x": (x[ill], others[1]), "t": (t[ill], times)}
    data = _long(case=np.tile(np.arange(5) == 0, (cases, 1)), **{name: np.hstack(v) for name, v in columns.items()})
    fields = {"population": "dynamic", "sampling": sampling, "time": "t", "subgroups": ["south"]}
    return data, fields | {"matched_set": "set" if sampling == "risk_set" else None}


def _settings(about: str | None, *rows: tuple[str, Callable[..., Study], float]) -> tuple[Setting, ...]:
    return tuple(Setting(name, make, truth, about) for name, make, truth in rows)


FORM_SETTINGS = _settings(
    "model_form",
    ("Straight confounder", partial(curved, bend=0), 2),
    ("Slightly U-shaped confounder", partial(curved, bend=0.3), 2),
    ("U-shaped confounder", partial(curved, bend=1.5), 2),
    ("U-shaped confounder, 100 cases", partial(curved, bend=1.5, cases=100), 2),
    ("Straight exposure", partial(curved, bend=0, own=True), 2),
    ("U-shaped exposure", partial(curved, bend=1, own=True), 2),
)
REFERENT_SETTINGS = _settings(
    "exchangeable_periods",
    ("12 earlier periods, independent", partial(spells, staying=0), 3),
    ("12 earlier periods, spells", partial(spells, staying=0.9), 3),
    ("3 earlier periods, spells", partial(spells, staying=0.9, periods=3), 3),
    ("Shared series", series, 1.02),
    ("Shared series, overdispersed", partial(series, noise=0.2), 1.02),
    ("Shared series, strong season", partial(series, season=0.5), 1.02),
)
COMPETING_SETTINGS = _settings(
    "no_competing_events",
    *(
        (f"{design}, {name}", partial(dying, deaths=deaths, nested=design == "Risk sets"), _risk_ratio(deaths))
        for design in ("Cohort", "Risk sets")
        for name, deaths in (("few deaths", (0.002, 0.002)), ("equal", (0.05, 0.05)), ("unequal", (0.04, 0.2)))
    ),
)
COVERAGE_SETTINGS = (
    *_settings(
        None,
        ("Repeated tests", partial(tested, shape=0.5), 0.5),
        ("Repeated tests, mostly of a few people", partial(tested, shape=0.1), 0.5),
        ("Shared series", series, 1.02),
        ("Shared series, overdispersed", partial(series, noise=0.3), 1.02),
        ("Shared series, excess that lasts for days", partial(series, noise=0.3, memory=0.5), 1.02),
        ("Three places, overdispersed", partial(series, noise=0.3, places=3, years=1), 1.02),
    ),
    *_settings(
        "subgroups",
        ("Regions with their own waves, time strata", partial(regions, sampling="density"), 0.4),
        ("Regions with their own waves, risk sets", partial(regions, sampling="risk_set"), 0.4),
    ),
)


def _bias(ratios: list[float], truth: float) -> str:
    return f"{np.exp(np.mean(np.log(ratios))) / truth - 1:+.1%}"


def run_verdicts(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    results = [setting.analyse(rng) for _ in range(max(runs // 5, 1))]
    seen = Counter(a["verdict"] for result in results for a in result["assumptions"] if a["id"] == setting.about)
    shares = {
        word.capitalize(): f"{seen[word] / len(results):.1%}" for word in ("supported", "inconclusive", "violated")
    }
    return {"Setting": setting.name, "Bias": _bias([r["terms"][0]["ratio"] for r in results], setting.truth), **shares}


def run_coverage(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    found = []
    for _ in range(max(runs // 2, 1)):
        result = setting.analyse(rng)
        values = [v for measure in result["measures"] if measure["id"] == setting.about for v in measure["values"]]
        found += [(v.get("ratio") or v["value"], v["lower"], v["upper"]) for v in values or result["terms"][:1]]
    covered = np.mean([lower < setting.truth < upper for _, lower, upper in found])
    return {
        "Setting": setting.name,
        "Bias": _bias([one[0] for one in found], setting.truth),
        "Coverage": f"{covered:.1%}",
    }
