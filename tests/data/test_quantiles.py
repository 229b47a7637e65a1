"""Quantiles and joint codes equal NumPy's, by whichever way they are found."""

import numpy as np
import pytest

from ccadvisor.data.observations import combine
from ccadvisor.data.quantiles import interpolated
from ccadvisor.models.sorting import distinct


@pytest.mark.parametrize("most", [1, 4])
@pytest.mark.parametrize("size", [1, 2, 10, 301])
def test_quantiles_are_numpys_to_the_last_bit(size, most):
    """A cut that missed a value by one bit would move that person to the next group."""
    rng, shares = np.random.default_rng(size), (0, 0.05, 0.2, 1 / 3, 0.5, 0.6, 2 / 3, 0.95, 1)
    values, weight = rng.normal(size=size).round(1), rng.integers(1, most + 1, size)
    assert interpolated(values, weight * 1.0, shares).tolist() == np.quantile(values.repeat(weight), shares).tolist()


@pytest.mark.parametrize("size", [0, 1, 200])
@pytest.mark.parametrize("arrange", [np.sort, np.copy])
def test_codes_do_not_depend_on_the_order_of_the_rows(arrange, size):
    rng = np.random.default_rng(1)
    sets = arrange(3 * rng.integers(1, 40, size)).repeat(2)
    found, place = np.unique(sets, return_inverse=True)
    assert [one.tolist() for one in distinct(sets)] == [found.tolist(), place.tolist()]
    for other in (sets // 50, rng.integers(0, 3, len(sets))):
        assert combine(sets, other).tolist() == np.unique(10 * sets + other, return_inverse=True)[1].tolist()


def test_shares_may_come_in_any_order():
    values, shares = np.random.default_rng(2).normal(size=5000), (0.9, 0.1, 0.5, 0.5, 0.10001)
    before = values.copy()
    assert interpolated(values, np.ones(5000), shares).tolist() == np.quantile(values, shares).tolist()
    assert (values == before).all()
