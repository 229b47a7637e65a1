from dataclasses import replace

import numpy as np
import pytest
from models_by_definition import KINDS, likelihood_of, study
from scipy.optimize import minimize

from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Rows, Sets
from ccadvisor.models.profile import profile_interval

HALF_CHI2_95 = 3.841458820694124 / 2


def interval(layout, x, firth=False, column=0, level=0.95):
    return profile_interval(layout, x, fit(layout, x, firth=firth), column, level)


@pytest.mark.parametrize("firth", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_defined_likelihood_falls_by_the_threshold_at_each_end(kind, firth):
    layout, x = study(kind, 11, size=42, columns=2)
    fitted, definition, j = fit(layout, x, firth=firth), likelihood_of(layout, x), int(isinstance(layout, Rows))

    def lowest(held):
        def loss(others):
            loglik, _, information = definition(np.insert(others, j, held))
            return -loglik - firth * np.linalg.slogdet(information)[1] / 2

        return minimize(loss, np.r_[np.zeros(j), fitted.coef[1]], tol=1e-4)

    top = lowest(fitted.coef[0])
    effect = fitted.cov[0, 0] / np.linalg.inv(definition(np.insert(top.x, j, fitted.coef[0]))[2])[j, j]
    lower, upper = profile_interval(layout, x, fitted, 0, 0.95)
    assert lower < fitted.coef[0] < upper
    assert [lowest(end).fun - top.fun for end in (lower, upper)] == pytest.approx([HALF_CHI2_95 * effect] * 2, rel=1e-3)


@pytest.mark.parametrize("pairs", [1, 7, 5000])
def test_pairs_all_one_way_bound_only_one_end(pairs):
    """L = (r / (1 + r))^pairs, which rises to one."""
    layout = Sets(case=np.array([True, False]), sets=np.zeros(2, dtype=int), set_count=np.full(2, float(pairs)))
    x, end = np.array([[1.0], [0.0]]), -np.log(np.expm1(HALF_CHI2_95 / pairs))
    assert interval(layout, x) == pytest.approx((end, np.inf))
    assert interval(layout, -x) == pytest.approx((-np.inf, -end))
    assert np.isfinite(interval(layout, x, firth=True)).all()


def test_a_separated_covariate_leaves_the_interval_of_the_other_rows():
    layout, x = study("logit", 12, size=100)
    level = ~layout.case & (np.arange(100) % 9 == 0)
    rest = np.flatnonzero(~level)
    assert interval(layout, np.column_stack([x, level])) == pytest.approx(interval(layout.take(rest), x[rest]))


def test_aliased_and_undetermined_columns_are_unbounded():
    layout, x = study("logit", 13)
    assert interval(layout, x[:, [0, 0]], column=1) == (-np.inf, np.inf)
    assert interval(layout, np.column_stack([x[:, 1], layout.case])) == (-np.inf, np.inf)


def test_copies_within_a_cluster_do_not_narrow_the_interval():
    layout, x = study("logit", 14)
    layout, rows = replace(layout, cluster=np.arange(60)), np.tile(np.arange(60), 4)
    assert interval(layout.take(rows), x[rows], level=0.8) == pytest.approx(interval(layout, x, level=0.8), rel=1e-5)
