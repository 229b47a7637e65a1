import numpy as np
import pytest
from checking import analyse, cohort, found, nested
from simulation_assumptions import dying

import ccadvisor as cc

COMPETING = "no_competing_events"


def run(deaths, nested, **changes):
    data, fields = dying(np.random.default_rng(1), deaths, nested)
    return cc.analyze(data, cc.Study(case="case", exposure="x", **fields | changes))


def verdict(result):
    return result.checklist().set_index("id").verdict[COMPETING]


@pytest.mark.parametrize(
    ("deaths", "sampled", "expected"),
    [
        ((0.002, 0.002), False, "supported"),
        ((0.002, 0.002), True, "inconclusive"),
        ((0.04, 0.2), False, "violated"),
        ((0.04, 0.2), True, "violated"),
    ],
)
def test_verdicts(deaths, sampled, expected):
    result = run(deaths, sampled)
    assert verdict(result) == expected
    assert ("competing events" in result.limitations_text()) == (expected != "supported")


@pytest.mark.parametrize("sampled", [False, True])
def test_no_measure_turns_rates_into_risks_when_exposure_kills(sampled):
    def given(deaths):
        return {
            m["id"] for m in run(deaths, sampled, target=None, baseline_risk=0.03).to_dict()["measures"] if m["values"]
        }

    risks = {"absolute_risks", "risk_ratio", "attributable_fraction"}
    assert risks <= given((0.002, 0.002)) and not risks & given((0.04, 0.2))


def test_cases_leaving_are_not_taken_for_deaths():
    data = nested(cohort(3000, rate=0.3, ratio=4))
    fields = {"sampling": "risk_set", "matched_set": "set", "time": "t", "target": "risk_ratio"}
    known, unknown = analyse(data, **fields, at_risk="n", case_fraction=1), analyse(data, **fields)
    assert known.verdict("stable_exposure_prevalence") == "violated" and known.verdict(COMPETING) == "inconclusive"
    assert (
        unknown.verdict(COMPETING) == "inconclusive"
        and "outcome was common" in found(unknown)["exposure_drift"].message
    )
