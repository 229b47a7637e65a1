import json
from pathlib import Path

import pytest

from ccadvisor.api.planning import compare_designs, expected_ratios, power
from ccadvisor.errors import StudyError
from ccadvisor.study.scenario import Scenario

SIMULATED = json.loads((Path(__file__).parents[1] / "reference" / "power_simulation.json").read_text())
COHORT = {"population": "fixed", "durations": 4, "baseline_rate": 0.1, "hazard_ratio": 2, "exposed": 0.5}


def compare(target=None, cases=150, **fields):
    return compare_designs(Scenario(**COHORT | fields), target=target, cases=cases)


def by_scheme(comparison, field):
    return {design.sampling: getattr(design, field) for design in comparison.designs}


@pytest.mark.parametrize(
    ("fields", "situation", "target", "scheme"),
    [
        ({"baseline_rate": 0.001}, "A", "rate_ratio", "risk_set"),
        ({}, "B", "rate_ratio", "risk_set"),
        ({"baseline_rate": 0.2, "hazard_ratio": 0, "affected_fraction": 0.8}, "C", "risk_ratio", "case_cohort"),
        ({"affected_fraction": 0.5}, "D", "rate_ratio", "risk_set"),
        ({"recurrent": True}, "E", "rate_ratio", "risk_set"),
    ],
)
def test_the_five_situations_of_rodrigues_and_kirkwood(fields, situation, target, scheme):
    found = compare(**fields)
    assert (found.situation.situation, found.target, found.recommended) == (situation, target, scheme)
    assert found.designs[0].sampling == scheme
    assert all(by_scheme(found, "within_tolerance").values()) == (situation == "A")


def test_partial_protection_of_some_is_none_of_the_five():
    assert compare(hazard_ratio=0.3, affected_fraction=0.5).situation is None


@pytest.mark.parametrize(
    ("target", "scheme"), [("rate_ratio", "risk_set"), ("risk_ratio", "case_cohort"), ("odds_ratio", "cumulative")]
)
def test_each_measure_has_its_own_unbiased_scheme(target, scheme):
    found = compare(target)
    best = found.designs[0]
    assert (found.recommended, best.sampling, best.estimates) == (scheme, scheme, target)
    assert best.bias == pytest.approx(0, abs=1e-9)


def test_biased_schemes_rank_by_bias_whatever_their_power():
    found = compare()
    assert [design.sampling for design in found.designs[-2:]] == ["case_cohort", "cumulative"]
    assert [design.bias for design in found.designs[-2:]] == pytest.approx([1.67 / 2 - 1, 2.49 / 2 - 1], abs=0.003)
    assert found.designs[-1].power > found.designs[0].power


def test_a_rate_ratio_confounded_by_time_is_not_the_target():
    wave = {"durations": [1, 1], "baseline_rate": [0.05, 0.005], "exposed": [0.1, 0.8], "hazard_ratio": 0.5}
    found = compare(population="dynamic", **wave)
    assert found.true_value == pytest.approx(0.5)
    assert found.designs[0].sampling == "risk_set"
    assert by_scheme(found, "estimates")["density"] == "crude_rate_ratio"
    assert by_scheme(found, "bias")["density"] < -0.5


def test_uptake_rules_out_controls_drawn_at_the_start():
    found = compare("risk_ratio", baseline_rate=0.002, exposed=0.1, uptake_rate=0.3)
    assert (found.usual_choice, found.recommended) == ("case_cohort", "risk_set")
    assert by_scheme(found, "estimates")["case_cohort"] == "none"


def test_a_cohort_cannot_supply_more_controls_than_it_has():
    found = compare(controls=5)
    risk = (found.ratios.risk_exposed + found.ratios.risk_unexposed) / 2
    controls = by_scheme(found, "controls")
    assert [controls[name] for name in ("risk_set", "case_cohort", "cumulative")] == pytest.approx(
        [5, 1 / risk, 1 / risk - 1]
    )


@pytest.mark.parametrize("row", SIMULATED["comparisons"])
def test_power_is_within_three_points_of_simulation(row):
    found = compare_designs(Scenario(**row["scenario"]), cases=row["cases"])
    assert by_scheme(found, "power") == pytest.approx(row["simulated"], abs=0.03)


def test_in_steady_state_power_is_that_of_the_plain_designs():
    found = by_scheme(compare(population="dynamic", hazard_ratio=1.4, cases=400, controls=2), "power")
    for scheme, design in (("risk_set", "matched"), ("density", "unmatched"), ("cumulative", "unmatched")):
        assert found[scheme] == pytest.approx(power(design, exposed=0.5, ratio=1.4, cases=400, controls=2).power)


def test_with_no_association_there_is_no_power():
    assert set(by_scheme(compare(hazard_ratio=1), "power").values()) == {None}


def test_drift_is_the_calculator_at_shorter_follow_up():
    fields = {"durations": [1, 1, 1], "baseline_rate": [0, 0.2, 0.1], "hazard_ratio": [1, 2, 3]}
    drift = {round(point.follow_up, 6): point for point in compare(**fields).drift}
    assert min(drift) == 1.1  # there are no cases before then
    shorter = expected_ratios(Scenario(**COHORT | {"durations": [1, 0.5], "baseline_rate": [0, 0.2]}))
    for name, value in drift[1.5].model_dump(exclude={"follow_up"}).items():
        assert value == pytest.approx(getattr(shorter, name))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "risk_ratio", "population": "dynamic"}, "dynamic population"),
        ({"target": "odds_ratio", "population": "dynamic"}, "dynamic population"),
        ({"target": "risk_ratio", "recurrent": True}, "recurrent"),
        ({"target": "risk ration"}, "Did you mean 'risk_ratio'"),
        ({"hazard_ratio": 0}, "zero or infinite"),
        ({"cases": None}, "'cases' is required"),
    ],
)
def test_a_question_without_an_answer_is_refused(arguments, message):
    with pytest.raises(StudyError, match=message):
        compare(**arguments)


def test_the_report_qualifies_a_stratified_subcohorts_power():
    comparison = compare_designs(Scenario(**COHORT), cases=150, sensitivity=0.6, specificity=0.99)
    assert "its power is partly owed to that" in " ".join(str(comparison).split())
