"""Late entry, risk gathered in one stratum, and rows lost by outcome, each against a known truth."""

import numpy as np
import pandas as pd
import pytest
from checking import FOLLOW, RARE, analyse, evidence, found

import ccadvisor as cc

STAGGERED = {"sampling": "case_cohort", "subcohort": "s", "time": "t", "entry": "entry", "time_scale": "follow_up"}
CUMULATIVE = {"sampling": "cumulative", "target": "risk_ratio", "covariates": ["z"]}


def staggered(late):
    rng, n = np.random.default_rng(1), 8000
    x, onset = rng.binomial(1, 0.4, n), rng.exponential(50, n)
    entry = rng.uniform(0, 4, n) * (rng.random(n) < np.array(late)[x])
    data = pd.DataFrame({"x": x, "entry": entry, "t": onset.clip(max=5), "case": onset < 5, "s": rng.random(n) < 0.2})
    return data[(data.t > data.entry) & (data.case | data.s)]


@pytest.mark.parametrize(
    ("late", "verdict"), [((0, 0.8), "violated"), ((0.5, 0.5), "inconclusive"), ((0, 0), "supported")]
)
def test_late_entry_bears_on_a_risk_ratio(late, verdict):
    result = analyse(staggered(late), **STAGGERED, target="risk_ratio")
    assert result.verdict(FOLLOW) == verdict and ("late_entry" in found(result)) == (verdict == "violated")
    assert any(m.id == "side_by_side" for m in result.measures) == (verdict == "supported")


def test_a_rate_ratio_allows_for_late_entry():
    result = analyse(staggered((0, 0.8)), **STAGGERED)
    assert result.terms[0].lower < 1 < result.terms[0].upper and "late_entry" not in found(result)
    assert not {"side_by_side", "two_by_two"} & {m.id for m in result.measures}


def gathered(risks):
    """Expected counts: 5% are at the second risk, exposure doubles it, and a tenth of the non-cases are drawn."""
    rows = []
    for z, x in np.ndindex(2, 2):
        people, risk = 200_000 * (0.95, 0.05)[z] * (0.7, 0.3)[x], risks[z] * 2**x
        rows += [(z, x, 1, round(people * risk)), (z, x, 0, round(people * (1 - risk) / 10))]
    return pd.DataFrame(rows, columns=["z", "x", "case", "n"])


@pytest.mark.parametrize("known", [{"cohort_size": 200_000}, {"risk": 0.039}])
def test_rarity_is_judged_where_the_cases_arise(known):
    result = analyse(gathered((0.002, 0.35)), **CUMULATIVE, count="n", **known)
    check, truth = result.checks.rarity, (0.05 * 0.7**2 + 0.95 * 0.004**2) / (0.05 * 0.7 + 0.95 * 0.004)
    assert result.verdict(RARE) == "violated" and check.risk == pytest.approx(0.039, abs=0.001)
    assert check.among_cases == pytest.approx(truth, abs=0.05)
    assert not check.gaps  # at the crude risk they would call 2.9 a risk ratio, where the truth is 2
    assert "is common" in next(m.note for m in result.measures if m.id == "e_value")


def test_a_covariate_that_does_not_gather_the_risk_changes_nothing():
    result = analyse(gathered((0.02, 0.02)), **CUMULATIVE, count="n", cohort_size=200_000)
    assert result.verdict(RARE) == "supported" and result.checks.rarity.among_cases is None


@pytest.mark.parametrize(("risk", "verdict"), [(0.005, "supported"), (0.04, "inconclusive"), (0.2, "violated")])
def test_matching_hides_the_risk_of_the_cases(risk, verdict):
    result = analyse(gathered((0.02, 0.02)), **CUMULATIVE, count="n", matched_on=["z"], risk=risk)
    assert result.verdict(RARE) == verdict and not result.checks.rarity.gaps
    assert "not converted" in evidence(result, RARE)


@pytest.mark.parametrize(
    ("sampling", "lost", "raised"),
    [("full_cohort", (0.6, 0), True), ("full_cohort", (0.3, 0.3), False), ("cumulative", (0.6, 0), False)],
)
def test_only_an_odds_ratio_survives_loss_by_outcome(sampling, lost, raised):
    rng, n = np.random.default_rng(2), 4000
    x = rng.binomial(1, 0.3, n)
    case = rng.binomial(1, 0.1 * 3**x)
    z = np.where(rng.random(n) < np.array(lost)[case], np.nan, rng.binomial(1, 0.5, n))
    study = cc.Study(population="fixed", sampling=sampling, case="case", exposure="x", covariates=["z"])
    result = cc.analyze(pd.DataFrame({"x": x, "case": case, "z": z}), study)
    messages = {f["id"]: f["message"] for f in result.to_dict()["findings"] if f["serious"]}
    assert ('missing_data="impute"' in messages.get("missing_by_outcome", "")) == raised
    for text in (messages["missing_values"], result.limitations_text()):
        assert ("both exposure and outcome" in text) == (sampling == "cumulative")
