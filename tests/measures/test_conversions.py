import numpy as np
import pandas as pd
import pytest
from derived import close, numbers, of_sample, of_table, refused
from reference.measures_simulation import measures


def test_effectiveness_is_one_minus_the_ratio_with_its_limits_swapped():
    found = of_table(20, 80, 50, 50, vaccine=True, confidence=0.9)["vaccine_effectiveness"]
    reach = np.exp(1.644854 * np.sqrt(1 / 20 + 1 / 80 + 2 / 50))
    assert numbers(found) == close([0.75, 1 - 0.25 * reach, 1 - 0.25 / reach])
    assert "75.0% (90% CI" in found["finding"] and "rare_disease" in found["inherits"]


def test_periods_lead_when_protection_wanes():
    found = of_sample("vaccine")["vaccine_effectiveness"]
    assert found["values"][-1]["label"] == "Overall, a weighted average"
    assert found["values"][0]["value"] > found["values"][-1]["value"] > found["values"][2]["value"]


@pytest.mark.parametrize(
    ("fields", "risk_ratio"),
    [({"risk": 0.02}, 4), ({"risk": 0.4}, 2), ({"risk": 0.4, "sampling": "density"}, 0.75 / (1 - 0.5**0.5))],
)
def test_e_value_minds_the_measure_and_the_risk(fields, risk_ratio):
    for cells in ((80, 20, 50, 50), (20, 80, 50, 50)):
        found = of_table(*cells, **fields)["e_value"]
        assert numbers(found)[0] == close(risk_ratio + np.sqrt(risk_ratio * (risk_ratio - 1)))
        assert 1 < numbers(found, 1)[0] < numbers(found)[0]


def test_e_value_of_an_interval_that_includes_one():
    assert numbers(of_table(11, 9, 10, 10, risk=0.01)["e_value"], 1)[0] == 1


def test_risk_ratio_from_a_baseline_risk():
    assert numbers(of_table(80, 20, 50, 50, baseline_risk=0.2)["risk_ratio"])[0] == close(0.5 / 0.2)
    from_rates = of_table(80, 20, 50, 50, baseline_risk=0.2, sampling="density")["risk_ratio"]
    assert numbers(from_rates)[0] == close((1 - 0.8**4) / 0.2)
    assert refused(of_table(80, 20, 50, 50, baseline_risk=0.2, sampling="full_cohort")["risk_ratio"], "already")


@pytest.mark.parametrize("sampling", ["cumulative", "full_cohort"])
def test_incidence_ratio_divides_the_prevalence_odds_ratio(sampling):
    found = of_table(80, 20, 50, 50, cases="prevalent", duration_ratio=2, sampling=sampling)["incidence_ratio"]
    assert numbers(found)[:2] == close([2, 2 / np.exp(1.959964 * np.sqrt(1 / 20 + 1 / 80 + 2 / 50))])
    assert "steady_state" in found["inherits"] and "equal_duration" not in found["inherits"]


def test_durations_are_not_applied_when_the_exposed_are_the_reference():
    table = pd.DataFrame({"case": [1, 1, 0, 0], "x": ["yes", "no"] * 2, "n": [400, 600, 200, 800]})
    fields = {"population": "dynamic", "sampling": "density", "cases": "prevalent", "count": "n", "duration_ratio": 2}
    usual, reversed_ = (
        measures(table, case="case", exposure="x", reference={"x": level}, **fields)["incidence_ratio"]
        for level in ("no", "yes")
    )
    assert usual["values"][0]["value"] == pytest.approx(4 / 3) and refused(reversed_, "which way round")
