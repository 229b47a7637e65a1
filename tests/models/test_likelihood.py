"""The shortcuts of the likelihoods agree with the long way round."""

import numpy as np
import pytest

from ccadvisor.models import aliasing, many_cases
from ccadvisor.models.fitting import estimable, likelihood_of
from ccadvisor.models.layouts import Cohort, Rows, Sets

SIZE = 400


def layouts():
    rng = np.random.default_rng(1)
    case, sets, count = rng.random(SIZE) < 0.3, rng.integers(0, 120, SIZE), rng.integers(1, 3, SIZE).astype(float)
    yield Sets(case=case, sets=sets)
    yield Sets(case=case, sets=sets, count=count, set_count=1.0 + sets % 3)
    yield Cohort(case=case, time=rng.integers(1, 30, SIZE).astype(float), count=count)
    yield Rows(case=case, count=count)


@pytest.mark.parametrize("layout", list(layouts()))
def test_errors_give_the_score_and_residuals_add_up_along_a_direction(layout):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(SIZE, 3))
    likelihood = likelihood_of(layout, x)
    coef, weights = rng.normal(size=(2, 3 + likelihood.intercepts)) / 3
    centred = x - likelihood.centre if likelihood.intercepts else x
    assert likelihood.errors(coef) @ centred == pytest.approx(likelihood.evaluate(coef).score[-3:])
    rows, columns = likelihood.residuals(coef)
    expected = np.bincount(rows, weights @ np.array(list(columns)), SIZE)
    assert likelihood.residual_along(coef, weights) == pytest.approx(expected)


def sites(rng):
    x = np.column_stack([rng.normal(size=SIZE), rng.integers(0, 61, SIZE)[:, None] == np.arange(1, 61)])
    sets = rng.integers(0, 9, SIZE)
    count = rng.integers(1, 3, SIZE).astype(float)
    return Sets(case=rng.random(SIZE) < 0.4, sets=sets, count=count, set_count=1.0 + sets % 2), x


def test_sparse_products_give_the_same_information(monkeypatch):
    rng = np.random.default_rng(3)
    (layout, x), coef = sites(rng), rng.normal(size=61) / 3
    likelihood = likelihood_of(layout, x)
    sparse = likelihood.evaluate(coef)
    assert all(block._sparse is not None for block in likelihood.blocks)
    monkeypatch.setattr(many_cases, "_WIDE", 100)
    for found, expected in zip(sparse, likelihood_of(layout, x).evaluate(coef), strict=True):
        assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3])
def test_a_wide_model_has_the_rank_that_the_sweep_finds(monkeypatch, noise):
    rng = np.random.default_rng(4)
    layout, x = sites(rng)
    x = np.column_stack([x, x[:, 0] + x[:, 5] + noise * rng.normal(size=SIZE)])
    found = estimable(layout, x)
    monkeypatch.setattr(aliasing, "_WIDE", 100)
    assert found[-1] == (noise > 1e-6) and (found == estimable(layout, x)).all()
