import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from checking import analyse, evidence
from simulation_assumptions import curved

from ccadvisor.checks import form

FORM = "model_form"


def checked(seed=1, **options):
    data, fields = curved(np.random.default_rng(seed), **options)
    return analyse(data, **fields)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"bend": 0, "cases": 3000}, "supported"),
        ({"bend": 0.2, "cases": 30_000}, "inconclusive"),
        ({"bend": 1.5}, "violated"),
        ({"bend": 1, "own": True}, "violated"),
        ({"bend": 0, "own": True}, "inconclusive"),
    ],
)
def test_verdicts(options, verdict):
    assert checked(**options).verdict(FORM) == verdict


def test_the_ratio_with_splines_is_that_of_statsmodels():
    data, fields = curved(np.random.default_rng(2), bend=1.5)
    result = analyse(data, **fields | {"matched_set": None})
    knots = np.quantile(data.age[data.case == 0], [0.05, 0.35, 0.65, 0.95], method="inverted_cdf")
    cubes = np.maximum(data.age.to_numpy()[:, None] - knots, 0) ** 3
    steps = (cubes[:, :3] - cubes[:, 3:]) / (knots[3] - knots[:3])
    theirs = smf.logit("case ~ x + age + a + b", data.assign(a=steps[:, 0] - steps[:, 2], b=steps[:, 1] - steps[:, 2]))
    shift = result.checks.form.shift
    assert shift.other.ratio == pytest.approx(np.exp(theirs.fit(disp=False).params["x"]), rel=1e-6)
    assert shift.ratio == pytest.approx(shift.other.ratio / result.terms[0].ratio)


def test_a_confounder_that_is_mostly_zero_can_still_bend():
    rng = np.random.default_rng(3)
    packs = rng.exponential(20, 20_000) * (rng.random(20_000) < 0.25)
    x = rng.random(20_000) < np.where(packs > 0, 0.6, 0.2)
    data = pd.DataFrame({"packs": packs, "x": x, "case": rng.random(20_000) < np.where(packs > 0, 0.4, 0.1)})
    assert analyse(data, sampling="cumulative", covariates="packs").verdict(FORM) == "violated"


def test_it_is_listed_only_for_numbers_that_could_bend():
    data, fields = curved(np.random.default_rng(1), bend=0)
    assert FORM not in [a.id for a in analyse(data.assign(age=5 * (data.age > 0)), **fields).assumptions]


def test_a_large_study_is_checked_in_part_unless_that_shows_a_bend(monkeypatch):
    monkeypatch.setattr(form, "_MANY_CELLS", 0)
    monkeypatch.setattr(form, "_ENOUGH_CASES", 2000)
    assert "a random 25.0% of the data" in evidence(checked(bend=0, cases=8000), FORM)
    assert checked(bend=1.5, cases=8000).checks.form.share == 1


def test_a_confounder_with_two_seasons_is_followed_by_a_finer_spline():
    rng = np.random.default_rng(1)
    month = rng.integers(1, 13, 8000)
    odds = np.exp(np.cos(month * np.pi / 3) - 0.5)
    x, case = rng.random((2, 8000)) < odds / (1 + odds)
    result = analyse(pd.DataFrame({"month": month, "x": x, "case": case}), sampling="cumulative", covariates="month")
    assert result.terms[0].ratio > 1.4 and result.verdict(FORM) == "violated"
    assert result.checks.form.shift.other.ratio == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("exposure", ["x", "intake"])
def test_abstainers_who_stand_apart_are_given_a_step(exposure):
    rng = np.random.default_rng(1)
    abstains = rng.random(6000) < 0.1
    intake = ~abstains * np.maximum(rng.gamma(0.7, 20, 6000).round(1), 0.1)
    x, case = rng.logistic(size=(2, 6000)) < [2 * abstains - 1.3, 0.8 * abstains - 1]
    data = pd.DataFrame({"intake": intake, "x": x, "case": case})
    result = analyse(data, sampling="cumulative", exposure=exposure, covariates=["intake"] * (exposure == "x"))
    assert result.verdict(FORM) == "violated" and result.checks.form.heaped == ("intake",)
    assert exposure != "x" or result.checks.form.shift.other.lower < 1 < result.terms[0].lower
