"""Time since exposure in a cohort, against R's coxph on one row for each day (tests/reference/since.R)."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from studies import ROOT

import ccadvisor as cc
from ccadvisor.analysis import since

R = json.loads((ROOT / "tests" / "reference" / "since.json").read_text())
COHORT = pd.DataFrame(R["cohort"])
DRAWN = COHORT[(COHORT.y == 1) | (COHORT["sub"] == 1)]
DESIGNS = {
    "cohort": (COHORT, {"sampling": "full_cohort"}),
    "from_zero": (COHORT, {"sampling": "full_cohort", "entry": None}),
    "case_cohort": (DRAWN, {"sampling": "case_cohort", "subcohort": "sub"}),
    "weighted": (DRAWN, {"sampling": "weighted", "weight": "w"}),
}
FIELDS = {"population": "fixed", "case": "y", "time": "t", "entry": "start", "target": "rate_ratio"}
FIELDS |= {"exposure": "dose", "forms": {"dose": "since 5 15"}, "covariates": "z", "time_scale": "follow_up"}
PARTS = ("ratio", "lower", "upper")


def run(design="cohort", data=None, **fields):
    own, given = DESIGNS[design]
    return cc.analyze(own if data is None else data, cc.Study(**FIELDS | given | fields))


@cache
def full(design):
    return run(design, vaccine=True, subgroups="g", analyses={"other": {"exposure": "g", "covariates": ["dose"]}})


def measure(result, name):
    return next(one for one in result.to_dict()["measures"] if one["id"] == name)


def limits(expected):
    return pytest.approx(np.array([expected[part] for part in PARTS]), 1e-4)


@pytest.mark.parametrize("design", DESIGNS)
def test_bands_slopes_and_the_curve_agree_with_r(design):
    result, expected = full(design), R["results"][design]
    table = result.estimates().query("model == 'adjusted' and not reference")
    for name, where in {
        "bands": "analysis == 'main' and kind == 'overall'",
        "subgroup": "analysis == 'main' and kind == 'subgroup' and group == '1'",
        "covariate": "analysis == 'other' and kind == 'overall'",
    }.items():
        assert limits(expected[name]) == table.query(where)[list(PARTS)].to_numpy().T
    for value, name in zip(measure(result, "waning")["values"], ("alone", "beside"), strict=True):
        assert np.array([[value[part]] for part in ("value", "lower", "upper")]) == limits(expected[name])
    effectiveness = [value["value"] for value in measure(result, "vaccine_effectiveness")["values"]]
    assert effectiveness[:3] == pytest.approx(1 - np.array(expected["bands"]["ratio"]), 1e-4)
    (curve,) = result.to_dict()["curves"]
    assert curve["knots"] == pytest.approx(expected["knots"])
    for part in PARTS:
        assert np.interp(curve["knots"], curve["x"], curve[part]) == pytest.approx(expected["curve"][part], 0.01)


def test_pieces_count_as_the_person_they_came_from():
    result, expected = full("cohort"), R["results"]["cohort"]
    counts, table = result.to_dict()["counts"], result.estimates().query("kind == 'overall' and model == 'crude'")
    assert (counts["rows_used"], counts["people"], counts["controls"]) == (500, 500, (COHORT.y == 0).sum())
    bands, other = table.query("analysis == 'main'"), table.query("analysis == 'other'")
    assert list(bands.cases) == expected["cases"] and list(bands.cases + bands.controls) == expected["people"]
    assert list(other.cases + other.controls) == list(np.bincount(COHORT.g))
    assert result.to_dict()["description"][-1]["controls"]["mean"] == pytest.approx(COHORT.z[COHORT.y == 0].mean())
    rates = np.array([value["value"] for value in measure(result, "absolute_rates")["values"]])
    crude = np.divide(expected["cases"], expected["days"])
    assert rates / rates[0] == pytest.approx(crude / crude[0])
    assert result.to_dict()["checks"]["rarity"]["risk"] is None
    assert full("case_cohort").to_dict()["counts"]["subcohort"] == 200
    assert "split each person's follow-up" in result.methods_text().replace("’", "'")


@pytest.mark.parametrize(
    "fields", [{"cohort_size": 500, "method": "lin_ying"}, {"sampling_strata": "g", "stratum_size": "size"}]
)
def test_rows_that_were_split_already_and_dates_give_the_same(fields):
    drawn = DRAWN.assign(size=np.bincount(COHORT.g)[DRAWN.g])
    early, late = drawn.assign(t=drawn.t.clip(upper=20), y=drawn.y * (drawn.t <= 20)), drawn[drawn.t > 20]
    split = pd.concat([early, late.assign(start=20)])
    for column in ("start", "t", "dose"):
        split[column] = pd.Timestamp("2021-01-01") + pd.to_timedelta(split[column], "D")
    found = run("case_cohort", split, person="id", time_scale=None, **fields).summary()
    whole = run("case_cohort", drawn, **fields).summary()
    assert found[list(PARTS)].to_numpy() == pytest.approx(whole[list(PARTS)].to_numpy(), 1e-6)


@pytest.mark.parametrize("design", ["cohort", "case_cohort"])
def test_times_that_are_not_whole_fall_on_the_same_side_of_each_limit(design):
    tenths = DESIGNS[design][0].assign(**{name: lambda d, name=name: d[name] / 10 for name in ("start", "t", "dose")})
    found = run(design, tenths, forms={"dose": "since 0.5 1.5"}).summary()
    assert limits(R["results"][design]["bands"]) == found[list(PARTS)].to_numpy()[:3].T


def test_an_event_at_time_zero_is_kept_and_unexposed_by_a_dose_then():
    data = COHORT.assign(t=(COHORT.t - 5).clip(lower=0), dose=COHORT.dose - 5)
    later = data.assign(t=data.t + 10, dose=data.dose + 10, start=9)
    assert list(run("from_zero", data).summary().ratio) == pytest.approx(list(run("cohort", later).summary().ratio))


def test_the_unexposed_are_counted_once_when_a_band_is_the_reference():
    text = run(reference={"dose": 20}).results_text()
    assert "15 or more for 41 cases" in " ".join(text.split()) and "the rest were unexposed" not in text


def test_a_time_of_exposure_that_is_only_described_is_a_time_since_too():
    described = run(exposure="g", covariates=[], describe="dose").to_dict()["characteristics"]
    assert described == run(exposure="g", covariates="dose").to_dict()["characteristics"]


def test_what_cannot_be_had_is_withheld_or_refused(monkeypatch):
    monkeypatch.setattr(since, "MOST_PIECES", 2000)
    result = run(baseline_risk=0.1)
    assert not result.to_dict()["curves"] and "over 2,000 pieces" in json.dumps(measure(result, "waning"))
    assert not measure(result, "risk_ratio")["values"]
    for fields, remedy in (
        ({"time": None, "entry": None, "target": "risk_ratio", "time_scale": None}, "Give time"),
        ({"missing_data": "impute"}, "Leave missing_data out"),
        ({"entry": None, "time_scale": "calendar"}, "Give entry"),
    ):
        with pytest.raises((cc.StudyError, cc.DataError), match=remedy):
            run(**fields)
