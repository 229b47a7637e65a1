import numpy as np
import pytest
from scipy import stats

from ccadvisor.analysis.parts import ByPart, degrees_of_freedom
from ccadvisor.checks.departure import departure


def series(ratios, se, df=np.inf, known=None):
    return ByPart(np.log(ratios), np.eye(len(ratios)) * se**2, np.array(known or [True] * len(ratios)), df)


@pytest.mark.parametrize(
    ("ratios", "se", "verdict"),
    [
        ((1, 1.1, 1.2), 0.001, "supported"),
        ((1, 1, 1), 0.5, "inconclusive"),
        ((1, 2, 4), 1.0, "inconclusive"),
        ((1, 1.2, 1.45), 0.05, "inconclusive"),
        ((1, 2, 4), 0.1, "violated"),
        ((1, 3, 1), 0.1, "violated"),
    ],
)
def test_verdicts(ratios, se, verdict):
    assert departure([series(ratios, se)], 1.5).verdict == verdict


@pytest.mark.parametrize("df", [np.inf, 8])
def test_two_periods_give_the_textbook_interval_and_test(df):
    found, error, law = departure([series((1, 3), 0.2, df)], 1.5), 0.2 * 2**0.5, stats.t(df)
    # The lower limit allows for either period having been the higher, so it exceeds 1 just when p < 0.05.
    assert (found.lower, found.upper) == pytest.approx(3 * np.exp(law.ppf([0.025, 0.95]) * error))
    assert found.p_value == pytest.approx(2 * law.sf(np.log(3) / error))


def test_three_periods_give_cochrans_q():
    logs = np.log([1, 2, 1.5])
    q = ((logs - logs.mean()) ** 2).sum() / 0.2**2
    assert departure([series((1, 2, 1.5), 0.2)], 1.5).p_value == pytest.approx(stats.chi2(2).sf(q))


def test_levels_and_columns_share_the_five_percent():
    one, flat = series((1, 2), 0.22), series((1, 1), 0.22)
    assert departure([one], 1.5).verdict == "violated"
    assert departure([one, flat], 1.5).verdict == departure([one], 1.5, family=2).verdict == "inconclusive"


def test_a_period_without_information_bars_support():
    found = departure([series((1, 1, 1), 0.001, known=[True, True, False])], 1.5)
    assert (found.verdict, found.upper) == ("inconclusive", None)
    assert departure([series((1, 1), 0.1, known=[True, False])], 1.5) is None


def test_degrees_of_freedom_count_copies_as_clusters():
    influence = np.array([[1.0, 0], [0, 2]])
    assert degrees_of_freedom(influence, 1.0, influence.T @ influence) == pytest.approx(2 * 25 / 17)
    assert degrees_of_freedom(3 * influence, 9.0, 9 * influence.T @ influence) == pytest.approx(9 * 2 * 25 / 17)
