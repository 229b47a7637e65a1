import numpy as np
import pandas as pd
import pytest
from checking import HR, NESTED, SETS, STABLE, WILMS, R, analyse, cohort, evidence, found, matched
from scipy import stats
from scipy.special import expit

RISING = (0.2, 0.35, 0.5)
CROSSOVER = {"population": "dynamic", "sampling": "case_crossover", "matched_set": "set", "time": "t"}


def upper_limit(reference):
    values, cov = np.array(reference["coef"]), np.array(reference["cov"])
    errors = np.sqrt(np.abs(cov.diagonal()[:, None] + cov.diagonal() - 2 * cov))
    return np.exp((values[:, None] - values + stats.norm.ppf(0.95) * errors).max())


def test_those_at_risk_equal_r():
    check = analyse("wilms_cohort", **WILMS, sampling="full_cohort").checks.prevalence
    assert [share.share for share in check.series[0].by_period] == pytest.approx(expit(R["at_risk"]["coef"]))
    assert check.departure.upper == pytest.approx(upper_limit(R["at_risk"]), rel=1e-3)  # t against normal


def test_controls_adjusted_for_a_matching_factor_equal_r():
    study = NESTED | {"sampling": "density", "matched_set": None, "person": None, "time_strata": 2}
    check = analyse("wilms_nested", **study, matched_on=["age"]).checks.prevalence
    assert check.adjusted_for == ("age",)
    assert check.departure.ratio == pytest.approx(np.exp(np.ptp(R["controls"]["coef"])))
    assert check.departure.upper == pytest.approx(upper_limit(R["controls"]))


def test_shares_have_wilson_intervals():
    data = matched(300, size=2)
    share = analyse(data, **SETS, period_breaks=[0.5]).checks.prevalence.series[0].by_period[0]
    early = data.query("case == 0 and t <= 0.5").x
    assert (share.lower, share.upper) == pytest.approx(
        stats.binomtest(early.sum(), len(early)).proportion_ci(0.95, "wilson")
    )


@pytest.mark.parametrize(
    ("sets", "shares", "verdict"),
    [
        (500, RISING, "violated"),
        (500, (0.2, 0.5, 0.2), "violated"),
        (500, (0, 0.2, 0.2), "violated"),
        (20_000, (0.3, 0.31, 0.32), "supported"),
        (50, (0.3, 0.3, 0.3), "inconclusive"),
    ],
)
def test_verdicts(sets, shares, verdict):
    assert analyse(matched(sets, shares=shares), **SETS, period_breaks=[0.33, 0.67]).verdict(STABLE) == verdict


def test_the_tolerance_can_be_set():
    assert analyse(matched(500, shares=RISING), **SETS, prevalence_tolerance=10).verdict(STABLE) == "supported"


def test_categories_are_held_against_the_reference_and_numbers_against_their_median():
    data = matched(800)
    result = analyse(data.assign(x=np.where(data.x == 0, "a", np.where(data.z * data.t > 0.5, "b", "c"))), **SETS)
    assert result.verdict(STABLE) == "violated" and [s.group for s in result.checks.prevalence.series] == ["b", "c"]
    result = analyse(data.assign(x=data.x + data.t), **SETS)
    assert result.verdict(STABLE) == "violated" and "the median" in evidence(result, STABLE)


def test_a_change_in_who_was_matched_is_no_trend():
    young, old = matched(6000, shares=[0.2] * 3), matched(6000, shares=[0.6] * 3, seed=1)
    young, old = young.assign(age="young", t=young.t**2), old.assign(age="old", t=old.t**0.5, set=old.set + 6000)
    assert analyse(pd.concat([young, old]), **SETS).verdict(STABLE) == "violated"
    assert analyse(pd.concat([young, old]), **SETS, matched_on=["age"]).verdict(STABLE) == "supported"


@pytest.mark.parametrize("categorical", [(), "month"])
def test_a_matching_factor_that_stands_for_time_does_not_hide_a_trend(categorical):
    data = matched(800, shares=RISING).assign(month=lambda d: (12 * d.t).astype(int))
    result = analyse(data, **SETS, matched_on=["month"], categorical=categorical)
    assert result.verdict(STABLE) == "violated" and result.checks.prevalence.adjusted_for == ()


def test_a_handful_of_exposed_people_give_no_verdict():
    data = cohort(500).assign(x=0)
    data.loc[[0, 1], ["x", "t", "case"]] = [[1, 0.7, 1], [1, 0.7001, 0]]
    assert analyse(data, sampling="full_cohort", time="t").verdict(STABLE) == "not_checkable"


def crossover(lags, sets=4000):
    rng = np.random.default_rng(0)
    t = (rng.random((sets, 1)) + [0, *lags]).ravel()
    row = np.arange(len(t))
    x = rng.random(len(t)) < expit(2 * t - 1)
    return pd.DataFrame({"set": row // (len(lags) + 1), "t": t, "x": 1 * x, "case": row % (len(lags) + 1) == 0})


def test_control_periods_on_both_sides_are_compared_across_onset():
    near, far = (analyse(crossover((-lag, lag)), **CROSSOVER) for lag in (0.005, 0.3))
    assert (near.verdict(STABLE), far.verdict(STABLE)) == ("supported", "violated")
    assert near.checks.prevalence.compared == "sides" and "Over the whole study" in evidence(near, STABLE)


def test_earlier_control_periods_are_compared_over_the_study():
    result = analyse(crossover((-0.1,)), **CROSSOVER)
    assert result.verdict(STABLE) == "violated"
    assert float(evidence(result, STABLE).split()[-1][:-1]) == pytest.approx(np.exp(2 * 0.1), abs=0.04)


def test_a_shared_exposure_series_is_no_surer_for_having_more_cases():
    data = crossover((-0.1,), 300).assign(t=lambda d: (d.t * 100).round())
    data["x"] = np.sin(data.t**2)
    few, many = (analyse(data.assign(n=n), **CROSSOVER, set_count="n").checks.prevalence for n in (1, 1000))
    assert many.departure.upper == pytest.approx(few.departure.upper)


@pytest.mark.parametrize(("series", "verdict"), [((0.3, 0.32, 0.31), "supported"), ((0.2, 0.5), "violated")])
def test_an_outside_series_decides_where_the_controls_cannot(series, verdict):
    for study in ({"sampling": "cumulative", "population": "dynamic"}, SETS):
        result = analyse(matched(50), **study, prevalence_series=series)
        assert result.verdict(STABLE) == verdict
    assert ("factor of 4.00" in evidence(result, STABLE)) == (verdict == "violated")


def test_an_outside_series_cannot_overrule_a_trend_but_can_deny_support():
    assert analyse(matched(500, shares=RISING), **SETS, prevalence_series=[0.3, 0.3]).verdict(STABLE) == "violated"
    assert analyse(matched(10_000), **SETS, prevalence_series=[0.2, 0.5]).verdict(STABLE) == "inconclusive"


@pytest.mark.parametrize("ratios", [(2, 2, 2), (1, 2, 5)])
def test_a_trend_among_cases_is_noted_without_a_verdict(ratios):
    data = matched(1000, ratios).assign(t=lambda d: d.t.where(d.case == 1))
    result = analyse(data, population="dynamic", sampling="cumulative", time="t")
    assert result.verdict(HR) == result.verdict(STABLE) == "not_checkable"
    assert "Among cases" in evidence(result, HR) and "Among cases" in evidence(result, STABLE)
    assert ("exposure_trend_among_cases" in found(result)) == (ratios[0] != ratios[-1])
