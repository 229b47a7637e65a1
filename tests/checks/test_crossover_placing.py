"""What each placing of a case's control periods can show, in studies whose true ratio is known."""

import numpy as np
import pandas as pd
import pytest
from checking import STABLE, analyse, found
from scipy.signal import lfilter
from scipy.special import expit

import ccadvisor as cc

FIELDS = {"population": "dynamic", "sampling": "case_crossover", "matched_set": "set", "time": "t"}
EXCHANGEABLE = "exchangeable_periods"


def study(x, time, unit="D", **fields):
    sets, size = x.shape
    data = pd.DataFrame({"x": 1 * x.ravel(), "t": pd.Timestamp("2015-01-01") + pd.to_timedelta(time.ravel(), unit)})
    data = data.assign(set=np.repeat(range(sets), size), case=data.index % size == 0)
    return cc.analyze(data, cc.Study(case="case", exposure="x", **FIELDS | fields))


def ageing(lags, slope, n=5000, **fields):
    rng, lags = np.random.default_rng(1), np.array(lags)
    x = rng.random((n, len(lags))) < expit(rng.normal(-0.5, 0.7, (n, 1)) - slope * lags)
    return study(x, rng.integers(0, 1500, (n, 1)) - lags, **fields)


def test_a_trend_within_people_is_carried_on_to_onset():
    result = ageing((0, 28, 56, 84), 0.006, n=20_000)
    check = result._facts.checks.prevalence
    assert (result._facts.verdict(STABLE), check.compared) == ("violated", "lags")
    assert np.log(check.departure.ratio) == pytest.approx(0.006 * 56, abs=0.06)  # three standard errors
    assert result._facts.verdict(EXCHANGEABLE) != "supported" and "extrapolated to onset" in result.results_text()


def test_steady_people_are_supported():
    assert ageing((0, 7, 14, 21, 28, 35, 42), 0, n=10_000)._facts.verdict(STABLE) == "supported"


@pytest.mark.parametrize("series", [{}, {"prevalence_series": (0.3, 0.3)}])
def test_a_single_earlier_period_leaves_a_stated_assumption(series):
    result = ageing((0, 56), 0.006, **series)
    assert result._facts.verdict(STABLE) == "inconclusive"
    assert "A single control period cannot show" in result.limitations_text()


def test_a_true_effect_of_exposure_in_spells_is_no_trend():
    rng, n = np.random.default_rng(1), 10_000
    history = [rng.random(n) < 0.6 / 1.4]  # a fifth are exposed, and exposure triples the rate
    for _ in range(3):
        history.append(rng.random(n) < np.where(history[-1], 0.68, 0.08))
    result = study(np.column_stack(history), rng.integers(0, 1500, (n, 1)) - 7 * np.arange(4))
    assert result._facts.verdict(STABLE) != "violated"


@pytest.mark.parametrize(
    ("cycle", "lag", "unit", "compared"), [(365, 56, "D", "onsets"), (24, 4, "h", "hours")], ids=["year", "day"]
)
@pytest.mark.parametrize(("peak", "ratio", "verdict"), [(1.5, 1, "violated"), (0, 3, "supported")])
def test_a_cycle_does_not_cancel_between_the_two_sides(cycle, lag, unit, compared, peak, ratio, verdict):
    rng = np.random.default_rng(1)
    time = rng.integers(0, 1460 * (24 if unit == "h" else 1), (30_000, 1)) + np.array([0, -lag, lag])
    wave = np.cos(2 * np.pi * time / cycle)
    x = rng.random(time.shape) < expit(wave - 1)
    rate = np.exp(peak * wave[:, 0]) * ratio ** x[:, 0]
    ill = rng.random(len(x)) < rate / rate.max()
    result = study(x[ill], time[ill], unit)
    assert result._facts.verdict(STABLE) == verdict
    if peak:
        assert (
            result._facts.checks.prevalence.compared == compared and result._facts.verdict(EXCHANGEABLE) != "supported"
        )


@pytest.mark.parametrize(("gap", "drawn"), [(0, None), (0, 4), (3, None), (6, 4)])
def test_leaving_out_the_days_next_to_onset_gives_overlap_bias(gap, drawn):
    rng, listed = np.random.default_rng(1), []
    for day in range(360):
        others = [other for other in range(day // 30 * 30, day // 30 * 30 + 30) if abs(other - day) > gap]
        listed += [(day, other, other == day) for other in (day, *rng.permutation(others)[:drawn])]
    data = pd.DataFrame(listed, columns=["set", "t", "case"])
    result = analyse(data.assign(x=rng.normal(size=360)[data.t]), **FIELDS)
    assert ("overlap_bias" in found(result)) == (gap > 0)


def test_steady_series_of_several_places_seldom_pass_for_a_trend():
    violated = 0
    for rng in map(np.random.default_rng, range(8)):
        levels = lfilter([1], [1, -0.7], rng.normal(size=(3, 800)))
        t = rng.integers(30, 760, (5000, 1)) - [0, 7]
        data = pd.DataFrame({"t": t.ravel(), "x": levels[rng.integers(0, 3, (5000, 1)), t].ravel()})
        data = data.assign(set=data.index // 2, case=data.index % 2 == 0)
        result = analyse(data, sampling="case_crossover", matched_set="set", time="t")
        violated += result.verdict("stable_exposure_prevalence") == "violated"
    assert violated <= 2
