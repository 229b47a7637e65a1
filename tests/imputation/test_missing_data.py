"""`missing_data`, from a study to its result."""

import numpy as np
import pandas as pd
import pytest
import simulation_missing as sim

import ccadvisor as cc
from ccadvisor import progress
from ccadvisor.advice.engine import advice_for
from ccadvisor.data.prepare import prepare
from ccadvisor.result.missing import with_imputations

COLUMNS = {"case": "y", "exposure": "x", "covariates": ["z", "b", "w"], "missing_data": "impute", "imputations": 3}
NESTED = sim.SETS | {"population": "fixed", "person": "id", "time": "t"}


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def analyse(data, design, **more):
    return cc.analyze(data, cc.Study(**design | COLUMNS | more))


def imputed_rows(data, design, **more):
    advice = advice_for(cc.Study(**design | COLUMNS | more))
    return with_imputations(prepare(data, advice), advice).rows


@pytest.mark.parametrize(
    "make, design",
    [
        (lambda rng: sim.matched(rng, 2500, (2, 3, 6)), sim.SETS),
        (lambda rng: sim.tested(rng, 6000), sim.TESTED),
        (lambda rng: sim.cohort(rng, 5000, late=True), sim.COHORT | sim.LATE),
    ],
)
def test_recovers_what_the_complete_rows_lose(make, design, rng):
    full = make(rng)
    data = sim.with_gaps(rng, full, "z")
    found, whole = analyse(data, design, imputations=5).to_dict(), analyse(full, design).to_dict()
    listwise = analyse(data, design, missing_data="complete", imputations=None).to_dict()
    assert found["terms"][0]["coef"] == pytest.approx(whole["terms"][0]["coef"], abs=0.06)
    assert listwise["terms"][0]["coef"] < whole["terms"][0]["coef"] - 0.2
    assert found["terms"][0]["crude"]["ratio"] == pytest.approx(whole["terms"][0]["crude"]["ratio"])
    beside = found["missing_data"]["complete_rows"]
    assert beside["ratios"][0]["upper"] == pytest.approx(listwise["terms"][0]["upper"])
    assert beside["cases"] == listwise["counts"]["cases"]
    assert found["counts"]["rows_used"] == whole["counts"]["rows_used"] and whole["missing_data"] is None


def test_a_ratio_that_differs_by_subgroup_and_period_survives_an_imputed_exposure(rng):
    sets = np.repeat(np.arange(3000), 3)
    data = sim.people(rng, len(sets)).assign(set=sets, g=sets % 2, t=sets / 3000)
    draw = data.eta + data.x * (1.2 * data.g - 1.2 * (data.t > 2 / 3)) + rng.gumbel(size=len(data))
    data["y"] = (draw == draw.groupby(sets).transform("max")) * 1
    tables = [
        analyse(one, sim.SETS, time="t", subgroups=["g"], imputations=5).estimates().query("kind != 'overall'")
        for one in (data, data.assign(x=data.x.mask(rng.random(len(data)) < 0.4)))
    ]
    whole, imputed = (np.log(one.ratio.dropna()[one.level == "1"].to_numpy()) for one in tables)
    assert len(whole) == 5 and imputed == pytest.approx(whole, abs=0.22)


def test_a_person_has_one_value_and_observed_values_stay(rng):
    full = sim.nested(rng)
    data = sim.with_gaps(rng, full, "zb")
    known_elsewhere = (data.id.duplicated() & data.z.notna()).to_numpy()
    rows = imputed_rows(data.assign(z=data.z.mask(known_elsewhere)), NESTED)
    z, b, _ = rows.covariates
    for copies in (z.copies, b.copies):
        assert (pd.DataFrame(copies.T).groupby(rows.person).nunique() == 1).all().all()
    seen = data.z.notna().to_numpy()
    assert (z.copies[:, seen] == full.z.to_numpy()[seen]).all() and (z.copies[0] != z.copies[1])[~seen].all()
    assert set(b.copies.ravel()) == {0, 1}


def test_a_matching_factor_keeps_one_value_in_its_set(rng):
    data = sim.matched(rng, 150)
    data["z"] = data.z.groupby(data.set).transform("first").mask(rng.random(len(data)) < 0.4)
    found = analyse(data, sim.SETS).to_dict()
    assert [term["column"] for term in found["terms"]] == ["x", "b", "w"]
    assert found["terms"][0]["coef"] == pytest.approx(analyse(data, sim.SETS, covariates=["b", "w"]).summary().coef[0])


def test_levels_are_imputed_in_their_own_proportions(rng):
    data = sim.unmatched(rng)
    level = pd.Series(np.select([data.z < -0.5, data.z < 0.8], ["low", "middle"], "high"), data.index)
    level = level.mask(rng.random(len(data)) < 0.2, "low")
    gone = (rng.random(len(data)) < 0.15 + 0.4 * (data.z > 0)).to_numpy()
    factor = imputed_rows(data.assign(b=level.mask(gone)), sim.UNMATCHED, imputations=10).covariates[1]
    drawn = np.array(factor.levels)[factor.copies[:, gone].astype(int)]
    for name in factor.levels:
        assert (drawn == name).mean() == pytest.approx((level[gone] == name).mean(), abs=0.06)


def test_counts_are_imputed_as_the_people_they_stand_for(rng):
    people = sim.with_gaps(rng, sim.unmatched(rng), "b")[["y", "x", "b"]]
    table = people.value_counts(dropna=False).reset_index(name="n")
    counted = analyse(table, sim.UNMATCHED, covariates=["b"], count="n").to_dict()
    written_out = analyse(table.loc[table.index.repeat(table.n)], sim.UNMATCHED, covariates=["b"]).to_dict()
    assert counted["terms"] == written_out["terms"] and counted["counts"]["rows_used"] == len(table)


def test_copies_of_a_set_are_imputed_apart(rng):
    data = sim.with_gaps(rng, sim.matched(rng, 60), "z")
    rows = imputed_rows(data.assign(n=1 + data.set % 3), sim.SETS, set_count="n")
    assert len(rows) == 360 and (np.bincount(rows.sets) == 3).all() and (np.bincount(rows.sets, rows.case) == 1).all()


def test_the_seed_fixes_the_result_and_progress_is_told(rng, tmp_path):
    data, steps = sim.with_gaps(rng, sim.matched(rng, 100), "z"), []
    with progress.listening(lambda step, share: steps.append((step, share))):
        result = analyse(data, sim.SETS, seed=5)
    assert [share for step, share in steps if step.startswith("Imputing")] == [0, 1 / 3, 2 / 3]
    assert result.to_dict() == analyse(data, sim.SETS, seed=5).to_dict()
    assert result.summary().coef[0] != analyse(data, sim.SETS, seed=6).summary().coef[0]
    assert result.cross_check().agrees.all()
    result.save(tmp_path / "result.json", tmp_path / "report.md")
    assert cc.Result.load(tmp_path / "result.json").results_text() == result.results_text()
    assert "3 imputations" in result.methods_text() and "Barnard" in result.references()
    assert "In the complete records" in result.results_text() and "missing at random" in result.limitations_text()
    assert "missing (imputed)" in (tmp_path / "report.md").read_text(encoding="utf-8").lower()


def test_nothing_is_counted_from_one_copy(rng):
    data = sim.with_gaps(rng, sim.cohort(rng, 600), "xz")
    found = analyse(data, sim.COHORT, time_scale="follow_up").to_dict()
    assert [measure["id"] for measure in found["measures"]] == ["e_value"]
    assert "imputed" in {one["id"]: one["reason"] for one in found["withheld"]}["absolute_rates"]
    verdicts = {one["id"]: one["verdict"] for one in found["assumptions"]}
    assert verdicts["stable_exposure_prevalence"] == verdicts["model_form"] == "not_checkable"
    assert found["checks"]["averaging"] is None and found["checks"]["hazard_ratio"]["series"][0]["curve"] is None
    described = {(line["column"], line["level"]): line["cases"] for line in found["description"]}
    assert described["x", "1"]["n"] == data.x[data.y == 1].sum()
    assert described["z", None]["mean"] == pytest.approx(data.z[data.y == 1].mean())


def test_one_separated_copy_penalises_them_all(rng):
    data = sim.with_gaps(rng, sim.matched(rng, 60), "z")
    found = analyse(data.assign(x=data.x * data.y), sim.SETS).to_dict()
    assert found["model"]["penalised"] and found["terms"][0]["interval"] == "wald" and found["terms"][0]["lower"] > 1


def test_a_category_is_a_level_like_any_other(rng):
    data = sim.with_gaps(rng, sim.unmatched(rng), "zb")
    result = analyse(data, sim.UNMATCHED, missing_data="category", imputations=None)
    by_hand = data.assign(b=data.b.map({0: "a", 1: "b"}).fillna("c"))
    theirs = analyse(by_hand, sim.UNMATCHED, missing_data="complete", imputations=None)
    assert result.summary().coef.to_numpy() == pytest.approx(theirs.summary().coef.to_numpy())
    assert result.summary().level.dropna().tolist() == ["1", "missing"]
    assert "can bias" in result.limitations_text()
    lacking = data[data.z.isna()]
    told = f"{len(lacking)} records (including {lacking.y.sum()} cases) with missing values of z"
    assert told in result.results_text()


@pytest.mark.parametrize(
    "more, message",
    [
        ({"interval": "profile"}, "only Wald intervals"),
        ({"sampling": "case_crossover"}, "periods follow each other"),
        ({"subgroups": ["b"]}, "subgroups would differ"),
        ({"subtype": "b"}, "all cases as alike"),
        ({"joint": ["b"]}, "hide an interaction"),
        ({"counter_matched_on": "b", "at_risk": "n"}, "unequal chances"),
        ({"mask_below": 5}, "rounded counts"),
        ({"covariates": ["rare"]}, "known for fewer than 5 cases"),
        ({"covariates": ["many"]}, "too many"),
        ({"count": "n", "person": "twice"}, "who shares a missing value"),
    ],
)
def test_refusals(more, message, rng):
    data = sim.with_gaps(rng, sim.matched(rng, 60), "xb")
    data = data.assign(rare=data.z.mask(data.y * data.set > 2), n=2, twice=data.id % 100)
    data["many"] = (data.id % 40).map("level {}".format).mask(data.id % 7 == 0)
    with pytest.raises(cc.CcadvisorError, match=message):
        analyse(data, sim.SETS, **more)


def test_a_value_that_changes_during_follow_up_is_refused(rng):
    data = sim.episodes(rng)
    data["z"] = (data.z + data.entry).mask(rng.random(len(data)) < 0.2)
    with pytest.raises(cc.DataError, match="changes during"):
        analyse(data, sim.COHORT, entry="entry", person="id", recurrent=True)


def test_a_protocol_says_what_will_be_done_and_an_idle_seed_is_named():
    assert "We will impute" in cc.advise(cc.Study(**sim.SETS, missing_data="impute")).methods_text()
    assert cc.advise(cc.Study(**sim.SETS, seed=4)).to_dict()["unused_fields"] == ["seed"]


def test_forms_models_and_exposures_are_pooled(rng):
    full = sim.matched(rng, 1200).assign(v=lambda d: np.exp(d.z))
    data = full.assign(v=full.v.mask(rng.random(len(full)) < 0.1 + 0.3 * full.x * full.y))
    data["b"] = data.b.mask(rng.random(len(data)) < 0.2)
    forms = {"v": ["per doubling", "cut 0.5 2", "spline"], "w": "spline"}
    paper = {"exposure": "v", "covariates": ["x", "w"], "forms": forms, "models": {"With b": ["b"]}, "imputations": 20}
    key = ["form", "level", "model"]
    found, whole = (analyse(one, sim.SETS, **paper).estimates().query("analysis == 'main'") for one in (data, full))
    assert "flattens the curve" in found.note[found.form == "spline"].item()
    both = found.query("form != 'spline' and not reference").merge(whole, on=key)
    assert len(both) == 9 and np.log(both.ratio_x).to_numpy() == pytest.approx(np.log(both.ratio_y), abs=0.15)
    assert (both.p_overall_x < 1e-6).all() and (both.p_trend_x.dropna() < 1e-6).sum() == 6


def test_an_analysis_may_impute_on_its_own(rng):
    data = sim.with_gaps(rng, sim.matched(rng, 100), "z")
    listwise = {"missing_data": "complete", "analyses": {"Imputed": {"missing_data": "impute"}}}
    variation, main = analyse(data, sim.SETS, **listwise), analyse(data, sim.SETS)
    tables = (one.estimates().query("model == 'adjusted' and level == '1'") for one in (variation, main))
    first, second = (one.set_index("analysis")[["ratio", "upper", "p_value"]] for one in tables)
    assert first.loc[["main", "Imputed"]].to_numpy() == pytest.approx(second.loc[["complete rows", "main"]].to_numpy())
    assert "In the analysis ‘Imputed’, we imputed" in variation.methods_text()
    assert variation.to_dict()["unused_fields"] == []


def test_groups_made_by_a_form_can_have_a_category(rng):
    data = sim.with_gaps(rng, sim.matched(rng, 100), "z")
    result = analyse(data, sim.SETS, missing_data="category", imputations=None, forms={"z": "cut 0"})
    assert result.summary().level.dropna().tolist() == ["0 or more", "missing"]
    assert result.to_dict()["counts"]["rows_used"] == len(data)
