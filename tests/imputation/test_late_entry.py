"""Imputation where people enter at different ages, and both exposure and confounder go with that age."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ccadvisor as cc

STUDY = {"population": "fixed", "case": "y", "time": "t", "entry": "a", "time_scale": "age", "exposure": "x"}


def cohort(rng, size):
    a = rng.uniform(40, 75, size)
    z = rng.normal(size=size) + (a - 57) / 10
    x = (rng.random(size) < expit(z - 0.5 - 0.15 * (a - 57))) * 1
    onset = np.log(np.exp(0.08 * a) + 0.08 * rng.exponential(size=size) / (4e-5 * np.exp(0.7 * z))) / 0.08
    t = np.minimum(onset, a + rng.uniform(1, 12, size))
    return pd.DataFrame({"y": (t == onset) * 1, "a": a, "t": t, "x": x, "z": z, "sub": (rng.random(size) < 0.3) * 1})


@pytest.mark.parametrize("design", [{"sampling": "full_cohort"}, {"sampling": "case_cohort", "subcohort": "sub"}])
def test_the_imputed_ratio_is_that_of_the_full_data(design):
    rng = np.random.default_rng(1)
    full = cohort(rng, 25000)
    if "subcohort" in design:
        full = full.query("y == 1 or sub == 1")
    data = full.assign(z=full.z.mask(rng.random(len(full)) < 0.4))
    study = STUDY | design | {"covariates": ["z"]}
    whole = cc.analyze(full, cc.Study(**study)).to_dict()
    found = cc.analyze(data, cc.Study(**study, missing_data="impute", imputations=5))
    assert found.to_dict()["terms"][0]["coef"] == pytest.approx(whole["terms"][0]["coef"], abs=0.05)
    assert "splines of the entry and exit times" in found.methods_text()


def test_follow_up_that_is_split_but_starts_together_has_no_late_entry():
    full = cohort(np.random.default_rng(2), 1500).eval("t = t - a").assign(a=0.0, id=range(1500))
    full["z"] = full.z.mask(full.id % 3 == 0)
    data = pd.concat([full.assign(t=full.t / 2, y=0), full.assign(a=full.t / 2)])
    more = {"sampling": "full_cohort", "time_scale": "follow_up", "person": "id", "covariates": ["z"]}
    found = cc.analyze(data, cc.Study(**STUDY | more, missing_data="impute", imputations=2)).to_dict()
    assert "entry" not in found["missing_data"]["imputation"]["allows_for"]
