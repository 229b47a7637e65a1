"""Risks in the source population do not depend on which rows the model could use, or on when people entered."""

import numpy as np
import pytest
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
    result = facts(PEOPLE.assign(start=start, day=start + PEOPLE.day), **COHORT, entry="start", person=person)
    assert result["checks"]["rarity"]["risk"] == pytest.approx(RISK)
