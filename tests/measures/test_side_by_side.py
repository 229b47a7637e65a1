import numpy as np
import pandas as pd
import pytest
from checking import analyse
from derived import R, close, numbers, of_sample


@pytest.mark.parametrize("target", [None, "risk_ratio"])
def test_the_three_ratios_agree_with_r_whichever_is_the_main_one(target):
    found = of_sample("wilms_case_cohort", target=target)["side_by_side"]
    assert numbers(found, 0) == close(R["risk_ratio"])
    assert numbers(found, 2) == close(R["risk_odds_ratio"])
    assert numbers(found, 0)[0] < numbers(found, 1)[0] < numbers(found, 2)[0]


@pytest.mark.parametrize("loss", [0.01, 1])
def test_heavy_loss_withholds_them_even_if_it_is_equal(loss):
    rng, n = np.random.default_rng(1), 4000
    x = rng.random(n) < 0.4
    onset, end = rng.exponential(1 / (0.1 * 2.0**x)), np.minimum(rng.exponential(1 / loss, n), 1)
    data = pd.DataFrame({"x": x, "case": onset < end, "t": np.minimum(onset, end), "sub": rng.random(n) < 0.3})
    fields = {"sampling": "case_cohort", "subcohort": "sub", "time": "t", "target": "rate_ratio"}
    result = analyse(data[data.case | data["sub"]], **fields)
    assert any(one.id == "side_by_side" for one in result.measures) == (loss < 0.2)
