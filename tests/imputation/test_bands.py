"""Numbers that are not normal, in matched sets, against the same study with no value missing."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import solve
from ccadvisor.data.prepare import prepare
from ccadvisor.imputation.bands import Bands, Tilted
from ccadvisor.result.missing import with_imputations

STUDY = {"population": "dynamic", "sampling": "risk_set", "matched_set": "set", "case": "y", "exposure": "c"}


def pairs(rng, size, form):
    """The case and one other of 30 people who share a level of `c`."""
    c = form(rng.normal(size=(size, 1)), rng.normal(size=(size, 30)))
    case = (0.35 * c + rng.gumbel(size=c.shape)).argmax(axis=1)
    c = np.take_along_axis(c, np.column_stack([case, (case + 1) % 30]), axis=1).ravel()
    return pd.DataFrame({"c": c, "y": [1, 0] * size, "set": np.arange(2 * size) // 2})


def with_gaps(rng, data):
    return data.assign(c=data.c.mask(rng.random(len(data)) < expit(0.6 * data.y - 1)))


def fitted(data):
    advice = advice_for(cc.Study(**STUDY, forms={"c": "per 1"}, missing_data="impute", imputations=4))
    prepared = with_imputations(prepare(data, advice, doubting=False), advice)
    return solve(build_model(prepared.rows, prepared.design), advice.study).fit.coef[0], prepared.rows.exposure.copies


def test_a_skewed_exposure_that_is_alike_within_pairs_keeps_its_ratio():
    rng = np.random.default_rng(1)
    full = pairs(rng, 8000, lambda shared, own: np.exp(0.7 * shared + 0.45 * own))
    assert fitted(with_gaps(rng, full))[0] == pytest.approx(fitted(full)[0], abs=0.035)


def test_a_heap_at_zero_is_kept():
    rng = np.random.default_rng(2)
    full = pairs(rng, 1500, lambda shared, own: np.maximum(shared + own, 0))
    data = with_gaps(rng, full)
    drawn = fitted(data)[1][:, data.c.isna()]
    assert drawn.min() == 0
    assert (drawn == 0).mean() == pytest.approx((full.c[data.c.isna()] == 0).mean(), abs=0.04)


@pytest.mark.parametrize("cuts", [(0, 1), (-1, 0, 1), (0.5, 1, 1.5, 2)])
def test_a_score_of_few_values_is_drawn_among_them(cuts):
    rng = np.random.default_rng(3)
    data = with_gaps(rng, pairs(rng, 400, lambda shared, own: np.digitize(shared + own, cuts) * 1.0))
    assert set(np.unique(fitted(data)[1])) == set(range(len(cuts) + 1))


def test_bands_are_for_values_or_differences_that_are_not_normal():
    rng, sets = np.random.default_rng(4), np.arange(3000) // 3
    shared = 3 * rng.normal(size=1000)[sets]
    assert Bands.of(shared + rng.normal(size=3000), sets) is None
    assert Bands.of(shared + rng.laplace(size=3000), sets) is not None


def test_the_regression_recovers_the_tilt_of_an_exponential_density():
    rng = np.random.default_rng(5)
    case = np.arange(8000) % 2 == 1
    seen = rng.exponential(np.where(case, 2.0, 1.0))
    bands = Bands.of(seen, np.arange(8000) // 2)
    x = np.vstack([np.ones(8000), case, np.zeros((2, 8000))])
    model = Tilted(bands, np.ones(8000), np.arange(4) != 1, np.array([2, 3]), rng)
    model.fit(x, settled=True)
    drawn = bands.value[model.draw(x, case, rng).astype(int)]
    for side, mean in ((case, 2), (~case, 1)):
        assert np.quantile(drawn[side], [0.5, 0.9]) == pytest.approx(mean * np.log([2, 10]), rel=0.2)
        assert drawn[side].mean() == pytest.approx(mean, rel=0.06)
