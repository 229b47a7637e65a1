"""What each derived measure needs before it is given."""

import warnings

import numpy as np
import pandas as pd
import pytest
from checking import analyse, cohort, found, nested
from derived import COUNTED, close, measures, numbers, of_table, refused, table
from reference.measures_simulation import RATES, RATIO, RISKS

import ccadvisor as cc
from ccadvisor.study.units import is_multiple

COHORT = {"population": "fixed", "sampling": "full_cohort", "case": "case", "exposure": "x", "time": "t"}
SETS = COHORT | {"sampling": "risk_set", "matched_set": "set", "at_risk": "n", "case_fraction": 1}
POPULATION = {RATIO, RATES, RISKS}


def given(data, **fields):
    return {id for id, measure in measures(data, **fields).items() if measure["values"]}


@pytest.mark.parametrize("sampled", [False, True])
def test_a_missing_covariate_changes_no_crude_figure(sampled):
    data, fields = (nested(cohort(2000)), SETS) if sampled else (cohort(2000), COHORT)
    rng = np.random.default_rng(1)
    data["z"] = np.where(rng.random(len(data)) < 0.6 * data.case * data.x, np.nan, rng.normal(size=len(data)))
    crude, adjusted = analyse(data, **fields), analyse(data, **fields, covariates="z")
    assert adjusted.checks.rarity.risk == crude.checks.rarity.risk
    values = [
        {m.id: m.values for m in one.measures if m.id in {*POPULATION, "two_by_two"}} for one in (crude, adjusted)
    ]
    assert values[0] == values[1] and len(values[0]) == 3 + sampled


def test_a_cohort_whose_cases_more_often_lack_exposure_gives_no_risks():
    people = cohort(4000)
    assert not POPULATION & given(people.assign(x=people.x.mask((people.case == 1) & (people.id % 4 > 1))), **COHORT)
    assert given(people.assign(x=people.x.mask(people.id % 4 > 1)), **COHORT) >= POPULATION


def test_tested_people_matched_controls_and_stratified_subcohorts_are_not_the_population():
    sets = nested(cohort(2000)).assign(site=lambda d: d.set % 2)
    tested = SETS | {"sampling": "test_negative", "matched_set": None, "person_time": 2000, "risk": 0.01}
    assert not {*POPULATION, "attributable_fraction"} & given(sets, **tested)
    assert not POPULATION & given(sets, **SETS, matched_on="site")
    people = cohort(2000).assign(sub=lambda d: d.id % 8 < 2, site=lambda d: d.id % 3)
    fields = COHORT | {"sampling": "case_cohort", "subcohort": "sub", "cohort_size": 2000}
    assert given(people, **fields) >= POPULATION
    for stratified in ({"strata": "site"}, {"matched_set": "site"}, {"matched_on": "site", "covariates": "site"}):
        assert not {*POPULATION, "side_by_side"} & given(people, **fields, **stratified)


def test_person_time_is_not_shared_out_beyond_the_window():
    sets = nested(cohort(4000))
    season = measures(sets, **SETS, person_time=7000)[RATES]
    assert numbers(season) == close(numbers(measures(sets, **SETS)[RATES])) and "was not used" in season["note"]
    assert refused(measures(sets, **SETS | {"at_risk": None}, person_time=7000)[RATES], "Give at_risk")
    assert not {RATES, RISKS} & given(sets, **SETS | {"case_fraction": None})


def test_standardising_leaves_out_times_when_no_one_was_unexposed():
    rng = np.random.default_rng(1)
    t = rng.random(400_000)
    x = rng.random(len(t)) < np.select([t < 0.3, t < 0.7], [0.5, 1], 0.6)
    case = rng.random(len(t)) < 0.1 * 0.4**x * np.where((t > 0.3) & (t < 0.7), 10, 1)
    people = pd.DataFrame({"t": t.round(4), "x": x, "case": case, "n": 10**6})
    data = pd.concat([people[case], people.assign(case=False)[::4]])
    data = data.groupby(list(data), as_index=False).size()
    ratios = measures(data, **SETS | {"sampling": "density", "matched_set": None}, count="size")[RATIO]
    assert numbers(ratios, 1)[0] == pytest.approx(0.4, rel=0.05)


def test_a_conversion_keeps_the_adjustment_or_is_withheld():
    data = pd.concat([table(60, 40, 30, 170).assign(z=0), table(90, 10, 120, 80).assign(z=1)])
    assert refused(measures(data, **COUNTED, covariates="z", baseline_risk=0.2)["risk_ratio"], "adjusted")
    dynamic = of_table(60, 40, 30, 170, population="dynamic", sampling="density", baseline_risk=0.2)
    assert refused(dynamic["risk_ratio"], "no risks")


def test_a_correction_keeps_the_adjustment_or_is_withheld():
    rng = np.random.default_rng(1)
    z = rng.random((20_000, 3)) < 0.5
    x = rng.random(z.shape) < np.where(z, 0.8, 0.2)
    race = np.log(0.5) * x + 2 * z + rng.gumbel(size=z.shape)
    recorded = rng.random(z.shape) < np.where(x, 0.9, 0.05)
    columns = {"z": z, "x": recorded, "case": race == race.max(axis=1, keepdims=True)}
    data = pd.DataFrame({name: 1 * v.ravel() for name, v in columns.items()}).assign(set=lambda d: d.index // 3)
    fields = SETS | {"time": None, "at_risk": None, "covariates": "z", "sensitivity": 0.9, "specificity": 0.95}
    assert numbers(measures(data, **fields)["misclassification"])[0] == pytest.approx(0.5, rel=0.1)
    assert refused(
        measures(data.assign(z=data.z + data.index % 7 / 9), **fields)["misclassification"], "adjust for 'z'"
    )


def test_thirds_are_of_people_and_not_of_rows():
    data = pd.DataFrame({"x": np.repeat(np.arange(9.0), 2), "case": [0, 1] * 9, "k": np.repeat([60] * 3 + [1] * 6, 2)})
    counted = measures(data, **COUNTED | {"sampling": "full_cohort"})[RISKS]
    assert counted == measures(data.loc[data.index.repeat(data.k)], **COHORT | {"time": None})[RISKS]


def test_coarse_times_are_pointed_out_by_the_sampler_and_by_the_analysis():
    people = cohort(3000, rate=0.6)
    columns = {"person": "id", "time": "t", "case": "case", "seed": 1}
    with warnings.catch_warnings(record=True):
        fine = cc.sample_risk_sets(people.assign(t=np.ceil(people.t * 365)), **columns)
    with pytest.warns(cc.SamplingWarning, match="coarse"):
        coarse = cc.sample_risk_sets(people.assign(t=np.ceil(people.t * 4)), **columns)
    assert not fine.attrs["warnings"] and "coarse_times" not in found(analyse(fine, **fine.attrs["study"]))
    for unknown in ("at_risk", "person"):
        assert found(analyse(coarse, **coarse.attrs["study"] | {unknown: None}))["coarse_times"].serious


@pytest.mark.parametrize(
    "unit", ["5 kg", "per 10 years", "10-year", "0.1 mg", "x100", "ten years", "kg (x10)", "100 g"]
)
def test_a_multiple_of_a_unit_labels_no_ratio(unit):
    data = cohort().assign(x=np.random.default_rng(1).normal(70, 10, 1000))
    result = cc.analyze(data, cc.Study(**COHORT, units={"x": unit}))
    assert "(per unit)" in result.results_text()
    assert "unit_not_used" in [finding["id"] for finding in result.to_dict()["findings"] if finding["serious"]]


@pytest.mark.parametrize(
    "unit", ["kg/m2", "1 kg", "10^9/L", "10⁹/L", "x10^9/L", "mL/min/1.73 m2", "mg/100 mL", "1/s", "tenths"]
)
def test_a_number_within_a_unit_is_no_multiple(unit):
    assert not is_multiple(unit)
