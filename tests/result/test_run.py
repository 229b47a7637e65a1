"""The whole path, on the sample studies, against R."""

import json

import numpy as np
import pytest
from studies import COHORT, MATCHED, ROOT, SAMPLE_NAMES, cohort_rows, facts, found, sample, sample_result, sampled_rows

import ccadvisor as cc

R = json.loads((ROOT / "tests/reference/samples.json").read_text())
VARIANTS = {
    "vaccine_crude": ("vaccine", {"covariates": None}),
    "vaccine_by_date": ("vaccine", {"matched_set": None}),
    "wilms_strata": ("wilms_cohort", {"covariates": ["age"], "strata": ["stage"]}),
    "wilms_poisson": ("wilms_cohort", {"time": None}),
    "wilms_lin_ying": ("wilms_case_cohort", {"method": "lin_ying"}),
    "wilms_case_base": ("wilms_case_cohort", {"target": "risk_ratio"}),
}
# R's cch takes Prentice's variance from the Self-Prentice fit; docs/models.md gives the difference.
SE_TOLERANCE = {"wilms_case_cohort": 0.05, "wilms_lin_ying": 0.05}


@pytest.mark.parametrize("name", [*SAMPLE_NAMES, *VARIANTS])
def test_estimates_agree_with_r(name):
    source, changes = VARIANTS.get(name, (name, {}))
    data, fields = sample(source)
    terms = facts(data, **fields | changes)["terms"]
    assert [term["coef"] for term in terms] == pytest.approx(R[name]["coef"], abs=1e-6)
    assert [term["se"] for term in terms] == pytest.approx(R[name]["se"], rel=SE_TOLERANCE.get(name, 1e-5))


def test_the_crude_estimate_keeps_the_matching():
    crude = sample_result("vaccine").to_dict()["terms"][0]["crude"]
    assert np.log(crude["ratio"]) == pytest.approx(R["vaccine_crude"]["coef"][0], abs=1e-6)


def test_the_confidence_level_can_be_set():
    term = facts(sampled_rows(), **MATCHED, confidence=0.9)["terms"][0]
    assert np.log(term["upper"]) == pytest.approx(term["coef"] + 1.644854 * term["se"])


@pytest.mark.parametrize("name", ["infertility", "oesophagus", "infections", "wilms_case_cohort"])
def test_cross_check_agrees(name):
    check = sample_result(name).cross_check()
    assert check.agrees.all() and check.difference.abs().max() < 1e-3
    assert len(check) == len(sample_result(name).summary())


def test_cross_check_says_why_it_cannot_refit_a_penalised_model():
    with pytest.raises(cc.CcadvisorError, match="Firth"):
        cc.analyze(sampled_rows(), cc.Study(**MATCHED, firth=True)).cross_check()


def test_a_changing_hazard_ratio_makes_the_figure_a_weighted_average():
    result = sample_result("vaccine")
    assert result.to_dict()["weighted_average"]
    assert "weighted average" in result.summary().note[0]
    assert result.by_period().ratio.is_monotonic_increasing and len(result.by_period()) == 3
    assert not sample_result("infections").to_dict()["weighted_average"]


@pytest.mark.parametrize("fields", [MATCHED, MATCHED | {"matched_set": None, "sampling": "density"}, COHORT])
def test_a_count_equals_writing_the_row_out(fields):
    data = (cohort_rows(200) if fields is COHORT else sampled_rows(80)).assign(n=lambda d: 1 + d.index % 3)
    counted, written = facts(data, **fields, count="n"), facts(data.loc[data.index.repeat(data.n)], **fields)
    for name in ("coef", "se"):
        assert counted["terms"][0][name] == pytest.approx(written["terms"][0][name], rel=1e-7)
    assert counted["counts"]["cases"] == written["counts"]["cases"]
    for check in ("hazard_ratio", "prevalence"):
        for name in ("ratio", "upper", "p_value"):
            first, second = (result["checks"][check]["departure"][name] for result in (counted, written))
            assert first == pytest.approx(second, rel=1e-4), (check, name)


def test_a_set_count_equals_writing_the_set_out():
    data = sampled_rows(60).assign(n=lambda d: 1 + d.set % 3)
    written = data.loc[data.index.repeat(data.n)]
    written = written.assign(set=written.set * 10 + written.groupby(level=0).cumcount())
    counted, written = facts(data, **MATCHED, set_count="n"), facts(written, **MATCHED)
    assert counted["terms"][0]["se"] == pytest.approx(written["terms"][0]["se"])
    assert counted["counts"]["sets"] == written["counts"]["sets"] == 120


def test_a_field_that_changes_nothing_is_named():
    assert "'method'" in found(facts(sampled_rows(), **MATCHED, method="prentice"), "unused_fields")


def test_the_recommendation_uses_the_risk_in_the_data():
    recommendation = sample_result("wilms_case_cohort").to_dict()["recommendation"]
    assert (recommendation["situation"], recommendation["followed"]) == ("B", False)
