import numpy as np
import pandas as pd
import pytest
from checking import STABLE, analyse, found
from simulation_assumptions import series, spells

import ccadvisor as cc

EXCHANGEABLE = "exchangeable_periods"


def run(make, seed=1, changes=None, **options):
    data, fields = make(np.random.default_rng(seed), **options)
    return analyse(data, **fields | (changes or {}))


@pytest.mark.parametrize("changes", [{}, {"time": None}])
def test_spells_are_found_and_the_ratio_beside_is_mantel_and_haenszels(changes):
    result = run(spells, staying=0.9, cases=2000, changes=changes)
    (table,) = [measure for measure in result.measures if measure.id == "two_by_two"]
    beside = result.checks.referents.pairwise.other
    assert result.verdict(EXCHANGEABLE) == "violated" and result.terms[0].ratio > 3.5
    assert beside.ratio == pytest.approx(table.values[0].value) and beside.lower < 3 < beside.upper


def test_independent_periods_are_supported_and_one_period_needs_nothing():
    result = run(spells, staying=0)
    assert result.verdict(EXCHANGEABLE) == "supported" and result.checks.referents.persistent is False
    assert EXCHANGEABLE not in [a.id for a in run(spells, staying=0.9, periods=1).assumptions]


@pytest.mark.parametrize("dates", [True, False])
def test_a_season_within_months_is_found_though_the_ratio_is_near_one(dates):
    for season, verdict in ((0, "supported"), (0.5, "violated")):
        data, fields = series(np.random.default_rng(1), season=season)
        result = analyse(data if dates else data.assign(t=(data.t - data.t.min()).dt.days), **fields)
        beside = result.checks.referents.trend.other
        assert result.verdict(EXCHANGEABLE) == verdict and beside.lower < 1.02 < beside.upper


@pytest.mark.parametrize("periods", [{}, {"period_breaks": ["2015-03-12", "2015-09-20"]}])
def test_periods_keep_each_window_whole(periods):
    data, fields = series(np.random.default_rng(1), years=1)
    data = data.assign(deaths=40, x=data.x + data.t.dt.dayofyear / 5)
    found = cc.analyze(data, cc.Study(case="case", exposure="x", **fields, **periods)).by_period()
    assert list(found.ratio) == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(("weekend", "lags"), [(3, range(7)), (3, (0, 3)), (1, range(7)), (3, (0, 7, 14))])
def test_a_weekly_pattern_in_both_exposure_and_onset_is_found(weekend, lags):
    rng, n = np.random.default_rng(1), 20_000
    day = rng.integers(20, 720, (n, 1)) - np.array(lags)
    off = day % 7 > 4
    x = rng.random(day.shape) < np.where(off, 0.5, 0.15)
    onset = rng.random(n) < 0.03 * 2.0 ** x[:, 0] * weekend ** off[:, 0]
    data = pd.DataFrame({"t": day[onset].ravel(), "x": x[onset].ravel()})
    data = data.assign(set=data.index // len(lags), case=data.index % len(lags) == 0)
    result = analyse(data, sampling="case_crossover", matched_set="set", time="t", units={"t": "days"})
    confounded = weekend > 1 and lags[1] != 7
    assert ("weekday_confounding" in found(result)) == confounded == (result.terms[0].lower > 2)
    assert not confounded or all(a.verdict != "supported" for a in result.assumptions if a.id == EXCHANGEABLE)


def test_days_counted_from_each_onset_have_no_day_of_the_week():
    rng, lags = np.random.default_rng(1), np.array([0, 1, 28])
    x = rng.random((2000, 3)) < np.where(lags < 7, 0.5, 0.2)  # exposure rises before onset, whatever the day
    data = pd.DataFrame({"t": np.tile(-lags, len(x)), "x": x.ravel()})
    data = data.assign(set=data.index // 3, case=data.index % 3 == 0)
    result = analyse(data, sampling="case_crossover", matched_set="set", time="t", units={"t": "days"})
    assert "weekday_confounding" not in found(result) and result.verdict(STABLE) == "violated"
