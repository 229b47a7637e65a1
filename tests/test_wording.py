import pytest

from ccadvisor import wording


@pytest.mark.parametrize("n, shown", [(0, 0), (1, "<5"), (4, "<5"), (5, 5), (7, 5), (8, 10), (1233, 1235)])
def test_masking_hides_small_counts_and_rounds_the_rest(n, shown):
    assert wording.masked(n, 5) == shown
    assert wording.masked(n, None) == n


@pytest.mark.parametrize(
    "values, parts",
    [
        ((2.104, 1.6, 2.9), ("2.10", "1.60", "2.90")),
        ((1.0034, 1.0003, 1.0065), ("1.003", "1.000", "1.006")),
        ((0.0042, 0.00003, None), ("0.0042", "0.00003", "infinity")),
        ((None, None, None), ("over 1e+300",) * 3),
        ((None, 1e300, None), ("over 1e+300",) * 3),
        ((None, 2e250, None), ("over 1e+300", "2e+250", "over 1e+300")),
        ((0.0, 0.0, 0.0), ("under 1e-300",) * 3),
        ((0.0, 0.0, 0.4), ("0", "0", "0.40")),
    ],
)
def test_a_ratio_has_the_digits_that_tell_its_limits_apart(values, parts):
    assert wording.ratio_parts(*values) == parts


def test_words():
    assert wording.listed("abc") == "a, b and c"
    assert wording.counted("<5", "row") == "fewer than 5 rows"
    assert wording.capitalised("mRNA vaccine") == "mRNA vaccine"
    assert wording.moment(18628.9, dates=True) == "1 Jan 2021"
    assert wording.mean_and_sd(58.912, 20.64) == "58.9 (20.6)"
