"""Weighted samples whose strata are too fine, or whose calipers leave people out."""

import numpy as np
import pandas as pd
import pytest
from studies import facts, found

import ccadvisor as cc
from ccadvisor.sampling.fine_strata import effective_at_risk

ROLES = {"person": "id", "time": "t", "case": "d", "seed": 1}
SHARED = {"population": "fixed", "exposure": "x"}
pytestmark = pytest.mark.filterwarnings("ignore::ccadvisor.SamplingWarning")


def cohort(strata, n=12_000):
    rng = np.random.default_rng(3)
    x = (rng.random(n) < 0.3) * 1
    t = rng.exponential(1 / (0.005 * 2.0**x))
    columns = {"gp": rng.integers(0, strata, n), "z": rng.integers(0, 2, n), "born": rng.integers(0, 20_000, n)}
    return pd.DataFrame({"id": range(n), "x": x, "t": np.minimum(t, 5), "d": (t < 5) * 1, **columns})


def test_the_effective_number_at_risk_worked_on_paper():
    # The first case is among weights 1, 10 and 10; the second among 1 and 5; the third is alone.
    stratum, end = np.array([0, 0, 0, 0, 1, 1, 2]), np.array([2.0, 1, 2, 3, 1, 4, 1])
    weight = np.array([1.0, 7, 10, 10, 1, 5, 1])
    effective = effective_at_risk(stratum, np.zeros(7), end, weight == 1, weight, np.ones(7))
    assert effective == pytest.approx(2 / (180 / 21**2 + 20 / 6**2))


@pytest.mark.parametrize("strata, fine", [(3, False), (150, True)])
def test_fine_strata_are_found_under_every_weighting(strata, fine):
    data = cohort(strata)
    reused = cc.sample_risk_sets(data, **ROLES, match="gp", controls=1, weights=True)
    assert any("too fine" in warning for warning in reused.attrs["warnings"]) == fine
    assert "never_eligible" not in reused.attrs["study"]
    for sample, fields in (
        (reused, {}),
        (cc.sample_controls(data, "case_cohort", **ROLES, sampling_strata="z", size=500), {"strata": ["gp"]}),
        (cc.sample_controls(data, "case_cohort", **ROLES, size=500), {"strata": ["gp"], "method": "lin_ying"}),
    ):
        assert bool(found(facts(sample, **sample.attrs["study"], **SHARED, **fields), "fine_strata")) == fine


@pytest.mark.parametrize("width, many", [(15, True), (1000, False)])
def test_people_in_no_caliper_are_counted_and_reach_the_analysis(width, many):
    data = cohort(1)
    sample = cc.sample_risk_sets(data, **ROLES, caliper={"born": width}, weights=True)
    born = data.born.to_numpy()
    outside = np.abs(born[:, None] - born[data.d == 1]).min(axis=1) > width
    assert sample.attrs["counts"].get("never_eligible", 0) == outside.sum()
    assert sample.attrs["study"].get("never_eligible", 0) == pytest.approx(outside.mean(), abs=1e-4)
    assert any("no case's caliper" in warning for warning in sample.attrs["warnings"]) == many
    assert bool(found(facts(sample, **sample.attrs["study"], **SHARED), "never_eligible")) == many


@pytest.mark.parametrize("start, many", [(2.5, True), (0, False)])
def test_people_at_risk_only_of_another_outcome_reach_its_analysis_alone(start, many):
    rng, n = np.random.default_rng(1), 6000
    first, second, lost = start + rng.exponential(60, n), rng.exponential(60, n), rng.exponential(8, n).clip(max=5)
    t = np.min([first, second, lost], axis=0)
    data = pd.DataFrame({"id": range(n), "x": rng.integers(0, 2, n), "t": t, "d": first == t, "e": second == t})
    sample = cc.sample_risk_sets(data, **ROLES, weights=True, other_cases="e")
    study, warned = sample.attrs["study"], " ".join(sample.attrs["warnings"])
    at_risk = data[data.t >= data.t[data.e].min()]
    share = ((at_risk.t < data.t[data.d].min()) & ~at_risk.e).mean()
    assert study.get("never_eligible_for") == ({"e": round(share, 4)} if many else None)
    assert ("cases of 'e'" in warned) == many and "less closely" not in warned
    assert bool(found(facts(sample, **study | {"case": "e"}, **SHARED), "never_eligible")) == many
    assert not found(facts(sample, **study, **SHARED), "never_eligible")
    both = cc.analyze(sample, cc.Study(**study, **SHARED, analyses={"second": {"case": "e"}}))
    notes = both.estimates().query("analysis == 'second'").note.dropna()
    assert notes.str.contains("never have been drawn").any() == ("never have been drawn" in both.results_text()) == many
    assert both.limitations_text()


def test_a_crude_ratio_within_the_matching_strata_is_not_called_unadjusted():
    sample = cc.sample_risk_sets(cohort(3), **ROLES, match="gp", controls=1, weights=True)
    text = cc.analyze(sample, cc.Study(**sample.attrs["study"], **SHARED, covariates=["z"])).results_text()
    assert "Allowing for the strata alone" in text and "Without adjustment" not in text
