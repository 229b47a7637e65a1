"""The array sampler against risk sets listed one by one."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from ccadvisor.errors import StudyError
from ccadvisor.models.sorting import sort_with_rows
from ccadvisor.sampling import risk_sets
from ccadvisor.sampling.calipers import make_caliper


def draw(entry, end, stratum, cases, measures, controls, seed=0):
    calipers = [make_caliper(values, width, cases) for values, width in measures]
    return risk_sets.draw_risk_sets(entry, end, stratum, cases, calipers, controls, np.random.default_rng(seed))


def eligible(entry, end, stratum, case, measures):
    chosen = (entry < end[case]) & (end[case] <= end) & (stratum == stratum[case])
    for values, width in measures:
        chosen &= np.abs(values - values[case]) <= width
    return set(np.flatnonzero(chosen)) - {case}


@pytest.mark.parametrize("seed", range(60))
def test_sets_agree_with_a_listing_of_every_risk_set(seed, monkeypatch):
    monkeypatch.setattr(risk_sets, "_BATCH", [300, 1_000_000][seed % 2])
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 5, 60, 600])
    entry = rng.integers(0, rng.choice([1, 10, 300]), n).astype(float)
    end = entry + rng.integers(1, rng.choice([2, 20, 300]), n)
    stratum = rng.integers(0, rng.integers(1, 4), n)
    measures = [(rng.integers(-9, 9, n) / 2, rng.choice([0, 0.5, 1.25, 4, 100])) for _ in range(seed % 5)]
    cases = rng.choice(n, max(1, n // 5), replace=False)
    controls = rng.choice([1, 3, 1000])
    sets = draw(entry, end, stratum, cases, measures, controls)
    assert (sets.at_risk is None) == (len(measures) > 1)
    for number, case in enumerate(cases):
        allowed, drawn = eligible(entry, end, stratum, case, measures), sets.control_row[sets.control_set == number]
        assert set(drawn) <= allowed
        assert len(drawn) == len(set(drawn)) == min(controls, len(allowed))
        assert sets.at_risk is None or sets.at_risk[number] == len(allowed) + 1


@pytest.mark.parametrize("widths", [(), (0.2,), (0.4, 0.4)])
def test_each_eligible_person_is_equally_likely(widths):
    rng = np.random.default_rng(1)
    n, repeats = 1500, 5000
    entry = rng.random(n)
    end = entry + rng.exponential(0.1, n) * rng.choice([0.2, 1, 8], n)
    stratum = rng.integers(0, 2, n)
    measures = [(rng.random(n) ** 2, width) for width in widths]
    case = np.abs(end - 0.7).argmin()
    cases = np.concatenate([np.full(repeats, case), np.arange(300)])  # the other cases make the tree deep
    sets = draw(entry, end, stratum, cases, measures, 3)
    drawn = Counter(sets.control_row[sets.control_set < repeats])
    assert set(drawn) == eligible(entry, end, stratum, case, measures)
    assert len(drawn) > 20
    assert chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize("n", [5, 12])  # a pool read whole, and one drawn from
def test_each_pair_of_controls_is_equally_likely(n):
    sets = draw(np.zeros(n), np.ones(n), np.zeros(n, int), np.zeros(20_000, int), [], 2)
    pairs = np.sort(sets.control_row[np.argsort(sets.control_set)].reshape(-1, 2))
    drawn = Counter(map(tuple, pairs))
    assert set(drawn) == set(itertools.combinations(range(1, n), 2))
    assert chisquare(list(drawn.values())).pvalue > 0.001


def test_a_few_eligible_people_are_found_evenly_beside_a_crowd_just_outside_the_caliper():
    values = np.concatenate([[1.5], [0.6] * 6, np.zeros(500)])
    n = len(values)
    sets = draw(np.zeros(n), np.ones(n), np.zeros(n, int), np.zeros(1500, int), [(values, 1.0)], 2)
    drawn = Counter(sets.control_row)
    assert sorted(drawn) == [1, 2, 3, 4, 5, 6] and drawn.total() == 3000
    assert chisquare(list(drawn.values())).pvalue > 0.001


def test_a_difference_equal_to_the_caliper_is_accepted_despite_rounding():
    values = np.array([0.4, 0.1, 0.7, 0.70001])
    sets = draw(np.zeros(4), np.ones(4), np.zeros(4, int), np.array([0]), [(values, 0.3)], 9)
    assert sorted(sets.control_row) == [1, 2]


def test_a_sample_too_large_to_hold_is_refused():
    n = 20_000
    with pytest.raises(StudyError, match="fewer controls"):
        draw(np.zeros(n), np.ones(n), np.zeros(n, int), np.arange(n), [], n)


@pytest.mark.parametrize("scale", [1, 2**60])
def test_sorting_is_right_whether_or_not_keys_and_rows_fit_one_integer(scale):
    keys, rows = sort_with_rows(np.array([3, 1, 3, 0]) * scale, np.array([9, 5, 2, 7]))
    assert list(keys // scale) == [0, 1, 3, 3] and list(rows) == [7, 5, 2, 9]
