"""Studies in which a check could give a confident wrong answer."""

import numpy as np
import pandas as pd
import pytest
from studies import COHORT, MATCHED, cohort_rows, facts, found, sample, sampled_rows

import ccadvisor as cc
from ccadvisor.advice.assumptions import RARE, STABLE


def assumption(result, key):
    return next(a for a in result["assumptions"] if a["id"] == key)


@pytest.mark.parametrize("swing, verdict", [(0.25, "violated"), (0, "inconclusive")])
def test_a_season_is_seen_with_control_periods_on_one_side_of_onset(swing, verdict):
    rng, days = np.random.default_rng(3), np.arange(9 * 365)
    season = np.exp(1.5 * np.cos(2 * np.pi * days / 365))
    onset = rng.choice(days, 12000, p=season / season.sum())
    data = pd.DataFrame(
        {"set": np.tile(range(12000), 2), "case": np.repeat([1, 0], 12000), "day": np.r_[onset, onset - 90]}
    )
    data["smoking"] = rng.binomial(1, 0.35 + swing * np.cos(2 * np.pi * data.day / 365))
    result = cc.analyze(data, cc.Study(**MATCHED | {"sampling": "case_crossover"}))
    assert assumption(result.to_dict(), STABLE)["verdict"] == verdict
    assert swing == 0 or "the times of onset" in result.results_text()


def test_numbers_at_risk_do_not_show_rarity_unless_the_cases_are_known_to_be_complete():
    data, fields = sampled_rows().assign(n=50_000), MATCHED | {"population": "fixed", "at_risk": "n"}
    unknown = assumption(facts(data, **fields), RARE)
    assert unknown["verdict"] == "not_checkable" and "case_fraction" in unknown["evidence"]
    assert assumption(facts(data, **fields, case_fraction=1), RARE)["verdict"] == "supported"
    assert assumption(facts(data, **fields, case_fraction=0.01), RARE)["verdict"] == "violated"


def test_a_risk_does_not_give_away_a_masked_count():
    table = pd.DataFrame({"case": [1, 0, 1, 0], "smoking": [1, 1, 0, 0], "n": [3, 57, 9, 900]})
    study = cc.Study(**COHORT | {"time": None}, count="n", mask_below=5, target="odds_ratio")
    result = cc.analyze(table, study)
    assert result.to_dict()["checks"]["rarity"]["risk"] is None
    assert "withheld" in assumption(result.to_dict(), RARE)["evidence"] and "5.0%" not in result.results_text()


def test_a_subcohort_without_a_groups_cases_gives_no_risk_of_zero():
    people = cohort_rows(600)
    people.loc[(people.smoking == "no") & (people.case == 1), "subcohort"] = 0
    result = facts(people, **COHORT | {"sampling": "case_cohort"}, subcohort="subcohort")
    assert "absolute_risks" not in [measure["id"] for measure in result["measures"]]


def test_sets_made_from_times_can_hold_a_matching_factor():
    data, fields = sampled_rows(), MATCHED | {"matched_set": None, "matched_on": ["sex"]}
    assert not found(facts(data.assign(sex=data.set % 2), **fields), "matching_factor_ignored")
    assert found(facts(data.assign(sex=data.index % 2), **fields), "matching_factor_ignored")


def test_months_are_labelled_as_months():
    data = sampled_rows()
    data["day"] = [f"2021-{1 + k % 6:02d}" for k in data.set]
    periods = cc.analyze(data, cc.Study(**MATCHED)).by_period().period
    assert list(periods) == ["up to Feb 2021", "Mar 2021 to Apr 2021", "from May 2021"]


def test_a_useless_vaccine_is_not_credited_when_later_cases_are_excluded():
    rng, size = np.random.default_rng(1), 30_000
    ill = rng.random(size) < 0.03
    people = pd.DataFrame({"id": range(size), "ill": ill, "day": np.where(ill, 365 * rng.beta(1.2, 3, size), 365)})
    people["dose"] = rng.uniform(0, 380, size)
    sample = cc.sample_controls(people, "density", person="id", time="day", case="ill", first_exposed="dose", seed=1)
    study = cc.Study(**sample.attrs["study"], population="fixed", later_cases_excluded=True)
    result = cc.analyze(sample.query("is_case == 1 or not ill"), study)
    term = result.to_dict()["terms"][0]
    assert term["lower"] < 1 < term["upper"]
    assert assumption(result.to_dict(), "complete_follow_up")["verdict"] == "violated"
    assert "Exposure changed" in result.limitations_text() and "oss to follow-up" not in result.limitations_text()


def test_a_split_subcohort_needs_ids():
    people = cohort_rows(600).query("subcohort == 1 or case == 1")
    early = people.assign(start=0, case=people.case * (people.day <= 100), day=people.day.clip(upper=100))
    rows = pd.concat([early, people.query("day > 100").assign(start=100)])
    fields = COHORT | {"sampling": "case_cohort", "subcohort": "subcohort"}
    with pytest.raises(cc.DataError, match="Give person"):
        facts(rows, **fields, entry="start")
    whole, split = facts(people, **fields), facts(rows, **fields, entry="start", person="id")
    assert split["terms"][0]["se"] == pytest.approx(whole["terms"][0]["se"])


@pytest.mark.parametrize("ratio, verdict", [(None, "not_checkable"), (1.05, "supported"), (0.5, "violated")])
def test_a_declared_ratio_of_durations_decides_their_equality(ratio, verdict):
    fields = {"sampling": "density", "cases": "prevalent", "target": "rate_ratio", "duration_ratio": ratio}
    result = cc.analyze(sampled_rows(), cc.Study(population="dynamic", case="case", exposure="smoking", **fields))
    assert assumption(result.to_dict(), "equal_duration")["verdict"] == verdict
    assert ("is unrelated to exposure" in result.limitations_text()) == (ratio is None)


def test_no_percentage_stands_beside_a_masked_count():
    table = pd.DataFrame({"case": [1, 1, 0, 0], "smoking": [1, 0, 1, 0], "n": [1, 79, 62, 241]})
    result = facts(table, **COHORT | {"time": None, "sampling": "cumulative"}, count="n", mask_below=10)
    shares = [(line["cases"]["share"], line["controls"]["share"]) for line in result["description"]]
    assert shares == [(None, 0.8), (None, 0.2)]
    assert "fewer than 10 cases" in found(result, "sparse_data")


def test_an_unfavourable_level_is_not_taken_for_the_unexposed():
    data = sampled_rows().replace({"no": "favourable", "yes": "unfavourable"})
    assert not found(facts(data, **MATCHED), "doubtful_reference")


@pytest.mark.parametrize("unit", [1, 30, 365.25])
def test_staggered_entry_is_told_from_split_rows(unit):
    rng = np.random.default_rng(5)
    people = cohort_rows(3000).query("subcohort == 1 or case == 1")
    start = rng.integers(0, 900, len(people))
    end = start + np.ceil(people.day) + 1
    people = people.assign(start=start, day=end)
    fields = COHORT | {"sampling": "case_cohort", "subcohort": "subcohort", "entry": "start"}

    def in_unit(rows):
        return rows.assign(start=rows.start / unit, day=rows.day / unit)

    assert facts(in_unit(people), **fields)["counts"]["subcohort"] == people.subcohort.sum()
    cut = people.start + (people.day - people.start) * rng.uniform(0.1, 0.9, len(people))
    with pytest.raises(cc.DataError, match="Give person"):
        facts(in_unit(pd.concat([people.assign(day=cut, case=0), people.assign(start=cut)])), **fields)


@pytest.mark.parametrize("baseline, risk", [(0.05, 0.2 / 1.15), (0.01, None)])
def test_a_baseline_risk_can_show_that_the_outcome_is_common(baseline, risk):
    table = pd.DataFrame({"case": [1, 1, 0, 0], "smoking": [1, 0, 1, 0], "n": [200, 100, 100, 200]})
    result = facts(table, **COHORT | {"time": None, "sampling": "cumulative"}, count="n", baseline_risk=baseline)
    assert result["checks"]["rarity"]["risk"] == pytest.approx(risk)
    assert assumption(result, RARE)["verdict"] == ("violated" if risk else "not_checkable")


@pytest.mark.parametrize("unexposed, exposed, doubted", [(2, 1, True), (0, 1, False)])
def test_a_vaccine_coded_one_and_two_is_questioned(unexposed, exposed, doubted):
    data = sampled_rows().assign(smoking=lambda rows: np.where(rows.smoking == "yes", exposed, unexposed))
    assert bool(found(facts(data, **MATCHED, vaccine=True), "doubtful_reference")) == doubted
    assert not found(facts(data, **MATCHED, vaccine=True, reference={"smoking": unexposed}), "doubtful_reference")


def test_strata_of_episode_number_make_the_ratio_conditional():
    data, fields = sample("infections")
    data = data.assign(episode=data.groupby("id").cumcount().clip(upper=2), half=data.id % 2)
    result, plain = (cc.analyze(data, cc.Study(**fields | {"strata": [name]})) for name in ("episode", "half"))
    assert "Prentice-Williams-Peterson form" in result.methods_text() and "nearer 1" in result.limitations_text()
    assert "Andersen-Gill form (Andersen and Gill 1982), stratified" in plain.methods_text()
    assert not [measure for measure in result.to_dict()["measures"] if "fraction" in measure["id"]]
