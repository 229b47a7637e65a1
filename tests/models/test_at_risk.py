import numpy as np
import pytest
from numpy.testing import assert_allclose

from ccadvisor.models.at_risk import Intervals


@pytest.mark.parametrize("size", [1, 2, 16, 37])
@pytest.mark.parametrize(("careful", "spread"), [(False, 1), (True, 100)])
def test_sums_equal_those_of_the_full_table(size, careful, spread):
    rng = np.random.default_rng(size)
    start, last = np.sort(rng.integers(0, size, (2, 200)), axis=0)
    covers = (start[:, None] <= np.arange(size)) & (np.arange(size) <= last[:, None])
    intervals = Intervals(start, last + 1, size)
    rows, times = np.exp(spread * rng.normal(size=200)), np.exp(spread * rng.normal(size=size))
    assert_allclose(intervals.by_time(rows, careful), rows @ covers, rtol=1e-11)
    assert_allclose(intervals.by_row(times, careful), covers @ times, rtol=1e-11)
    assert_allclose(intervals.reduce(np.minimum, times), np.where(covers, times, np.inf).min(axis=1))
