"""Times that are too coarse, or are no clock, for the numbers that would come from them."""

import numpy as np
import pandas as pd
import pytest
from checking import analyse, cohort, found, nested
from derived import measures
from simulation_assumptions import series, spells

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.estimate import estimate
from ccadvisor.checks.context import Context
from ccadvisor.checks.resolution import left_over
from ccadvisor.data.prepare import prepare

SUBCOHORT = {"sampling": "case_cohort", "subcohort": "sub", "time": "t", "cohort_size": 20_000}
TESTED = {"population": "dynamic", "sampling": "test_negative", "time": "t"}


@pytest.fixture(scope="module")
def sampled():
    return cohort(20_000, rate=0.05, ratio=3).assign(sub=lambda d: d.id % 40 < 2).query("sub or case == 1")


def test_prentice_with_many_tied_cases_is_doubted(sampled):
    coarse = sampled.assign(t=np.ceil(sampled.t * 4))
    result = analyse(coarse, **SUBCOHORT)
    assert result.terms[0].ratio < 0.93 * analyse(sampled, **SUBCOHORT).terms[0].ratio
    assert found(result)["tied_cases"].serious
    assert "side_by_side" not in [measure.id for measure in result.measures]
    assert "tied_cases" not in found(analyse(sampled, **SUBCOHORT)) | found(
        analyse(coarse, **SUBCOHORT, method="lin_ying")
    )


def test_weighting_needs_the_whole_follow_up_of_cases(sampled):
    late = sampled.assign(entry=np.where(sampled["sub"], 0, sampled.t * 0.999))
    assert found(analyse(late, **SUBCOHORT, entry="entry", method="lin_ying"))["cases_lack_follow_up"].serious
    assert "cases_lack_follow_up" not in found(analyse(late, **SUBCOHORT, entry="entry"))


def roll_out(steps, size=30_000):
    rng = np.random.default_rng(1)
    t = rng.random(size)
    x = rng.logistic(size=size) < 12 * (t - 0.4)
    return pd.DataFrame(
        {"t": np.floor(t * steps), "x": x, "case": rng.logistic(size=size) < 1.5 - 6 * t + np.log(0.4) * x}
    )


@pytest.mark.parametrize(
    ("steps", "strata", "doubted"), [(4, None, True), (365, 4, True), (52, None, False), (365, None, False)]
)
def test_time_strata_that_leave_confounding_are_doubted(steps, strata, doubted):
    result = analyse(roll_out(steps), **TESTED, time_strata=strata)
    assert ("coarse_strata" in found(result)) == doubted == (result.terms[0].ratio < 0.35)


def test_the_bias_left_over_is_about_the_true_one():
    cells = roll_out(6, 400_000).value_counts().reset_index()
    advice = advice_for(cc.Study(**TESTED, case="case", exposure="x", count="count"))
    prepared = prepare(cells, advice)
    estimated = estimate(prepared.rows, prepared.design)
    assert left_over(Context.of(prepared, advice), estimated) == pytest.approx(
        estimated.terms[0].coef - np.log(0.4), rel=0.35
    )


def test_a_covariate_with_waves_of_its_own_is_serious_and_the_periods_allow_for_it():
    rng = np.random.default_rng(1)
    t, g = rng.uniform(0, 100, 20_000), rng.random(20_000) < 0.5
    x = rng.logistic(size=20_000) < (t - 75 + 50 * g) / 12
    case = rng.logistic(size=20_000) < -1 + 2.5 * np.exp(-(((t - 30 - 40 * g) / 15) ** 2)) + np.log(0.4) * x
    result = analyse(pd.DataFrame({"t": t, "g": g, "x": x, "case": case}), **TESTED, covariates="g")
    assert found(result)["covariate_not_proportional"].serious and result.verdict("constant_hazard_ratio") != "violated"


def test_a_shared_series_is_noticed_however_its_times_are_written():
    data, fields = series(np.random.default_rng(1), noise=0.3, years=1)
    day = (data.t - data.t.min()).dt.days
    whole = analyse(data.assign(t=day), **fields).terms[0].interval_se
    assert analyse(data.assign(t=day + data.set % 24 / 24), **fields).terms[0].interval_se == pytest.approx(whole)
    for exposure in (data.x, (4 * data.x).round()):
        relative = analyse(data.assign(t=day - data.set, x=exposure), **fields)
        assert found(relative)["possible_shared_series"].serious and relative.checks.hazard_ratio is None
    data, fields = spells(np.random.default_rng(1), staying=0.9, cases=3000)
    assert not found(analyse(data, **fields | {"time": None}))["possible_shared_series"].serious


def test_durations_are_days_whatever_the_label():
    people = cohort().assign(t=lambda d: pd.to_timedelta(365 * d.t, "D"))
    with pytest.raises(cc.StudyError, match="read as days"):
        analyse(people, sampling="full_cohort", time="t", units={"t": "years"})


@pytest.mark.parametrize(("scale", "doubted"), [(1, True), (0.01, True), (2, False)])
def test_years_with_weeks_are_no_clock(scale, doubted):
    sets = nested(cohort())
    week = (sets.t * 104).astype(int)
    result = analyse(
        sets.assign(t=scale * (202001 + week % 52 + 100 * (week // 52))),
        sampling="risk_set",
        matched_set="set",
        time="t",
    )
    assert ("year_and_part" in found(result)) == doubted


@pytest.mark.parametrize(("ratios", "given"), [((6, 1.2), False), ((2, 2), True)])
def test_no_attributable_fraction_from_one_ratio_when_there_are_two(ratios, given):
    rng = np.random.default_rng(1)
    z = rng.random(100_000) < 0.5
    x = rng.random(len(z)) < 0.2 + 0.5 * z
    people = pd.DataFrame(
        {"z": z, "x": x, "case": rng.random(len(z)) < np.where(z, 0.03, 0.005) * np.take(ratios, z * 1) ** x}
    )
    fields = {"population": "fixed", "sampling": "full_cohort", "case": "case", "exposure": "x", "count": "count"}
    assert ("attributable_fraction" in measures(people.value_counts().reset_index(), **fields, covariates="z")) == given


def test_lin_ying_is_refused_for_a_sample_of_the_cases(sampled):
    with pytest.raises(cc.StudyError, match="case_fraction is under 1"):
        analyse(sampled, **SUBCOHORT, method="lin_ying", case_fraction=0.5)


def test_cases_who_joined_after_the_subcohort_are_doubted(sampled):
    joined = np.where(~sampled["sub"] & (sampled.id % 3 == 0), sampled.t / 2, 0)
    result = analyse(sampled.assign(entry=joined), **SUBCOHORT, entry="entry", time_scale="calendar")
    assert found(result)["cases_joined_later"].serious and result.person_time_rate_ratio is None
    for entry in (np.where(sampled["sub"], 0, sampled.t * 0.999), sampled.t * (sampled.id % 7) / 8):
        assert "cases_joined_later" not in found(analyse(sampled.assign(entry=entry), **SUBCOHORT, entry="entry"))


def risk_sets(times, prevalence, ratio=0.4, controls=2):
    """Sets at these times, in which a function of time gives the share exposed."""
    rng, share = np.random.default_rng(1), np.repeat(prevalence(times), controls + 1)
    case = np.tile([1] + [0] * controls, len(times))
    x = rng.logistic(size=len(case)) < np.log(share / (1 - share) * ratio**case)
    data = pd.DataFrame({"case": case, "x": x, "t": np.repeat(times, controls + 1), "n": 10**5})
    fields = {"population": "dynamic", "sampling": "risk_set", "matched_set": "set", "time": "t", "at_risk": "n"}
    return data.assign(set=data.index // (controls + 1)), fields | {"case_fraction": 1}


def withheld(result, measure):
    return next(one.note for one in result.measures if one.id == measure and not one.values)


def test_no_person_time_across_a_lull_in_which_exposure_changed():
    waves = np.r_[np.linspace(0, 100, 300), np.linspace(300, 400, 300)]
    data, fields = risk_sets(waves, lambda t: np.where(t < 200, 0.1, 0.7))
    assert "no controls were drawn" in withheld(analyse(data, **fields), "person_time_rate_ratio")
    data, fields = risk_sets(waves, lambda t: 0.4 + 0 * t)
    assert analyse(data, **fields).person_time_rate_ratio.ratio == pytest.approx(0.4, rel=0.3)


def test_no_standardised_ratio_from_a_handful_of_unexposed_controls():
    data, fields = risk_sets(np.linspace(0, 1, 600), lambda t: 0.97 / (1 + np.exp(4 - 16 * t)))
    (measure,) = [one for one in analyse(data, **fields).measures if one.id == "person_time_rate_ratio"]
    assert len(measure.values) == 1 and "too sparse for a standardised ratio" in measure.note


def test_no_verdict_on_averaging_when_exposure_follows_the_seasons():
    times = np.linspace(0, 8, 2000)
    seasonal, steady = (risk_sets(times, lambda t, k=k: 0.15 + 0.7 * (t / k % 1)) for k in (1, 8.01))
    assert analyse(seasonal[0], **seasonal[1]).checks.averaging is None
    assert analyse(steady[0], **steady[1]).checks.averaging is not None


def test_exposure_missing_at_some_times_gives_no_crude_figure():
    data, fields = risk_sets(np.linspace(0, 1, 1000), lambda t: 0.1 + 0.7 * t)
    lost = np.random.default_rng(2).random(len(data)) < 0.5
    uneven = analyse(data.assign(x=data.x.mask(lost & (data.t < 0.5))), **fields)
    assert "more often at some times" in withheld(uneven, "absolute_rates")
    assert "prevented_fraction" not in [one.id for one in uneven.measures]
    assert analyse(data.assign(x=data.x.mask(lost)), **fields).person_time_rate_ratio is not None


def test_many_missing_subgroups_are_serious():
    data, fields = risk_sets(np.linspace(0, 1, 300), lambda t: 0.4 + 0 * t)
    data["g"] = (data.set % 2).mask((data.case == 1) & data.x & (data.set % 3 == 0))
    assert found(analyse(data, **fields, subgroups="g"))["missing_subgroups"].serious


def test_the_periods_allow_for_staggered_waves_even_where_the_overall_ratio_hardly_moves():
    rng, n = np.random.default_rng(1), 100_000
    site, t = rng.integers(0, 4, n), rng.integers(1, 240, n)
    x = rng.logistic(size=n) < (t - 25 * site) / 35 - 2.5
    case = rng.logistic(size=n) < 2.5 * np.exp(-(((t - 60 - 40 * site) / 35) ** 2)) - 2 + np.log(0.3) * x
    cells = pd.DataFrame({"t": t, "site": site, "x": x, "case": case}).value_counts().reset_index()
    result = analyse(cells, **TESTED, covariates="site", categorical="site", count="count")
    assert not found(result)["covariate_not_proportional"].serious
    assert [one.ratio for one in result.checks.hazard_ratio.series[0].by_period] == pytest.approx([0.3] * 3, rel=0.08)


def test_episodes_entered_just_before_their_event_are_not_late_joiners():
    rng, n = np.random.default_rng(1), 900
    ends = np.sort(rng.uniform(0, 365, (n, 4)), axis=1) + rng.uniform(0, 100, (n, 1))
    data = pd.DataFrame({"entry": ends[:, :3].ravel(), "t": ends[:, 1:].ravel(), "id": np.repeat(np.arange(n), 3)})
    data = data.assign(
        case=data.index % 3 < 2, x=data.id % 2, sub=(data.id % 5 == 0) & (data.id.map(pd.Series(ends[:, 0])) < 150)
    )
    data = data[data.case | data["sub"]].assign(entry=lambda d: d.entry.where(d["sub"], np.maximum(d.entry, d.t - 0.5)))
    fields = {"entry": "entry", "person": "id", "recurrent": True, "time_scale": "calendar", "cohort_size": n}
    result = analyse(data, **SUBCOHORT | fields)
    assert "cases_joined_later" not in found(result) and "absolute_risks" not in [
        m.id for m in result.measures if m.values
    ]
