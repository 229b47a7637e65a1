import numpy as np
from derived import close, numbers, of_table


def test_one_table_gives_walters_interval():
    # 1 - fraction is the unexposed share of cases over that of controls.
    reach = np.exp(1.959964 * np.sqrt(60 / (40 * 100) + 30 / (170 * 200)))
    left = 0.4 / 0.85
    assert numbers(of_table(60, 40, 30, 170)["attributable_fraction"]) == close(1 - left * np.r_[1, reach, 1 / reach])


def test_a_protective_ratio_gives_the_prevented_fraction():
    assert numbers(of_table(20, 80, 50, 50)["prevented_fraction"])[0] == close(0.5 * (1 - 0.25))


def test_not_from_the_odds_ratio_of_a_common_outcome_or_from_prevalent_cases():
    assert "attributable_fraction" not in of_table(60, 40, 30, 170, risk=0.4)
    assert "attributable_fraction" not in of_table(60, 40, 30, 170, cases="prevalent")
