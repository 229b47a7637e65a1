import numpy as np
import pandas as pd
import pytest
from checking import HR, NESTED, ROOT, SETS, WILMS, R, analyse, cohort, evidence, found, matched
from scipy import stats

import ccadvisor as cc
from ccadvisor.checks import curves

Z = stats.norm.ppf(0.975)
EPISODES = {"sampling": "full_cohort", "recurrent": True, "case": "infection", "exposure": "treatment", "person": "id"}
EPISODES |= {"time": "stop", "entry": "start", "reference": {"treatment": "placebo"}, "period_breaks": [140, 250]}


def logs(estimates):
    return np.log([e.ratio for e in estimates]), np.log([e.upper / e.ratio for e in estimates]) / Z


def chi_squared(reference):
    steps = np.diff(np.eye(3), axis=0)
    change = steps @ reference["coef"]
    return change @ np.linalg.solve(steps @ reference["cov"] @ steps.T, change)


@pytest.mark.parametrize(
    ("name", "data", "study"),
    [
        ("cohort", "wilms_cohort", WILMS | {"sampling": "full_cohort", "covariates": ["age"]}),
        (
            "cohort_stage",
            "wilms_cohort",
            WILMS | {"sampling": "full_cohort", "exposure": "stage", "categorical": "stage"},
        ),
        ("case_cohort", "wilms_case_cohort", WILMS | {"sampling": "case_cohort", "subcohort": "subcohort"}),
        ("nested", "wilms_nested", NESTED),
        ("episodes", "infections", EPISODES),
    ],
)
def test_ratios_by_period_equal_r(name, data, study):
    check = analyse(data, **study).checks.hazard_ratio
    coef, se = logs([estimate for series in check.series for estimate in series.by_period])
    assert coef == pytest.approx(R[name]["coef"], abs=1e-6)
    assert se == pytest.approx(np.sqrt(np.diag(R[name]["cov"])), rel=1e-5)


def test_departures_of_exposure_and_covariate_equal_r():
    check = analyse("wilms_cohort", **WILMS, sampling="full_cohort", covariates=["age"]).checks.hazard_ratio
    assert check.departure.ratio == pytest.approx(np.exp(np.ptp(R["cohort"]["coef"])))
    assert check.departure.p_value == pytest.approx(stats.chi2(2).sf(chi_squared(R["cohort"])), rel=1e-4)
    spread = 2 * pd.read_csv(ROOT / "sample_data/wilms_cohort.csv")["age"].std(ddof=0)
    assert check.covariates[0].departure.ratio == pytest.approx(np.exp(spread * np.ptp(R["cohort_age"]["coef"])))


def test_curve_and_unmatched_ratio_equal_r():
    curve = analyse("wilms_nested", **NESTED | {"period_breaks": ()}).checks.hazard_ratio.series[0].curve
    assert np.log(curve.ratio) == pytest.approx(R["curve"]["coef"], abs=1e-6)
    assert np.log(np.divide(curve.upper, curve.ratio)) / Z == pytest.approx(R["curve"]["se"], rel=1e-5)
    coef, se = logs(analyse("wilms_nested", **NESTED, matched_on=["age", "index_day"]).checks.unmatched)
    assert (coef[0], se[0] ** 2) == pytest.approx((R["unmatched"]["coef"], R["unmatched"]["cov"]), rel=1e-5)


def test_covariates_as_one_score_barely_move_the_curve(monkeypatch):
    data = matched(3000, (1, 2, 4), z_ratios=(2, 2, 2))
    exact = analyse(data, **SETS, covariates=["z"]).checks.hazard_ratio.series[0].curve
    data["w"] = np.random.default_rng(1).normal(size=len(data))
    monkeypatch.setattr(curves, "_MANY_CELLS", 0)
    quick = analyse(data, **SETS, covariates=["z", "w"]).checks.hazard_ratio.series[0].curve
    assert quick.upper == pytest.approx(exact.upper, rel=0.01)


@pytest.mark.parametrize(
    ("sets", "ratios", "verdict"),
    [
        (1500, (1, 2, 4), "violated"),
        (1500, (1.3, 4, 1.3), "violated"),
        (20_000, (1.9, 2, 2.2), "supported"),
        (60, (2, 2, 2), "inconclusive"),
    ],
)
def test_verdicts(sets, ratios, verdict):
    result = analyse(matched(sets, ratios), **SETS)
    assert (result.verdict(HR), result.weighted_average) == (verdict, verdict == "violated")


def test_the_tolerance_can_be_set():
    assert analyse(matched(1500, (1, 2, 4)), **SETS, hazard_ratio_tolerance=10).verdict(HR) == "supported"


def test_a_changing_confounder_does_not_decide_the_exposures_verdict():
    result = analyse(matched(20_000, z_ratios=(5, 1.5, 0.4)), **SETS, covariates=["z"])
    assert result.verdict(HR) == "supported"
    assert found(result)["covariate_not_proportional"].columns == ("z",)
    assert "covariate_not_proportional" not in found(analyse(matched(2000), **SETS, covariates=["z"]))


def test_few_cases_keep_steady_covariates_constant():
    check = analyse(matched(50), **SETS, covariates=["z"]).checks.hazard_ratio
    assert check.varying == () and all(check.series[0].by_period)


def test_a_continuous_exposures_departure_is_free_of_its_unit():
    data = matched(600, (1, 2, 4))
    data["x"] += np.random.default_rng(1).normal(0, 0.3, len(data))
    one, other = (analyse(d, **SETS).checks.hazard_ratio for d in (data, data.assign(x=1e6 + 50 * data.x)))
    assert one.departure.ratio == pytest.approx(other.departure.ratio)
    assert other.contrast == pytest.approx(100 * data.x.std(ddof=0))


def test_a_period_without_exposed_cases_is_penalised():
    result = analyse(matched(600, (1e-9, 1, 1)), **SETS, period_breaks=[0.3, 0.6])
    assert result.checks.hazard_ratio.penalised and result.verdict(HR) == "violated"


def test_time_strata_are_cut_at_the_ends_of_periods():
    data = matched(600, (1, 2, 4))
    check = analyse(data, sampling="density", time="t", time_strata=2, period_breaks=[0.2, 0.4]).checks.hazard_ratio
    (a, b), (c, d) = pd.crosstab(*(data[data.t <= 0.2][column] for column in ("case", "x"))).to_numpy()
    assert check.periods[0].cases == c + d
    assert check.series[0].by_period[0].ratio == pytest.approx(a * d / b / c, rel=0.01)


def test_counts_equal_repeated_rows():
    data = cohort(300, loss=(0.3, 0.3)).assign(n=lambda d: 1 + d.id % 3)
    short = analyse(data, sampling="full_cohort", time="t", count="n").checks
    long = analyse(data.loc[data.index.repeat(data.n)], sampling="full_cohort", time="t").checks
    for name in ("hazard_ratio", "prevalence"):
        assert dict(getattr(short, name).departure) == pytest.approx(dict(getattr(long, name).departure))


def test_onset_dates_alone_do_not_make_a_subcohort_into_risk_sets():
    data = cohort().assign(sub=lambda d: d.id % 3 == 0, t=lambda d: d.t.where(d.case == 1))
    result = analyse(data, sampling="case_cohort", subcohort="sub", time="t", target="risk_ratio")
    assert result.verdict(HR) == "not_checkable" and "everyone's follow-up" in evidence(result, HR)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (SETS | {"time": None}, "Give time"),
        (SETS | {"time": "same"}, "do not divide"),
        ({"sampling": "cumulative", "time": "t"}, "not drawn from those at risk"),
        ({"sampling": "cumulative", "cases": "prevalent"}, "Prevalent"),
    ],
)
def test_says_why_it_cannot_check(study, words):
    result = analyse(matched(50).assign(same=1), **study)
    assert result.verdict(HR) == "not_checkable" and words in evidence(result, HR)


def test_a_covariate_with_very_many_levels_and_few_cases_is_not_checked_but_the_others_are():
    rng = np.random.default_rng(1)
    t, x, age, site = rng.integers(0, 90, 2400), rng.integers(0, 2, 2400), rng.normal(size=2400), np.arange(2400) % 60
    y = rng.random(2400) < 1 / (1 + np.exp(0.5 + 0.5 * x - (t < 30) * age - np.sin(site) / 2))
    data = pd.DataFrame({"y": y, "x": x, "t": t, "age": age, "site": site})
    columns = {"case": "y", "exposure": "x", "time": "t", "covariates": ["site", "age"], "categorical": ["site"]}
    result = cc.analyze(data, cc.Study(population="dynamic", sampling="test_negative", **columns))
    by_site, by_age = result.to_dict()["checks"]["hazard_ratio"]["covariates"]
    assert by_site["departure"] is None and by_age["departure"]["verdict"] == "violated"
    assert by_age["departure"]["ratio"] == pytest.approx(np.exp(2), rel=0.5)


def test_a_part_in_which_hardly_anyone_was_exposed_shows_no_change():
    rng, n = np.random.default_rng(0), 6000
    x, late = rng.random(n) < 0.5, np.arange(n) >= 2000
    x[:2000] = np.arange(2000) < 2
    onset = rng.exponential(1 / (0.02 * 0.4**x))
    data = pd.DataFrame(
        {"x": x, "case": onset < 1, "start": late * 1.0, "t": late + np.minimum(onset, 1), "late": late}
    )
    fields = {"sampling": "full_cohort", "time": "t", "entry": "start", "period_breaks": [1, 1.5], "subgroups": "late"}
    result = cc.analyze(data, cc.Study(population="fixed", case="case", exposure="x", **fields))
    assert result.to_dict()["checks"]["hazard_ratio"]["series"][0]["by_period"][0] is None
    assert not (result.estimates().p_heterogeneity < 0.05).any()
