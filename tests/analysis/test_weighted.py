"""The designs with weights, and daily series: against R, against each other, and with bad input."""

import json

import numpy as np
import pandas as pd
import pytest
from studies import MATCHED, ROOT, RULE_STUDIES, cohort_rows, counter_matched_rows, facts, found, series_rows

import ccadvisor as cc

R = json.loads((ROOT / "tests/reference/weights.json").read_text(encoding="utf-8"))
_SHARED = {"population": "fixed", "case": "case", "exposure": "x", "covariates": ["z"], "time": "time"}
_SUBCOHORT = _SHARED | {"sampling": "case_cohort", "subcohort": "sub", "entry": "entry"}
FIELDS = {
    "stratified": _SUBCOHORT | {"sampling_strata": ["v", "site"], "stratum_size": "size"},
    "counter_matched": _SHARED
    | {"sampling": "risk_set", "matched_set": "set", "counter_matched_on": "v", "at_risk": "n"},
    "weighted_timed": _SHARED | {"sampling": "weighted", "weight": "w", "entry": "entry", "strata": ["site"]},
    "weighted_untimed": _SHARED | {"sampling": "weighted", "weight": "w", "time": None},
    "series": _SHARED | {"sampling": "case_crossover", "case": None, "case_count": "y", "strata": ["site"]},
}


def rows(name):
    return pd.DataFrame(R[name]["data"])


def figures(result):
    return [term[key] for key in ("coef", "se") for term in result["terms"]]


def expanded(days, shifts):
    """A set for each day with a case, counted that often. `shifts` gives the dates of its control days."""
    days, sets = days.assign(day=pd.to_datetime(days.day)).set_index("day", drop=False), []
    for number, day in enumerate(days[days.deaths > 0].itertuples()):
        members = days.loc[[day.day, *(date for date in shifts(day.day) if date in days.index)]]
        sets.append(members.assign(set=number, case=(members.day == day.day) * 1, copies=day.deaths))
    return pd.concat(sets, ignore_index=True)


def weeks_away(date, weeks=(-4, -3, -2, -1, 1, 2, 3, 4)):
    return [date + pd.Timedelta(weeks=k) for k in weeks]


@pytest.mark.parametrize("name", FIELDS)
def test_agrees_with_r_and_with_the_other_libraries(name):
    result = cc.analyze(rows(name), cc.Study(**FIELDS[name]))
    assert figures(result.to_dict()) == pytest.approx(R[name]["coef"] + R[name]["se"], rel=1e-6)
    assert result.to_dict()["model"]["scale"] == (pytest.approx(R[name]["scale"]) if name == "series" else None)
    assert result.cross_check().agrees.all()


@pytest.mark.parametrize("name", FIELDS)
def test_nothing_counts_the_controls_as_a_random_sample(name):
    asked = {"sensitivity": 0.9, "specificity": 0.9, "person_time": 1e4, "vaccine": True}
    result = facts(rows(name), **FIELDS[name] | asked)
    given = {measure["id"] for measure in result["measures"] if measure["values"] or measure["table"]}
    assert given == {"vaccine_effectiveness", "e_value"}
    risk = None
    if name == "weighted_untimed":
        risk = pytest.approx(max(np.average(one.case, weights=one.w) for _, one in rows(name).groupby("x")))
    assert result["checks"]["rarity"]["risk"] == risk and not result["checks"]["unmatched"]
    with pytest.raises(cc.StudyError, match="Give the data to analyze"):
        cc.interpret(None, cc.Study(**FIELDS[name]))


@pytest.mark.parametrize("name", ["stratified", "weighted_timed", "weighted_untimed"])
def test_a_count_is_not_a_weight(name):
    data = rows(name).assign(k=lambda rows: 1 + rows.id % 3, size=lambda rows: 3 * rows.get("size", 0))
    written = data.loc[data.index.repeat(data.k)]
    counted = facts(data, **FIELDS[name], count="k")
    assert figures(counted) == pytest.approx(figures(facts(written, **FIELDS[name])))


@pytest.mark.parametrize("name", ["stratified", "weighted_timed"])
def test_splitting_follow_up_changes_nothing(name):
    data = rows(name)
    long = data[data.time > data.entry + 3]
    pieces = pd.concat(
        [data.drop(long.index), long.assign(time=long.entry + 3, case=0), long.assign(entry=long.entry + 3)]
    )
    assert figures(facts(pieces, **FIELDS[name], person="id")) == pytest.approx(R[name]["coef"] + R[name]["se"])
    with pytest.raises(cc.DataError, match="(?i)give person"):
        facts(pieces.assign(time=pieces.time + pieces.id / 1e4, entry=pieces.entry + pieces.id / 1e4), **FIELDS[name])


@pytest.mark.parametrize("name", ["weighted_timed", "weighted_untimed"])
def test_the_scale_of_the_weights_and_repeats_of_a_person_change_nothing(name):
    data, fields = rows(name), FIELDS[name] | {"firth": True, "person": "id"}
    again = facts(pd.concat([data, data[:30]]).assign(w=lambda rows: 1000 * rows.w), **fields)
    assert figures(again) == pytest.approx(figures(facts(data, **fields)))
    assert [(entry["reason"], entry["rows"]) for entry in again["counts"]["left_out"]] == [("drawn_again", 30)]
    others = data.w[data.case == 0]
    assert again["model"]["weights"]["effective_controls"] == round(others.sum() ** 2 / (others**2).sum())
    assert again["model"]["weights"]["largest"] == pytest.approx(1000 * data.w.max())


@pytest.mark.parametrize("name", ["stratified", "counter_matched"])
def test_rows_that_are_left_out_keep_the_weights_of_the_draw(name):
    # People with a level of a covariate to themselves, and no case in it, drop out of the likelihood in the limit.
    data = rows(name)
    gone = (data.case == 0) & (data.index % 4 == 0)
    lacking = facts(data.assign(z=data.z.mask(gone)), **FIELDS[name])["terms"][0]
    apart = facts(data.assign(gone=gone), **FIELDS[name] | {"covariates": ["z", "gone"]})["terms"][0]
    assert [lacking["coef"], lacking["se"]] == pytest.approx([apart["coef"], apart["se"]], rel=1e-5)


def test_the_weighted_sample_shows_the_cohorts_exposure():
    data = rows("weighted_timed").assign(entry=0)
    check = facts(data, **FIELDS["weighted_timed"], period_breaks=[3])["checks"]["prevalence"]
    assert check["series"][0]["by_period"][0]["share"] == pytest.approx(np.average(data.x, weights=data.w), abs=0.005)


def test_a_series_equals_its_expansion_and_only_symmetric_referents_overlap():
    days, fields = series_rows(150), MATCHED | {"sampling": "case_crossover", "set_count": "copies"}
    series = facts(days, **RULE_STUDIES["daily_series"])
    sets = facts(expanded(days, lambda date: [d for d in weeks_away(date) if d.month == date.month]), **fields)
    assert series["terms"][0]["coef"] == pytest.approx(sets["terms"][0]["coef"])
    assert series["terms"][0]["se"] == pytest.approx(sets["terms"][0]["se"] * series["model"]["scale"] ** 0.5)
    assert series["description"] == sets["description"] and not found(sets, "overlap_bias")
    assert "overlap bias" in found(
        facts(expanded(days, lambda date: weeks_away(date, (-1, 1))), **fields), "overlap_bias"
    )


def test_the_scale_is_never_below_one_and_a_separated_series_is_penalised():
    days = series_rows(120).assign(deaths=lambda days: 5 + (days.smoking == "yes"))
    even = facts(days, **RULE_STUDIES["daily_series"])
    assert even["model"]["scale"] < 1e-9 and even["terms"][0]["se"] > 0.07
    apart = facts(days.assign(deaths=(days.smoking == "yes") * 2), **RULE_STUDIES["daily_series"])
    assert found(apart, "separation") and apart["terms"][0]["lower"] > 10


def test_a_series_is_doubted_if_its_days_are_correlated_or_its_empty_days_absent():
    rng, days, fields = np.random.default_rng(1), series_rows(2000, rate=1), RULE_STUDIES["daily_series"]
    spells = [np.convolve(rng.normal(size=2004), np.ones(5), "valid") for _ in range(2)]
    waves = days.assign(smoking=spells[0], deaths=rng.poisson(50 * np.exp(0.1 * spells[1])))
    assert found(facts(waves, **fields), "serial_correlation")
    assert found(facts(days[days.deaths > 0], **fields), "days_without_cases_absent")
    assert not facts(days, **fields)["findings"]


def test_undeclared_designs_are_found_and_withhold_the_populations_measures():
    cohort = cohort_rows(3000, rate=0.0004)
    chance = np.where(cohort.smoking == "yes", 0.5, 0.15)
    by_stratum = cohort.assign(subcohort=np.random.default_rng(0).random(3000) < chance)
    sets, of_sets = counter_matched_rows(cohort), MATCHED | {"population": "fixed", "case_fraction": 1}
    of_subcohort = RULE_STUDIES["case_cohort_timed"] | {"cohort_size": 3000, "time_scale": "follow_up"}
    for data, fields, finding in (
        (by_stratum, of_subcohort, "undeclared_stratified_subcohort"),
        (sets, of_sets, "undeclared_counter_matching"),
        (sets, of_sets | {"exposure": "age", "at_risk": "n"}, "undeclared_counter_matching"),
    ):
        result = facts(data, **fields)
        assert found(result, finding) and [m["id"] for m in result["measures"] if m["values"]] == ["e_value"]
    assert not found(facts(cohort, **of_subcohort), "undeclared_stratified_subcohort")


def test_weights_that_are_chances_or_lie_on_few_people_are_flagged():
    data, fields = rows("weighted_untimed"), FIELDS["weighted_untimed"]
    assert found(facts(data.assign(w=1 / data.w), **fields), "weights_seem_inverted")
    assert found(facts(data.assign(w=data.w.mask(data.index == 3, 500)), **fields), "heavy_weights")
    assert not facts(data, **fields)["findings"]


def test_a_surrogate_that_is_a_risk_factor_must_be_in_the_model():
    roles = {"person": "id", "time": "days", "case": "relapse"}
    sample = cc.sample_risk_sets(ROOT / "sample_data/wilms_cohort.csv", **roles, counter_match="stage", seed=1)
    fields = sample.attrs["study"] | {"population": "fixed", "exposure": "histology"}
    assert found(facts(sample, **fields), "surrogate_predicts_outcome")
    assert not found(facts(sample, **fields, covariates=["stage"]), "surrogate_predicts_outcome")
    assert not found(facts(rows("counter_matched"), **FIELDS["counter_matched"]), "surrogate_predicts_outcome")


def test_the_weights_give_away_no_count():
    data = rows("stratified")
    weights = facts(data, **FIELDS["stratified"], mask_below=7)["model"]["weights"]
    assert data.case.sum() % 7 and weights["effective_cases"] % 7 == weights["effective_controls"] % 7 == 0
    assert weights["largest"] == float(f"{weights['largest']:.1g}")


def at_row_3(column, value):
    return lambda data: data.assign(**{column: data[column].mask(data.index == 2, value)})


@pytest.mark.parametrize(
    "name, spoil, message",
    [
        ("weighted_timed", at_row_3("w", np.nan), "'w' .weight. is missing in data row 3"),
        ("weighted_timed", at_row_3("w", 0), "zero or negative in data row 3"),
        ("weighted_untimed", at_row_3("w", -1), "zero or negative in data row 3"),
        ("stratified", lambda data: data.assign(size=20), "smaller than the sample"),
        ("stratified", at_row_3("size", 5000), "differs within the stratum"),
        ("stratified", at_row_3("size", np.nan), "'size' .stratum_size. is missing"),
        ("stratified", at_row_3("v", np.nan), "is missing in data row 3"),
        ("stratified", at_row_3("v", 7), "fewer than two non-cases"),
        ("counter_matched", lambda data: data.assign(n=500), "counts all levels"),
        ("counter_matched", lambda data: data.assign(n=1), "smaller than the sample"),
        ("counter_matched", at_row_3("n", np.nan), "missing or zero in data row 3"),
        ("counter_matched", lambda data: data.assign(case=data.v == 0), "several cases"),
        ("counter_matched", lambda data: data.assign(v=1, n=99), "not counter-matched"),
        ("series", lambda data: data.assign(site=1), "same date twice"),
        ("series", lambda data: data.assign(time=data.index), "does not hold dates"),
        ("series", at_row_3("y", -1), "'y' .case_count. holds -1"),
        ("series", lambda data: data.assign(y=0), "no days can be compared"),
    ],
)
def test_bad_input_gets_a_clear_error(name, spoil, message):
    with pytest.raises(cc.DataError, match=message):
        facts(spoil(rows(name)), **FIELDS[name])


@pytest.mark.parametrize(
    "name, field",
    [("stratified", "stratum_size"), ("counter_matched", "at_risk"), ("weighted_timed", "weight"), ("series", "time")],
)
def test_a_missing_field_is_named(name, field):
    with pytest.raises(cc.StudyError, match=f"needs the field '{field}'"):
        facts(rows(name), **FIELDS[name] | {field: None})


def table(data, fields, **where):
    estimates = cc.analyze(data, cc.Study(**fields)).estimates()
    for column, value in ({"analysis": "main", "model": "adjusted"} | where).items():
        estimates = estimates[estimates[column] == value]
    return estimates[estimates.lower.notna()]


def limits(result):
    return [result["terms"][0][key] for key in ("ratio", "lower", "upper")]


@pytest.mark.parametrize("name", FIELDS)
def test_forms_models_and_variations_keep_the_design(name):
    data, fields = rows(name), FIELDS[name]
    data = data.assign(tenth=data.z / 10, half=data.index // 3 % 2)
    more = {"exposures": ["x", "tenth"], "forms": {"tenth": ["per 0.1", "tertiles", "spline"]}, "covariates": ["half"]}
    more |= {"models": {"None": []}, "analyses": {"By z": {"covariates": ["z"]}}}
    estimates = cc.analyze(data, cc.Study(**fields | more)).estimates().query("kind == 'overall' and lower == lower")
    for query, plain in (
        ("analysis == 'By z' and exposure == 'x' and model == 'adjusted'", {}),
        ("analysis == 'main' and form == 'per 0.1' and model == 'crude'", {"exposure": "z", "covariates": []}),
    ):
        found = estimates.query(query).iloc[0]
        assert list(found[["ratio", "lower", "upper"]]) == pytest.approx(limits(facts(data, **fields | plain)))
        if name != "counter_matched":  # a likelihood ratio would ignore the design's variance
            assert found.p_overall == pytest.approx(found.p_value)


@pytest.mark.parametrize("name", ["stratified", "weighted_timed"])
def test_the_cases_of_other_subtypes_stay_at_risk_with_their_weight(name):
    data = rows(name).assign(kind=lambda rows: np.where(rows.id % 3, "a", "b"))
    data["kind"] = data.kind.where(data.case == 1)
    if name == "stratified":
        others = (data.case == 0).groupby([data.v, data.site]).transform("sum")
        data["w"] = ((data["size"] - data.case.groupby([data.v, data.site]).transform("sum")) / others).where(
            data.case == 0, 1
        )
    by_hand = FIELDS["weighted_timed"] | {"strata": FIELDS[name].get("strata", [])}
    expected = facts(data.assign(case=data.kind == "a"), **by_hand)["terms"][0]["ratio"]
    assert list(table(data, FIELDS[name] | {"subtype": "kind"}, kind="subtype", group="a").ratio) == pytest.approx(
        [expected]
    )


@pytest.mark.parametrize("name", ["stratified", "weighted_timed", "weighted_untimed", "series"])
def test_a_subgroup_is_the_analysis_of_its_own_rows(name):
    data, fields = rows(name), FIELDS[name]
    found = table(data, fields | {"subgroups": ["site"]}, kind="subgroup", group="1")
    assert list(found[["ratio", "lower", "upper"]].iloc[0]) == pytest.approx(
        limits(facts(data[data.site == 1], **fields))
    )


def test_a_series_has_no_subtypes_and_takes_its_quantiles_from_the_days():
    data, fields = (
        rows("series").query("site == 1 and time < '2020-04'"),
        FIELDS["series"] | {"exposure": "z", "covariates": []},
    )
    per_unit, per_sd = (facts(data, **fields | more)["terms"][0]["coef"] for more in ({}, {"forms": {"z": "per sd"}}))
    assert per_sd == pytest.approx(per_unit * data.z.std())
    with pytest.raises(cc.StudyError, match="subtype"):
        facts(data, **fields, subtype="x")


def test_a_variation_of_a_series_may_count_other_cases():
    data = rows("series").assign(other=lambda days: days.y.to_numpy()[::-1])
    found = table(data, FIELDS["series"] | {"analyses": {"B": {"case_count": "other"}}}, analysis="B", kind="overall")
    assert list(found.ratio) == pytest.approx(limits(facts(data, **FIELDS["series"] | {"case_count": "other"}))[:1])


def _counter_matched_on_a_risk_factor():
    rng, n = np.random.default_rng(1), 30_000
    x = (rng.random(n) < 0.2) * 1
    z = (rng.random(n) < 0.1 + 0.7 * x) * 1
    t = rng.exponential(1 / (0.004 * 2.0**x * 3.0**z))
    columns = {"x": x, "z": z, "twin": z, "age": rng.normal(size=n), "t": t.clip(max=5), "y": (t < 5) * 1}
    cohort = pd.DataFrame({"id": range(n), **columns})
    sample = cc.sample_risk_sets(cohort, person="id", time="t", case="y", counter_match="z", controls=1, seed=1)
    return sample, sample.attrs["study"] | {"population": "fixed", "exposure": "x", "models": {"Basic": ["age"]}}


def test_every_model_keeps_a_surrogate_that_is_among_the_covariates():
    sample, fields = _counter_matched_on_a_risk_factor()
    result = cc.analyze(sample, cc.Study(**fields, covariates=["age", "z"]))
    ratios = result.estimates().query("kind == 'overall' and level == '1'")
    assert len(ratios) == 3 and (ratios.lower < 2).all() and (ratios.upper > 2).all()
    assert "Adjusted only for z," in result.results_text() and "Without adjustment" not in result.results_text()
    assert "Basic was adjusted for age and z." in result.methods_text()
    assert "the crude one included, was adjusted for z" in result.methods_text()


def test_a_lesser_model_that_an_unlisted_surrogate_would_bias_is_withheld():
    sample, fields = _counter_matched_on_a_risk_factor()
    result = cc.analyze(sample, cc.Study(**fields, covariates=["age", "twin"]))
    ratios = result.estimates().query("kind == 'overall' and model != 'adjusted'")
    assert len(ratios) == 2 and ratios.ratio.isna().all() and ratios.note.str.contains("counter-matched").all()
    assert result.to_dict()["terms"][0]["crude"] is None and "Without adjustment" not in result.results_text()


@pytest.mark.parametrize("weeks, in_month, biased", [(4, True, False), (1, False, True), (4, False, True)])
def test_one_referent_drawn_from_a_fixed_stratum_gives_no_overlap_bias(weeks, in_month, biased):
    rng, dates = np.random.default_rng(1), pd.date_range("2020-01-01", periods=400)
    ozone, listed = rng.normal(size=400), []
    for number, day in enumerate(rng.integers(31, 366, 600)):
        near = range(day - 7 * weeks, day + 7 * weeks + 1, 7)
        other = rng.choice([d for d in near if d != day and (not in_month or dates[d].month == dates[day].month)])
        listed += [(number, int(d == day), dates[d], ozone[d]) for d in (day, other)]
    data = pd.DataFrame(listed, columns=["set", "y", "date", "ozone"])
    fields = {"population": "dynamic", "sampling": "case_crossover", "case": "y", "matched_set": "set", "time": "date"}
    assert bool(found(facts(data, **fields, exposure="ozone"), "overlap_bias")) == biased
