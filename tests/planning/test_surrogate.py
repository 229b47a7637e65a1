"""Counter-matching and a stratified subcohort among the designs compared."""

import math

import pytest

import ccadvisor as cc
from ccadvisor.planning import surrogate
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.matched_power import DiscordantSets

FIELDS = {"population": "fixed", "durations": 1, "baseline_rate": 0.05, "hazard_ratio": 1.8, "exposed": 0.1}


def ranked(accuracy=0.9, **changes):
    comparison = cc.compare_designs(
        cc.Scenario(**FIELDS | changes), cases=120, sensitivity=accuracy, specificity=accuracy
    )
    return {design.sampling: design for design in comparison.designs}


def test_power_is_that_of_drawing_and_analysing_the_samples():
    # 400 simulated cohorts, each drawn by the samplers and analysed, gave these shares.
    designs = ranked()
    assert [designs[name].power for name in ("counter_matched", "stratified_subcohort")] == pytest.approx(
        [0.53, 0.515], abs=0.04
    )
    assert [designs[name].odds_ratio for name in ("counter_matched", "stratified_subcohort")] == pytest.approx(
        [1.8] * 2
    )


@pytest.mark.parametrize("controls", [1, 2, 3])
def test_a_perfect_surrogate_gives_the_cohorts_variance(controls):
    source = Source.of(cc.Scenario(**FIELDS))
    whole = DiscordantSets.of(source.risk_sets()).variance
    sets = surrogate.counter_matched_sets(source.risk_sets(), controls, 1, 1)
    assert DiscordantSets.of(sets).variance == pytest.approx(whole)
    assert surrogate.stratified_subcohort(source, controls, 1, 1).variance == pytest.approx(whole)


def test_a_useless_surrogate_gives_the_variances_of_simple_sampling():
    source = Source.of(cc.Scenario(**FIELDS | {"baseline_rate": 1e-6}))
    pairs = DiscordantSets.of(surrogate.counter_matched_sets(source.risk_sets(), 1, 0.5, 0.5))
    cases = 0.18 / 1.08
    assert math.exp(pairs.log_ratio) == pytest.approx(1.8)
    assert pairs.variance == pytest.approx(1 / (cases * 0.9) + 1 / ((1 - cases) * 0.1), rel=1e-4)  # McNemar's
    woolf = 1 / cases + 1 / (1 - cases) + 1 / 0.1 + 1 / 0.9
    assert surrogate.stratified_subcohort(source, 1, 0.5, 0.5).variance == pytest.approx(woolf, rel=1e-4)


def test_only_what_the_scenario_allows_is_ranked():
    assert len(ranked(None)) == 5
    assert ranked(population="dynamic").keys() - ranked(None) == {"counter_matched"}
    with pytest.raises(cc.StudyError, match="first episodes"):
        ranked(recurrent=True)
