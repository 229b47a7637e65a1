"""Each tipping point is put into a population worked out by other means, and must move the estimate by 10%."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import ccadvisor as cc
from ccadvisor.checks.tipping import averaging_bias

TABLE = pd.DataFrame({"y": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": [60, 40, 40, 80]})  # an odds ratio of 3


def point(assumption, data=TABLE, **fields):
    study = cc.Study(**{"population": "fixed", "case": "y", "exposure": "x", "count": "n"} | fields)
    return next(a for a in cc.analyze(data, study).to_dict()["assumptions"] if a["id"] == assumption)["tipping_point"]


def odds(p):
    return p / (1 - p)


def halves(share, factor):
    low = brentq(lambda o: o / (1 + o) + o * factor / (1 + o * factor) - 2 * share, 1e-6, 1e6)
    return np.array([low / (1 + low), low * factor / (1 + low * factor)])


@pytest.mark.parametrize("data", [TABLE, TABLE.assign(x=1 - TABLE.x)])
def test_rarity(data):
    risk = point("rare_disease", data, sampling="cumulative", target="risk_ratio")
    low = 1 / (1 + 3 / odds(risk))
    assert 3 / (risk / low) == pytest.approx(1.1)
    risk = point("rare_disease", data, sampling="density", target="risk_ratio")
    assert 3 / (risk / (1 - (1 - risk) ** (1 / 3))) == pytest.approx(1.1)


def test_no_risk_tips_a_ratio_near_one():
    assert (
        point("rare_disease", TABLE.assign(n=[105, 100, 100, 100]), sampling="cumulative", target="risk_ratio") is None
    )


def test_a_settled_or_needless_assumption_has_none():
    assert point("rare_disease", sampling="cumulative", target="risk_ratio", risk=0.01) is None
    assert point("rare_disease", sampling="cumulative") is None


def test_prevalence_when_matching_on_time_is_ignored():
    controls = halves(1 / 3, point("stable_exposure_prevalence", sampling="risk_set"))
    cases = 3.3 * controls / (3.3 * controls + 1 - controls)
    assert odds(cases.mean()) / odds(controls.mean()) == pytest.approx(3)


def test_prevalence_jointly_with_the_rate():
    factor = point("stable_exposure_prevalence", sampling="density")
    shares, rates = halves(1 / 3, factor), np.array([factor, 1])
    assert (rates @ shares) / (rates @ (1 - shares)) / odds(1 / 3) == pytest.approx(1 / 1.1)


def test_the_ratio_jointly_with_prevalence_in_pairs():
    data = pd.DataFrame({"s": np.repeat(range(4), 2), "y": [1, 0] * 4, "x": [1, 1, 1, 0, 0, 1, 0, 0]})
    data["m"] = np.repeat([20, 40, 20, 40], 2)
    factor = point("constant_hazard_ratio", data, sampling="risk_set", matched_set="s", count=None, set_count="m")
    controls, gaps = halves(1 / 3, factor), []
    for ratios in (2 * factor ** np.array([-0.5, 0.5]), 2 * factor ** np.array([0.5, -0.5])):
        cases = ratios * controls / (ratios * controls + 1 - controls)
        gaps.append((cases @ (1 - controls)) / (controls @ (1 - cases)) / (cases.sum() / (cases / ratios).sum()))
    assert np.abs(np.log(gaps)).max() == pytest.approx(np.log(1.1))


def test_leaving():
    time = (np.arange(1000) + 0.5) / 1000
    staying = 1 - point("no_competing_events", sampling="density", target="risk_ratio")
    assert (staying**time).mean() == pytest.approx(1 / 1.1)
    staying = 1 - point("complete_follow_up", sampling="cumulative")
    assert (staying**time).mean() / staying == pytest.approx(1.1)


def test_a_masked_ratio_is_not_given_away():
    fields = {"sampling": "cumulative", "target": "risk_ratio", "mask_below": 5}
    assert point("rare_disease", TABLE.assign(n=[60, 3, 40, 80]), **fields) is None
    near = [point("rare_disease", TABLE.assign(n=[n, 40, 40, 80]), **fields) for n in (59, 61)]
    assert near[0] == near[1] is not None


def test_an_adjusted_odds_ratio_tips_at_the_risk_of_people_like_the_cases():
    rng, n = np.random.default_rng(1), 20_000
    z, x = rng.normal(size=n), rng.random(n) < 0.3
    data = pd.DataFrame({"z": z, "x": x, "case": rng.logistic(size=n) < 1.3 * z + np.log(3) * x - 2})
    fields = {"population": "fixed", "sampling": "cumulative", "target": "risk_ratio", "covariates": "z"}
    result = cc.analyze(data, cc.Study(case="case", exposure="x", **fields))
    (point,) = [one["tipping_point"] for one in result.to_dict()["assumptions"] if one["id"] == "rare_disease"]
    exposed, unexposed = (
        1 / (1 + np.exp(np.linspace(7, 2, 200)[:, None] - 1.3 * z[:2000] - b)) for b in (np.log(3), 0)
    )
    at = np.argmax(np.average(exposed, weights=exposed, axis=1) > point)
    assert 3 * unexposed[at].sum() / exposed[at].sum() == pytest.approx(1.1, abs=0.02)
    assert "among people like the cases" in result.limitations_text()


def test_the_halves_behind_the_tipping_point_for_averaging_yield_the_reported_ratio():
    # In pairs the estimate is a ratio of discordant pairs. Half of the cases have exposure odds 1/20, and half 1/2.
    shares, apart = np.array([1 / 21, 1 / 3]), np.array([10, 1])
    gaps = []
    for ratios in (apart, apart[::-1]):
        for scale in np.geomspace(0.01, 10, 20_000):
            cases = scale * ratios * shares / (1 - shares + scale * ratios * shares)
            if cases @ (1 - shares) > 2 * (1 - cases) @ shares:
                break
        gaps.append(abs(np.log(2 * (cases / (scale * ratios)).sum() / cases.sum())))
    assert averaging_bias(10, np.log(2), shares.mean(), 1) == pytest.approx(max(gaps), abs=1e-3)


def test_exposure_gathered_in_one_matched_stratum_tips_as_soon_as_it_would_there():
    rng = np.random.default_rng(1)
    site = np.arange(3000) < 300
    x = (rng.random((3000, 5)) < [0.67, 0.5, 0.5, 0.5, 0.5]) & site[:, None]
    data = pd.DataFrame({"set": np.arange(15_000) // 5, "x": x.ravel(), "site": np.repeat(site, 5)})
    data["case"] = data.index % 5 == 0
    fields = {"population": "fixed", "sampling": "risk_set", "case": "case", "exposure": "x", "matched_set": "set"}
    points = [
        next(a["tipping_point"] for a in result.to_dict()["assumptions"] if a["id"] == "constant_hazard_ratio")
        for result in (
            cc.analyze(data, cc.Study(**fields, matched_on="site")),
            cc.analyze(data[data.site], cc.Study(**fields)),
        )
    ]
    assert 1.5 < points[0] <= points[1]
