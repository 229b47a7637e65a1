"""Power against R's epiR, against stored simulations of whole studies, and against sums done here by hand."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, multinomial

from ccadvisor.api.planning import power
from ccadvisor.errors import StudyError
from ccadvisor.planning.power import Planner
from ccadvisor.study.plans import PowerQuestion

REFERENCE = Path(__file__).parents[1] / "reference"
EPIR = json.loads((REFERENCE / "power_epir.json").read_text())["rows"]
SIMULATED = json.loads((REFERENCE / "power_simulation.json").read_text())["power"]
Z = 1.959963984540054


def planner(**fields):
    """The calculation without the table of other numbers of controls."""
    question = PowerQuestion(**fields)
    return Planner(question, question.controls)


def asked_of_r(row, **fields):
    return planner(**{name: row[name] for name in ("design", "exposed", "ratio", "controls", "correlation")} | fields)


@pytest.mark.parametrize("row", SIMULATED, ids=lambda row: "-".join(map(str, row["question"].values())))
def test_power_is_within_three_points_of_simulated_studies(row):
    assert planner(**row["question"], cases=row["cases"]).size().power == pytest.approx(row["simulated"], abs=0.03)


def test_the_formula_figures_equal_epir():
    rows = [row for row in EPIR if not row["correlation"] and (row["design"] == "matched" or row["controls"] == 1)]
    assert len(rows) == 45
    for row in rows:
        score = asked_of_r(row, cases=150).score(row["ratio"])
        assert score.cases(0.8, Z) == pytest.approx(row["cases_for_80"], rel=1e-6)
        assert score.power(150, Z) == pytest.approx(row["power_with_150"], abs=1e-6)


def test_with_several_unmatched_controls_epir_answers_for_several_cases_to_a_control():
    rows = [row for row in EPIR if row["design"] == "unmatched" and row["controls"] == 4]
    assert len(rows) == 15
    for row in rows:
        reversed_roles = asked_of_r(row, cases=150, controls=1 / 4).score(row["ratio"])
        assert reversed_roles.cases(0.8, Z) / 4 == pytest.approx(row["cases_for_80"], rel=1e-6)


def test_with_a_correlation_epir_asks_for_fewer_cases_than_the_conditional_odds_ratio_needs():
    for row in (row for row in EPIR if row["correlation"]):
        assert 1 < asked_of_r(row, cases=150).score(row["ratio"]).cases(0.8, Z) / row["cases_for_80"] < 1.15


def test_with_ample_counts_the_cases_needed_are_those_of_epir():
    for row in EPIR:
        if row["exposed"] == 0.3 and row["ratio"] == 1.5 and (row["design"] == "matched" or row["controls"] == 1):
            assert asked_of_r(row, power=0.8).size().cases == pytest.approx(row["cases_for_80"], rel=0.015)


def test_unmatched_power_is_the_sum_over_all_tables():
    a, b = np.meshgrid(np.arange(1, 80), np.arange(1, 160))
    excludes = np.log(a * (160 - b) / (b * (80 - a))) > Z * np.sqrt(1 / a + 1 / (80 - a) + 1 / b + 1 / (160 - b))
    expected = (binom.pmf(a, 80, 4 / 7) * binom.pmf(b, 160, 0.4))[excludes].sum()
    assert power("unmatched", exposed=0.4, ratio=2, cases=80, controls=2).power == pytest.approx(expected, abs=1e-7)


def test_power_of_pairs_is_the_sum_over_all_discordant_counts():
    chances = [4 / 7 * 0.6, 3 / 7 * 0.4, 4 / 7 * 0.4 + 3 / 7 * 0.6]
    counts = [(u, v, 100 - u - v) for u in range(1, 100) for v in range(1, 101 - u)]
    excluding = [(u, v, rest) for u, v, rest in counts if np.log(u / v) > Z * np.sqrt(1 / u + 1 / v)]
    expected = multinomial.pmf(excluding, 100, chances).sum()
    assert planner(design="matched", exposed=0.4, ratio=2, cases=100).size().power == pytest.approx(expected, abs=1e-6)


DESIGNS = [
    {"design": "unmatched", "controls": 1.5},
    {"design": "matched", "controls": 3, "correlation": 0.2},
    {"design": "nested", "controls": 2, "baseline_risk": 0.1},
    {"design": "case_cohort", "baseline_risk": 0.1},
    {"design": "case_cohort", "baseline_risk": 0.1, "target": "risk_ratio"},
]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("ratio", "side"), [(1.5, "ratio"), (0.6, "protective_ratio")])
def test_the_three_questions_agree_with_each_other(design, ratio, side):
    shared = design | {"exposed": 0.25}
    cases = planner(**shared, ratio=ratio, power=0.9).size().cases
    fewer, enough = (planner(**shared, ratio=ratio, cases=n).size().power for n in (cases - 1, cases))
    assert fewer < 0.9 <= enough
    assert getattr(planner(**shared, cases=cases, power=0.9).size(), side) == pytest.approx(ratio, rel=0.005)


@pytest.mark.parametrize(
    ("cohort", "plain"),
    [
        ({"design": "nested"}, "matched"),
        ({"design": "case_cohort"}, "unmatched"),
        ({"design": "case_cohort", "target": "risk_ratio"}, "unmatched"),
    ],
)
def test_a_rare_outcome_in_a_cohort_gives_the_plain_design(cohort, plain):
    shared = {"exposed": 0.3, "ratio": 1.2, "cases": 1200, "controls": 3}
    found = planner(**cohort, **shared, baseline_risk=1e-6).size().power
    assert found == pytest.approx(planner(design=plain, **shared).size().power, abs=0.002)


def test_near_the_null_m_controls_are_m_over_m_plus_one_as_efficient_as_any_number():
    found = power("unmatched", exposed=0.5, ratio=1.1, power=0.8).by_controls
    assert all(more.cases < fewer.cases for fewer, more in pairwise(found))
    assert [size.cases / found[0].cases for size in found] == pytest.approx(
        [(m + 1) / (2 * m) for m in range(1, 9)], rel=0.005
    )


def test_a_subcohort_stops_growing_at_the_whole_cohort():
    found = power("case_cohort", exposed=0.5, ratio=2, cases=60, baseline_risk=0.2, target="risk_ratio", controls=6)
    assert found.total_controls == found.cohort_size == 200
    assert len({size.power for size in found.by_controls if size.controls >= 4}) == 1


def test_too_few_exposed_controls_leave_no_protective_ratio_detectable():
    found = planner(design="unmatched", exposed=0.01, cases=100, power=0.8).size()
    assert found.protective_ratio is None
    assert found.ratio > 5


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"cases": 100}, "all three were given"),
        ({"power": None}, "only ratio was given"),
        ({"ratio": 1}, "no association"),
        ({"ratio": 1 + 1e-9}, "No study of up to"),
        ({"ratio": None, "cases": 2}, "no ratio can be detected"),
        ({"power": 80}, "such as 0.8"),
        ({"power": 0.02}, "false alarm"),
        ({"exposed": 30}, "0 to 1"),
        ({"design": "matched", "controls": 1.5}, "whole number"),
        ({"design": "mached"}, "Did you mean 'matched'"),
        ({"correlation": 0.2}, "correlation does not apply"),
        ({"baseline_risk": 0.2}, "baseline_risk does not apply"),
        ({"design": "case_base", "target": "risk_ratio", "baseline_risk": 0.6}, "risk of 1 or more"),
    ],
)
def test_bad_questions_are_refused(fields, message):
    with pytest.raises(StudyError, match=message):
        power(**{"design": "unmatched", "exposed": 0.3, "ratio": 2, "power": 0.8} | fields)
