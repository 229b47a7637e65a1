"""A paper's further estimates in the less common designs, against R (tests/reference/paper_designs.R)."""

import json

import pandas as pd
import pytest
from studies import ROOT

import ccadvisor as cc

R = json.loads((ROOT / "tests" / "reference" / "paper_designs.json").read_text())
DESIGNS = {
    "counter_matched": {"sampling": "risk_set", "matched_set": "set", "counter_matched_on": "v", "at_risk": "n"},
    "weighted": {"sampling": "weighted", "weight": "w", "risk": 0.02},
    "case_base": {"sampling": "case_cohort", "subcohort": "sub"},
    "crossover": {"sampling": "case_crossover", "matched_set": "set"},
    "series": {"sampling": "case_crossover", "case": None, "case_count": "y", "time": "day"},
}
ROWS = {
    "doubling": {"form": "per doubling"},
    "sd": {"form": "per sd"},
    "tertiles": {"form": "tertiles"},
    "spline": {"form": "spline"},
    "named": {"form": "per doubling", "model": "M"},
    "crude": {"form": "per doubling", "model": "crude"},
    "joint": {"analysis": "joint", "kind": "joint"},
    "a": {"kind": "subtype", "group": "a"},
    "b": {"kind": "subtype", "group": "b"},
    "grouped": {"analysis": "grouped", "kind": "subtype"},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_forms_models_subtypes_and_joint_ratios_agree_with_r(design, monkeypatch):
    # The surrogate here is one of e, so the lesser models of x would be withheld. They are held against R all the same.
    for module in ("result.tables", "analysis.estimate"):
        monkeypatch.setattr(f"ccadvisor.{module}.lacks_surrogate", lambda *_: False)
    fields = {"population": "fixed", "case": "y", "exposure": "x", "covariates": "z", "models": {"M": ["g"]}}
    fields |= {"forms": {"x": ["per doubling", "per sd", "tertiles", "spline"]}}
    fields |= {"subtype": "kind"} if "a" in R[design]["expected"] else {}
    analyses = {"joint": {"exposure": "e", "joint": ["g"], "models": {}}, "grouped": {"forms": {"x": "tertiles"}}}
    study = cc.Study(**fields | DESIGNS[design], analyses=analyses)
    table = cc.analyze(pd.DataFrame(R[design]["data"]), study).estimates()
    found, expected = {}, {}
    for name, figures in R[design]["expected"].items():
        where = {"analysis": "main", "kind": "overall", "model": "adjusted", "reference": False} | ROWS[name]
        rows = table[(table[list(where)] == pd.Series(where)).all(axis=1)]
        for part, value in figures.items():
            found[name, part] = list(rows[part]) if isinstance(value, list) else rows[part].iloc[0]
            expected[name, part] = pytest.approx(value, 2e-4)
    assert found == expected


@pytest.mark.parametrize("design", DESIGNS)
def test_the_reri_agrees_with_r(design):
    fields = {"population": "fixed", "case": "y", "exposure": "e", "covariates": "z", "joint": "g"} | DESIGNS[design]
    result = cc.analyze(pd.DataFrame(R[design]["data"]), cc.Study(**fields))
    (measure,) = [m for m in result.to_dict()["measures"] if m["id"] == "additive_interaction"]
    assert {name: measure["values"][0][name] for name in R[design]["reri"]} == pytest.approx(R[design]["reri"], 1e-3)
