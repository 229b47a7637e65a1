"""Separation, Firth's penalty and failure to converge."""

from dataclasses import replace

import numpy as np
import pytest
from models_by_definition import KINDS, likelihood_of, runs_off, study
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from ccadvisor.errors import DataError
from ccadvisor.models import newton
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort, Rows, Sets

TABLE = np.array([True, True, False, False]), np.array([[1.0, 0, 1, 0]]).T


@pytest.mark.parametrize("kind", KINDS)
def test_separated_columns_are_those_found_by_linear_programming(kind):
    seen = set()
    for seed in range(12):
        layout, x = study(kind, seed, size=12 + 3 * seed, effect=2.5)
        if seed % 2:
            x = x @ [[1, 0, 1], [0, 1, 0], [-1, 0, 1]]  # so that no single column separates
        fitted = fit(layout, x)
        kept = ~fitted.aliased
        assert (fitted.separated[kept] == runs_off(layout, x[:, kept]).any(axis=1)).all()
        seen.add(bool(fitted.separated.any()))
    assert seen == {False, True}


@pytest.mark.parametrize("reference", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_other_columns_reach_their_limits(kind, reference):
    """A level without cases drops out, whether it has its own column or is the reference of two others."""
    layout, x = study(kind, 1, size=150, columns=2)
    level = ~layout.case & (np.arange(len(x)) % 7 == 0)
    dummies = np.column_stack([~level * x[:, 0], ~level * (1 - x[:, 0])]) if reference else np.c_[level, x[:, 0]]
    fitted = fit(layout, np.column_stack([dummies, x[:, 1]]))
    rest = np.flatnonzero(~level)
    limit = fit(layout.take(rest), x[rest])
    assert fitted.separated.tolist() == [True, reference, False]
    assert (fitted.coef[0] > 0) == reference
    assert (fitted.coef[2], fitted.cov[2, 2]) == pytest.approx((limit.coef[1], limit.cov[1, 1]), rel=1e-5)
    assert fitted.loglik == pytest.approx(limit.loglik)


def test_a_huge_finite_estimate_is_not_separation():
    case, x = TABLE
    fitted = fit(Rows(case=case, count=np.array([1e9, 1, 1, 1e9])), x)
    assert not fitted.separated[0]
    assert fitted.coef[0] == pytest.approx(np.log(1e18))


@pytest.mark.parametrize("outlier", [9999, 1e9])
@pytest.mark.parametrize("kind", ["pairs", "logit", "cox"])
def test_a_control_with_no_risk_is_as_good_as_absent(kind, outlier):
    layout, x = study(kind, 2, size=200, columns=2, effect=1)
    row = np.flatnonzero(~layout.case)[0]
    rest = np.delete(np.arange(len(x)), row)
    without = fit(layout.take(rest), x[rest])
    x[row, 1] = -outlier * np.sign(without.coef[1])
    fitted = fit(layout, x)
    assert not fitted.separated.any()
    assert_allclose(fitted.coef, without.coef, atol=1e-6)


@pytest.mark.parametrize("firth", [False, True])
def test_a_first_case_whose_risk_would_overflow(firth):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(200, 1))
    layout = Cohort(case=np.ones(200, dtype=bool), time=np.r_[1e-9, rng.exponential(np.exp(-x[1:, 0]))])
    x[0] = 9999
    without = fit(layout.take(np.arange(1, 200)), x[1:], firth=firth)
    assert fit(layout, x, firth=firth).coef == pytest.approx(without.coef, abs=1e-6)


def test_follow_up_time_as_a_covariate_separates():
    time = np.random.default_rng(4).exponential(size=500)
    assert fit(Cohort(case=np.arange(500) % 2 == 0, time=time), time[:, None]).separated[0]


def test_firth_adds_a_half_to_each_cell_and_to_each_kind_of_discordant_pair():
    case, x = TABLE
    table = fit(Rows(case=case[:3], count=np.array([6.0, 9, 4])), 1 - x[:3], firth=True)
    assert table.coef[0] == pytest.approx(np.log(9.5 * 4.5 / (6.5 * 0.5)))
    pairs = fit(Sets(case=case[1:3], sets=np.zeros(2, dtype=int), set_count=np.full(2, 7.0)), x[:2], firth=True)
    assert pairs.coef[0] == pytest.approx(np.log(7.5 / 0.5))
    assert pairs.firth and not pairs.separated.any()


@pytest.mark.parametrize("kind", KINDS)
def test_firth_maximises_the_penalised_definition(kind):
    layout, x = study(kind, 5, size=36, columns=2)
    x[:, 0] *= ~layout.case
    definition = likelihood_of(layout, x)

    def loss(coef):
        loglik, _, information = definition(coef)
        return -loglik - np.linalg.slogdet(information)[1] / 2

    expected = minimize(loss, np.zeros(2 + isinstance(layout, Rows)), method="BFGS", jac="3-point", tol=1e-8).x
    fitted = fit(layout, x, firth=True)
    assert_allclose(fitted.coef, expected[-2:], atol=1e-5)
    model = np.linalg.inv(definition(expected)[2]).diagonal()[-2:]
    assert (fitted.cov.diagonal() > model * (1 - 1e-4)).all()
    assert layout.robust or fitted.cov.diagonal() == pytest.approx(model, rel=1e-4)


def test_firth_converges_with_many_levels_of_one_row():
    layout, x = study("logit", 6, size=400)
    fitted = fit(replace(layout, cluster=np.arange(400)), np.column_stack([x, np.eye(400)[:, :25]]), firth=True)
    # Each such row is fitted at odds of 3 or 1/3, so all of them imply the same intercept.
    intercepts = np.where(layout.case[:25], 1, -1) * np.log(3) - fitted.coef[3:] - x[:25] @ fitted.coef[:3]
    assert np.ptp(intercepts) < 1e-6
    assert (fitted.cov.diagonal()[3:] > 4).all()


def test_a_fit_that_runs_out_of_steps_is_an_error(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 2)
    with pytest.raises(DataError, match="did not converge"):
        fit(*study("logit", 7))
