"""Daily series whose counts differ in level, and weighted draws that can miss a rare exposure."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from studies import facts, found

import ccadvisor as cc
from ccadvisor.analysis.model import Column, Model
from ccadvisor.analysis.solve import solve
from ccadvisor.models.layouts import Series

SERIES = {"population": "dynamic", "sampling": "case_crossover", "time": "date", "case_count": "y", "strata": ["city"]}
SHARED = {"population": "fixed", "exposure": "x"}
ROLES = {"person": "id", "time": "t", "case": "d"}


def city_and_towns(seed, days):
    rng, level = np.random.default_rng(seed), np.repeat([300, 4, 4, 4, 4], days)
    x, noise = rng.normal(size=(2, len(level)))
    dates = np.tile(pd.date_range("2021-01-01", periods=days), 5)
    y = rng.poisson(level * np.exp(0.03 * x + 0.1 * noise))
    return pd.DataFrame({"date": dates, "city": np.repeat(range(5), days), "x": x, "y": y})


def cohort(seed, exposed, rate=0.002, size=20000):
    rng = np.random.default_rng(seed)
    x = rng.random(size) < exposed
    flagged = rng.random(size) < np.where(x, 0.6, 0.01)
    onset = rng.exponential(1 / (rate * 2.0**x))
    columns = {"id": range(size), "x": 1 * x, "s": 1 * flagged, "t": np.minimum(onset, 10), "d": 1 * (onset < 10)}
    return pd.DataFrame(columns)


def analysed(sample):
    return facts(sample, **sample.attrs["study"] | SHARED)


def test_a_series_interval_is_the_leverage_corrected_sandwich_of_a_poisson_model_with_its_strata():
    days = city_and_towns(0, 90)
    strata = pd.get_dummies(days.groupby(["city", days.date.dt.month, days.date.dt.weekday]).ngroup())
    x = np.column_stack([days.x, strata]).astype(float)
    mean = sm.GLM(days.y.to_numpy(), x, sm.families.Poisson()).fit(tol=1e-12).mu
    root = np.sqrt(mean)
    by_hand = sm.OLS((days.y.to_numpy() - mean) / root, x * root[:, None]).fit()
    result = cc.analyze(days, cc.Study(**SERIES, exposure="x"))
    term = result.to_dict()["terms"][0]
    spread = by_hand.resid**2 / (1 - by_hand.get_influence().hat_matrix_diag)
    parts = by_hand.model.pinv_wexog[0] ** 2 * (1 + (spread.mean() - 1) * mean / mean.mean())
    student = stats.t.ppf(0.975, 0.6 * parts.sum() ** 2 / (parts @ parts)) / stats.norm.ppf(0.975)
    assert [term["se"], term["interval_se"]] == pytest.approx([by_hand.bse[0], by_hand.HC2_se[0] * student], rel=1e-5)
    assert np.log(term["upper"] / term["ratio"]) == pytest.approx(1.959964 * term["interval_se"])
    assert "sandwich variance by day" in result.methods_text() and "same person" not in result.methods_text()


def test_unequal_dispersion_is_not_taken_for_serial_correlation():
    assert not any(facts(city_and_towns(seed, 730), **SERIES, exposure="x")["findings"] for seed in range(8))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("exposed", [0.03, 0.3])
def test_a_rare_exposure_in_a_heavy_stratum_is_flagged_whatever_was_drawn(seed, exposed):
    people = cohort(seed, exposed, rate=0.005)
    subcohort = cc.sample_controls(people, "case_cohort", **ROLES, seed=seed, sampling_strata="s", size=300)
    chance = np.where(people.d == 1, 1, np.where(people.s == 1, 0.3, 0.01))
    drawn = people.assign(w=1 / chance)[np.random.default_rng(seed + 99).random(len(people)) < chance]
    for result in (analysed(subcohort), facts(drawn, **SHARED, sampling="weighted", weight="w", case="d")):
        assert bool(found(result, "heavy_weights")) == (exposed < 0.1)


def test_a_draw_by_exposure_itself_hides_no_one():
    people = cohort(0, 0.03)
    chance = np.where(people.d == 1, 1, np.where(people.x == 1, 0.3, 0.01))
    drawn = people.assign(w=1 / chance)[np.random.default_rng(1).random(len(people)) < chance]
    assert not found(facts(drawn, **SHARED, sampling="weighted", weight="w", case="d"), "heavy_weights")
    with pytest.raises(cc.StudyError, match="List the strata in covariates"):
        facts(drawn, **SHARED, sampling="weighted", weight="w", case="d", strata=["s"])


@pytest.mark.parametrize("size", [60, 600])
def test_a_stratified_subcohort_without_a_case_is_doubted_only_if_it_should_have_several(size):
    sample = cc.sample_controls(cohort(0, 0.1), "case_cohort", **ROLES, seed=0, sampling_strata="s", size=size)
    sample["in_subcohort"] = sample.in_subcohort * (1 - sample.d)
    assert bool(found(analysed(sample), "no_case_in_subcohort")) == (size == 600)


@pytest.mark.filterwarnings("ignore:The times in column")
def test_counter_matched_times_are_coarse_by_the_number_at_risk_in_all_levels():
    people = cohort(0, 0.1, rate=0.012, size=3000)
    for step, coarse in ((1, False), (10, True)):
        rounded = people.assign(t=np.ceil(people.t / step))
        sample = cc.sample_risk_sets(rounded, **ROLES, seed=0, counter_match="s")
        assert bool(found(analysed(sample), "coarse_times")) == coarse


def test_a_few_exposed_days_answer_for_their_own_dispersion():
    rng, days = np.random.default_rng(5), pd.date_range("2010-01-01", periods=730)
    study = cc.Study(population="dynamic", sampling="case_crossover", time="day", case_count="y", exposure="x")
    errors = []
    for _ in range(15):
        x = (rng.permutation(730) < 20) * 1
        data = pd.DataFrame({"day": days, "x": x, "y": rng.poisson(20 * rng.gamma(10, 0.1, 730) * 3.0**x)})
        term = cc.analyze(data, study).to_dict()["terms"][0]
        errors.append(np.log(term["upper"] / term["lower"]) / 3.92)
    assert np.mean(errors) == pytest.approx(np.sqrt((0.1 + 1 / 60) / 20 + (0.1 + 1 / 20) / 20 / 3.3), rel=0.1)


@pytest.mark.parametrize(("ratio", "shapes"), [(3, (10, 10)), (1.3, (100, 25))], ids=["busier", "more dispersed"])
def test_six_exposed_days_cover_the_truth(ratio, shapes):
    rng, day, covered = np.random.default_rng(0), np.arange(280), []
    study, x = cc.Study(**SERIES, exposure="x"), 1.0 * (day % 48 == 0)
    shape = np.where(x, shapes[1], shapes[0])
    for _ in range(500):
        cases = rng.poisson(100 * ratio**x * rng.gamma(shape, 1 / shape)).astype(float)
        layout = Series(case=day >= 0, count=cases, sets=day // 4, day=day)
        found = solve(Model(layout, x[:, None], (Column("x"),)), study).estimate(0)
        covered.append(found.lower < ratio < found.upper)
    assert 0.925 < np.mean(covered) < 0.975


@pytest.mark.parametrize("seed", range(3))
def test_a_skewed_exposure_under_heavy_weights_is_flagged_but_not_its_logarithm(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=10_000)
    case = rng.random(len(x)) < 1 / (1 + np.exp(4.3 - 0.2 * x))
    chance = np.where(case, 1, 0.1)
    drawn = pd.DataFrame({"x": x, "d": 1 * case, "w": 1 / chance})[rng.random(len(x)) < chance]
    fields = SHARED | {"sampling": "weighted", "weight": "w", "case": "d"}
    assert "its extreme values" in found(facts(drawn, **fields), "heavy_weights")
    assert not found(facts(drawn, **fields, forms={"x": "per doubling"}), "heavy_weights")
    assert not found(facts(drawn.assign(w=1), **fields), "heavy_weights")


@pytest.mark.parametrize("timed", [{}, {"time": "t"}])
def test_a_weighted_study_says_that_everyone_must_have_had_a_chance(timed):
    study = cc.Study(**SHARED, **timed, sampling="weighted", weight="w", case="d")
    result = cc.analyze(cohort(0, 0.3, rate=0.02, size=1000).assign(w=lambda rows: 3 - 2 * rows.d), study)
    assert "assumes that everyone in the cohort had some chance" in result.methods_text()
    assert any("caliper" in one["reason"] for one in result.to_dict()["assumptions"] if one["required"])
