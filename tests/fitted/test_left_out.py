"""Arguments and rows that a library passes over without an error."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from fitted_models import MATCHED, RATES, RISKS, UNMATCHED, cohort, found, message, pairs, read
from lifelines import CoxPHFitter, CoxTimeVaryingFitter
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.genmod.families import Binomial, Poisson

import ccadvisor as cc
from ccadvisor.errors import DataError

pytestmark = pytest.mark.filterwarnings("ignore")

MODELS = {
    "Logit": (lambda rows, **more: smf.logit("y ~ x + z", rows, **more).fit(disp=0), UNMATCHED),
    "Poisson": (lambda rows, **more: smf.poisson("y ~ x + z", rows, **more).fit(disp=0), RISKS),
    "GLM": (lambda rows, **more: smf.glm("y ~ x + z", rows, family=Binomial(), **more).fit(), UNMATCHED),
    "GEE": (lambda rows, **more: smf.gee("y ~ x + z", "home", rows, family=Binomial(), **more).fit(), UNMATCHED),
    "PHReg": (lambda rows, **more: smf.phreg("t ~ x + z", rows, status="y", **more).fit(), RATES),
    "ConditionalLogit": (
        lambda rows, **more: ConditionalLogit(rows.y, rows[["x", "z"]], groups=rows.home, **more).fit(),
        MATCHED,
    ),
}


@pytest.mark.parametrize("kind", MODELS)
def test_weights_get_a_finding_exactly_when_they_change_nothing(kind):
    (make, design), frame = MODELS[kind], cohort(80)
    plain = read(make(frame), design)
    assert not found(plain) & {"weights_ignored", "argument_ignored"}
    for keyword in ("weights", "freq_weights", "var_weights", "sample_weight"):
        facts = read(make(frame, **{keyword: frame.n.to_numpy()}), design)
        unchanged = facts.terms[0].coef == pytest.approx(plain.terms[0].coef)
        assert (keyword in message(facts, "weights_ignored")) == unchanged, keyword
        assert not unchanged or facts.counts == plain.counts


def test_weights_given_to_fit():
    frame = cohort()
    assert "weights_ignored" in found(read(smf.logit("y ~ x", frame).fit(disp=0, weights=frame.n), UNMATCHED))


@pytest.mark.parametrize(("kind", "keyword"), [("Logit", "exposure"), ("GLM", "groups"), ("PHReg", "groups")])
def test_other_ignored_arguments(kind, keyword):
    (make, design), frame = MODELS[kind], cohort()
    facts, plain = read(make(frame, **{keyword: frame.n}), design), read(make(frame), design)
    assert facts.terms == plain.terms and found(facts) - found(plain) == {"argument_ignored"}


def test_gee_ignores_the_totals_of_an_outcome_in_two_columns():
    frame = cohort().assign(others=lambda rows: rows.n)
    right = smf.glm("y + others ~ x", frame, family=Binomial()).fit().params["x"]
    for weights in (None, frame.y + frame.others):
        facts = read(smf.gee("y + others ~ x", "id", frame, family=Binomial(), weights=weights).fit(), UNMATCHED)
        assert (facts.terms[0].coef == pytest.approx(right)) == (weights is not None)
        assert found(facts) == ({"weights_ignored"} if weights is None else set())


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "ConditionalLogit"])
def test_rows_with_missing_values(kind):
    make, design = MODELS[kind]
    facts = read(make(cohort().assign(z=lambda rows: rows.z.mask(rows.id < 20), w=np.nan)), design)
    (finding,) = (finding for finding in facts.findings if finding.id == "missing_values")
    assert finding.serious and finding.columns == ("z",) and "20 rows" in finding.message
    assert (facts.counts.rows_read, facts.counts.rows_used) == (300, 280)


def test_the_text_tells_of_dropped_rows_and_leaves_missing_data_to_the_author():
    frame = cohort().assign(z=lambda rows: rows.z.mask(rows.id < 3))
    result = cc.interpret(MODELS["Logit"][0](frame), cc.Study(**UNMATCHED, mask_below=5))
    assert "left out fewer than 5 records with missing values" in result.results_text()
    assert result.strobe().set_index("item").status[12] == "partly_filled"


@pytest.mark.parametrize(
    "fields",
    [
        {"subgroups": "home", "subtype": "site", "joint": "home", "vaccine": True},
        {"forms": {"x": "quartiles"}, "keep": {"home": 1}, "analyses": {"Crude": {"covariates": []}}},
        {"missing_data": "impute", "exposures": ["x", "n"], "describe": "home"},
    ],
)
def test_nothing_is_claimed_of_analyses_that_need_the_data(fields):
    fitted = MODELS["Logit"][0](cohort())
    plain, asked = (cc.interpret(fitted, cc.Study(**UNMATCHED | more)) for more in ({}, fields))
    assert set(asked.to_dict()["unused_fields"]) == set(fields)
    assert (asked.methods_text(), asked.results_text()) == (plain.methods_text(), plain.results_text())
    assert asked.strobe().equals(plain.strobe())


def test_lifelines_drops_rows_without_a_stratum():
    frame = cohort().assign(place=lambda rows: (rows.id % 2).mask(rows.id < 40))
    for make in (
        lambda rows: CoxPHFitter().fit(rows, "t", "y", strata="place", formula="x"),
        lambda rows: CoxTimeVaryingFitter().fit(rows, "y", "start", "t", strata="place", formula="x"),
    ):
        facts, complete = read(make(frame), RATES), read(make(frame.dropna()), RATES)
        assert facts.terms[0].coef == pytest.approx(complete.terms[0].coef)
        assert facts.counts.cases == complete.counts.cases and "40 rows" in message(facts, "missing_values")


def test_sets_without_a_control_or_a_label():
    frame = pairs().drop(range(1, 20, 2)).assign(set=lambda rows: rows.set.mask(rows.set >= 98))
    fitted = ConditionalLogit(frame.y, frame[["x"]], groups=frame.set).fit()
    facts = read(fitted, MATCHED)
    assert facts.counts.rows_used == fitted.nobs == 176
    assert found(facts) == {"incomplete_sets"} and "14 rows, holding 12 cases" in message(facts, "incomplete_sets")


def test_conditional_logit_that_dropped_rows_is_refused():
    frame = pairs().head(-1).assign(x=lambda rows: rows.x.mask(rows.index == 0))
    fitted = ConditionalLogit(frame.y, frame[["x"]], groups=frame.set, missing="drop").fit()
    assert (
        fitted.params["x"] < 0 < ConditionalLogit(frame.y[2:], frame[["x"]][2:], groups=frame.set[2:]).fit().params["x"]
    )
    with pytest.raises(DataError, match="wrong rows"):
        read(fitted, MATCHED)


def test_rows_of_no_weight_are_not_counted():
    frame = cohort()
    facts = read(smf.glm("y ~ x", frame, family=Binomial(), var_weights=(frame.id >= 100) * 1.0).fit(), UNMATCHED)
    assert (facts.counts.rows_used, facts.counts.cases, found(facts)) == (200, frame.y[100:].sum(), set())


def test_event_codes():
    frame = cohort()
    assert "no_censoring" in found(read(CoxPHFitter().fit(frame.assign(y=frame.y + 1), "t", "y", formula="x"), RATES))
    with pytest.raises(DataError, match="upside down"):
        read(smf.phreg("t ~ x", frame, status="y").fit(), RATES, case_value="0")


def test_regularised_fits_that_look_like_ordinary_ones():
    frame = cohort(80)
    for fitted in (
        smf.gee("y ~ x", "home", frame, family=Poisson()).fit_regularized(0.001),
        smf.glm("y ~ x", frame, family=Binomial()).fit_regularized(alpha=0.001, refit=True),
    ):
        with pytest.raises(DataError, match="regularised"):
            read(fitted, UNMATCHED)
