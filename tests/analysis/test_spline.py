import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from ccadvisor.analysis.spline import natural_basis
from ccadvisor.data.quantiles import quantiles


@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize("size", [2, 3, 4, 13])
def test_basis_is_scipys_natural_spline_and_straight_outside(size, repeats):
    rng = np.random.default_rng(size)
    knots, time = np.sort(rng.uniform(0, 10, size)), np.repeat(rng.uniform(-5, 15, 200), repeats)
    spline, inside = CubicSpline(knots, np.eye(size), bc_type="natural"), np.clip(time, knots[0], knots[-1])
    expected = spline(inside) + spline(inside, 1) * (time - inside)[:, None]
    assert natural_basis(time, knots) == pytest.approx(expected, abs=1e-8)


def test_weights_are_repeats():
    rng = np.random.default_rng(0)
    values, weight, shares = rng.normal(size=50), rng.integers(1, 9, 50), np.linspace(0, 1, 12)
    expected = np.quantile(np.repeat(values, weight), shares, method="inverted_cdf")
    assert quantiles(values, weight.astype(float), shares).tolist() == expected.tolist()
