import numpy as np
import pandas as pd
import pytest
from derived import COUNTED, R, close, numbers, of_sample, table
from reference.measures_simulation import measures
from simulation_assumptions import regions
from studies import facts

import ccadvisor as cc


def test_an_unmatched_factor_keeps_the_sets_as_clogit_does():
    found = of_sample("wilms_nested", subgroups="stage", time=None, time_scale=None)["subgroups"]
    for index, expected in enumerate(R["subgroups"]):
        assert numbers(found, index) == close(expected)
    assert found["p_value"] == close(R["interaction"])


def test_missing_values_are_counted_and_each_table_gives_its_own_ratio():
    parts = [table(30, 10, 20, 20).assign(z="a"), table(10, 10, 20, 20).assign(z="b"), table(3, 3, 3, 3)]
    data = pd.concat([*parts, table(0, 0, 5, 5).assign(z="c")])
    for matching in ({}, {"matched_set": "set"}):
        found = measures(data.assign(set=data["z"].fillna("a")), **COUNTED, subgroups="z", **matching)["subgroups"]
        assert np.allclose([v["value"] for v in found["values"]], [3, 1], rtol=0.02 if matching else 1e-6)
        assert "12 observations with no value of z" in found["finding"]
    assert "could be estimated for 'c'" in measures(data, **COUNTED, subgroups="z")["subgroups"]["note"]


def test_an_empty_cell_is_penalised():
    data = pd.concat([table(8, 0, 5, 5).assign(z="a"), table(10, 10, 20, 20).assign(z="b")])
    found = measures(data, **COUNTED, subgroups="z")["subgroups"]
    assert numbers(found)[0] == close(8.5 / 0.5) and "Firth" in found["method"]


def test_a_crude_ratio_that_rests_on_a_masked_count_is_withheld():
    data = pd.concat([table(8, 2, 5, 5).assign(z="a"), table(30, 30, 60, 60).assign(z="b")])
    found = measures(data, **COUNTED, subgroups="z", mask_below=5)["subgroups"]
    assert [value["label"] for value in found["values"]] == ["z b"] and "withheld" in found["note"]


@pytest.mark.parametrize(
    ("sampling", "changes", "words"),
    [
        ("density", {}, "repeated the analysis"),
        ("risk_set", {}, "itself vary between sets"),
        ("risk_set", {"time": None}, "with each set's mean exposure"),
    ],
)
def test_regions_with_their_own_waves_keep_one_ratio(sampling, changes, words):
    data, fields = regions(np.random.default_rng(1), sampling, cases=8000)
    found = measures(data, case="case", exposure="x", **fields | changes)["subgroups"]
    assert [value["value"] for value in found["values"]] == pytest.approx([0.4, 0.4], rel=0.12)
    assert words in found["method"]


@pytest.mark.parametrize("design", [{"sampling": "density"}, {"sampling": "full_cohort"}, {"sampling": "cumulative"}])
def test_a_subgroup_is_the_main_analysis_of_its_rows(design):
    data, _ = regions(np.random.default_rng(2), "density", cases=300)
    data["z"] = np.random.default_rng(3).normal(size=len(data)) + data.x * data.south + data.case
    fields = {"population": "fixed", "case": "case", "exposure": "x", "time": "t", "covariates": ["z"]} | design
    found = measures(data, **fields, subgroups="south")["subgroups"]
    for south in (0, 1):
        alone = facts(data[data.south == south], **fields)["terms"][0]
        assert numbers(found, south) == close([alone["ratio"], alone["lower"], alone["upper"]])


@pytest.mark.parametrize("matching", [{}, {"matched_set": "set"}])
def test_no_ratio_against_a_reference_that_a_subgroup_or_a_period_lacks(matching):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"set": np.repeat(np.arange(900), 3), "case": [1, 0, 0] * 900, "old": rng.random(2700) < 0.5})
    data["x"] = np.where(data.old, rng.choice(["one", "two"], 2700), rng.choice(["no", "one", "two"], 2700))
    fields = {"population": "dynamic", "sampling": "density", "case": "case", "exposure": "x"} | matching
    found = measures(data, **fields, subgroups="old")["subgroups"]
    assert len(found["values"]) == 2 and all("false" in value["label"] for value in found["values"])
    assert found["p_value"] is None

    late = data.assign(t=data.set, x=data.x.mask((data.set >= 600) & (data.x == "no"), "one"), z=rng.normal(size=2700))
    for covariates in ([], ["z"]):
        check = facts(late, **fields, time="t", period_breaks=[299, 599], covariates=covariates)["checks"]
        assert [series["by_period"][2] for series in check["hazard_ratio"]["series"]] == [None, None]


def test_rows_of_sets_already_left_out_are_not_counted_again():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"set": np.arange(600) // 3, "case": np.arange(600) % 3 == 0, "x": rng.random(600) < 0.4})
    data = data.assign(g=np.where(data.index % 5 == 0, None, rng.choice(["a", "b"], 600)))
    data["x"] = data.x.mask(data.case & (data.set < 50))  # which leaves these sets without a case
    fields = {"population": "fixed", "sampling": "risk_set", "matched_set": "set", "subgroups": "g"}
    text = cc.analyze(data, cc.Study(case="case", exposure="x", **fields)).results_text()
    assert "left out 90 observations with no value of g, and any set" in text


def test_sets_whose_case_was_not_kept_do_not_make_a_season_seem_to_cut_windows():
    rng, days = np.random.default_rng(1), pd.date_range("2018-01-01", "2019-12-31")
    series = pd.DataFrame({"t": days, "x": rng.normal(size=len(days)), "warm": days.month.isin(range(4, 10))})
    series["window"] = days.year * 1000 + days.month * 10 + days.dayofweek
    onsets = series.sample(600, replace=True, random_state=1)[["t", "window"]].rename(columns={"t": "onset"})
    data = onsets.assign(set=range(600)).merge(series).assign(case=lambda d: d.t == d.onset)
    fields = {"population": "dynamic", "sampling": "case_crossover", "matched_set": "set", "time": "t"}
    study = cc.Study(case="case", exposure="x", subgroups="warm", keep={"x": {"below": 1}}, **fields)
    assert cc.analyze(data, study).estimates().query("kind == 'subgroup'").ratio.notna().sum() == 2
