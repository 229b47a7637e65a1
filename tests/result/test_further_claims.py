"""What is said of the further estimates holds for them, and not merely for the main one."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc

FIELDS = {"population": "fixed", "sampling": "cumulative", "case": "case", "exposure": "x"}


def sample(scale):
    """Expected counts, and the risk in the exposed. The risk is 0.4 times `scale` where x and z meet."""
    cells = [(0, 0, 0.665, 0.01), (1, 0, 0.285, 0.03), (0, 1, 0.035, 0.2), (1, 1, 0.015, 0.4)]
    rows = [(x, z, 1, round(1e5 * share * risk)) for x, z, share, risk in cells]
    rows += [(x, z, 0, round(2e4 * share * (1 - scale * risk))) for x, z, share, risk in cells]
    return pd.DataFrame(rows, columns=["x", "z", "case", "n"]), 0.0485 * scale


def people():
    rng, n = np.random.default_rng(1), 400
    data = pd.DataFrame({name: rng.integers(0, 2, n) for name in ("x", "case")})
    data["z"], data["level"] = rng.choice(["a", "b", None], n), rng.choice(["p", "q", "r"], n)
    return data.assign(stage=np.where(data.case, rng.choice(["I", "II"], n), None))


def reri(result):
    return next(one for one in result.to_dict()["measures"] if one["id"] == "additive_interaction")


@pytest.mark.parametrize(("scale", "given"), [(1, False), (0.13, False), (0.12, True), (0.01, True)])
def test_the_reri_needs_a_rare_outcome_in_every_cell(scale, given):
    data, risk = sample(scale)
    found = reri(cc.analyze(data, cc.Study(**FIELDS, count="n", joint=["z"], risk=risk)))
    assert [one["value"] for one in found["values"]] == [pytest.approx(18, rel=0.1)] * given
    assert ("too common at some pairs" in found["note"]) != given


@pytest.mark.parametrize(("scale", "common"), [(1, True), (0.1, False)])
def test_rarity_by_the_primary_exposure_does_not_cover_other_groups(scale, common):
    data, risk = sample(scale)
    further = {"exposures": ["z"], "subgroups": ["z"], "analyses": {"High": {"keep": {"z": 1}, "exposures": ["x"]}}}
    result = cc.analyze(data, cc.Study(**FIELDS, count="n", risk=risk, target="risk_ratio", **further))
    verdicts = [dict(one["verdicts"]) for one in result.to_dict()["variations"] if one["checked"]]
    assert [one["rare_disease"] for one in verdicts] == ["inconclusive" if common else "supported"]
    for words in ("by z", "for z", "in the analysis ‘High’", "groups in which the outcome was not rare"):
        assert (words in result.limitations_text()) == common


def test_missing_values_have_no_reri():
    study = cc.Study(**FIELDS, covariates=["z"], joint=["z"], missing_data="category", risk=0.001)
    found = reri(cc.analyze(people(), study))
    assert [one["label"][-3:] for one in found["values"]] == ["z b"]
    assert "without finite ratios" not in found["note"]


@pytest.mark.parametrize("more", [[], ["level"]])
def test_a_test_of_several_levels_is_not_called_exact(more):
    text = cc.analyze(people(), cc.Study(**FIELDS, exposures=more, interval="exact")).methods_text()
    assert ("were large-sample tests" in text) == bool(more)


def test_criteria_and_variations_are_told_as_they_were_applied():
    analyses = {"Other": {"keep": {"stage": "II"}, "joint": [], "firth": True}}
    study = cc.Study(**FIELDS, keep={"stage": "I", "level": "p"}, joint=["z"], analyses=analyses)
    text = cc.analyze(people(), study).methods_text()
    assert "records with level p. Of the cases, we included only those with stage I." in text
    assert "only the cases in which stage was II, in place of the main criteria; Firth's penalised likelihood." in text


def test_none_clears_a_field_in_a_variation(tmp_path):
    analyses = {"Plain": {"subtype": None, "forms": {"x": None}}}
    study = cc.Study(**FIELDS, subtype="stage", forms={"x": "per 2"}, analyses=analyses)
    study.save(tmp_path / "study.toml")
    for one in (study, cc.Study.load(tmp_path / "study.toml")):
        assert one.variation("Plain").subtype is None and not one.variation("Plain").forms
