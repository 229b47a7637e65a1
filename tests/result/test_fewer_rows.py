"""Every ratio that rests on fewer rows for missing values says so, and the text describes what was done."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc

COHORT = {"population": "fixed", "sampling": "full_cohort", "case": "case", "exposure": "x"}
UNEQUAL, EQUAL = (0.5, 0.05), (0.2, 0.2)


def cohort(lost=(0, 0), n=4000):
    """`g` raises the risk, and is missing in these shares of non-cases and of cases."""
    rng = np.random.default_rng(1)
    x, g = rng.binomial(1, 0.4, n), rng.binomial(1, 0.2, n)
    case = rng.binomial(1, 0.08 * 2**x * 4**g)
    gaps = rng.random(n) < np.array(lost)[case]
    return pd.DataFrame({"x": x, "case": case, "g": np.where(gaps, np.nan, g), "z": rng.normal(size=n)})


def analyse(data, **fields):
    return cc.analyze(data, cc.Study(**COHORT | fields))


def serious(result):
    return {one["id"] for one in result.to_dict()["findings"] if one["serious"]}


@pytest.mark.parametrize("more", [{}, {"covariates": ["z", "g"], "missing_data": "impute"}])
def test_a_row_that_lacks_a_column_of_keep_is_missing_and_not_ineligible(more):
    data = cohort(UNEQUAL)
    result = analyse(data, keep={"g": {"from": 1}}, **more)
    left_out = {one["reason"]: one["rows"] for one in result.to_dict()["counts"]["left_out"]}
    assert left_out == {"not_kept": (data.g == 0).sum(), "missing_values": data.g.isna().sum()}
    assert {"missing_values", "missing_by_outcome"} <= serious(result)
    assert "missing values of g" in result.results_text() and "No variable" not in result.results_text()


def test_cases_who_meet_a_criterion_more_often_are_not_taken_for_unequal_loss():
    assert not serious(analyse(cohort((0.03, 0.03), 20000), keep={"g": 1}))


@pytest.mark.parametrize("lost", [UNEQUAL, EQUAL])
@pytest.mark.parametrize(
    "fields",
    [{"joint": ["g"]}, {"subgroups": ["g"]}, {"exposures": ["x", "g"]}, {"analyses": {"Some": {"keep": {"g": 1}}}}],
)
def test_further_ratios_are_held_to_the_same_rule(fields, lost, tmp_path):
    result = analyse(cohort(lost), **fields)
    assert serious(result) <= {"missing_subgroups"}
    told = "lacked a value of g" if "subgroups" in fields else "left out records with missing values"
    assert told in result.limitations_text()
    assert ("at different rates" in result.limitations_text()) == (lost == UNEQUAL)
    result.save(tmp_path / "report.md")
    notes = [line for line in (tmp_path / "report.md").read_text("utf-8").splitlines() if line.startswith("CI, ")]
    assert any("at different rates" in line for line in notes) == (lost == UNEQUAL)


def test_cases_without_a_subtype_bring_a_caution():
    data = cohort()
    data["kind"] = np.where(data.case & (data.z < 1), np.where(data.z < 0, "A", "B"), None)
    assert "cases with no subtype" in analyse(data, subtype="kind").limitations_text()


def test_the_footnote_excepts_a_category_for_missing_values(tmp_path):
    data = cohort(EQUAL).assign(h=lambda d: d.x.mask(d.z > 1))
    analyse(data, covariates=["g"], describe=["h"], missing_data="category").save(tmp_path / "report.md")
    assert "of those with a value, except for g," in (tmp_path / "report.md").read_text("utf-8")


def test_methods_count_the_knots_and_groups_that_ties_left():
    data = cohort().assign(dose=lambda d: (d.z + 0.1).clip(0))
    methods = analyse(data, exposure="dose", forms={"dose": ["spline", "quintiles"]}).methods_text()
    assert "left three knots and four groups for dose" in methods


def test_cutting_follow_up_into_rows_changes_no_count():
    data = cohort(n=600).assign(id=range(600), entry=0.0, time=lambda d: 5 + d.z)
    cut = pd.concat([data.assign(time=0.5, case=0), data.assign(entry=0.5)])
    for rows in (data, cut):
        table = analyse(rows, time="time", entry="entry", person="id").estimates().query("kind == 'overall'")
        assert table[["controls", "cases"]].to_numpy().tolist() == pd.crosstab(data.x, data.case).to_numpy().tolist()
