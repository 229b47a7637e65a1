"""The shortcuts of the likelihoods agree with the long way round."""

import numpy as np
import pytest
from models_by_definition import KINDS, study

from ccadvisor.models import aliasing, cox, fitting, many_cases, matched, maximise, unmatched
from ccadvisor.models.fitting import estimable, fit, likelihood_of
from ccadvisor.models.layouts import Cohort, Rows, Sets
from ccadvisor.models.likelihood import gram
from ccadvisor.models.sorting import count_up_to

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
    assert likelihood.score(coef) == pytest.approx(likelihood.evaluate(coef).score)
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


def awkward(x, case, trouble):
    extra = {
        "none": np.sin(np.arange(len(x))),
        "aliased": x[:, 0] - 2 * x[:, 1],
        "constant": np.ones(len(x)),
        "rounding": 1e9 + 1e-7 * (np.arange(len(x)) % 2),
        "separated": case & (np.arange(len(x)) % 4 == 0),
    }
    return np.column_stack([x, extra[trouble]])


@pytest.mark.parametrize("trouble", ["none", "aliased", "constant", "rounding", "separated"])
@pytest.mark.parametrize("kind", KINDS)
def test_refined_steps_from_a_guess_end_where_plain_steps_from_the_origin_do(monkeypatch, kind, trouble):
    layout, x = study(kind, 5, size=120)
    x = awkward(x, layout.case, trouble)
    with monkeypatch.context() as patch:
        for module in (fitting, maximise):
            patch.setattr(module, "well_determined", lambda *_: False)
        plain = fit(layout, x)
    for module in (cox, matched, unmatched):
        monkeypatch.setattr(module, "LARGE", 0)
    monkeypatch.setattr(matched, "_WIDE", 0)
    for start in (None, np.full(x.shape[1], 0.2)):
        quick = fit(layout, x, start=start)
        for flags in ("aliased", "separated", "identified"):
            assert (getattr(quick, flags) == getattr(plain, flags)).all()
        finite = ~plain.separated
        assert quick.loglik == pytest.approx(plain.loglik, rel=1e-10)
        assert quick.coef[finite] == pytest.approx(plain.coef[finite], abs=1e-8)
        assert quick.cov.diagonal()[finite] == pytest.approx(plain.cov.diagonal()[finite], rel=1e-5)


@pytest.mark.parametrize("start", [None, np.full(6, 0.25)])
def test_a_large_ordinary_fit_works_out_the_information_twice(monkeypatch, start):
    rng = np.random.default_rng(6)
    x = rng.normal(size=(20_000, 6))
    draw = (0.3 * x.sum(axis=1) + rng.gumbel(size=len(x))).reshape(-1, 4)
    layout = Sets(case=(draw == draw.max(axis=1, keepdims=True)).ravel(), sets=np.arange(len(x)) // 4)
    calls, evaluate = [], matched.Matched.evaluate
    monkeypatch.setattr(matched.Matched, "evaluate", lambda *given: calls.append(1) or evaluate(*given))
    coef = fit(layout, x, start=start).coef
    chance = np.exp(x @ coef).reshape(-1, 4)
    assert (layout.case - (chance / chance.sum(axis=1, keepdims=True)).ravel()) @ x == pytest.approx(0, abs=1e-8)
    assert len(calls) == 2


def test_long_products_and_searches_equal_the_direct_ones():
    rng = np.random.default_rng(7)
    z, weight = rng.normal(size=(4, 11_000)), rng.normal(size=11_000)
    assert gram(z, weight) == pytest.approx(np.einsum("in,jn,n->ij", z, z, weight))
    known, values = np.arange(0, 100, 2), rng.integers(-5, 105, 500)
    assert (count_up_to(known, values) == (known <= values[:, None]).sum(axis=1)).all()
