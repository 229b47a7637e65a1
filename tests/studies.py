"""Sample studies, and small simulated ones for every rule."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import ccadvisor as cc

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_data"
SAMPLE_NAMES = sorted(path.stem for path in SAMPLES.glob("*.toml"))


def sample(name):
    """A sample study's frame and fields."""
    return pd.read_csv(SAMPLES / f"{name}.csv"), cc.Study.load(SAMPLES / f"{name}.toml").given()


@cache
def sample_result(name):
    return cc.analyze(SAMPLES / f"{name}.csv", SAMPLES / f"{name}.toml")


def facts(data, **fields):
    return cc.analyze(data, cc.Study(**fields)).to_dict()


def found(result, finding):
    """A finding's message, or None."""
    return next((entry["message"] for entry in result["findings"] if entry["id"] == finding), None)


def sampled_rows(sets=150, controls=2, ratios=(2, 2), prevalence=(0.3, 0.3), seed=0):
    """Sets of one case and its controls, in which the ratio and prevalence go from a first to a last value."""
    rng = np.random.default_rng(seed)
    time = np.repeat(np.round(rng.uniform(0, 300, sets), 2), controls + 1)
    case = np.tile([1] + [0] * controls, sets)
    share, ratio = np.interp(time, [0, 300], prevalence), np.exp(np.interp(time, [0, 300], np.log(ratios)))
    odds = share / (1 - share) * ratio**case
    return pd.DataFrame(
        {
            "set": np.repeat(np.arange(sets), controls + 1),
            "case": case,
            "smoking": np.where(rng.random(len(time)) < odds / (1 + odds), "yes", "no"),
            "age": rng.normal(50, 10, len(time)).round(),
            "day": time,
        }
    )


def cohort_rows(people=600, ratios=(2, 2), rate=0.001, loss=(0, 0), seed=0):
    """A closed cohort followed for 300 days, the ratio changing at day 150; `loss` is by exposure."""
    rng = np.random.default_rng(seed)
    exposed = rng.random(people) < 0.4
    early, late = (rng.exponential(1 / (rate * ratio**exposed)) for ratio in ratios)
    onset = np.where(early < 150, early, 150 + late)
    end = np.where(rng.random(people) < np.where(exposed, loss[1], loss[0]), rng.uniform(0, 300, people), 300)
    return pd.DataFrame(
        {
            "id": np.arange(people),
            "case": (onset <= end).astype(int),
            "smoking": np.where(exposed, "yes", "no"),
            "age": rng.normal(50, 10, people).round(),
            "day": np.ceil(np.minimum(onset, end)),
            "subcohort": (rng.random(people) < 0.4).astype(int),
        }
    )


def stratified_rows(cohort):
    """The cases, and a subcohort that takes more of the smokers. `weight` is what Borgan's estimator gives each."""
    smokes, rng = cohort.smoking == "yes", np.random.default_rng(1)
    member = pd.Series(rng.random(len(cohort)) < np.where(smokes, 0.6, 0.3))
    others = cohort.case == 0
    weight = others.groupby(smokes).transform("sum") / (others & member).groupby(smokes).transform("sum")
    sized = cohort.assign(subcohort=member * 1, size=smokes.groupby(smokes).transform("size"))
    return sized.assign(weight=weight.where(others, 1.0), stratum=smokes * 1)[member | ~others].reset_index(drop=True)


def counter_matched_rows(cohort):
    """For each case, two people from each level of a surrogate of smoking, the case being one of them."""
    rng, sets = np.random.default_rng(1), []
    proxy = (cohort.smoking == "yes").to_numpy() ^ (rng.random(len(cohort)) < 0.2)
    for case in np.flatnonzero(cohort.case):
        for level in (False, True):
            at_risk = np.flatnonzero((cohort.day.to_numpy() >= cohort.day[case]) & (proxy == level))
            own = [case] * int(proxy[case] == level)
            drawn = rng.permutation(at_risk[at_risk != case])[: 2 - len(own)]
            sets += [(row, case, int(level), len(at_risk)) for row in (*own, *drawn)]
    row, case, level, at_risk = np.array(sets).T
    drawn = cohort.iloc[row].reset_index(drop=True)
    return drawn.assign(set=case, case=(row == case) * 1, day=cohort.day.to_numpy()[case], proxy=level, n=at_risk)


def series_rows(days=730, ratios=(1.5, 1.5), rate=4, places=1, seed=0):
    """Overdispersed daily deaths, whose ratio on `smoking` days goes from a first to a last value."""
    rng, size = np.random.default_rng(seed), days * places
    day = np.tile(np.arange(days), places)
    exposed, ratio = rng.random(size) < 0.3, np.exp(np.interp(day, [0, days], np.log(ratios)))
    return pd.DataFrame(
        {
            "day": (np.datetime64("2019-12-20") + day).astype(str),
            "place": np.repeat(np.arange(places), days),
            "smoking": np.where(exposed, "yes", "no"),
            "age": rng.normal(50, 10, size).round(),
            "deaths": rng.poisson(rate * ratio**exposed * rng.gamma(10, 0.1, size)),
        }
    )


MATCHED = {
    "population": "dynamic",
    "sampling": "risk_set",
    "case": "case",
    "exposure": "smoking",
    "matched_set": "set",
    "time": "day",
}
COHORT = {"population": "fixed", "sampling": "full_cohort", "case": "case", "exposure": "smoking", "time": "day"}
_UNTIMED = {"matched_set": None, "time": None}
_CASE_COHORT = COHORT | {"sampling": "case_cohort", "subcohort": "subcohort"}

RULE_STUDIES = {
    "risk_set_matched": MATCHED,
    "risk_set_unmatched": MATCHED | _UNTIMED,
    "later_cases_excluded_fixed": MATCHED | {"population": "fixed", "later_cases_excluded": True},
    "later_cases_excluded_matched": MATCHED | {"later_cases_excluded": True},
    "later_cases_excluded_unmatched": MATCHED | _UNTIMED | {"later_cases_excluded": True},
    "density_timed": MATCHED | {"sampling": "density", "matched_set": None},
    "density_untimed": MATCHED | _UNTIMED | {"sampling": "density"},
    "test_negative_timed": MATCHED | {"sampling": "test_negative", "matched_set": None},
    "test_negative_untimed": MATCHED | _UNTIMED | {"sampling": "test_negative"},
    "cumulative_fixed": MATCHED | _UNTIMED | {"sampling": "cumulative", "population": "fixed"},
    "cumulative_dynamic": MATCHED | {"sampling": "cumulative", "matched_set": None},
    "case_cohort_timed": _CASE_COHORT,
    "case_cohort_risk": _CASE_COHORT | {"effect": "all_or_nothing"},
    "case_cohort_dynamic": _CASE_COHORT | {"population": "dynamic", "time": None},
    "case_crossover": MATCHED | {"sampling": "case_crossover"},
    "cohort_timed": COHORT,
    "cohort_risk": COHORT | {"time": None},
    "survey": COHORT | {"time": None, "cases": "prevalent"},
    "prevalent_cases": MATCHED | _UNTIMED | {"sampling": "density", "cases": "prevalent"},
    "case_cohort_stratified": _CASE_COHORT | {"sampling_strata": ["stratum"], "stratum_size": "size"},
    "counter_matched": MATCHED | {"population": "fixed", "counter_matched_on": "proxy", "at_risk": "n"},
    "weighted_timed": COHORT | {"sampling": "weighted", "weight": "weight"},
    "weighted_untimed": COHORT | {"sampling": "weighted", "weight": "weight", "time": None},
    "daily_series": MATCHED | {"sampling": "case_crossover", "case": None, "matched_set": None, "case_count": "deaths"},
}

# Each pushes every check that can run towards one verdict.
MOODS = {
    "supported": {"hazard_ratio_tolerance": 50, "prevalence_tolerance": 50, "prevalence_series": [0.3, 0.31]},
    "violated": {"prevalence_series": [0.1, 0.6], "risk": 0.4},
    "inconclusive": {},
}


def rule_study(rule, mood="inconclusive", **more):
    """Data and fields for a rule."""
    fields = RULE_STUDIES[rule] | MOODS[mood] | {"covariates": ["age"]}
    if rule == "daily_series":
        return series_rows(ratios=(0.5, 4) if mood == "violated" else (1.5, 1.5)), fields | more
    if fields["sampling"] in ("full_cohort", "case_cohort", "weighted") or rule == "counter_matched":
        settings = {
            "supported": {"people": 4000, "rate": 0.00005},
            "violated": {"people": 1500, "ratios": (5, 0.7), "loss": (0, 0.5)},
            "inconclusive": {"rate": 0.00015, "loss": (0.2, 0.2)},
        }
        rows = cohort_rows(**settings[mood])
        if fields.keys() & {"weight", "stratum_size"}:
            rows = stratified_rows(rows)
        return counter_matched_rows(rows) if rule == "counter_matched" else rows, fields | more
    changing = {"sets": 400, "ratios": (0.3, 8), "prevalence": (0.1, 0.6)} if mood == "violated" else {}
    risk = {"supported": {"risk": 0.01}, "inconclusive": {"risk": 0.07}}.get(mood, {})
    return sampled_rows(**changing), fields | risk | more


@cache
def rule_result(rule, mood):
    data, fields = rule_study(rule, mood)
    return cc.analyze(data, cc.Study(**fields))
