"""A paper's further estimates, against R in each design (tests/reference/paper.R) and against known truth."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control
from studies import ROOT

import ccadvisor as cc
from ccadvisor.cli.flags import _value

R = json.loads((ROOT / "tests" / "reference" / "paper.json").read_text())
COHORT = pd.DataFrame(R["cohort"])
NESTED = pd.DataFrame(R["sets"]).merge(COHORT.drop(columns=["y", "t"]), on="id", how="left")
DESIGNS = {
    "unmatched": (COHORT, {"population": "dynamic", "sampling": "density"}),
    "nested": (NESTED, {"sampling": "risk_set", "matched_set": "set"}),
    "cohort": (COHORT, {"sampling": "full_cohort", "time": "t"}),
    "risks": (COHORT, {"sampling": "full_cohort"}),
    "case_cohort": (COHORT, {"sampling": "case_cohort", "subcohort": "sub", "time": "t", "target": "rate_ratio"}),
}


def run(design="unmatched", data=None, **fields):
    own, given = DESIGNS[design]
    return cc.analyze(own if data is None else data, cc.Study(**{"population": "fixed", "case": "y"} | given | fields))


def rows(table, **where):
    where = {"analysis": "main", "kind": "overall", "model": "adjusted", "reference": False} | where
    return table[(table[list(where)] == pd.Series(where)).all(axis=1)]


def agrees(found, expected):
    for name, value in expected.items():
        assert (list(found[name]) if isinstance(value, list) else found[name].iloc[0]) == pytest.approx(value, 2e-4)


@cache
def paper(design):
    forms = {"x": ["per doubling", "per iqr", "tertiles", "spline"]}
    analyses = {
        "kept": {"keep": {"z": {"from": -0.5}}, "forms": {"x": "tertiles"}, "models": {}},
        "curved": {"exposure": "e", "covariates": ["x"], "forms": {"x": "spline"}, "models": {}},
        "grouped": {"forms": {"x": "tertiles"}, "models": {}},
        "nobody": {"keep": {"z": {"from": 9}}, "forms": {"x": "per 2"}},
    }
    return run(
        design, exposure="x", covariates="z", forms=forms, models={"M": ["g"]}, subtype="kind", analyses=analyses
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_forms_models_variations_and_subtypes_agree_with_r(design):
    table, expected = paper(design).estimates(), R["results"][design]
    for name, where in {
        "doubling": {"form": "per doubling"},
        "iqr": {"form": "per iqr"},
        "tertiles": {"form": "tertiles"},
        "spline": {"form": "spline"},
        "named": {"form": "per doubling", "model": "M"},
        "kept": {"analysis": "kept"},
        "curved_covariate": {"analysis": "curved"},
        "a": {"kind": "subtype", "group": "a"},
        "b": {"kind": "subtype", "group": "b"},
        "grouped": {"kind": "subtype", "analysis": "grouped"},
    }.items():
        agrees(rows(table, **where), expected[name])
    assert "keep leaves no case" in rows(table, analysis="nobody").note.item()


@pytest.mark.parametrize("design", DESIGNS)
def test_joint_ratios_and_the_reri_agree_with_r(design):
    result = run(design, exposure="e", covariates="z", joint="g")
    agrees(rows(result.estimates(), kind="joint"), R["results"][design]["joint"])
    (measure,) = [m for m in result.to_dict()["measures"] if m["id"] == "additive_interaction"]
    expected = R["results"][design]["reri"]
    assert {name: measure["values"][0][name] for name in expected} == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("risk, given", [(None, False), (0.3, False), (0.01, True)])
def test_a_reri_from_odds_ratios_needs_a_rare_outcome(risk, given):
    result = run(population="fixed", sampling="cumulative", exposure="e", joint="g", risk=risk)
    assert [bool(m["values"]) for m in result.to_dict()["measures"] if m["id"] == "additive_interaction"] == [given]


def test_a_curve_passes_through_its_rows_and_survives_json(tmp_path):
    result = paper("unmatched")
    (curve,) = [c for c in result.to_dict()["curves"] if (c["analysis"], c["model"]) == ("main", "adjusted")]
    for part in ("ratio", "upper"):
        drawn = np.interp(curve["knots"][1:], curve["x"], curve[part])
        assert drawn == pytest.approx(R["results"]["unmatched"]["spline"][part], 0.01)
    result.save(tmp_path / "r.json")
    pd.testing.assert_frame_equal(cc.Result.load(tmp_path / "r.json").estimates(), result.estimates())
    assert "logarithm to base 2" in result.methods_text() and "‘nobody’" in result.results_text()


def table_of(a, b, c, d):
    return pd.DataFrame({"y": [1, 1, 0, 0], "e": [1, 0, 1, 0], "n": [a, b, c, d]})


def test_exact_and_penalised_tests_agree_with_r():
    names = ["ratio", "lower", "upper", "p_value"]
    table = run(data=table_of(9, 4, 3, 11), exposure="e", count="n", interval="exact").estimates()
    assert list(table[names].iloc[1]) == pytest.approx(R["table"], 5e-3)
    pairs = pd.DataFrame({"set": [1, 1, 2, 2], "y": [1, 0, 1, 0], "e": [1, 0, 0, 1], "n": [11, 11, 3, 3]})
    table = run("nested", pairs, exposure="e", set_count="n", interval="exact").estimates()
    assert list(table[names].iloc[1]) == pytest.approx(R["pairs"], 1e-6)
    empty = {"data": table_of(7, 0, 3, 9), "exposure": "e", "count": "n"}
    assert run(**empty).estimates().p_value[1] == pytest.approx(R["firth"], 1e-4)
    result = run(**empty, interval="exact")
    assert result.estimates().ratio[1] == np.inf and "Firth" not in result.methods_text() + result.results_text()


def test_a_separated_covariate_gives_the_ratio_of_the_other_rows():
    data = COHORT.assign(site=np.where((COHORT.y == 0) & (COHORT.id < 40), "only controls", "both"))
    found = run(data=data, exposure="e", covariates="site").to_dict()
    rest = run(data=data[data.site == "both"], exposure="e").to_dict()["terms"][0]
    assert (found["terms"][0]["coef"], found["terms"][0]["se"]) == pytest.approx((rest["coef"], rest["se"]), 1e-5)
    assert "separated_covariate" in [finding["id"] for finding in found["findings"]]


def test_each_exposure_has_its_own_rows_and_enters_once():
    data = COHORT.assign(m_1=COHORT.x.mask(COHORT.id < 100), m_2=1.0)
    table = run(data=data, exposures=["z", "m_*", "e"], covariates=["z", "g"]).estimates()
    assert rows(table, exposure="z").adjusted_for.item() == "g"
    alone = run(data=data, exposure="m_1", covariates=["z", "g"]).summary().ratio[0]
    assert rows(table, exposure="m_1").ratio.item() == pytest.approx(alone)
    assert "one value" in rows(table, exposure="m_2").note.item()
    tested = rows(table).dropna(subset="p_overall")
    assert list(tested.q_value) == pytest.approx(false_discovery_control(tested.p_overall))


def test_counts_are_written_out_for_quantiles_and_levels_keep_their_order():
    data = COHORT.assign(n=1 + COHORT.id % 3)
    fields = {"exposure": "x", "forms": {"x": ["quartiles", "per sd"]}, "reference": {"x": 1.1}}
    counted, written = run(data=data, count="n", **fields), run(data=data.loc[data.index.repeat(data.n)], **fields)
    pd.testing.assert_frame_equal(counted.estimates(), written.estimates())
    assert list(counted.estimates().reference[:4]) == [False, False, True, False]
    with pytest.raises(cc.DataError, match="levels must list each level"):
        run(exposure="e", levels={"e": [0, 2]})


def test_keep_refuses_to_choose_a_cohort_by_its_exit():
    with pytest.raises(cc.DataError, match="when their follow-up ended"):
        run("cohort", exposure="e", keep={"t": {"below": 1}})


def test_keep_on_time_leaves_one_sided_case_crossover_sets_whole():
    rng = np.random.default_rng(3)
    onset = np.repeat(rng.integers(0, 100, 200), 3)
    data = pd.DataFrame({"set": np.arange(600) // 3, "y": [1, 0, 0] * 200, "t": onset - [0, 7, 14] * 200})
    data["e"] = rng.integers(0, 2, 600)
    fields = {"sampling": "case_crossover", "matched_set": "set", "time": "t", "exposure": "e"}
    found = run(data=data, **fields, keep={"t": {"from": 50}}).to_dict()
    assert found["terms"][0]["coef"] == pytest.approx(run(data=data[onset >= 50], **fields).summary().coef[0])
    assert "keep_cuts_sets" in [finding["id"] for finding in found["findings"]]


def test_bands_since_exposure_use_the_time_of_the_set():
    dose = np.where(NESTED.e == 1, NESTED.x * 10, np.nan)
    data = NESTED.assign(dose=dose, t=np.where(NESTED.y == 1, 20, np.nan))
    band = np.select([20 - dose >= 12, 20 - dose > 0], [2, 1], 0)
    by_hand = run("nested", NESTED.assign(band=band), exposure="band", categorical="band").summary()
    result = run("nested", data, exposure="dose", time="t", forms={"dose": "since 12"})
    assert list(result.summary().ratio) == pytest.approx(list(by_hand.ratio))


def test_a_change_with_the_date_is_told_from_waning():
    rng, n = np.random.default_rng(4), 12_000
    t, dose = rng.uniform(200, 500, n), np.where(rng.random(n) < 0.6, rng.uniform(0, 180, n), np.nan)
    y = rng.random(n) < 1 / (1 + np.exp(np.where(np.isnan(dose), 0, 2 - 0.005 * (t - 200))))
    data = pd.DataFrame({"y": y, "t": t, "dose": dose})
    result = run(data=data, sampling="test_negative", exposure="dose", time="t", forms={"dose": "since 250"})
    ((alone, beside),) = [m["values"] for m in result.to_dict()["measures"] if m["id"] == "waning"]
    assert alone["lower"] > 1.2 and beside["lower"] < 1 < beside["upper"]


def test_masking_covers_every_row():
    fields = {"exposure": "x", "forms": {"x": ["cut 1 4.5", "tertiles"]}, "subtype": "kind", "joint": "g"}
    exact, masked = run(**fields).estimates(), run(**fields, mask_below=10).estimates()
    counts = pd.concat([masked.cases, masked.controls])
    assert all(n == "<10" or n % 10 == 0 for n in counts)
    hidden = masked[((masked.cases == "<10") | (masked.controls == "<10")) & ~masked.reference]
    assert len(hidden) and hidden[["ratio", "p_value", "p_overall", "p_trend"]].isna().all(axis=None)
    assert not (exact.ratio == masked.ratio)[~exact.reference].any()


def test_flags_read_lists_and_tables():
    flags = {"forms": ["x=per sd,tertiles"], "keep": ["z={from=0}", "g=1"], "analyses": ['A={covariates=["g"]}']}
    study = cc.Study(population="fixed", **{k: _value(k, cc.Study.model_fields[k], v) for k, v in flags.items()})
    assert study == cc.Study(
        population="fixed",
        forms={"x": ["per sd", "tertiles"]},
        keep={"z": {"from": 0}, "g": 1},
        analyses={"A": {"covariates": ["g"]}},
    )


def test_an_exposure_with_several_forms_takes_its_first_as_a_covariate():
    fields = {"covariates": ["x"], "forms": {"x": ["tertiles", "per sd"]}}
    table = run(exposures=["x", "e"], analyses={"Other": {"exposure": "e"}}, **fields).estimates()
    alone = rows(run(exposure="e", covariates=["x"], forms={"x": "tertiles"}).estimates()).ratio.iloc[0]
    for analysis in ("main", "Other"):
        assert rows(table, analysis=analysis, exposure="e").ratio.iloc[0] == pytest.approx(alone)


def test_limitations_name_a_further_exposure_with_a_serious_finding():
    data = COHORT.assign(rare=(np.arange(len(COHORT)) < 3) * 1)
    assert (
        "In the analyses of rare, the data gave further" in run(data=data, exposures=["e", "rare"]).limitations_text()
    )
    assert "further reasons" not in run(exposures=["e", "x"]).limitations_text()


def test_an_exposure_keeps_all_its_forms_in_a_variation_and_its_first_as_a_covariate():
    data, forms = COHORT.assign(x2=COHORT.x * COHORT.id), {"x*": ["per 2", "tertiles"], "z": ["per 3", "tertiles"]}
    fields = {"exposures": ["x", "z"], "covariates": "z", "forms": forms, "analyses": {"other": {"exposure": "x2"}}}
    table = run(data=data, **fields).estimates()
    assert set(rows(table, analysis="other").form) == {"per 2", "tertiles"}
    alone = run(exposure="x", covariates="z", forms={"x": "tertiles"}).estimates()
    assert list(rows(table, exposure="x", form="tertiles").ratio) == pytest.approx(list(rows(alone).ratio))
