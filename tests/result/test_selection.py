"""Choosing rows or subgroups by a column that the outcome itself decides, against known truth."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc

CROSSOVER = {
    "population": "dynamic",
    "sampling": "case_crossover",
    "case": "y",
    "matched_set": "set",
    "time": "t",
    "exposure": "heat",
}


def crossover(rate):
    """Windows of four weeks, and heat that follows the season and has no effect."""
    rng, t = np.random.default_rng(1), np.arange(364)
    days = pd.DataFrame({"t": t, "window": t // 28 * 7 + t % 7, "heat": rng.normal(-10 * np.cos(t / 58), 2)})
    cases = days.loc[np.repeat(t, rng.poisson(rate, 364))].rename(columns={"t": "onset", "heat": "at_onset"})
    cases = cases.assign(set=np.arange(len(cases)), sex=rng.choice(["F", "M"], len(cases)))
    data = cases.merge(days, on="window")
    return data.assign(
        y=data.t == data.onset,
        season=np.where(data.onset.between(98, 265), "warm", "cold"),
        aligned=np.where(data.onset.between(84, 279), "warm", "cold"),
        odd=np.where(data.onset % 2, "odd", "even"),
    )


@pytest.mark.parametrize(("rate", "column"), [(0.7, "season"), (4, "season"), (4, "odd")])
def test_subgroups_that_divide_fixed_windows_by_onset_are_withheld(rate, column):
    study = cc.Study(**CROSSOVER, subgroups=[column, "aligned", "sex"])
    table = cc.analyze(crossover(rate), study).estimates().query("kind == 'subgroup'")
    cut, sound = table[table.by == column], table[table.by != column]
    assert cut.ratio.isna().all()
    assert cut.note.str.contains("follows the day of onset").all()
    assert list(sound.ratio) == pytest.approx([1] * 4, abs=0.12)


def test_keep_cannot_divide_fixed_windows_by_onset():
    data = crossover(2)
    with pytest.raises(cc.DataError, match="by their day of onset"):
        cc.analyze(data, cc.Study(**CROSSOVER, keep={"season": "warm"}))
    kept = cc.analyze(data, cc.Study(**CROSSOVER, keep={"aligned": "warm", "sex": "F"}))
    assert kept.summary().coef[0] == pytest.approx(0, abs=0.1)


def test_keep_spares_controls_when_only_later_cases_carry_the_value():
    rng, n = np.random.default_rng(2), 3000
    x = rng.integers(0, 2, n)
    own, other = rng.exponential(40 / 4**x), rng.exponential(40, n)
    t = np.minimum(np.minimum(own, other), 4)
    site = np.where(t < 4, np.where(own < other, "colon", "rectum"), None)
    cohort = pd.DataFrame({"id": range(n), "x": x, "t": t, "y": t < 4, "site": site})
    sample = cc.sample_risk_sets(cohort, time="t", case="y", person="id", controls=2, seed=1)
    fields = {"population": "fixed", "sampling": "risk_set", "case": "is_case", "matched_set": "matched_set"}
    fields["exposure"] = "x"
    kept = cc.analyze(sample, cc.Study(**fields, person="id", keep={"site": "colon"}))
    assert kept.summary().coef[0] == pytest.approx(np.log(4), abs=0.3)
    assert "keep_cases_only" in [finding["id"] for finding in kept.to_dict()["findings"]]
    unlinked = cc.analyze(sample, cc.Study(**fields, keep={"site": "colon"}))
    assert "keep_drops_controls" in [finding["id"] for finding in unlinked.to_dict()["findings"]]


@pytest.mark.parametrize("code", [999, "unknown"])
def test_a_time_of_exposure_that_is_not_known_is_not_taken_for_none(code):
    rng, n = np.random.default_rng(3), 1500
    dose = np.where(rng.random(n) < 0.7, rng.integers(0, 100, n), np.nan)
    data = pd.DataFrame({"t": 105, "dose": dose, "y": rng.random(n) < np.where(dose < 90, 0.2, 0.5)})
    lost = (rng.random(n) < 0.3) & data.dose.notna()
    study = cc.Study(
        population="dynamic",
        sampling="test_negative",
        case="y",
        time="t",
        exposure="dose",
        forms={"dose": "since 14"},
        missing=["dose=999"],
    )
    coded = cc.analyze(data.assign(dose=data.dose.astype(object).mask(lost, code)), study)
    assert list(coded.summary().coef) == pytest.approx(list(cc.analyze(data[~lost], study).summary().coef))
    assert coded.to_dict()["counts"]["missing"][0]["rows"] == lost.sum()


def test_a_frequency_matched_factor_has_no_ratio_and_may_not_be_dropped_unnoticed():
    rng = np.random.default_rng(4)
    data = pd.DataFrame({name: rng.integers(0, 2, 400) for name in ("y", "x", "sex", "z")})
    design = {"population": "fixed", "sampling": "cumulative", "case": "y", "matched_on": ["sex"]}
    with pytest.raises(cc.DataError, match="chosen to resemble the cases"):
        cc.analyze(data, cc.Study(**design, exposure="sex"))
    further = {"models": {"Model 1": ["z"]}, "analyses": {"Fewer": {"covariates": ["z"]}}}
    result = cc.analyze(data, cc.Study(**design, **further, exposures=["x", "sex"], covariates=["sex", "z"]))
    assert result.estimates().query("exposure == 'sex'").ratio.isna().all()
    assert "In the analysis ‘Fewer’, the data gave further reasons" in result.limitations_text()
    assert any("Nor is that of Model 1" in table.attrs["note"] for table in result.tables().values())


def test_bands_count_only_the_people_who_were_in_them_after_the_start():
    rng, n = np.random.default_rng(5), 1500
    dose = np.where(rng.random(n) < 0.7, rng.integers(1, 300, n), np.nan)
    t = np.ceil(rng.exponential(600, n))
    data = pd.DataFrame({"y": t <= 360, "t": np.minimum(t, 360), "dose": dose, "sub": rng.random(n) < 0.5})
    design = {"population": "fixed", "sampling": "case_cohort", "subcohort": "sub", "case": "y", "time": "t"}
    study = cc.Study(**design, exposure="dose", forms={"dose": "since 60"}, keep={"t": {"from": 180}})
    table = cc.analyze(data[data.y | data["sub"]], study).estimates()
    members = data[data["sub"] & (data.t >= 180)]
    assert table[table.reference].controls.iloc[0] == (~(members.dose < 180)).sum()
