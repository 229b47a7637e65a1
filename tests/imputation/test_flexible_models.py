"""Large studies that additive imputation models get wrong, each against the same study with no value missing."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import solve
from ccadvisor.data.prepare import prepare
from ccadvisor.result.missing import with_imputations

STUDY = {"population": "fixed", "sampling": "cumulative", "case": "y", "exposure": "x", "covariates": ["z", "w"]}
IMPUTE = {"missing_data": "impute", "imputations": 4}
SIZE = 30_000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def log_ratio(data, **fields):
    advice = advice_for(cc.Study(**STUDY | fields))
    prepared = with_imputations(prepare(data, advice, doubting=False), advice)
    return solve(build_model(prepared.rows, prepared.design), advice.study).fit.coef[0]


def people(rng, confounder, size=SIZE, x=None):
    w, u, noise = rng.normal(size=(3, size))
    z = confounder(w, u, noise)
    x = (rng.random(size) < expit(0.8 * z - 0.5)) * 1 if x is None else x
    y = (rng.random(size) < expit(0.5 * x + 0.7 * z + 0.2 * w - 2)) * 1
    return pd.DataFrame({"y": y, "x": x, "z": z, "w": w, "u": u})


def lose(rng, data, log_odds, columns="z"):
    gone = rng.random(len(data)) < expit(log_odds)
    return data.assign(**{name: data[name].mask(gone) for name in columns})


def assert_recovered(full, data, **fields):
    assert log_ratio(data, **fields | IMPUTE) == pytest.approx(log_ratio(full, **fields), abs=0.04)


def test_a_staggered_roll_out_keeps_its_ratio_in_each_period(rng):
    day, risk = rng.integers(0, 300, 12_000), (rng.random(12_000) < 0.4) * 1
    x = ((rng.random(len(day)) < 0.9) & (rng.normal(200 - 120 * risk, 20) < day)) * 1
    y = (rng.random(len(day)) < expit(np.cos(day / 45) - 1.1 + np.log(0.25) * x + 1.2 * risk)) * 1
    full = pd.DataFrame({"y": y, "x": x, "z": risk, "t": day})
    study = STUDY | {"population": "dynamic", "sampling": "test_negative", "time": "t", "covariates": ["z"]}
    whole = cc.analyze(full, cc.Study(**study))
    found = cc.analyze(lose(rng, full, -0.85), cc.Study(**study | IMPUTE))
    assert found.by_period().ratio[1:].tolist() == pytest.approx(whole.by_period().ratio[1:].tolist(), rel=0.06)
    assert "product terms" in found.methods_text()


def test_a_confounder_that_bends(rng):
    full = people(rng, lambda w, u, noise: 0.7 * (w**2 + noise))
    assert_recovered(full, lose(rng, full, 0.7 * full.w + 1.2 * full.x * full.y - 1.2))


def test_a_confounder_that_varies_more_in_the_exposed(rng):
    x = (rng.random(SIZE) < 0.4) * 1
    full = people(rng, lambda w, u, noise: w + noise * (0.5 + 1.3 * x), x=x)
    assert_recovered(full, lose(rng, full, 0.7 * full.w + 1.2 * full.x * full.y - 1.2))


def test_close_columns_that_are_missing_together(rng):
    full = people(rng, lambda w, u, noise: u + 0.2 * noise)
    assert_recovered(full, lose(rng, full, 1.2 * full.x * full.y - 1, "zu"), covariates=["z", "w", "u"])


@pytest.mark.parametrize("log_odds", [-np.inf, -3])
def test_the_number_behind_groups_predicts(log_odds, rng):
    x = rng.normal(size=SIZE)
    full = people(rng, lambda w, u, noise: 0.7 * (x + noise), x=x)
    assert_recovered(full, lose(rng, lose(rng, full, -1 - x), log_odds, "x"), forms={"x": "cut 0.7"})


@pytest.mark.parametrize("field, log_odds", [("describe", -np.inf), ("exposures", -3)])
def test_being_missing_may_depend_on_another_column_of_the_study(field, log_odds, rng):
    full = people(rng, lambda w, u, noise: 0.8 * u + 0.6 * noise)
    data = lose(rng, full, full.u * (0.5 + 1.5 * full.x * (2 * full.y - 1)) - 1)
    assert_recovered(full, lose(rng, data, log_odds, "u"), **{field: ["u"]})


def test_the_text_names_the_variables_and_a_flag_for_being_measured_is_not_one(rng):
    full = people(rng, lambda w, u, noise: u + noise, 1000)
    data = lose(rng, full, full.u - 1).assign(measured=lambda rows: rows.z.notna())
    result = cc.analyze(data, cc.Study(**STUDY | IMPUTE, describe=["u", "measured"], forms={"w": "cut 0"}))
    text = " ".join(result.methods_text().split())
    assert "model included case status, x, w and u." in text and "recorded values of w" in text
    assert "We included u because it predicted" in text


def test_what_the_models_cannot_learn_is_a_serious_finding(rng):
    full = people(rng, lambda w, u, noise: noise, 1500).assign(centre=lambda rows: rows.index % 4)
    study = STUDY | IMPUTE | {"imputations": 20, "covariates": ["z", "centre"], "categorical": ["centre"]}

    def told(data):
        result = cc.analyze(data.assign(stage=data.u.where(data.y == 1)), cc.Study(**study, describe=["stage"]))
        serious = {one["id"] for one in result.to_dict()["findings"] if one["serious"]}
        return "imputed" in serious and " ".join(result.limitations_text().split())

    assert not told(lose(rng, full, -1))
    assert "no value of z was known" in told(full.assign(z=full.z.mask(full.centre == 0)))
    assert "was related to stage" in told(lose(rng, full, 2 * full.u - 2))


def test_sentences_name_the_form_refused_and_the_handling_of_missing_values(rng):
    data = lose(rng, people(rng, lambda w, u, noise: noise, 600), -1, "u")
    more = {"exposures": ["u"], "forms": {"u": ["quartiles", "spline"]}}
    result = cc.analyze(data, cc.Study(**STUDY | IMPUTE | more, analyses={"Listwise": {"missing_data": "complete"}}))
    assert "for u in the form ‘spline’ could not be estimated" in " ".join(result.results_text().split())
    assert "the main one with only the complete records" in " ".join(result.methods_text().split())


@pytest.mark.parametrize("time, words", [(None, "counted as non-cases"), ("t", "censored at their event")])
def test_other_subtypes_are_censored_only_in_follow_up(time, words):
    study = cc.Study(**STUDY | {"sampling": "full_cohort"}, time=time, subtype="site")
    assert words in " ".join(cc.advise(study).methods_text().split())
