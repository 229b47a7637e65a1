"""Counter-matching and a stratified subcohort among the designs compared."""

import math
from statistics import NormalDist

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


def test_a_useless_surrogate_gives_the_variances_of_simple_sampling():
    source = Source.of(cc.Scenario(**FIELDS | {"baseline_rate": 1e-6}))
    pairs = DiscordantSets.of(surrogate.counter_matched_sets(source.risk_sets(), 1, 0.5, 0.5))
    cases = 0.18 / 1.08
    assert math.exp(pairs.log_ratio) == pytest.approx(1.8)
    assert pairs.variance == pytest.approx(1 / (cases * 0.9) + 1 / ((1 - cases) * 0.1), rel=1e-4)  # McNemar's


@pytest.mark.parametrize("accuracy", [0.5, 1])
def test_a_large_stratified_subcohort_has_the_power_of_woolfs_variance(accuracy):
    source, cases = Source.of(cc.Scenario(**FIELDS | {"baseline_rate": 1e-6, "hazard_ratio": 1.05})), 0.105 / 1.005
    woolf = 1 / cases + 1 / (1 - cases) + (1 / 0.1 + 1 / 0.9) * (accuracy < 1)  # a perfect surrogate counts the cohort
    expected = NormalDist().cdf(math.log(1.05) * math.sqrt(30_000 / woolf) - 1.96)
    subcohort = surrogate.stratified_subcohort(source, 1, accuracy, accuracy)
    assert subcohort.power(30_000, 1.96, 1) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("ratio", "exposed", "cases", "accuracy", "simulated"),
    [(0.4, 0.05, 150, (0.8, 0.9), 0.228), (3, 0.02, 40, (0.7, 0.95), 0.4)],
)
def test_a_stratified_subcohorts_power_holds_with_few_exposed_cases(ratio, exposed, cases, accuracy, simulated):
    # Each share is of 400 cohorts, drawn by the sampler and analysed.
    source = Source.of(cc.Scenario(**FIELDS | {"baseline_rate": 0.03, "hazard_ratio": ratio, "exposed": exposed}))
    power = surrogate.stratified_subcohort(source, 2, *accuracy).power(cases, 1.96, math.copysign(1, ratio - 1))
    assert power == pytest.approx(simulated, abs=0.04)


def test_only_what_the_scenario_allows_is_ranked():
    assert len(ranked(None)) == 5
    assert ranked(population="dynamic").keys() - ranked(None) == {"counter_matched"}
    with pytest.raises(cc.StudyError, match="first episodes"):
        ranked(recurrent=True)
