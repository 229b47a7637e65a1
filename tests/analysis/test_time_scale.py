import numpy as np
import pandas as pd
import pytest
from checking import analyse, cohort, evidence, found, nested
from derived import measures, numbers

import ccadvisor as cc
from ccadvisor.analysis.time_scale import starts_at_zero

COHORT = {"population": "fixed", "sampling": "full_cohort", "case": "case", "exposure": "x", "time": "t"}
SETS = COHORT | {"sampling": "risk_set", "matched_set": "set", "at_risk": "n", "case_fraction": 1}
ABSOLUTE = {"absolute_risks", "absolute_rates", "person_time_rate_ratio"}
RISK = -np.expm1(-0.2)


def given(data, **fields):
    return {id for id, measure in measures(data, **fields).items() if measure["values"]} & ABSOLUTE


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (np.linspace(0.01, 10, 500), True),
        (np.linspace(0.6, 10, 20), True),
        (np.repeat(np.arange(1.0, 6), 100), True),
        (np.repeat(np.arange(4.0, 41), 30), False),
        (np.linspace(40, 80, 500), False),
        (np.repeat(np.arange(2010.0, 2015), 100), False),
    ],
)
def test_whether_times_start_at_zero(times, expected):
    assert starts_at_zero(times) == expected


@pytest.mark.parametrize(("origin", "scale"), [(2010, None), (12, None), (50, "age")])
def test_years_weeks_and_ages_are_not_time_since_entry(origin, scale):
    people = cohort(4000)
    assert given(people, **COHORT) == ABSOLUTE
    assert given(people.assign(t=people.t + origin), **COHORT, time_scale=scale) == set()


def test_what_is_withheld_names_the_field_that_would_supply_it():
    people = cohort().assign(t=lambda d: d.t + 2010)
    assert all("Give time_scale" in entry.reason for entry in analyse(people, **COHORT).withheld[:3])
    assert "age_without_entry" in found(analyse(people, **COHORT, time_scale="age"))


def test_ages_give_the_risk_since_each_persons_entry():
    people = cohort(20_000).assign(start=np.random.default_rng(1).integers(40, 70, 20_000))
    assert given(people.assign(t=people.start + people.t), **COHORT, entry="start") == ABSOLUTE - {"absolute_risks"}
    people = people.assign(t=people.start + np.ceil(people.t))
    assert given(people, **COHORT, entry="start") == set()  # whole years overstate the person-time
    risks = measures(people, **COHORT, entry="start", time_scale="age")["absolute_risks"]
    assert numbers(risks)[0] == pytest.approx(RISK, rel=0.05)


def test_late_entry_on_the_scale_of_follow_up_is_left_truncation():
    people = cohort(40_000).assign(start=np.random.default_rng(1).uniform(-0.3, 0.8, 40_000).clip(0)).query("start < t")
    risks = measures(people, **COHORT, entry="start", time_scale="follow_up")["absolute_risks"]
    assert numbers(risks)[0] == pytest.approx(RISK, rel=0.05)


def test_risk_sets_by_age_give_rates_but_no_risks():
    sets = nested(cohort(2000)).assign(t=lambda d: d.t + 50)
    for scale in ("age", None):
        assert given(sets, **SETS, time_scale=scale) == ABSOLUTE - {"absolute_risks"}
    assert given(sets, **SETS, time_scale="calendar") == ABSOLUTE


def test_dates_are_calendar_time_and_every_verdict_names_its_scale():
    sets = nested(cohort(2000))
    dated = sets.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta((365 * sets.t).round(), "D"))
    for data, scale, name in ((dated, None, "calendar time"), (sets, "follow_up", "time since entry")):
        result = analyse(data, **SETS, time_scale=scale)
        assert all(name in evidence(result, id) for id in ("constant_hazard_ratio", "stable_exposure_prevalence"))
    limitations = cc.analyze(dated, cc.Study(**SETS, vaccine=True)).limitations_text()
    assert "calendar time, which cannot rule out waning with time since vaccination" in limitations
    with pytest.raises(cc.StudyError, match="holds dates"):
        analyse(dated, **SETS, time_scale="age")
