import numpy as np
import pandas as pd
import pytest
from derived import COUNTED, close, measures, numbers, of_table


def test_one_table_gives_walters_interval():
    # 1 - fraction is the unexposed share of cases over that of controls.
    reach = np.exp(1.959964 * np.sqrt(60 / (40 * 100) + 30 / (170 * 200)))
    left = 0.4 / 0.85
    assert numbers(of_table(60, 40, 30, 170, risk=0.01)["attributable_fraction"]) == close(
        1 - left * np.r_[1, reach, 1 / reach]
    )


def test_a_protective_ratio_gives_the_prevented_fraction():
    assert numbers(of_table(20, 80, 50, 50, risk=0.01)["prevented_fraction"])[0] == close(0.5 * (1 - 0.25))


def test_not_from_the_odds_ratio_of_a_common_outcome_or_from_prevalent_cases():
    assert "attributable_fraction" not in of_table(60, 40, 30, 170, risk=0.4) | of_table(60, 40, 30, 170)
    assert "attributable_fraction" not in of_table(60, 40, 30, 170, cases="prevalent")


def test_a_common_outcome_in_a_cohort_against_the_bootstrap():
    cells = np.array([75, 300, 425, 200])
    a, b, _, d = np.random.default_rng(1).multinomial(1000, cells / 1000, 100_000).T
    limits = np.quantile(1 - (a + b) / 1000 / (b / (b + d)), [0.025, 0.975])
    found = numbers(of_table(*cells, sampling="full_cohort")["prevented_fraction"])
    assert found == pytest.approx([0.375, *limits], abs=0.003)


def test_a_case_base_sample_against_the_bootstrap():
    people = pd.DataFrame({"x": [1, 1, 1, 0, 0, 0], "case": [1, 1, 0] * 2, "sub": [1, 0, 1] * 2})
    people["k"] = [75, 75, 425, 300, 300, 200]
    n = np.random.default_rng(1).multinomial(1375, people.k / 1375, 100_000).T
    unexposed_cases, unexposed_base = (n[3] + n[4]) / n[[0, 1, 3, 4]].sum(0), (n[3] + n[5]) / n[[0, 2, 3, 5]].sum(0)
    limits = np.quantile(1 - unexposed_base / unexposed_cases, [0.025, 0.975])
    found = measures(people, **COUNTED | {"sampling": "case_cohort"}, subcohort="sub")["prevented_fraction"]
    assert numbers(found) == pytest.approx([0.375, *limits], abs=0.003)
