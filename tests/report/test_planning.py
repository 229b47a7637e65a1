"""The wording of the planning reports follows the numbers."""

import pytest

from ccadvisor.api.planning import compare_designs, expected_ratios, power
from ccadvisor.study.scenario import Scenario

COHORT = {"population": "fixed", "durations": 4, "baseline_rate": 0.1, "hazard_ratio": 2, "exposed": 0.5}
WANING = {"durations": [1, 1, 1], "hazard_ratio": [0.1, 0.4, 0.9], "uptake_rate": [0.1, 0.9, 0.1], "exposed": 0.1}


def flat(result):
    return " ".join(str(result).replace("\n!", "\n").split())


def compare(target=None, **fields):
    return compare_designs(Scenario(**COHORT | fields), target=target, cases=200)


@pytest.mark.parametrize(
    ("target", "fields", "said", "unsaid"),
    [
        (None, {}, "estimates the incidence rate ratio provided the hazard ratio is constant", "risk ratio"),
        (None, {"recurrent": True}, "variance clustered on the person", "closed cohort of about"),
        (None, {"population": "dynamic", "time_unit": "years"}, "a dynamic population over 4 years", "cohort"),
        (None, WANING, "We expect the hazard ratio to change", "We will examine whether"),
        ("risk_ratio", {}, "A subcohort of 200 people", "hazard ratio"),
        ("risk_ratio", {"controls": 5}, "The whole cohort will serve", "subcohort"),
        ("risk_ratio", WANING, "approximate the risk ratio only as far as the outcome is rare", "subcohort"),
        ("odds_ratio", {"recurrent": True}, "at least one episode", "conditional"),
        (None, {"hazard_ratio": 1}, "We will fit", "power"),
    ],
)
def test_protocol_text(target, fields, said, unsaid):
    text = compare(target, **fields).protocol_text()
    assert said in text
    assert unsaid not in text
    assert "_" not in text


def test_a_recommendation_that_does_not_rank_first_is_explained():
    found = compare(**WANING)
    assert (found.recommended, found.designs[0].sampling) == ("risk_set", "density")
    assert "Unmatched density sampling comes closer to the rate ratio" in flat(found)
    assert "more than 5% from the rate ratio" in flat(found)


def test_what_is_undefined_is_shown_as_a_dash():
    assert "Risk ratio - Risk odds ratio" in flat(expected_ratios(Scenario(**COHORT, recurrent=True)))


def test_power_names_its_test_and_what_cannot_be_detected():
    text = flat(power("unmatched", exposed=0.01, cases=100, power=0.8))
    assert "No ratio below 1 can be detected" in text
    assert "95% Wald confidence interval from logistic regression" in text


def test_every_format_is_saved_and_the_unit_stays_text(tmp_path):
    paths = [tmp_path / f"plan.{suffix}" for suffix in ("html", "md", "docx", "tex", "pdf", "json", "txt")]
    compare(time_unit="<b>days</b>").save(*paths)
    assert all(path.stat().st_size > 1000 for path in paths)
    page = paths[0].read_text(encoding="utf-8")
    assert "&lt;b&gt;days" in page
    assert "<b>days" not in page
