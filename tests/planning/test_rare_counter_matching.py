"""Counter-matching's power where an exposed case is very unlikely."""

import pytest

import ccadvisor as cc


@pytest.mark.parametrize("population", ["fixed", "dynamic"])
@pytest.mark.parametrize("cases", [2, 10])
def test_power_is_no_more_than_the_chance_of_an_exposed_case(population, cases):
    scenario = cc.Scenario(population=population, durations=4, baseline_rate=0.01, hazard_ratio=2, exposed=1e-4)
    found = cc.compare_designs(scenario, target="rate_ratio", cases=cases, sensitivity=0.99, specificity=0.9999)
    power = next(one["power"] for one in found.to_dict()["designs"] if one["sampling"] == "counter_matched")
    assert power <= cases * 2e-4 + 0.001  # the margin is for the error of the draws
