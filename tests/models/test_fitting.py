from dataclasses import replace

import numpy as np
import pytest
from models_by_definition import KINDS, expanded, likelihood_of, study
from models_from_r import STUDIES, r_study
from numpy.testing import assert_allclose

from ccadvisor.errors import DataError
from ccadvisor.models.fitting import estimable, fit, prepare
from ccadvisor.models.layouts import CaseCohort, Cohort, Rows, Sets


def assert_same(a, b, rtol=1e-5):
    assert_allclose(a.coef, b.coef, atol=1e-7)
    assert_allclose(a.cov, b.cov, rtol=rtol, atol=1e-7)


def at(layout, x, coef):
    value = prepare(layout, x)[0].evaluate(np.array([coef]))
    return value.loglik, value.score[0], value.information[0, 0]


@pytest.mark.parametrize("name", STUDIES)
def test_agrees_with_r(name):
    fitted, expected = fit(*r_study(name)), STUDIES[name]
    se = np.sqrt(np.diag(expected["cov"]))
    assert_allclose(fitted.coef, expected["coef"], atol=1e-6, rtol=0)
    assert_allclose(fitted.cov / np.outer(se, se), expected["cov"] / np.outer(se, se), atol=1e-5, rtol=0)
    assert expected["loglik"] is None or fitted.loglik == pytest.approx(expected["loglik"], abs=1e-6)
    assert not (fitted.aliased | fitted.separated).any()


def test_pairs_on_paper():
    """Three pairs with only the case exposed, one with only the control, one with both: L = r^3 / 2(1 + r)^4."""
    layout = Sets(case=np.tile([True, False], 5), sets=np.repeat(np.arange(5), 2))
    x = np.array([[1.0, 0] * 3 + [0, 1] + [1, 1]]).T
    assert at(layout, x, 0.0) == pytest.approx((-5 * np.log(2), 1, 1))
    assert at(layout, x, np.log(3)) == pytest.approx((np.log(27 / 512), 0, 3 / 4))
    fitted = fit(layout, x)
    assert (fitted.coef[0], fitted.cov[0, 0]) == pytest.approx((np.log(3), 4 / 3))


def test_two_cases_in_a_set_on_paper():
    """Two of four are exposed, one of them a case: L = r / (1 + 4r + r^2)."""
    layout = Sets(case=np.array([True, True, False, False]), sets=np.zeros(4, dtype=int))
    x = np.array([[1.0, 0, 1, 0]]).T
    assert at(layout, x, 0.0) == pytest.approx((-np.log(6), 0, 1 / 3))
    assert at(layout, x, np.log(2)) == pytest.approx((np.log(2 / 13), 1 - 16 / 13, 24 / 13 - (16 / 13) ** 2))


def test_tied_cases_on_paper():
    """An exposed and an unexposed case tie, beside one unexposed survivor: L = r / (r + 2)(r/2 + 3/2)."""
    layout = Cohort(case=np.array([True, True, False]), time=np.array([1.0, 1, 2]))
    x = np.array([[1.0, 0, 0]]).T
    assert at(layout, x, 0.0) == pytest.approx((-np.log(6), 1 - 1 / 3 - 1 / 4, 2 / 9 + 3 / 16))
    fitted, r = fit(layout, x), np.sqrt(6)
    assert fitted.coef[0] == pytest.approx(np.log(r))
    assert 1 / fitted.cov[0, 0] == pytest.approx(2 * r / (r + 2) ** 2 + 3 * r / (r + 3) ** 2)


def test_a_two_by_two_table_on_paper():
    table = {"case": np.array([True, True, False, False]), "count": np.array([30.0, 10, 70, 190])}
    x = np.array([[1.0, 0, 1, 0]]).T
    odds, risk = fit(Rows(**table), x), fit(Rows(**table, link="log"), x)
    assert (odds.coef[0], odds.cov[0, 0]) == pytest.approx((np.log(30 * 190 / 700), (1 / table["count"]).sum()))
    assert (risk.coef[0], risk.cov[0, 0]) == pytest.approx((np.log(6), 1 / 30 - 1 / 100 + 1 / 10 - 1 / 200))


@pytest.mark.parametrize("kind", KINDS)
def test_likelihood_score_and_information_follow_the_definition(kind):
    layout, x = study(kind, 1)
    if isinstance(layout, Rows):
        x = x - np.sort(x, axis=0)[len(x) // 2]  # so that the intercepts mean the same
    likelihood, definition = prepare(layout, x)[0], likelihood_of(layout, x)
    for scale in (0.0, 1.0, 15.0):
        coef = scale * np.linspace(-0.5, 0.7, len(likelihood.span))
        for ours, theirs in zip(likelihood.evaluate(coef), definition(coef), strict=False):
            assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    if not isinstance(layout, Rows):
        assert_allclose(definition(fit(layout, x).coef)[1], 0, atol=1e-8)


@pytest.mark.parametrize("firth", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_order_offsets_units_and_starts_change_nothing(kind, firth):
    layout, x = study(kind, 2, size=120)
    x[:, 1] = (x[:, 1] * 64).round() / 64  # exact after adding 1e9
    plain = fit(layout, x, firth=firth)
    rows, units = np.random.default_rng(0).permutation(len(x)), np.array([1e-9, 1, 1e12])
    moved = np.asfortranarray(x[rows] * units + [0, 1e9, 0])
    moved.flags.writeable = False
    other = fit(layout.take(rows), moved, firth=firth)
    assert_same(replace(other, coef=other.coef * units, cov=other.cov * np.outer(units, units)), plain)
    assert_same(fit(layout, x, firth=firth, start=np.array([9.0, -3, 500])), plain)


@pytest.mark.parametrize("firth", [False, True])
@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_counts_equal_rows_written_out(kind, clustered, firth):
    layout, x = study(kind, 3)
    rng = np.random.default_rng(3)
    unit = rng.integers(0, 40, len(x)) if clustered else np.arange(len(x))
    changes = {"count": rng.integers(1, 4, len(x)).astype(float)[unit]}
    if isinstance(layout, CaseCohort):
        changes |= {"person": unit, "subcohort": unit % 4 > 0} if clustered else {}
    elif clustered:
        changes["cluster"] = unit
    layout = replace(layout, **changes)
    assert_same(fit(layout, x, firth=firth), fit(*expanded(layout, x), firth=firth))


@pytest.mark.parametrize("kind", KINDS)
def test_later_collinear_columns_are_set_aside(kind):
    layout, x = study(kind, 4, size=120)
    rounded = np.where(x[:, 0] == 1, 0.1 + 0.2, 0.3)
    wide = np.column_stack([rounded, x[:, :2], 1e9 + 0.3 * x[:, 1] - x[:, 0], np.full(len(x), 0.7), x[:, 2]])
    fitted, kept = fit(layout, wide), np.array([False, True, True, False, False, True])
    assert (estimable(layout, wide) == kept).all() and (fitted.aliased == ~kept).all()
    assert not fitted.coef[~kept].any() and not fitted.cov[~kept].any()
    assert_same(replace(fitted, coef=fitted.coef[kept], cov=fitted.cov[np.ix_(kept, kept)]), fit(layout, x))


def test_columns_constant_within_sets_or_risk_sets_are_aliased():
    layout, x = study("strata", 5)
    assert estimable(layout, np.column_stack([np.sqrt(layout.sets), x])).tolist() == [False, True, True, True]
    layout, x = study("late_entry", 5, size=200)
    pieces, source, period = layout.split(np.array([3.0, 6.0]))
    assert estimable(pieces, np.column_stack([np.sqrt(period + 2), x[source]])).tolist() == [False, True, True, True]


@pytest.mark.parametrize("firth", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_no_rows_no_cases_and_no_columns_leave_nothing_to_estimate(kind, firth):
    layout, x = study(kind, 6)
    for rows in (np.arange(0), np.flatnonzero(~layout.case)):
        fitted = fit(layout.take(rows), x[rows], firth=firth)
        assert fitted.aliased.all() and not fitted.cov.any()
    assert fit(layout, x[:, :0], firth=firth).cov.shape == (0, 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("kind", ["pairs", "logit", "cox"])
def test_values_that_are_not_usable_numbers_are_refused(kind, bad):
    layout, x = study(kind, 7)
    x[::3, 1] = bad
    with pytest.raises(DataError, match="missing, infinite"):
        fit(layout, x)


def test_unusable_counts_are_refused():
    layout, x = study("logit", 8)
    with pytest.raises(DataError, match="not positive"):
        fit(replace(layout, count=np.arange(60.0)), x)
    with pytest.raises(DataError, match="same count"):
        fit(replace(layout, count=np.arange(1.0, 61), cluster=np.arange(60) // 2), x)
