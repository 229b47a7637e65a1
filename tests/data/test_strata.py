import numpy as np
import pytest

from ccadvisor.data.strata import time_strata


def strata(size, every=2, within=None, number=None):
    time = np.random.default_rng(0).random(size)
    return time, time_strata(time, np.arange(size) % every == 0, np.ones(size), within, number)


@pytest.mark.parametrize(("size", "every", "each"), [(50, 2, 10), (900, 2, 30), (10_000, 2, 50), (900, 20, 60)])
def test_strata_are_equal_runs_of_time(size, every, each):
    time, found = strata(size, every)
    assert set(np.bincount(found)) == {each}
    assert (np.diff(found[np.argsort(time)]) >= 0).all()


def test_the_number_can_be_set():
    assert np.bincount(strata(900, number=4)[1]).tolist() == [225] * 4


def test_each_group_is_cut_by_its_own_size():
    within = np.repeat([0, 2], [400, 1600])
    found = strata(2000, within=within)[1]
    assert np.bincount(found).tolist() == [20] * 20 + [40] * 40
    assert found[:400].max() < found[400:].min()


def test_equal_times_stay_together_and_weights_are_repeats():
    rng = np.random.default_rng(0)
    time, case, weight = rng.integers(0, 60, 300).astype(float), rng.random(300) < 0.4, rng.integers(1, 5, 300)
    found = time_strata(time, case, weight.astype(float), None, None)
    assert len(set(zip(time, found, strict=True))) == len(set(time))
    repeated = time_strata(time.repeat(weight), case.repeat(weight), np.ones(weight.sum()), None, None)
    assert repeated.tolist() == found.repeat(weight).tolist()
