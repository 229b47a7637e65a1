"""Small simulated studies, and readers of an analysis, for the tests of the checks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import ccadvisor as cc
from ccadvisor.result.run import run_analysis

HR, STABLE, RARE, FOLLOW = "constant_hazard_ratio", "stable_exposure_prevalence", "rare_disease", "complete_follow_up"
ROOT = Path(__file__).parent.parent
R = json.loads((ROOT / "tests/reference/checks.json").read_text(encoding="utf-8"))
SETS = {"sampling": "risk_set", "matched_set": "set", "time": "t"}
WILMS = {"case": "relapse", "exposure": "histology", "time": "days", "person": "id", "period_breaks": R["cuts"]}
NESTED = WILMS | {"sampling": "risk_set", "case": "case", "time": "index_day", "matched_set": "set"}


def analyse(data, **fields):
    if isinstance(data, str):
        data = pd.read_csv(ROOT / "sample_data" / f"{data}.csv")
    return run_analysis(data, cc.Study(**{"population": "fixed", "case": "case", "exposure": "x"} | fields))[0]


def evidence(result, assumption):
    return next(a.evidence for a in result.assumptions if a.id == assumption)


def found(result):
    return {finding.id: finding for finding in result.findings}


def by_thirds(values, t):
    return np.array(values, dtype=float)[np.clip((3 * t).astype(int), 0, 2)]


def matched(sets, ratios=(2, 2, 2), shares=(0.3, 0.3, 0.3), z_ratios=(1, 1, 1), size=4, seed=0):
    """Sets whose case is drawn from its members in proportion to their hazards. `z` mostly equals the exposure."""
    rng = np.random.default_rng(seed)
    t = np.repeat(rng.random(sets), size)
    x = rng.random(len(t)) < by_thirds(shares, t)
    z = x ^ (rng.random(len(t)) < 0.2)
    race = rng.exponential(size=len(t)) / by_thirds(ratios, t) ** x / by_thirds(z_ratios, t) ** z
    case = race == np.repeat(race.reshape(sets, size).min(axis=1), size)
    return pd.DataFrame({"set": np.repeat(np.arange(sets), size), "t": t, "x": 1 * x, "z": 1 * z, "case": 1 * case})


def cohort(size=1000, rate=0.2, ratio=2, loss=(1e-9, 1e-9), seed=0):
    """A closed cohort followed to time 1."""
    rng = np.random.default_rng(seed)
    x = np.arange(size) % 2
    onset, lost = rng.exponential(size=(2, size)) / [rate * ratio**x, np.array(loss)[x]]
    t = np.minimum(np.minimum(onset, lost), 1)
    return pd.DataFrame({"id": np.arange(size), "x": x, "t": t, "case": 1 * (t == onset)})


def nested(people, controls=2, barred=False, seed=0):
    """Risk sets of a cohort; with `barred`, from those who never become cases."""
    rng, rows = np.random.default_rng(seed), []
    t, case, x = (people[column].to_numpy() for column in ("t", "case", "x"))
    entry = people["entry"].to_numpy() if "entry" in people else 0
    for index in np.flatnonzero(case):
        present = (entry < t[index]) & (t >= t[index])
        pool = np.flatnonzero(present & (people.index != index) & ~(barred & (case == 1)))
        for who in (index, *rng.choice(pool, min(controls, len(pool)), replace=False)):
            rows.append((index, who, t[index], x[who], int(who == index), present.sum()))
    return pd.DataFrame(rows, columns=["set", "id", "t", "x", "case", "n"])
