import numpy as np
import pandas as pd
import pytest
import simulation_assumptions as simulated
import statsmodels.api as sm
from checking import SETS, analyse, cohort, found, matched, nested
from studies import facts

import ccadvisor as cc
from ccadvisor.analysis.dependence import allow_for_dependence
from ccadvisor.analysis.model import Column, Model
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Sets


def variances(data, person):
    layout = Sets(case=data.case.to_numpy(bool), sets=data.set.to_numpy(), cluster=person)
    x = data[["x"]].to_numpy(float)
    usual, wide = allow_for_dependence(Model(layout, x, (Column("x"),)), fit(layout, x))
    return usual[0, 0], wide.cov[0, 0]


def discordant(data):
    change = (data.x * (2 * data.case - 1)).groupby(data.set).sum()
    return (change > 0).sum(), (change < 0).sum()


def test_pairs_of_different_people_get_mcnemars_variance():
    data = matched(400, (1, 1, 1), size=2)
    b, c = discordant(data)
    by_person, full = variances(data, np.arange(len(data)))
    assert full == pytest.approx(1 / b + 1 / c)
    assert by_person == pytest.approx(full / 2, rel=0.05)


def test_pairs_that_share_people_get_the_variance_of_dyads():
    data = matched(400, size=2)
    person = np.where(data.case, data.set % 150 + 150 * data.x, 1000 + data.index)
    b, c = discordant(data)
    change = (data.x * (2 * data.case - 1)).groupby(data.set).sum().to_numpy()
    scores, cases = np.select([change > 0, change < 0], [c, -b]) / (b + c), person[data.case == 1]
    assert variances(data, person)[1] == pytest.approx(
        scores @ (cases[:, None] == cases) @ scores * (1 / b + 1 / c) ** 2
    )


def test_intervals_are_widened_only_where_they_would_be_too_narrow():
    good, barred, study = nested(cohort(), 4), nested(cohort(), 4, barred=True), SETS | {"person": "id"}
    assert "interval_widened" not in found(analyse(good, **study))
    assert "interval_widened" in found(analyse(good, **study, recurrent=True))
    assert "possible_reuse" in found(analyse(barred, **SETS, later_cases_excluded=True))
    assert "interval_widened" in found(analyse(barred, **study, later_cases_excluded=True))
    assert "interval_widened" in found(analyse(barred, sampling="cumulative", person="id"))
    assert "interval_widened" not in found(analyse(barred.drop_duplicates("id"), sampling="cumulative", person="id"))


def test_the_reported_interval_is_the_wider_one_and_the_text_says_so():
    data = matched(400, (1, 1, 1), size=2).assign(id=lambda d: d.index)
    fields = {"population": "fixed", "case": "case", "exposure": "x", "recurrent": True, "person": "id"}
    data.loc[2, "id"] = 0
    result = cc.analyze(data, cc.Study(**fields, sampling="risk_set", matched_set="set"))
    term, (b, c) = result.to_dict()["terms"][0], discordant(data)
    assert np.log(term["upper"] / term["ratio"]) == pytest.approx(1.959964 * np.sqrt(1 / b + 1 / c), rel=0.01)
    assert term["se"] < term["interval_se"] and "dependence within matched sets" in result.methods_text()


def test_people_who_are_tested_again_widen_every_interval():
    data, fields = simulated.tested(np.random.default_rng(1), shape=0.1)
    fields |= {"case": "case", "exposure": "x", "time": None, "subgroups": "odd"}
    result = facts(data.assign(odd=data.id % 2), **fields)
    theirs = sm.Logit(data.case * 1, sm.add_constant(data.x)).fit(
        disp=False, cov_type="cluster", cov_kwds={"groups": data.id, "use_correction": False}
    )
    assert result["terms"][0]["interval_se"] == pytest.approx(theirs.bse["x"], rel=1e-5)

    def reaches(result):
        values = [v for m in result["measures"] if m["id"] in ("subgroups", "two_by_two") for v in m["values"]]
        return np.log([value["upper"] / value["lower"] for value in values])

    for time in (None, "t"):
        with_ids, without = (
            facts(data.assign(odd=data.id % 2), **fields | {"time": time, "person": p}) for p in ("id", None)
        )
        assert (reaches(with_ids) > 1.15 * reaches(without)).all() and len(reaches(without)) == 3


def test_a_shared_series_gets_at_least_the_quasi_poisson_variance():
    matched_it = 0
    for seed in range(4):
        data, fields = simulated.series(np.random.default_rng(seed), noise=0.3, years=1)
        term, days = facts(data, case="case", exposure="x", **fields)["terms"][0], data[data.case]
        strata = pd.get_dummies(days.t.dt.month * 7 + days.t.dt.weekday, dtype=float)
        theirs = sm.GLM(days.deaths, strata.assign(x=days.x), family=sm.families.Poisson()).fit(scale="X2")
        assert term["coef"] == pytest.approx(theirs.params["x"]) and term["interval_se"] > 0.99999 * theirs.bse["x"]
        matched_it += term["interval_se"] == pytest.approx(theirs.bse["x"], rel=1e-5)
    assert matched_it


def test_a_shared_series_without_times_is_doubted_and_personal_exposure_is_left_alone():
    data, fields = simulated.series(np.random.default_rng(1), years=1)
    assert found(analyse(data, **fields | {"time": None}))["possible_shared_series"].serious
    data, fields = simulated.spells(np.random.default_rng(1), staying=0, cases=2000, periods=2)
    assert analyse(data, **fields).terms[0].interval_se is None
