import numpy as np
import pytest
from checking import RARE, SETS, analyse, cohort, found, matched

from ccadvisor.checks.rarity import gap_at


@pytest.mark.parametrize(
    ("risk", "verdict"),
    [(None, "not_checkable"), (0.05, "supported"), (0.1, "inconclusive"), (0.11, "violated")],
)
def test_a_declared_risk_decides_and_the_share_of_cases_does_not(risk, verdict):
    result = analyse(matched(50), **SETS, risk=risk)
    assert result.verdict(RARE) == verdict and result.checks.rarity.gaps


def test_the_limits_can_be_set():
    assert analyse(matched(50), **SETS, risk=0.15, rare_up_to=0.2, common_above=0.3).verdict(RARE) == "supported"


@pytest.mark.parametrize(
    ("size", "rate", "verdict"), [(3000, 0.01, "supported"), (3000, 0.1, "violated"), (100, 0.03, "inconclusive")]
)
def test_follow_up_gives_the_risk_in_the_highest_group(size, rate, verdict):
    data = cohort(size, rate)
    result = analyse(data, sampling="full_cohort", time="t")
    assert result.verdict(RARE) == verdict
    assert result.checks.rarity.risk == pytest.approx(data.groupby("x").case.mean().max())


def test_the_data_overrule_a_risk_that_is_declared_too_low():
    low, right = (analyse(cohort(), sampling="full_cohort", time="t", risk=risk) for risk in (0.01, 0.33))
    assert low.verdict(RARE) == "violated" and "risk_understated" in found(low)
    assert "risk_understated" not in found(right)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("estimand", ["risk_ratio", "rate_ratio", "odds_ratio"])
def test_the_gap_at_risks_of_a_half_and_a_quarter(estimand, sign):
    ratios = {"risk_ratio": 2, "rate_ratio": np.log(0.5) / np.log(0.75), "odds_ratio": 3}
    gap = gap_at(0.5, estimand, sign * np.log(ratios[estimand]))
    assert dict(gap) == pytest.approx({"risk": 0.5} | {name: ratio**sign for name, ratio in ratios.items()}, rel=1e-5)
