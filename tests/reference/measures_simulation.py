"""Bias and coverage of the derived measures in simulated individuals.

Run `python tests/reference/measures_simulation.py [RUNS] [NAME ...]`. The tests use the same studies, with few runs.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ccadvisor as cc

RISK_SETS = {"sampling": "risk_set", "case": "case", "exposure": "x", "matched_set": "set", "time": "t"}
EVERY_CASE = {"population": "fixed", "at_risk": "n", "case_fraction": 1, "time_scale": "calendar"}
RATIO, RATES, RISKS = "person_time_rate_ratio", "absolute_rates", "absolute_risks"
WILMS = Path(__file__).parents[2] / "sample_data" / "wilms_cohort.csv"


def measures(data, **study):
    """The measures of an analysis by id."""
    return {m["id"]: m for m in cc.analyze(data, cc.Study(**study)).to_dict()["measures"]}


def rollout(rng, size, baseline=0.025):
    """Three years in which exposure spreads and its hazard ratio rises: when each person is exposed, and leaves."""
    edges, ratios = np.arange(4.0), np.array([1.25, 2.5, 5])
    start = np.interp(rng.exponential(size=size), [0, 0.1, 0.6, 0.7], edges)
    start[rng.random(size) < 0.2] = 0
    exposed_hazard, needed = np.r_[0, np.cumsum(ratios)], rng.exponential(size=size) / baseline
    later = np.interp(needed - start + np.interp(start, edges, exposed_hazard), exposed_hazard, edges)
    time = np.where(needed < start, needed, later)
    return pd.DataFrame({"start": start, "time": time, "case": time < 3})


def nested(rng, people, controls):
    """Risk sets, with controls drawn from those who are still there after the case's time."""
    people = people.sort_values("time", ignore_index=True)
    start, time, size = people["start"].to_numpy(), people["time"].to_numpy(), len(people)
    cases = np.flatnonzero(people["case"])
    members = np.c_[cases, rng.integers(cases[:, None] + 1, size, (len(cases), controls))]
    each = partial(np.repeat, repeats=controls + 1)
    return pd.DataFrame(
        {
            "set": each(cases),
            "case": np.tile([1] + [0] * controls, len(cases)),
            "x": (start[members] < time[cases, None]).ravel().astype(int),
            "t": each(time[cases]),
            "n": each(size - cases),
        }
    )


def risk_sets(rng, size, controls):
    found = measures(nested(rng, rollout(rng, size), controls), **RISK_SETS, **EVERY_CASE, vaccine=True)
    return [(found[RATIO], 0, 3.346), (found[RATIO], 1, 3.346), (found[RATES], 0, 25), (found.get(RISKS), 0, 0.07226)]


def stratified(rng):
    parts = [nested(rng, rollout(rng, size), 2).assign(site=site) for site, size in enumerate((300, 600, 1500))]
    data = pd.concat(parts).assign(set=lambda d: d["set"] * 3 + d["site"])
    found = measures(data, population="fixed", at_risk="n", matched_on="site", at_risk_by_stratum=True, **RISK_SETS)
    return [(found[RATIO], 0, 3.346), (found[RATIO], 1, 3.346)]


def density(rng):
    people = rollout(rng, 4000)
    cases, drawn = people[people["case"]], people.sample(1200, replace=True, random_state=rng)
    drawn = drawn.assign(t=rng.uniform(0, 3, len(drawn)), case=False).query("t < time")
    data = pd.concat([cases.assign(t=cases["time"]), drawn])
    data["x"], data["n"] = data["start"] < data["t"], 4000 - np.searchsorted(np.sort(people["time"]), data["t"])
    found = measures(data, population="fixed", sampling="density", case="case", exposure="x", time="t", at_risk="n")
    return [(found[RATIO], 0, 3.346), (found[RATIO], 1, 3.346)]


def wilms(rng):
    """Most relapses come early, so a few late sets stand for most of the person-time. The cohort is resampled."""
    cohort = pd.read_csv(WILMS)
    study = cc.Study.load(WILMS.with_suffix(".toml"))
    time, case = cohort[study.time], cohort[study.case].isin([1, "yes"])
    exposed = cohort[study.exposure] == "unfavourable"
    spent = time.clip(time[case].min(), time[case].max()) - time[case].min()
    truth = (case[exposed].sum() / spent[exposed].sum()) / (case[~exposed].sum() / spent[~exposed].sum())
    people = pd.DataFrame({"start": np.where(exposed, 0, np.inf), "time": time, "case": case})
    data = nested(rng, people.sample(frac=1, replace=True, random_state=rng), 4)
    return [(measures(data, population="fixed", at_risk="n", **RISK_SETS)[RATIO], 0, truth)]


def closed(rng, size):
    """One unit of follow-up at rates 0.1 and 0.3, with 30% exposed."""
    x = rng.random(size) < 0.3
    time = rng.exponential(1 / np.where(x, 0.3, 0.1))
    return pd.DataFrame({"x": x.astype(int), "t": np.minimum(time, 1), "case": time < 1})


def case_cohort(rng):
    people = closed(rng, 3000).assign(sub=np.arange(3000) < 400).query("case or sub")
    study = {"sampling": "case_cohort", "subcohort": "sub", "time": "t", "time_scale": "follow_up", "cohort_size": 3000}
    found = measures(people, population="fixed", case="case", exposure="x", **study)
    risk = -np.expm1(-0.3)
    return [(found[RATIO], 0, 3), (found[RATIO], 1, 3), (found[RATES], 1, 30), (found[RISKS], 1, risk)]


def cumulative(rng):
    people = closed(rng, 3000)
    data = pd.concat([people[people["case"]], people[~people["case"]].head(400)])
    found = measures(data, population="fixed", sampling="cumulative", case="case", exposure="x", cohort_size=3000)
    return [(found[RISKS], 0, -np.expm1(-0.1)), (found[RISKS], 1, -np.expm1(-0.3))]


def episodes(rng, size=300):
    """Risk sets of a recurrent disease whose rate differs widely between people."""
    x = rng.random(size) < 0.4
    who = np.repeat(np.arange(size), rng.poisson(rng.gamma(1, 1, size) * np.where(x, 2, 1)))
    members = np.c_[who, (who[:, None] + rng.integers(1, size, (len(who), 2))) % size].ravel()
    return pd.DataFrame(
        {
            "set": np.repeat(np.arange(len(who)), 3),
            "case": np.tile([1, 0, 0], len(who)),
            "x": x[members].astype(int),
            "t": np.repeat(rng.random(len(who)), 3),
            "id": members,
            "n": size,
        }
    )


def recurrent(rng):
    found = measures(episodes(rng), population="fixed", recurrent=True, person="id", at_risk="n", **RISK_SETS)
    return [(found[RATIO], 0, 2), (found[RATIO], 1, 2), (found.get("attributable_fraction"), 0, 0.4 / 1.4)]


def matched(rng, sets, controls, ratio=3.0):
    """Sets in which exposure prevalence is 15% or 60%."""
    share = rng.choice([0.15, 0.6], sets)[:, None]
    chance = np.c_[share * ratio / (1 - share + share * ratio), np.repeat(share, controls, axis=1)]
    return pd.DataFrame(
        {
            "set": np.repeat(np.arange(sets), controls + 1),
            "case": np.tile([1] + [0] * controls, sets),
            "x": (rng.random(chance.shape) < chance).ravel().astype(int),
        }
    )


def attributable(rng):
    found = measures(matched(rng, 300, 2), population="dynamic", **RISK_SETS | {"time": None})
    return [(found["attributable_fraction"], 0, (0.45 / 1.3 + 1.8 / 2.2) / 2 * 2 / 3)]


def misclassified(rng, controls):
    data = matched(rng, 1000, controls)
    sensitivity = np.where(data["case"], 0.9, 0.8)
    data["x"] = rng.random(len(data)) < np.where(data["x"], sensitivity, 0.05)
    found = measures(data, population="dynamic", sensitivity=(0.9, 0.8), specificity=0.95, **RISK_SETS | {"time": None})
    return [(found["misclassification"], 0, 3)]


STUDIES = {
    "risk sets 1:4": partial(risk_sets, size=4000, controls=4),
    "risk sets 1:1": partial(risk_sets, size=4000, controls=1),
    "small risk sets 1:1": partial(risk_sets, size=1000, controls=1),
    "stratified": stratified,
    "density": density,
    "wilms": wilms,
    "case-cohort": case_cohort,
    "cumulative": cumulative,
    "recurrent": recurrent,
    "attributable": attributable,
    "misclassified 1:1": partial(misclassified, controls=1),
    "misclassified 1:3": partial(misclassified, controls=3),
}


def perform(name, runs, seed=1):
    """For each of the study's values: its label, the median estimate over the truth, and the coverage."""
    rng = np.random.default_rng(seed)
    for results in zip(*(STUDIES[name](rng) for _ in range(runs)), strict=True):
        found = [
            (measure["values"][index], truth) for measure, index, truth in results if measure and measure["values"]
        ]
        bias = np.median([value["value"] / truth for value, truth in found])
        covered = np.mean([value["lower"] <= truth <= value["upper"] for value, truth in found])
        yield f"{next(one[0] for one in results if one[0])['id']}: {found[0][0]['label']}", bias, covered, len(found)


if __name__ == "__main__":
    for study in sys.argv[2:] or STUDIES:
        for label, bias, covered, runs in perform(study, int(sys.argv[1]) if sys.argv[1:] else 1000):
            print(f"| {study} | {label} | {bias:.3f} | {covered:.1%} | {runs} |", flush=True)
