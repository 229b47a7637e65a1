"""A risk ratio where nearly all of a group fall ill."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import ccadvisor as cc
from ccadvisor.analysis.model import Column, Model
from ccadvisor.analysis.solve import solve
from ccadvisor.models.layouts import Rows

STUDY = {"population": "fixed", "sampling": "full_cohort", "case": "ill", "exposure": "food"}


def outbreak(a, n, b, m):
    return pd.DataFrame({"food": [1] * n + [0] * m, "ill": [1] * a + [0] * (n - a) + [1] * b + [0] * (m - b)})


@pytest.mark.parametrize(("a", "n", "added"), [(5, 5, 5), (18, 20, 3), (2, 2, 2), (15, 20, 0)])
def test_the_variance_is_that_of_five_non_cases_and_the_standard_error_stays_katz(a, n, added):
    facts = cc.analyze(outbreak(a, n, 48, 95), cc.Study(**STUDY)).to_dict()
    term, katz = facts["terms"][0], 1 / a - 1 / n + 1 / 48 - 1 / 95
    assert term["se"] ** 2 == pytest.approx(katz)
    assert np.log(term["upper"] / term["ratio"]) == pytest.approx(1.959964 * np.sqrt(katz + added / n**2))
    found = {one["id"]: one["serious"] for one in facts["findings"]}
    assert found == ({"sparse_data": True, "few_non_cases": False} if added else {})


def test_a_further_exposure_is_treated_alike():
    data = outbreak(5, 5, 48, 95).assign(other=np.arange(100) % 2)
    result = cc.analyze(data, cc.Study(**STUDY | {"exposure": "other", "exposures": ["other", "food"]}))
    assert result.estimates().query("exposure == 'food'").q_value.min() > 0.05
    assert "sparse_data" in [one["id"] for one in result.to_dict()["variations"][0]["findings"]]
    assert "allow for few non-cases" in " ".join(str(result).split())
    assert "For food, a group had fewer than five non-cases" in result.methods_text()


def test_a_harmless_food_is_blamed_no_more_often_than_the_level():
    study, case, x = cc.Study(**STUDY), np.array([True, False] * 2), np.array([[1.0], [1], [0], [0]])
    blamed = np.zeros(2)
    for a in range(1, 9):
        for b in range(50, 80):
            count = np.array([a, 8 - a, b, 92 - b], dtype=float)
            used = count > 0
            model = Model(Rows(case=case[used], count=count[used], link="log"), x[used], (Column("food"),))
            p = solve(model, study).p_of(0)
            blamed += binom.pmf(a, 8, 0.7) * binom.pmf(b, 92, 0.7) * (p < np.array([0.05, 0.001]))
    assert (blamed < [0.05, 0.001]).all()


def test_an_exact_interval_is_declined_for_the_true_reason():
    facts = cc.analyze(outbreak(15, 20, 48, 95), cc.Study(**STUDY, interval="exact")).to_dict()
    assert "only for the odds ratio" in facts["findings"][0]["message"]
