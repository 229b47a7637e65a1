import numpy as np
import pandas as pd
import pytest
from derived import R, close, numbers, of_sample, of_table, refused, sample
from reference.measures_simulation import RATES, RATIO, RISK_SETS, measures, nested, perform, rollout

import ccadvisor as cc

STUDY = RISK_SETS | {"population": "fixed", "at_risk": "n"}


@pytest.fixture(scope="module")
def sets():
    rng = np.random.default_rng(3)
    return nested(rng, rollout(rng, 3000), 2)


def test_cohort_ratios_equal_poisson_regression_in_r():
    assert numbers(of_sample("wilms_cohort")[RATIO]) == close(R["cohort_rate_ratio"])
    assert numbers(of_sample("infections")[RATIO]) == close(R["recurrent_rate_ratio"])


def test_cohort_on_paper():
    # Unexposed cases at times 1 and 3 meet 3 exposed to 3 unexposed, then 1 to 2: 1.5 exposed cases are expected.
    data = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "t": [1, 3, 4, 2, 2.5, 4], "case": [1, 1, 0, 1, 1, 0]})
    found = measures(data, population="fixed", sampling="full_cohort", case="case", exposure="x", time="t")
    assert [v["value"] for v in found[RATIO]["values"]] == close([8 / 8.5, 2 / 1.5])
    assert [v["value"] for v in found[RATES]["values"]] == close([25, 200 / 8.5])


def test_risk_sets_on_paper():
    # Three years with 1000, 800 and 600 at risk, of whom 1/4, 2/4 and 3/4 are exposed: 1100 and 1300 person-years.
    x = [1, 1, 0, 0, 0] + [0, 1, 1, 0, 0] + [1, 1, 1, 1, 0]
    data = pd.DataFrame({"set": np.repeat([1, 2, 3], 5), "case": [1, 0, 0, 0, 0] * 3, "x": x})
    data = data.assign(t=data["set"], n=1200 - 200 * data["set"])
    found = measures(data, **STUDY, units={"t": "years"}, case_fraction=0.5)
    assert numbers(found[RATIO])[0] == close((2 / 1100) / (1 / 1300))
    assert [v["value"] for v in found[RATES]["values"]] == close([2e4 / 1300, 4e4 / 1100])
    assert found[RATES]["values"][0]["label"] == "x 0, per 10,000 person-years"


@pytest.mark.parametrize("name", ["risk sets 1:1", "density", "recurrent"])
def test_recovers_the_truth_of_simulated_people(name):
    for label, bias, covered, runs in perform(name, 40):
        assert runs >= 35 and abs(bias - 1) < 0.1 and covered >= 0.85, label


def test_the_top_level_ratio_is_the_crude_one(sets):
    result = cc.analyze(sets, cc.Study(**STUDY)).to_dict()
    assert list(result["person_time_rate_ratio"].values()) == numbers(measures(sets, **STUDY)[RATIO])
    assert cc.analyze(sets, cc.Study(**STUDY | {"at_risk": None})).to_dict()["person_time_rate_ratio"] is None


def test_row_order_and_set_counts_change_nothing(sets):
    twice = pd.concat([sets, sets.assign(set=-1 - sets["set"])]).sample(frac=1, random_state=1)
    expanded, counted = measures(twice, **STUDY), measures(sets.assign(k=2), **STUDY, set_count="k")
    assert expanded.keys() == counted.keys()
    for id, measure in counted.items():
        for one, other in zip(measure["values"], expanded[id]["values"], strict=True):
            assert (one["value"], one["lower"] or 0) == close((other["value"], other["lower"] or 0)), id


@pytest.mark.parametrize(
    ("columns", "fields", "words"),
    [
        ({}, {"later_cases_excluded": True}, "Later cases"),
        ({}, {"time": None}, "Give time"),
        ({"z": lambda d: d["set"] % 2}, {"matched_on": "z"}, "at_risk_by_stratum"),
        ({}, {"matched_on": "z", "at_risk_by_stratum": True}, "do not hold"),
        ({"z": lambda d: d["set"] % 40}, {"matched_on": "z", "at_risk_by_stratum": True}, "too few cases"),
        ({"z": lambda d: d["set"] % 2}, {"covariates": "z"}, "seem to have been matched"),
        ({"n": lambda d: d["n"] * (1 + d["set"] % 2)}, {}, "jumps up and down"),
        ({"n": lambda d: d["n"] * (1 + d["set"] % 2), "t": lambda d: d["t"].round(1)}, {}, "at the same time"),
        ({"n": lambda d: d["n"].where(d["set"] > 3)}, {}, "missing or zero"),
        ({"t": 1}, {}, "one time"),
        ({}, {"mask_below": 200}, "withheld"),
    ],
)
def test_says_why_it_cannot_be_had(sets, columns, fields, words):
    assert refused(measures(sets.assign(**columns), **STUDY | fields)[RATIO], words)


def test_a_covariate_that_follows_time_is_not_taken_for_matching(sets):
    assert measures(sets.assign(year=sets["t"] // 1), **STUDY, covariates="year")[RATIO]["values"]


def test_declared_person_time_is_shared_out_as_the_controls_are():
    rates = of_table(30, 20, 25, 75, sampling="density", person_time=4000)[RATES]
    assert numbers(rates, 0)[0] == close(1e4 * 20 / 3000 / 10)
    assert numbers(rates, 1)[2] == close(30 * np.exp(1.959964 * np.sqrt(1 / 30 + 1 / 25 - 1 / 100)))
    assert refused(of_table(30, 20, 25, 75, person_time=4000)[RATES], "one moment")


def test_a_subcohort_of_unknown_share_gives_ratios_but_no_rates():
    data, study = sample("wilms_case_cohort")
    known, unknown = measures(data, **study), measures(data, **study | {"cohort_size": None})
    assert numbers(unknown[RATIO]) == close(numbers(known[RATIO]))
    assert RATES in known and RATES not in unknown


def test_strata_whose_cases_span_different_times_give_no_person_time(sets):
    fields = STUDY | {"matched_on": "z", "at_risk_by_stratum": True}
    both = sets.assign(z=sets["set"] % 2)
    assert measures(both, **fields)[RATIO]["values"]
    wave = both[(both.z == 0) | both.t.between(*both.t.quantile([0.3, 0.7]))]
    assert refused(measures(wave, **fields)[RATIO], "span different times")


def test_risks_without_times_say_that_no_one_may_have_been_lost():
    data = pd.DataFrame({"case": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": [40, 60, 50, 150]})
    fields = {"population": "fixed", "sampling": "cumulative", "count": "n", "cohort_size": 10_000}
    result = cc.analyze(data, cc.Study(case="case", exposure="x", **fields))
    assert "Assuming no loss to follow-up, the crude risk was" in result.results_text()
    (rare,) = [one for one in result.to_dict()["assumptions"] if one["id"] == "rare_disease"]
    assert "no one was lost" in rare["evidence"]


def test_the_risk_of_a_group_that_starts_thin_has_an_interval_that_covers():
    rng, covered = np.random.default_rng(1), []
    fields = {"sampling": "full_cohort", "entry": "entry", "time": "t", "person": "id", "time_scale": "calendar"}
    for _ in range(16):
        dosed = np.where(rng.random(5000) < 0.8, np.maximum(rng.logistic(0.5, 0.07, 5000), 0), 9)
        onset = rng.exponential(1 / 0.08, 5000)
        onset = np.where(onset < dosed, onset, dosed + (onset - dosed) / 0.4)
        rows = [
            pd.DataFrame({"x": x, "entry": start, "t": np.minimum(onset, end), "case": onset < end})
            for x, start, end in ((0, 0, np.minimum(dosed, 1)), (1, dosed, 1))
        ]
        data = pd.concat(rows).reset_index(names="id").query("entry < t")
        if found := measures(data, population="fixed", case="case", exposure="x", **fields).get("absolute_risks"):
            covered.append(found["values"][1]["lower"] < -np.expm1(-0.032) < found["values"][1]["upper"])
    assert len(covered) >= 6 and covered.count(False) <= 1
