"""Rubin's rules against R's mice, on the same completed data."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from studies import ROOT

from ccadvisor import DataError, Study
from ccadvisor.advice.design import resolve
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.pooling import Draws
from ccadvisor.analysis.solve import solve
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.imputation.predictors import cumulative_hazard

R = json.loads((ROOT / "tests/reference/pooling.json").read_text())
DATA = {name: np.array(values, dtype=float) for name, values in R["data"].items()}
X, Z = (Factor(name, DATA[name], None, copies=np.array(R[name], dtype=float)) for name in "xz")
ROWS = Observations(case=DATA["case"] == 1, exposure=X, covariates=(Z,), time=DATA["time"])
STUDIES = {
    "matched": Study(population="fixed", sampling="risk_set", matched_set="set"),
    "unmatched": Study(population="fixed", sampling="cumulative"),
    "cohort": Study(population="fixed", sampling="full_cohort", time="time"),
}


@pytest.mark.parametrize("name", STUDIES)
def test_agrees_with_mice(name):
    rows = replace(ROWS, sets=DATA["set"].astype(int)) if name == "matched" else ROWS
    found, theirs = solve(build_model(rows, resolve(STUDIES[name])), STUDIES[name]), R[name]
    limits = np.log([(one.lower, one.upper) for one in map(found.estimate, (0, 1))])
    ours = {
        "coef": found.fit.coef,
        "se": np.sqrt(found.usual.diagonal()),
        "df": found.draws.df(found.fit.cov),
        "p": [found.p_value(slice(k, k + 1)) for k in (0, 1)],
        "lower": limits[:, 0],
        "upper": limits[:, 1],
        "fmi": found.draws.missing_information(found.fit.cov),
    }
    for key, values in ours.items():
        assert values == pytest.approx(theirs[key], rel=1e-5), key


def test_several_coefficients_are_tested_as_worked_by_hand():
    # Means (2, 1), B = diag(2/3, 2/3) and W = I, so r = 5/4 * 2/3 = 5/6, F = 5 / (2 * 11/6) and t = 6.
    draws = Draws(np.array([[3.0, 1], [1, 1], [2, 2], [2, 0]]), 1e9)
    df = 4 + 2 * (1 + (1 - 2 / 6) / (5 / 6)) ** 2
    assert draws.p_value(np.eye(2) + draws.between) == pytest.approx(stats.f.sf(15 / 11, 2, df))


def test_a_changed_model_changes_every_copy_or_is_refused():
    study = STUDIES["unmatched"]
    model, half = build_model(ROWS, resolve(study)), np.arange(0, len(ROWS), 2)
    each = [solve(build_model(ROWS.copy(k), resolve(study)).crude().take(half), study).fit.coef for k in range(5)]
    assert solve(model.crude().take(half), study).draws.values == pytest.approx(np.array(each), abs=1e-6)
    with pytest.raises(DataError, match="imputed values"):
        solve(replace(model, x=model.x * 2), study)
    with pytest.raises(DataError, match="missing"):
        solve(model.adding(model.x[:, 1:] ** 2), study)


def test_cumulative_hazard_with_late_entry_strata_and_a_subcohort():
    rows = Observations(
        case=np.array([1, 1, 0, 1, 0], dtype=bool),
        exposure=Factor("x", np.zeros(5), None),
        entry=np.array([0, 0, 1.0, 0, 0]),
        time=np.array([1, 2, 3.0, 1, 2]),
        strata=np.array([0, 0, 0, 1, 1]),
    )
    assert cumulative_hazard(rows) == pytest.approx([1 / 2, 1, 1 / 2, 1 / 2, 1 / 2])
    assert cumulative_hazard(rows, until=1) == pytest.approx([1 / 2, 1 / 2, 0, 1 / 2, 1 / 2])
    outside = replace(rows, subcohort=np.array([1, 0, 1, 1, 1], dtype=bool))
    assert cumulative_hazard(outside)[:3] == pytest.approx([1, 1.5, 0.5])
    assert cumulative_hazard(ROWS) == pytest.approx(R["hazard"], abs=0.02)  # mice breaks ties as Efron does
