"""The variance that the cases imply, against repeated draws, and the warnings and tests that rest on it."""

import numpy as np
import pandas as pd
import pytest
from studies import facts, found

import ccadvisor as cc
from ccadvisor.analysis.model import Column, Model
from ccadvisor.analysis.solve import solve
from ccadvisor.analysis.spline import natural_basis
from ccadvisor.models.layouts import CaseCohort, Cohort, Rows

FIELDS = {"population": "fixed", "case": "d", "exposure": "x", "covariates": ["age"]}
STUDY = cc.Study(**FIELDS, sampling="weighted", weight="w")


def drawn(seed, chance, of_age, size=5_000):
    rng = np.random.default_rng(seed)
    x, age, member = rng.lognormal(0, 0.45, size).clip(0, 4), rng.normal(size=size), rng.random(size) < chance
    risk = np.exp(0.6 * x + of_age * age.clip(-2.5, 3))
    onset = rng.exponential(risk.mean() / (0.04 * risk))
    data = {"x": x, "age": age.clip(-2.5, 3), "t": np.minimum(onset, 1), "d": onset < 1, "sub": member}
    return pd.DataFrame(data | {"w": np.where(onset < 1, 1, 1 / chance)})[member | (onset < 1)]


def fitted(data, kind, *more):
    case, time, weight = (data[name].to_numpy() for name in "dtw")
    layout = {
        "logistic": Rows(case=case, weight=weight),
        "cox": Cohort(case=case, time=time, weight=weight),
        "subcohort": CaseCohort(case=case, time=time, subcohort=data["sub"].to_numpy()),
    }[kind]
    return solve(
        Model(layout, data[["x", "age"]].to_numpy(), (Column("x"), Column("age"))).adding(
            *more or [np.empty((len(data), 0))]
        ),
        STUDY,
    )


@pytest.mark.parametrize("kind", ["logistic", "cox", "subcohort"])
def test_the_implied_variance_is_that_of_repeated_studies(kind):
    fits = [fitted(drawn(seed, 0.15, 0.3), kind) for seed in range(100)]
    implied = np.mean([one.implied.cov.diagonal() for one in fits], axis=0)
    assert np.sqrt(implied) == pytest.approx(np.std([one.fit.coef for one in fits], axis=0), rel=0.2)


def test_a_true_line_is_seldom_rejected_though_the_sandwich_would():
    by_sandwich, corrected = [], []
    for seed in range(150):
        data = drawn(seed, 0.025, 1)
        knots = np.quantile(data.x[~data.d], [0.05, 0.35, 0.65, 0.95])
        bent = fitted(data, "cox", natural_basis(data.x.to_numpy(), knots)[:, 1:-1])
        by_sandwich.append(bent.p_value(slice(2, 4)) < 0.05)
        corrected.append(bent.p_of_bend(np.array([2, 3])) < 0.05)
    assert np.mean(corrected) < 0.06 < np.mean(by_sandwich)


@pytest.mark.parametrize(
    "design",
    [
        {"sampling": "weighted", "weight": "w"},
        {"sampling": "weighted", "weight": "w", "time": "t"},
        {"sampling": "case_cohort", "subcohort": "sub", "time": "t"},
    ],
)
def test_a_strong_covariate_that_puts_the_risk_on_a_few_is_flagged(design):
    assert "highest fitted risk" in found(facts(drawn(0, 0.02, 1.3), **FIELDS, **design), "heavy_weights")
    assert not found(facts(drawn(0, 0.2, 0.3), **FIELDS, **design), "heavy_weights")


def test_a_further_exposure_that_lacks_the_surrogate_says_so_beside_its_ratio():
    rng, size = np.random.default_rng(1), 20_000
    s, z = 1 * (rng.random(size) < 0.2), rng.integers(0, 2, size)
    x = 1 * (rng.random(size) < 0.05 + 0.7 * s)
    onset = rng.exponential(1 / (0.012 * 4.0**x))
    people = pd.DataFrame({"id": range(size), "s": s, "x": x, "z": z, "t": np.minimum(onset, 1), "d": 1 * (onset < 1)})
    sample = cc.sample_risk_sets(people, person="id", time="t", case="d", seed=1, counter_match="s", controls=1)
    result = cc.analyze(sample, cc.Study(**sample.attrs["study"], population="fixed", exposures=["x", "z"]))
    notes = result.estimates().query("kind == 'overall' and not reference").set_index("exposure").note
    assert notes["x"] == "" and "counter-matching predicted the outcome" in notes["z"]
    assert result.results_text().count("counter-matching predicted the outcome") == 1


def test_a_useless_surrogate_gets_no_credit_for_the_power_of_a_subcohort():
    scenario = cc.Scenario(population="fixed", durations=1, baseline_rate=0.01, hazard_ratio=2, exposed=0.2, controls=1)
    for accuracy in (0.5, 0.9):
        text = str(cc.compare_designs(scenario, cases=100, sensitivity=accuracy, specificity=accuracy))
        assert ("raises the power" in " ".join(text.split())) == (accuracy > 0.5)


def test_weights_without_times_show_that_the_outcome_is_common():
    data = pd.DataFrame({"x": [0, 0, 1, 1], "d": [0, 1, 0, 1], "w": [10, 2, 6, 4], "n": [200, 100, 100, 100]})
    fields = {"population": "fixed", "sampling": "weighted", "weight": "w", "case": "d", "exposure": "x"}
    result = facts(data.loc[data.index.repeat(data.n)], **fields, target="risk_ratio")
    assert result["checks"]["rarity"]["risk"] == pytest.approx(400 / 1000)
    assert [one["verdict"] for one in result["assumptions"] if one["id"] == "rare_disease"] == ["violated"]
