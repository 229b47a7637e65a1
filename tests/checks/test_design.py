import numpy as np
import pandas as pd
import pytest
from checking import ROOT, SETS, analyse, cohort, found, nested

import ccadvisor as cc

PEOPLE = SETS | {"person": "id"}
DESIGN = {
    "times_differ_within_set",
    "control_after_case",
    "repeated_cases",
    "no_control_became_case",
    "cases_among_controls",
    "no_case_in_subcohort",
    "matching_factor_ignored",
    "loss_to_follow_up",
}
GOOD, BARRED = nested(cohort()), nested(cohort(), barred=True)


def raised(data, **study):
    return DESIGN & set(found(analyse(data, **study)))


@pytest.mark.parametrize("path", sorted((ROOT / "sample_data").glob("*.toml")), ids=lambda path: path.stem)
def test_the_sample_studies_agree_with_their_designs(path):
    result = cc.analyze(path.with_suffix(".csv"), cc.Study.load(path)).to_dict()
    assert not DESIGN & {finding["id"] for finding in result["findings"]}


def test_correct_risk_sets_raise_nothing():
    assert raised(GOOD, **PEOPLE, at_risk="n", cohort_size=1000, risk=0.33) == set()


def test_times_that_differ_within_a_set():
    data = GOOD.copy()
    data.loc[1, "t"] += 0.01
    assert "1 set" in found(analyse(data, **PEOPLE))["times_differ_within_set"].message
    assert raised(data, **SETS | {"sampling": "density"}) == set()


def test_a_control_drawn_after_becoming_a_case():
    data = GOOD.sort_values(["t", "case"], ignore_index=True)
    data.loc[len(data) - 2, "id"] = data.query("case == 1").id.iloc[0]
    assert raised(data, **PEOPLE) == {"control_after_case"}
    assert raised(data, **PEOPLE, recurrent=True) == set()


def test_a_case_may_be_a_control_for_another_of_the_same_day():
    assert raised(nested(cohort().assign(t=lambda d: np.ceil(5 * d.t)), 4), **PEOPLE) == set()


def test_repeated_cases():
    data = pd.concat([GOOD, GOOD.head(3).assign(set=-1)])
    assert raised(data, **PEOPLE) == {"repeated_cases"}
    assert raised(data, **PEOPLE, recurrent=True) == set()


def test_no_control_ever_became_a_case():
    assert raised(BARRED, **PEOPLE) == raised(BARRED, **PEOPLE | {"time": None}) == {"no_control_became_case"}
    assert raised(BARRED, **PEOPLE, later_cases_excluded=True) == set()
    assert raised(GOOD, **PEOPLE, later_cases_excluded=True) == {"cases_among_controls"}


@pytest.mark.parametrize("size", [{"at_risk": "n"}, {"cohort_size": 1000}, {"risk": 0.33}])
def test_the_size_of_the_cohort_shows_it_where_no_control_is_reused(size):
    data = nested(cohort(), 1, barred=True).assign(id=lambda d: np.arange(len(d)))
    assert raised(data, **PEOPLE) == set()
    assert raised(data, **PEOPLE, **size) == {"no_control_became_case"}


def test_no_later_case_is_expected_of_a_rare_outcome():
    data = nested(cohort(20_000, 0.003), barred=True)
    assert raised(data, **PEOPLE, at_risk="n", cohort_size=20_000, risk=0.006) == set()


def test_no_later_case_is_expected_where_people_pass_through_quickly():
    people = cohort(4000, 0.02).assign(entry=np.random.default_rng(1).uniform(0, 20, 4000))
    assert raised(nested(people.assign(t=people.t + people.entry), barred=True), **PEOPLE, at_risk="n") == set()


def test_no_case_in_the_subcohort():
    study = {"sampling": "case_cohort", "subcohort": "sub", "time": "t"}
    data = cohort().assign(sub=lambda d: d.id < 200)
    assert raised(data, **study, cohort_size=1000) == set()
    data["sub"] &= data.case == 0
    assert found(analyse(data, **study, cohort_size=1000))["no_case_in_subcohort"].serious
    assert not found(analyse(data, **study))["no_case_in_subcohort"].serious
    assert raised(data, **study, cohort_size=1_000_000) == set()


@pytest.mark.parametrize(
    ("study", "ignored"),
    [
        (SETS | {"matched_on": ["town", "age"]}, None),
        (SETS | {"matched_on": ["town", "sex"]}, ("sex",)),
        (SETS | {"matched_on": ["height"]}, ("height",)),
        (SETS | {"matched_on": ["sex"], "covariates": ["sex"]}, None),
        (SETS | {"matched_on": ["town"], "matched_set": None}, None),  # the index times make the same sets
        (SETS | {"matched_on": ["town"], "matched_set": None, "time": None}, ("town",)),
        ({"sampling": "density", "matched_on": ["unrecorded"]}, ("unrecorded",)),
    ],
)
def test_a_matching_factor_that_is_neither_in_the_sets_nor_adjusted_for(study, ignored):
    noise = np.random.default_rng(0).random(len(GOOD))
    data = GOOD.assign(town=GOOD.set % 2, age=GOOD.set % 40 + 4 * noise, sex=noise < 0.5, height=noise)
    finding = found(analyse(data, **study)).get("matching_factor_ignored")
    assert (finding and finding.columns) == ignored
