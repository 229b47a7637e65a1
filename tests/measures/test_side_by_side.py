import pytest
from derived import R, close, numbers, of_sample


@pytest.mark.parametrize("target", [None, "risk_ratio"])
def test_the_three_ratios_agree_with_r_whichever_is_the_main_one(target):
    found = of_sample("wilms_case_cohort", target=target)["side_by_side"]
    assert numbers(found, 0) == close(R["risk_ratio"])
    assert numbers(found, 2) == close(R["risk_odds_ratio"])
    assert numbers(found, 0)[0] < numbers(found, 1)[0] < numbers(found, 2)[0]
