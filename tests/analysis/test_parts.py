"""Ratios for parts of the rows: unbiased where they cut across sets, and with the cautions of their own rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2
from studies import facts

import ccadvisor as cc

SETS = {"population": "fixed", "sampling": "risk_set", "matched_set": "set", "case": "case", "exposure": "x"}
WEIGHTED = {"population": "fixed", "sampling": "weighted", "weight": "w", "case": "case", "exposure": "x", "time": "t"}


def age_matched(size, rise):
    """The ratio is 2 in both sexes. Men's excess fades with age, and exposure may rise with it."""
    rng = np.random.default_rng(0)
    age, sets = rng.integers(40, 86, size), np.repeat(np.arange(size), 3)
    case, u = np.tile([1, 0, 0], size), (age[sets] - 62) / 13
    male = rng.random(3 * size) < expit(case * (0.7 - 0.6 * u))
    x = rng.random(3 * size) < expit(-0.9 + rise * u + case * np.log(2))
    return pd.DataFrame({"set": sets, "age": age[sets], "case": case, "male": 1 * male, "x": 1 * x})


def given(result, kind):
    return [row for row in result["estimates"] if row["kind"] == kind and not row["reference"]]


@pytest.mark.parametrize(("named", "words"), [(["age"], "mean exposure by age"), ([], "each set's mean exposure")])
def test_an_excess_that_follows_the_matching_is_no_interaction(named, words):
    result = facts(age_matched(15000, 1), **SETS, matched_on=named, subgroups=["male"], joint=["male"])
    women, men = given(result, "subgroup")
    exposed, male, both = (row["ratio"] for row in given(result, "joint"))
    assert [women["ratio"], men["ratio"], exposed, both / male] == pytest.approx([2] * 4, rel=0.09)
    assert women["p_heterogeneity"] > 0.05
    assert words in next(one["method"] for one in result["measures"] if one["id"] == "subgroups")


def test_no_term_is_added_where_exposure_is_alike_in_all_sets():
    result = facts(age_matched(1000, 0), **SETS, matched_on=["age"], subgroups=["male"])
    assert "vary" not in next(one["method"] for one in result["measures"] if one["id"] == "subgroups")
    assert not any(row["cautions"] for row in result["estimates"])


def weighted_sample():
    rng, size = np.random.default_rng(1), 60000
    x = rng.random(size) < 0.3
    onset = rng.exponential(1 / (0.001 * 2.0**x))
    data = pd.DataFrame({"x": 1 * x, "t": np.minimum(onset, 10), "case": 1 * (onset < 10)})
    data = data.assign(site=rng.integers(0, 8, size), group=np.where(rng.random(size) < 0.03, "few", "most"))
    data["kind"] = np.where(rng.random(size) < 0.005, "rare", "usual")
    return data.assign(w=np.where(data.case, 1, 80))[(data.case == 1) | (rng.random(size) < 1 / 80)]


def test_a_subgroup_has_the_cautions_that_its_rows_have_under_keep():
    data, fields = weighted_sample(), WEIGHTED | {"strata": ["site"]}
    result = cc.analyze(data, cc.Study(**fields, subgroups=["group"]))
    few, most = given(result.to_dict(), "subgroup")
    for row in (few, most):
        alone = facts(data, **fields, keep={"group": row["group"]})["findings"]
        assert set(row["cautions"]) == {one["id"] for one in alone if one["serious"]}
    assert {"fine_strata", "heavy_weights"} <= set(few["cautions"]) and not most["cautions"]
    notes = result.estimates().query("kind == 'subgroup' and not reference").note.tolist()
    assert "much of the weight" in notes[0] and notes[1] == ""
    assert "Where group was few, the strata held few" in result.results_text()
    assert "ratios by group rested on a few heavily weighted people" in result.limitations_text()
    assert any("much of the weight" in table.attrs.get("note", "") for table in result.tables().values())

    errors = [np.log(row["upper"] / row["ratio"]) / 1.959964 for row in (few, most)]
    by_chi_square = chi2.sf(np.log(few["ratio"] / most["ratio"]) ** 2 / np.sum(np.square(errors)), 1)
    assert by_chi_square + 1e-4 < few["p_heterogeneity"] < by_chi_square + 0.05


def test_periods_subtypes_joint_ratios_and_named_models_have_cautions_too():
    data = weighted_sample()
    result = cc.analyze(data, cc.Study(**WEIGHTED, subtype="kind", joint=["group"], period_breaks=[0.08, 5]))
    stored = result.to_dict()
    assert [bool(row["cautions"]) for row in given(stored, "subtype")] == [True, False]
    assert all("heavy_weights" in row["cautions"] for row in given(stored, "joint"))
    assert ["sparse" in note for note in result.estimates().query("kind == 'period'").note] == [True, False, False]

    small = age_matched(100, 0).assign(place=[f"p{k}" for k in np.random.default_rng(3).integers(0, 18, 300)])
    rows = given(facts(small, **SETS, covariates=["male"], models={"Wide": ["place"]}), "overall")
    assert {row["model"]: row["cautions"] for row in rows} == {"crude": [], "Wide": ["sparse_data"], "adjusted": []}


def test_imputed_exposures_do_not_pull_together_subgroups_that_cut_across_pairs():
    rng, shape = np.random.default_rng(1), (12_000, 2)
    s = rng.random(shape) < 0.5
    x = rng.logistic(size=shape) < rng.normal(-1, 0.5, (shape[0], 1))
    y = np.eye(2, dtype=bool)[(np.log(3) * s * x + rng.gumbel(size=shape)).argmax(axis=1)]
    data = pd.DataFrame({"set": np.arange(y.size) // 2, "y": y.ravel(), "s": s.ravel(), "x": x.ravel() * 1.0})
    fields = {"population": "dynamic", "sampling": "risk_set", "case": "y", "exposure": "x", "matched_set": "set"}
    gapped = data.assign(x=data.x.mask(rng.random(y.size) < 0.3))
    study = cc.Study(**fields, covariates="s", subgroups="s", missing_data="impute", imputations=5)
    whole, imputed = (
        cc.analyze(one, study).estimates().query("kind == 'subgroup' and not reference") for one in (data, gapped)
    )
    assert imputed.ratio.iloc[1] / imputed.ratio.iloc[0] == pytest.approx(
        whole.ratio.iloc[1] / whole.ratio.iloc[0], rel=0.1
    )
