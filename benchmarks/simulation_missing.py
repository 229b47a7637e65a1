"""Coverage after multiple imputation. Values are missing at random, most often in exposed cases."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.data.prepare import prepare
from ccadvisor.result.missing import with_imputations
from ccadvisor.study.study import Study

TRUTH = 0.5
"""The log ratio of the exposure, `x`. The confounders are `z`, a number, and `b`, which is binary. `w` is complete."""

Make = Callable[[np.random.Generator], pd.DataFrame]


def people(rng: np.random.Generator, size: int, shared: Any = 0.0, skewed: bool = False) -> pd.DataFrame:
    """`eta` is the log of each person's relative hazard."""
    w = rng.normal(size=size)
    z = shared + 0.4 * w + (rng.gamma(2, 0.7, size) - 1.4 if skewed else rng.normal(size=size))
    b = rng.random(size) < expit(0.5 * z - 0.5)
    x = rng.random(size) < expit(0.7 * z + 0.5 * b - 0.5)
    eta = TRUTH * x + 0.6 * z + 0.4 * b + 0.2 * w
    return pd.DataFrame({"id": np.arange(size), "x": x * 1.0, "z": z, "b": b * 1.0, "w": w, "eta": eta})


def matched(rng: np.random.Generator, sets: int = 400, sizes: tuple[int, ...] = (3,), **options: Any) -> pd.DataFrame:
    """The members of a set share a level of `z` that the data do not record."""
    codes = np.repeat(np.arange(sets), rng.choice(sizes, sets))
    data = people(rng, len(codes), rng.normal(size=sets)[codes], **options).assign(set=codes)
    draw = data.eta + rng.gumbel(size=len(data))
    return data.assign(y=(draw == draw.groupby(codes).transform("max")) * 1)


def unmatched(rng: np.random.Generator, **options: Any) -> pd.DataFrame:
    data = people(rng, 8000, **options)
    data["y"] = (rng.random(len(data)) < expit(data.eta - 3.8)) * 1
    return data[(data.y == 1) | (rng.random(len(data)) < 0.1)]


def tested(rng: np.random.Generator, size: int = 1200, visits: int = 1) -> pd.DataFrame:
    """An epidemic, during which `z` and so exposure rise."""
    start = rng.random(size)
    data = people(rng, size, 2 * start - 1).assign(t=start)
    data = data.loc[data.index.repeat(rng.integers(1, visits + 1, size))].reset_index(drop=True)
    data["t"] += 0.2 * rng.random(len(data))
    return data.assign(y=(rng.random(len(data)) < expit(data.eta - 2.5 + 2 * np.sin(np.pi * data.t))) * 1)


def cohort(rng: np.random.Generator, size: int = 1500, rate: float = 0.15, late: bool = False) -> pd.DataFrame:
    data = people(rng, size)
    entry = rng.random(size) * late
    onset = np.sqrt(entry**2 + rng.exponential(size=size) / (rate * np.exp(data.eta)))  # the hazard rises with time
    end = entry + rng.uniform(0.3, 1.5, size)
    return data.assign(entry=entry, t=np.minimum(onset, end), y=(onset < end) * 1)


def case_cohort(rng: np.random.Generator, late: bool = False) -> pd.DataFrame:
    data = cohort(rng, 8000, 0.012 if late else 0.025, late)
    data["sub"] = (rng.permutation(len(data)) < 800) * 1
    return data[(data.y == 1) | (data["sub"] == 1)]


def nested(rng: np.random.Generator) -> pd.DataFrame:
    """Three controls for each case of a small cohort, so that most are drawn more than once."""
    data = cohort(rng, 1000, 0.25).sort_values("t", ignore_index=True)
    cases = np.flatnonzero(data.y[:-3])
    rows = np.array([[case, *(case + 1 + rng.choice(len(data) - case - 1, 3, replace=False))] for case in cases])
    first = np.repeat(cases, 4)
    return data.iloc[rows.ravel()].assign(set=first, t=data.t.to_numpy()[first], y=(rows.ravel() == first) * 1)


def episodes(rng: np.random.Generator) -> pd.DataFrame:
    """Spells at risk of people who differ in frailty."""
    data = people(rng, 700)
    count = rng.poisson(0.3 * np.exp(data.eta) * rng.gamma(4, 0.25, len(data)))
    data = data.loc[data.index.repeat(count + 1)].reset_index(drop=True)
    data["y"] = data.id.duplicated(keep="last") * 1
    data = data.assign(t=np.where(data.y, rng.random(len(data)), 1.0)).sort_values(["id", "t"])
    return data.assign(entry=data.groupby("id").t.shift(fill_value=0.0))


def risks(rng: np.random.Generator, size: int = 2500, rate: float = 0.06) -> pd.DataFrame:
    data = people(rng, size)
    data["eta"] -= 0.3 * data.z
    return data.assign(y=(rng.random(size) < rate * np.exp(data.eta)) * 1)


def case_base(rng: np.random.Generator) -> pd.DataFrame:
    data = risks(rng, 8000, 0.025).assign(sub=(rng.random(8000) < 0.1) * 1)
    return data[(data.y == 1) | (data["sub"] == 1)]


def with_gaps(rng: np.random.Generator, data: pd.DataFrame, columns: str) -> pd.DataFrame:
    """A person lacks a value in all their rows or in none. If `x` may be missing, `w` drives that in its place."""
    person = np.unique(data.id, return_inverse=True)[1]
    case = np.bincount(person, data.y)[person] > 0
    chance = 0.15 + 0.35 * case * (data.w > 0 if "x" in columns else data.x)
    return data.assign(**{name: data[name].mask(rng.random(person.max() + 1)[person] < chance) for name in columns})


@dataclass(frozen=True)
class Setting:
    """`missing` spells the columns with gaps, and `share` is of the runs."""

    design: str
    make: Make
    study: dict[str, Any]
    missing: str = "z"
    share: float = 0.1

    @property
    def name(self) -> str:
        return f"{self.design}; {', '.join(self.missing)} missing"


SETS = {"population": "dynamic", "sampling": "risk_set", "matched_set": "set"}
UNMATCHED = {"population": "fixed", "sampling": "cumulative"}
TESTED = {"population": "dynamic", "sampling": "test_negative", "time": "t"}
COHORT = {"population": "fixed", "sampling": "full_cohort", "time": "t"}
CASE_COHORT = COHORT | {"sampling": "case_cohort", "subcohort": "sub", "cohort_size": 8000}
LATE = {"population": "dynamic", "entry": "entry"}
SETTINGS = (
    Setting("Matched 1:2", matched, SETS, share=1),
    Setting("Unmatched", unmatched, UNMATCHED, share=1),
    Setting("Cohort", cohort, COHORT, share=1),
    Setting("Case-cohort", case_cohort, CASE_COHORT, share=1),
    Setting("Matched 1:2", matched, SETS, "x"),
    Setting("Matched pairs", lambda rng: matched(rng, 500, (2,)), SETS, "xzb"),
    Setting("Matched pairs, skewed confounder", lambda rng: matched(rng, 500, (2,), skewed=True), SETS),
    Setting("Matched, 1 to 6 controls", lambda rng: matched(rng, 300, (2, 3, 5, 7)), SETS, "zb"),
    Setting("Matched, 80 sets", lambda rng: matched(rng, 80), SETS),
    Setting("Nested, people reused", nested, SETS | {"population": "fixed", "person": "id", "time": "t"}, share=1),
    Setting("Nested, people reused", nested, SETS | {"population": "fixed", "person": "id", "time": "t"}, "x"),
    Setting("Unmatched", unmatched, UNMATCHED, "xzb"),
    Setting("Unmatched, skewed confounder", lambda rng: unmatched(rng, skewed=True), UNMATCHED),
    Setting("Time strata", tested, TESTED),
    Setting("Time strata", tested, TESTED, "x"),
    Setting("Time strata, people retested", lambda rng: tested(rng, 600, 3), TESTED | {"person": "id"}),
    Setting("Cohort", cohort, COHORT, "xzb"),
    Setting("Cohort, late entry", lambda rng: cohort(rng, late=True), COHORT | LATE),
    Setting("Cohort, recurrent episodes", episodes, COHORT | {"entry": "entry", "person": "id", "recurrent": True}),
    Setting("Cohort, risk ratio", risks, COHORT | {"time": None}),
    Setting("Case-cohort", case_cohort, CASE_COHORT, "xzb"),
    Setting("Case-cohort, late entry", lambda rng: case_cohort(rng, True), CASE_COHORT | LATE),
    Setting("Case-cohort, risk ratio", case_base, CASE_COHORT | {"time": None}),
)


def _found(solution: Solution) -> tuple[float, float, bool]:
    ratio = solution.estimate(0)
    return solution.fit.coef[0], np.sqrt(solution.fit.cov[0, 0]), ratio.lower < np.exp(TRUTH) < ratio.upper


def run(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """Ten imputations in each study, beside the complete rows."""
    columns = {"case": "y", "exposure": "x", "covariates": ["z", "b", "w"], "missing_data": "impute", "imputations": 10}
    found, runs = [], max(round(runs * setting.share), 1)
    for seed in range(runs):
        advice = advice_for(Study(**setting.study, **columns, seed=seed))
        full = setting.make(rng)
        prepared = with_imputations(prepare(with_gaps(rng, full, setting.missing), advice), advice)
        each = (prepared.rows, prepared.complete_rows, prepare(full, advice).rows)
        found.append([_found(solve(build_model(rows, prepared.design), advice.study)) for rows in each])
    (coef, se, covered), (their_coef, _, their_covered), (full_coef, _, _) = np.transpose(found, (1, 2, 0))
    return {
        "Design": setting.name,
        "Studies": runs,
        "Bias": f"{coef.mean() - TRUTH:+.3f}",
        "Against no gaps (SE)": f"{np.mean(coef - full_coef):+.3f} ({np.std(coef - full_coef) / np.sqrt(runs):.3f})",
        "SD": f"{coef.std():.3f}",
        "Mean SE": f"{se.mean():.3f}",
        "Coverage": f"{covered.mean():.1%}",
        "Complete rows: bias": f"{their_coef.mean() - TRUTH:+.3f}",
        "Complete rows: coverage": f"{their_covered.mean():.1%}",
    }
