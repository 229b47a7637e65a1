"""Separation, collinearity and thin data."""

import numpy as np
import pandas as pd
import pytest
from studies import COHORT, MATCHED, cohort_rows, facts, found, rule_study, sampled_rows

import ccadvisor as cc
from ccadvisor.files.limits import MAX_MODEL_COLUMNS

ROWS = sampled_rows(100)
UNMATCHED = {"population": "fixed", "sampling": "cumulative", "case": "case", "exposure": "x", "count": "n"}


def test_separated_pairs_get_half_a_pair_in_each_discordant_cell():
    pairs = pd.DataFrame({"set": np.repeat(range(9), 2), "case": [1, 0] * 9, "smoking": [1, 0] * 9})
    result = facts(pairs, **MATCHED | {"time": None})
    (term,) = result["terms"]
    assert term["ratio"] == pytest.approx(9.5 / 0.5) and term["interval"] == "profile" and term["lower"] > 1
    assert "'smoking'" in found(result, "separation")


def test_a_zero_cell_gets_half_a_person_in_each_cell():
    table = pd.DataFrame({"case": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": [12, 30, 0, 50]})
    assert facts(table, **UNMATCHED)["terms"][0]["ratio"] == pytest.approx(12.5 * 50.5 / (30.5 * 0.5))


@pytest.mark.parametrize("rule", ["risk_set_matched", "cumulative_fixed", "cohort_timed", "case_cohort_timed"])
def test_a_penalised_estimate_is_labelled_everywhere(rule, tmp_path):
    data, fields = rule_study(rule)
    result = cc.analyze(data.assign(smoking=data.smoking.where(data.case == 0, "no")), cc.Study(**fields))
    term = result.to_dict()["terms"][0]
    assert 1e-4 < term["ratio"] < term["upper"] < 1
    result.save(tmp_path / "report.txt")
    texts = (str(result), result.methods_text(), result.results_text(), result.summary().note[0])
    assert all("Firth" in text for text in (*texts, (tmp_path / "report.txt").read_text(encoding="utf-8")))
    assert "profile-likelihood" in result.methods_text()


def test_firth_and_profile_intervals_come_on_request():
    plain, penalised, profiled = (facts(ROWS, **MATCHED, **o) for o in ({}, {"firth": True}, {"interval": "profile"}))
    assert 1 < penalised["terms"][0]["ratio"] < plain["terms"][0]["ratio"] == profiled["terms"][0]["ratio"]
    assert penalised["model"]["penalised"] and not found(penalised, "separation")
    assert (
        plain["terms"][0]["upper"] != profiled["terms"][0]["upper"] == pytest.approx(plain["terms"][0]["upper"], 0.05)
    )


@pytest.mark.parametrize(
    "values, reason",
    [
        (1, "one value"),
        ("same", "one value"),
        (ROWS.set % 7, "never varies within a set"),
        (2 * ROWS.age + 1, "collinear with other covariates"),
        (ROWS.age + (ROWS.smoking == "yes"), "collinear with the exposure"),
    ],
)
def test_a_covariate_that_adds_nothing_is_set_aside_by_name(values, reason):
    result = facts(ROWS.assign(extra=values), **MATCHED, covariates=["age", "extra"])
    assert "'extra'" in found(result, "term_not_estimable") and reason in found(result, "term_not_estimable")
    plain = facts(ROWS, **MATCHED, covariates=["age"])
    assert [t["coef"] for t in result["terms"]] == pytest.approx([t["coef"] for t in plain["terms"]])
    assert [p["column"] for p in result["model"]["predictors"]] == ["smoking", "age"]


def test_an_exposure_that_was_matched_on_is_refused():
    with pytest.raises(cc.DataError, match="'smoking', never varies within a set"):
        facts(ROWS.assign(smoking=ROWS.set % 2), **MATCHED)


def test_sparse_data_are_flagged_and_ample_data_are_not():
    assert "biased away from 1" in found(facts(sampled_rows(12, seed=1), **MATCHED), "sparse_data")
    assert not found(facts(ROWS, **MATCHED), "sparse_data")


def test_episodes_need_a_person_and_enough_people():
    people = cohort_rows(60)
    assert "too narrow" in found(facts(people, **COHORT, recurrent=True), "unclustered_episodes")
    assert "too narrow" in found(facts(people, **COHORT, recurrent=True, person="id"), "few_clusters")


def test_a_unit_far_from_the_data_is_flagged_and_stays_valid_json():
    result = facts(ROWS.assign(age=ROWS.age * 1e-9), **MATCHED, covariates=["age"])
    assert "'age'" in found(result, "awkward_units") and result["terms"][1]["upper"] is None


def test_too_many_model_columns_are_refused():
    data = sampled_rows(400)
    wide = {f"c{k}": [f"level {i % 190}" for i in range(k, k + len(data))] for k in range(3)}
    with pytest.raises(cc.DataError, match=f"limit is {MAX_MODEL_COLUMNS}"):
        facts(data.assign(**wide), **MATCHED, covariates=list(wide))


@pytest.mark.parametrize("unit, words", [(1e-4, "over 1e+300"), (-1e-4, "under 1e-300")])
def test_limits_beyond_floating_point_stay_on_their_side_of_one(unit, words):
    table = pd.DataFrame({"x": [unit, 0], "ill": [30, 20], "well": [15, 35]})
    study = cc.Study(population="fixed", sampling="cumulative", exposure="x", case_count="ill", control_count="well")
    result = cc.analyze(table, study)
    assert f"CI {words} to {words}" in result.results_text() and "withheld" not in str(result)
    assert result.summary().lower[0] > 1 if unit > 0 else result.summary().upper[0] < 1


@pytest.mark.parametrize(("exposed", "reversed_"), [(3, True), (400, False)])
def test_a_ratio_that_only_the_penalty_lifts_above_one_is_flagged(exposed, reversed_):
    table = pd.DataFrame({"case": [1, 0, 0], "x": [0, 0, 1], "n": [20, 2000, exposed]})
    study = cc.Study(population="fixed", sampling="cumulative", case="case", exposure="x", count="n")
    result = cc.analyze(table, study).to_dict()
    assert ("reversed_by_penalty" in [one["id"] for one in result["findings"]]) == reversed_
    assert (result["terms"][0]["ratio"] > 1) == reversed_


@pytest.mark.parametrize("exposed_sets, sparse", [(14, True), (40, False)])
def test_thin_data_are_judged_on_all_the_rows_of_a_large_study(exposed_sets, sparse):
    """All the exposure is in the last rows."""
    pairs = pd.DataFrame({"set": np.repeat(range(3000), 2), "case": [1, 0] * 3000, "smoking": 0})
    pairs.loc[(pairs.set >= 3000 - exposed_sets) & (pairs.case == pairs.set % 2), "smoking"] = 1
    assert bool(found(facts(pairs, **MATCHED | {"time": None}), "sparse_data")) == sparse
