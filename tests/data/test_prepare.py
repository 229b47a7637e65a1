"""Rows left out are counted, and data that cannot be analysed are refused by name."""

import numpy as np
import pandas as pd
import pytest
from studies import COHORT, MATCHED, cohort_rows, facts, found, sample, sampled_rows

import ccadvisor as cc

ROWS, PEOPLE = sampled_rows(60), cohort_rows(200)
DENSITY = MATCHED | {"sampling": "density", "matched_set": None}
CASE_COHORT = COHORT | {"sampling": "case_cohort", "subcohort": "subcohort"}


def left_out(result):
    return {entry["reason"]: entry["rows"] for entry in result["counts"]["left_out"]}


def test_each_row_is_counted_under_its_first_reason():
    data = ROWS.assign(n=1)
    data.loc[[0, 4], "smoking"] = None  # the case of set 0, and a control of set 1
    data.loc[[4, 7], "age"] = np.nan
    data.loc[[7, 10], "n"] = 0
    study = cc.Study(**MATCHED, covariates=["age"], count="n")
    result = cc.analyze(data, study).to_dict()
    assert left_out(result) == {"zero_count": 2, "missing_values": 2, "incomplete_sets": 2}
    assert (result["counts"]["rows_read"], result["counts"]["rows_used"]) == (180, 174)
    assert result["counts"]["missing"] == [
        {"column": "smoking", "rows": 2, "cases": 1, "controls": 1, "uncounted": False},
        {"column": "age", "rows": 1, "cases": 0, "controls": 1, "uncounted": False},
    ]
    by_hand = facts(data.drop([0, 1, 2, 4, 7, 10]), **MATCHED, covariates=["age"])
    assert result["terms"][0]["coef"] == pytest.approx(by_hand["terms"][0]["coef"])
    text = cc.analyze(data, study).results_text()
    assert "2 records (including 1 case) with missing values (smoking, 2; age, 1)" in text and "without a case" in text


def test_a_missing_value_that_the_model_does_not_need_drops_nothing():
    data = ROWS.assign(day=ROWS.day.where(ROWS.case == 1), id=np.where(ROWS.index % 5, ROWS.index, np.nan))
    result = facts(data, **MATCHED, person="id")
    assert result["counts"]["rows_used"] == len(ROWS)
    assert result["checks"]["hazard_ratio"] == facts(ROWS, **MATCHED)["checks"]["hazard_ratio"]


def test_the_rest_of_a_cohort_is_outside_a_case_cohort_sample_and_not_missing():
    inside = (PEOPLE.case == 1) | (PEOPLE.subcohort == 1)
    result = facts(PEOPLE.assign(smoking=PEOPLE.smoking.where(inside)), **CASE_COHORT)
    assert left_out(result) == {"outside_sample": (~inside).sum()}
    assert result["terms"] == facts(PEOPLE[inside], **CASE_COHORT)["terms"]


def test_follow_up_of_no_length_is_left_out_and_reported():
    data, fields = sample("infections")
    instant = pd.DataFrame([{"id": 900, "start": 9, "stop": 9, "infection": 1, "treatment": "placebo", "age": 9}])
    result = facts(pd.concat([data, instant]), **fields)
    assert left_out(result) == {"empty_follow_up": 1} and "1 case" in found(result, "empty_follow_up")


def test_a_case_at_time_zero_is_kept_without_entry_and_reported():
    data = PEOPLE.copy()
    data.loc[0, ["day", "case"]] = 0, 1
    result = facts(data, **COHORT)
    assert not left_out(result) and "kept" in found(result, "empty_follow_up")


def test_times_equal_but_for_rounding_form_one_set():
    fields = MATCHED | {"matched_set": None}
    blurred = ROWS.assign(day=ROWS.day * (1 + 4e-16 * ROWS.case))
    assert facts(blurred, **fields)["terms"] == facts(ROWS, **fields)["terms"]


def test_the_reference_level_can_be_chosen_and_is_stated():
    usual, flipped = (facts(ROWS, **MATCHED, reference=choice) for choice in (None, {"smoking": "YES"}))
    assert (usual["terms"][0]["level"], flipped["terms"][0]["level"]) == ("yes", "no")
    assert flipped["terms"][0]["coef"] == pytest.approx(-usual["terms"][0]["coef"])
    assert flipped["model"]["predictors"][0]["levels"] == ["yes", "no"]


@pytest.mark.parametrize(
    "yes, no", [("exposed", "unexposed"), ("Exposed", "Non-exposed"), ("dose 1", "no dose"), ("geimpft", "ungeimpft")]
)
def test_a_default_reference_that_looks_exposed_is_flagged(yes, no):
    data = ROWS.assign(smoking=ROWS.smoking.map({"yes": yes, "no": no}))
    assert f"'{no}' looks like" in found(facts(data, **MATCHED), "doubtful_reference")
    assert not found(facts(data, **MATCHED, reference={"smoking": yes}), "doubtful_reference")


def test_a_third_outcome_code_is_flagged():
    data = ROWS.assign(case=(2 - ROWS.case).where(ROWS.index != 4, 9))
    assert "two values besides '1'" in found(facts(data, **MATCHED, case_value=1), "several_control_values")
    assert not found(facts(data, **MATCHED, case_value=1, missing=["case=9"]), "several_control_values")


def test_a_vaccines_reference_must_be_plain_or_chosen():
    data = ROWS.assign(smoking=ROWS.smoking.map({"yes": "a", "no": "b"}))
    assert found(facts(data, **MATCHED, vaccine=True), "doubtful_reference")
    assert not found(facts(data, **MATCHED), "doubtful_reference")
    assert not found(facts(ROWS, **MATCHED, vaccine=True), "doubtful_reference")


@pytest.mark.parametrize(
    "changes, control",
    [
        ({}, "strata"),
        ({"matched_set": "pair"}, "spline"),
        ({"matched_set": "half"}, "strata"),
        ({"matched_set": "set"}, "sets"),
    ],
)
def test_density_sampling_controls_time_in_a_way_that_suits_the_sets(changes, control):
    data = sampled_rows(200, controls=1)
    data = data.assign(pair=(data.set + data.case) % 200, half=data.set % 2)
    assert facts(data, **DENSITY | changes)["model"]["time_control"] == control


def test_the_description_matches_pandas():
    described = {(d["column"], d["level"]): d for d in facts(ROWS, **MATCHED, covariates=["age"])["description"]}
    cases = ROWS[ROWS.case == 1]
    assert described["smoking", "yes"]["cases"]["n"] == (cases.smoking == "yes").sum()
    assert described["smoking", "yes"]["cases"]["share"] == pytest.approx((cases.smoking == "yes").mean())
    assert described["age", None]["controls"]["sd"] == pytest.approx(ROWS.age[ROWS.case == 0].std())


@pytest.mark.parametrize(
    "data, fields, words",
    [
        (ROWS.iloc[:0], MATCHED, "no rows"),
        (ROWS.assign(case=0), MATCHED, "'case'.*no cases"),
        (ROWS.assign(case=1), MATCHED, "'case'.*no controls"),
        (ROWS.assign(smoking="no"), MATCHED, "'smoking'.*no variation"),
        (ROWS.assign(smoking=None), MATCHED, "'smoking'"),
        (ROWS.assign(age=np.inf), MATCHED | {"covariates": ["age"]}, "'age'.*infinite"),
        (ROWS.assign(n=-1), MATCHED | {"count": "n"}, "'n'.*negative"),
        (ROWS.assign(n=1.5), MATCHED | {"count": "n"}, "'n'.*whole"),
        (ROWS.assign(n=ROWS.index + 1), MATCHED | {"set_count": "n"}, "'n'.*within a set"),
        (ROWS.assign(set=ROWS.index), MATCHED, "'set'.*both a case and a control"),
        (ROWS.assign(day=ROWS.index), MATCHED | {"matched_set": None}, "'day'.*density"),
        (ROWS.assign(day=ROWS.day.where(ROWS.case == 1, 300)), DENSITY, "'day'.*cumulative"),
        (ROWS, MATCHED | {"reference": {"smoking": "nope"}}, "'smoking'.*no such level"),
        (PEOPLE.assign(start=400), COHORT | {"entry": "start"}, "'day'.*earlier than 'start'"),
        (PEOPLE.assign(day=-PEOPLE.day), COHORT, "'day'.*negative"),
        (PEOPLE.assign(id=PEOPLE.id // 2), COHORT | {"person": "id"}, "rows 1 and 2.*'id'.*overlap"),
        (PEOPLE.assign(id=PEOPLE.id // 2, start=0), COHORT | {"person": "id", "entry": "start"}, "overlap"),
        (PEOPLE.assign(id=PEOPLE.id // 2), COHORT | {"person": "id", "time": None}, "one row for each person"),
        (PEOPLE.assign(subcohort=0), CASE_COHORT, "'subcohort'.*no one"),
        (PEOPLE, CASE_COHORT | {"cohort_size": 20}, "cohort_size is 20"),
    ],
)
def test_bad_data_are_refused_by_name(data, fields, words):
    with pytest.raises(cc.DataError, match=words):
        facts(data, **fields)


@pytest.mark.parametrize(
    "fields, words",
    [
        (MATCHED | {"sampling": None}, "'sampling'"),
        (MATCHED | {"exposure": None}, "'exposure'"),
        (MATCHED | {"sampling": "case_crossover", "matched_set": None}, "'matched_set'"),
        (CASE_COHORT | {"subcohort": None}, "'subcohort'"),
        (CASE_COHORT | {"method": "lin_ying"}, "'cohort_size'"),
        (COHORT | {"time": None, "entry": "day"}, "entry is given without time"),
        (MATCHED | {"reference": {"smokng": "no"}}, "Did you mean 'smoking'"),
    ],
)
def test_an_incomplete_study_is_refused_by_name(fields, words):
    with pytest.raises(cc.StudyError, match=words):
        facts(ROWS, **fields)
