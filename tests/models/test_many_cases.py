import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from ccadvisor.models.fitting import fit, prepare
from ccadvisor.models.layouts import Sets

CASE, X = np.array([True, True, False, False]), np.array([[1.0, 0, 1, 0]]).T


def hypergeometric(table, coef):
    """Log likelihood, score and information of a 2 x 2 table, summed over every table with its margins."""
    a, b, c, d = table
    k = np.arange(-min(a, d), min(b, c) + 1.0)
    ways = gammaln(a + c + 1) + gammaln(b + d + 1) - sum(gammaln(n + 1) for n in (a + k, b - k, c - k, d + k))
    total = logsumexp(ways + coef * k)
    chance = np.exp(ways + coef * k - total)
    chance /= chance.sum()
    return -total, -chance @ k, chance @ (k - chance @ k) ** 2


@pytest.mark.parametrize("coef", [0.0, 0.9, -6.0, 25.0])
@pytest.mark.parametrize(
    "table", [(2, 1, 1, 3), (3, 2, 1e6, 4e6), (70, 130, 45, 155), (2e5, 3e5, 1e6, 4e6), (900, 1, 1, 1)]
)
def test_one_table_follows_the_noncentral_hypergeometric(table, coef):
    layout = Sets(case=CASE, sets=np.zeros(4, dtype=int), count=np.array(table, dtype=float))
    value = prepare(layout, X)[0].evaluate(np.array([coef]))
    found = value.loglik, value.score[0], value.information[0, 0]
    assert found == pytest.approx(hypergeometric(table, coef), rel=1e-7, abs=1e-7)


def test_a_set_of_forty_thousand_rows_beside_thousands_of_small_ones():
    tables = np.vstack([[7000, 13000, 4500, 15500], np.random.default_rng(1).integers(1, 7, (1200, 4))])
    cells = np.repeat(np.arange(tables.size), tables.ravel())
    fitted = fit(Sets(case=CASE[cells % 4], sets=cells // 4), X[cells % 4])
    loglik, score, information = np.sum([hypergeometric(table, fitted.coef[0]) for table in tables], axis=0)
    assert abs(score / information) < 1e-8
    assert (fitted.loglik, fitted.cov[0, 0]) == pytest.approx((loglik, 1 / information))


def test_the_sandwich_matches_the_model_when_the_model_is_right_and_doubles_for_copies():
    rng = np.random.default_rng(2)
    sets = np.repeat(np.arange(40), 150)
    x = rng.normal(size=(6000, 1)) + sets[:, None] % 3
    case = rng.logistic(size=6000) < 0.5 * x[:, 0] - 1
    model = fit(Sets(case=case, sets=sets), x).cov
    twice = Sets(case=np.tile(case, 2), sets=np.r_[sets, sets + 40], cluster=np.tile(np.arange(6000), 2))
    assert fit(twice, np.tile(x, (2, 1))).cov == pytest.approx(model, rel=0.06)
