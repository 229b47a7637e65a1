import numpy as np
import pandas as pd
import pytest
from derived import COUNTED, R, close, numbers, of_sample, of_table, refused, sample, table
from reference.measures_simulation import RISKS, measures, perform
from studies import cohort_rows, facts

import ccadvisor as cc

COHORT = {"population": "fixed", "sampling": "full_cohort", "case": "case", "exposure": "x", "time": "t"}


def test_kaplan_meier_equals_survfit():
    data, study = sample("wilms_cohort")
    late = data.assign(entry=10 * (data["id"] % 20)).query("entry < days")
    for found, name in (
        (measures(data, **study), "cohort"),
        (measures(late, **study | {"time_scale": "calendar"}, entry="entry"), "late_entry"),
    ):
        assert f"up to {R['until' if name == 'cohort' else 'late_until']:,} days" in found[RISKS]["title"]
        for index, expected in enumerate(R[f"{name}_risks"]):
            assert numbers(found[RISKS], index) == close(expected)


def test_one_person_exposed_early_does_not_make_the_risk_certain():
    rest = pd.DataFrame({"x": [0, 0, 1, 1], "from": 2, "t": [3, 4, 3, 4], "case": [1, 0, 1, 0], "k": [2, 98, 4, 96]})
    before = rest.assign(**{"x": 0, "from": 0, "t": 2, "case": 0})
    early = pd.DataFrame([{"x": 1, "from": 0, "t": 1, "case": 1, "k": 1}], index=[9])
    data = pd.concat([before, rest, early]).reset_index(names="id")
    assert numbers(measures(data, **COHORT, entry="from", count="k", person="id")[RISKS], 1)[0] == close(0.04)


def test_the_sampled_risks_are_near_the_whole_cohorts():
    for name in ("wilms_case_cohort", "wilms_nested"):
        for index, (truth, _, _) in enumerate(R["cohort_risks"]):
            _, lower, upper = numbers(of_sample(name)[RISKS], index)
            assert lower < truth < upper


@pytest.mark.parametrize("sizes", [{"control_fraction": 0.1}, {"cohort_size": 1100}])
def test_cumulative_sampling_on_paper(sizes):
    found = of_table(30, 20, 25, 75, case_fraction=0.5, **sizes)[RISKS]
    assert [value["value"] for value in found["values"]] == close([40 / 790, 60 / 310])


def test_no_cases_gives_the_exact_limit():
    assert numbers(of_table(5, 0, 45, 50, sampling="full_cohort")[RISKS]) == close([0, 0, 1 - 0.025 ** (1 / 50)])


def test_a_group_without_controls_is_not_overlooked():
    result = cc.analyze(table(12, 5, 0, 100), cc.Study(**COUNTED, control_fraction=0.1)).to_dict()
    assert result["checks"]["rarity"]["group"] == "1" and 0.05 < result["checks"]["rarity"]["lower"] < 0.5


def test_no_risks_without_a_closed_and_unmatched_population():
    assert refused(of_table(30, 20, 25, 75, cohort_size=1100, population="dynamic")[RISKS], "dynamic")
    assert refused(of_table(30, 20, 25, 75, cohort_size=1100, matched_on="age")[RISKS], "were matched")


def test_intervals_cover_in_simulated_samples():
    for label, bias, covered, _ in perform("cumulative", 40):
        assert np.isclose(bias, 1, atol=0.05) and covered >= 0.85, label


@pytest.mark.parametrize("earliest, given", [(0, True), (150, False)])
def test_no_risk_for_a_group_that_was_empty_at_first(earliest, given):
    rng = np.random.default_rng(1)
    people = cohort_rows(4000, ratios=(1, 1))[["id", "day", "case"]]
    people["dose"] = np.where(rng.random(4000) < 0.6, earliest + rng.exponential(10, 4000), np.inf)
    before = people.assign(
        start=0, t=np.minimum(people.day, people.dose), case=people.case * (people.day <= people.dose)
    )
    after = people.query("dose < day").assign(start=people.dose, t=people.day)
    rows = pd.concat([before.assign(x=0), after.assign(x=1)], ignore_index=True)
    people["dose"] = people.dose.replace(np.inf, np.nan)
    nested = cc.sample_risk_sets(people, person="id", time="day", case="case", first_exposed="dose", seed=1)
    for found in (
        measures(rows, **COHORT, entry="start", person="id"),
        measures(nested, **nested.attrs["study"], population="fixed"),
    ):
        assert (RISKS in found) == given
        assert not given or numbers(found[RISKS], 1)[0] == pytest.approx(-np.expm1(-0.3), rel=0.1)


def test_risk_sets_with_staggered_entry_give_no_risk():
    people = cohort_rows(4000, rate=0.0002).assign(start=np.random.default_rng(2).uniform(0, 3000, 4000))
    people["day"] += people.start
    nested = cc.sample_risk_sets(people, person="id", entry="start", time="day", case="case", seed=1)
    result = facts(nested, **nested.attrs["study"], population="fixed", exposure="smoking")
    assert result["checks"]["rarity"]["risk"] is None
    assert RISKS not in [measure["id"] for measure in result["measures"]]


@pytest.mark.parametrize("spread", [0, 500])
def test_no_risk_when_cases_outside_the_subcohort_lack_their_early_follow_up(spread):
    people = cohort_rows(4000).query("subcohort == 1 or case == 1")
    people = people.assign(start=np.random.default_rng(1).uniform(0, spread, len(people)))
    people["day"] += people.start
    fields = {"population": "fixed", "sampling": "case_cohort", "case": "case", "exposure": "smoking", "time": "day"}
    fields |= {"entry": "start", "subcohort": "subcohort", "cohort_size": 4000, "time_scale": "calendar"}
    assert numbers(measures(people, **fields)[RISKS])[0] == pytest.approx(-np.expm1(-0.3), rel=0.15)
    late = people.start.where(people.subcohort == 1, np.maximum(people.start, people.day - 30))
    assert refused(measures(people.assign(start=late), **fields)[RISKS], "early follow-up")


def test_time_strata_do_not_cost_a_sample_of_non_cases_its_risks():
    people = cohort_rows(4000)
    controls = people.query("case == 0").iloc[::2]
    sample = pd.concat([people.query("case == 1"), controls.assign(day=np.linspace(1, 300, len(controls)))])
    fields = {"population": "fixed", "sampling": "density", "case": "case", "exposure": "smoking", "time": "day"}
    fields |= {"later_cases_excluded": True, "cohort_size": 4000}
    risk = people.query("smoking == 'no'").case.mean()
    assert numbers(measures(sample, **fields)[RISKS])[0] == pytest.approx(risk, rel=0.05)
    with pytest.raises(cc.DataError, match="'day' is empty for every control"):
        measures(sample.assign(day=sample.day.where(sample.case == 1)), **fields)
