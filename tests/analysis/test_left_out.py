"""Risks in the source population do not depend on which rows the model could use, or on when people entered."""

import numpy as np
import pandas as pd
import pytest
from derived import COUNTED, measures, numbers
from lifelines import CoxPHFitter
from studies import COHORT, cohort_rows, facts

import ccadvisor as cc

PEOPLE = cohort_rows(8000, rate=0.0004)
RISK = PEOPLE.case[PEOPLE.smoking == "yes"].mean()


@pytest.mark.parametrize("sampling", ["risk_set", "case_cohort", "cumulative"])
def test_rows_with_a_missing_covariate_do_not_make_a_common_outcome_rare(sampling):
    columns = {"person": "id", "time": "day", "case": "case", "seed": 1}
    if sampling == "risk_set":
        sample = cc.sample_risk_sets(PEOPLE, controls=1, **columns)
    else:
        sample = cc.sample_controls(PEOPLE, sampling, fraction=0.3, **columns)
    sample["age"] = sample.age.where(np.random.default_rng(2).random(len(sample)) > 0.4)
    result = facts(sample, **sample.attrs["study"], population="fixed", exposure="smoking", covariates=["age"])
    assert result["checks"]["rarity"]["risk"] == pytest.approx(RISK, rel=0.15)


@pytest.mark.parametrize("person", ["id", None])
def test_staggered_entry_does_not_add_spells_together(person):
    start = np.random.default_rng(3).integers(0, 3000, len(PEOPLE))
    data, fields = PEOPLE.assign(start=start, day=start + PEOPLE.day), COHORT | {"entry": "start", "person": person}
    assert facts(data, **fields, time_scale="calendar")["checks"]["rarity"]["risk"] == pytest.approx(RISK)
    assert facts(data, **fields)["checks"]["rarity"]["risk"] is None


def test_lin_ying_keeps_its_weights_when_rows_are_left_out():
    sample = PEOPLE.assign(subcohort=np.arange(len(PEOPLE)) % 4 == 0).query("subcohort or case == 1")
    sample["age"] = sample.age.where(np.random.default_rng(2).random(len(sample)) > 0.4)
    weight = (len(PEOPLE) - sample.case.sum()) / (sample.case == 0).sum()
    kept = sample.dropna(subset="age").assign(x=lambda rows: rows.smoking == "yes")
    kept = kept[["x", "age", "day", "case"]].assign(w=np.where(kept.case == 1, 1, weight))
    expected = CoxPHFitter().fit(kept, "day", "case", weights_col="w", robust=True).params_
    fields = {"sampling": "case_cohort", "subcohort": "subcohort", "cohort_size": len(PEOPLE), "method": "lin_ying"}
    result = facts(sample, **COHORT | fields, covariates=["age"])
    assert [term["coef"] for term in result["terms"]] == pytest.approx(list(expected), abs=1e-4)


def test_cases_left_out_before_the_window_do_not_raise_its_rates():
    sample = cc.sample_risk_sets(PEOPLE, person="id", time="day", case="case", seed=1)
    sample["smoking"] = sample.smoking.where(sample.index_time > 150)
    fields = sample.attrs["study"] | {"population": "fixed", "exposure": "smoking", "covariates": ["age"]}
    found, late = measures(sample, **fields), measures(sample.query("index_time > 150"), **fields)
    assert numbers(found["absolute_rates"]) == pytest.approx(numbers(late["absolute_rates"]))
    assert "absolute_risks" not in found


def test_time_strata_without_cases_still_hold_person_time():
    rng = np.random.default_rng(4)
    day = np.r_[rng.uniform(0, 100, 300), rng.uniform(0, 400, 1200)]
    data = pd.DataFrame({"case": np.repeat([1, 0], [300, 1200]), "day": day, "x": rng.random(1500) < day / 450})
    fields = {"population": "dynamic", "sampling": "density", "case": "case", "exposure": "x", "time": "day"}
    assert facts(data, **fields)["counts"]["rows_used"] < 1000
    rates = measures(data, **fields, person_time=1200)["absolute_rates"]
    cells = pd.crosstab(data.case, data.x)
    assert [numbers(rates, group)[0] for group in (0, 1)] == pytest.approx(list(100 * cells.loc[1] / cells.loc[0]))


def test_missing_values_are_weighed_in_people():
    cells = [
        (x, case, site, 10 if site else 200)
        for x in (0, 1)
        for case in (0, 1)
        for site in (*"abcdefghijklmnopqrst", None)
    ]
    study = cc.Study(**COUNTED, covariates=["site"])
    result = cc.analyze(pd.DataFrame(cells, columns=["x", "case", "site", "k"]), study)
    assert "4 records, standing for 800 people, with missing values" in result.results_text()
    assert "missing values were excluded" in result.limitations_text()
