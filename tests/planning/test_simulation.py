import numpy as np
import pandas as pd
import pytest

from ccadvisor.api.planning import expected_ratios, simulate
from ccadvisor.api.sampling import sample_risk_sets
from ccadvisor.errors import StudyError
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort, Sets
from ccadvisor.study.scenario import Scenario

COMMON = {"durations": [1, 2, 1], "baseline_rate": [0.1, 0.05, 0.2], "hazard_ratio": [0.5, 2, 4], "exposed": 0.3}
KINDS = {
    "fixed": {"population": "fixed"},
    "uptake": {"population": "fixed", "exposed": 0, "uptake_rate": [0.5, 0, 0.8], "affected_fraction": 0.6},
    "all_or_nothing": {"population": "fixed", "hazard_ratio": 0, "affected_fraction": 0.7},
    "recurrent": {"population": "fixed", "recurrent": True, "uptake_rate": 0.2, "affected_fraction": 0.5},
    "pause": {"population": "fixed", "baseline_rate": [0.3, 0, 0.3]},
    "dynamic": {"population": "dynamic", "exposed": [0.1, 0.7, 0.3], "turnover_rate": 0.3, "affected_fraction": 0.5},
    "dynamic_uptake": {"population": "dynamic", "uptake_rate": 0.3, "recurrent": True},
    "functions": {"population": "dynamic", "exposed": lambda t: 0.4 + 0.3 * np.sin(2 * t), "hazard_ratio": np.exp},
}
KINDS["functions"] |= {"baseline_rate": 0.02}
SIZE = 60_000


@pytest.fixture(scope="module", params=KINDS)
def simulated(request):
    scenario = Scenario(**COMMON | KINDS[request.param])
    return scenario, simulate(scenario, size=SIZE, seed=1)


def test_cases_and_person_time_match_the_calculator_in_every_interval(simulated):
    scenario, rows = simulated
    for interval in expected_ratios(scenario).intervals:
        for exposed, expected in enumerate((interval.unexposed, interval.exposed)):
            group = rows[rows.exposed == exposed]
            time = (group.time.clip(upper=interval.end) - group.entry.clip(lower=interval.start)).clip(lower=0).sum()
            cases = group.case[group.time.between(interval.start, interval.end)].sum()
            assert time / SIZE == pytest.approx(expected.person_time, abs=0.015)
            assert cases == pytest.approx(SIZE * expected.cases, abs=4.5 * (SIZE * expected.cases) ** 0.5)


def test_each_persons_rows_follow_on_and_end_as_the_scenario_says(simulated):
    scenario, rows = simulated
    assert list(rows) == ["person", "entry", "time", "case", "exposed"]
    assert (rows.entry < rows.time).all()
    assert rows.person.is_monotonic_increasing
    continues = rows.person == rows.person.shift(-1)
    assert (rows.time == rows.entry.shift(-1))[continues].all()
    assert rows.case[continues].any() == scenario.recurrent
    assert (rows.entry == 0).sum() == SIZE
    if scenario.population == "fixed":
        assert rows.person.nunique() == SIZE
        assert ((rows.time == 4) | (rows.case == 1))[~continues].all()
    else:
        assert ((rows.entry < 2.5) & (rows.time >= 2.5)).sum() == SIZE


def test_turnover_and_cases_bring_newcomers():
    scenario = Scenario(population="dynamic", turnover_rate=0.25, **COMMON)
    rows = simulate(scenario, size=20_000, seed=2)
    assert rows.person.nunique() - rows.case.sum() == pytest.approx(20_000 * (1 + 0.25 * 4), rel=0.015)


def test_a_rehearsed_study_reaches_the_calculated_limits():
    scenario = Scenario(**COMMON | KINDS["uptake"], controls=3)
    rows, limits = simulate(scenario, size=40_000, seed=3), expected_ratios(scenario)
    drawn = sample_risk_sets(rows, person="person", time="time", case="case", entry="entry", controls=3, seed=4)
    nested = Sets(case=drawn.is_case.to_numpy(bool), sets=pd.factorize(drawn.matched_set)[0])
    full = Cohort(case=rows.case.to_numpy(bool), time=rows.time.to_numpy(), entry=rows.entry.to_numpy())
    for layout, data, limit in ((nested, drawn, limits.matched_odds_ratio), (full, rows, limits.cox_hazard_ratio)):
        fitted = fit(layout, data[["exposed"]].to_numpy(float))
        assert fitted.coef[0] == pytest.approx(np.log(limit), abs=3 * fitted.cov[0, 0] ** 0.5)


def test_the_seed_fixes_the_cohort():
    scenario = Scenario(**COMMON | KINDS["dynamic"])
    first, again, other = (simulate(scenario, size=50, seed=seed) for seed in (5, 5, 6))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"size": 0}, "size"), ({"size": 2.5}, "size"), ({"size": 9, "seed": -1}, "seed"), ({"size": 10**12}, "limit")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(StudyError, match=message):
        simulate(Scenario(population="fixed", **COMMON), **options)
