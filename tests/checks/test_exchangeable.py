import numpy as np
import pytest
from checking import analyse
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
