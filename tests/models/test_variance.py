import numpy as np
import pytest
from models_from_r import r_study
from numpy.testing import assert_allclose

from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import CaseCohort


def episodes(rng, recurrent, size=900, members=180):
    """A case-cohort sample with late entry and a log rate ratio of 0.7. Recurrence differs by a gamma frailty."""
    exposed, entry = rng.random(size) < 0.4, rng.uniform(0, 2, size)
    rate = 0.08 * np.exp(0.7 * exposed) * (rng.gamma(0.4, 2.5, size) if recurrent else 1) + 1e-12
    stops = np.cumsum(rng.exponential(size=(size, 30 if recurrent else 1)), axis=1) / rate[:, None]
    starts = np.column_stack([np.zeros(size), stops[:, :-1]])
    person, k = np.nonzero((starts < 2) & ((np.arange(size) < members) | (stops[:, 0] < 2))[:, None])
    fields = {
        "case": stops[person, k] < 2,
        "entry": entry[person] + starts[person, k],
        "time": entry[person] + np.minimum(stops[person, k], 2),
        "subcohort": person < members,
        "person": person,
    }
    return fields, exposed[person, None].astype(float)


@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize(("method", "cohort_size"), [("prentice", 900), ("prentice", None), ("lin_ying", 900)])
def test_case_cohort_standard_errors_match_the_spread_of_estimates(method, cohort_size, recurrent):
    rng = np.random.default_rng(1)
    scores = []
    for _ in range(200):
        fields, x = episodes(rng, recurrent)
        fitted = fit(CaseCohort(**fields, method=method, cohort_size=cohort_size), x)
        scores.append((fitted.coef[0] - 0.7) / np.sqrt(fitted.cov[0, 0]))
    assert abs(np.mean(scores)) < 0.25  # three and a half Monte Carlo errors
    assert 0.85 < np.std(scores) < 1.15


@pytest.mark.parametrize("method", ["prentice", "lin_ying"])
def test_a_subcohort_of_everyone_gives_the_andersen_gill_fit(method):
    cohort, x = r_study("andersen_gill")
    fields = {name: getattr(cohort, name) for name in ("case", "time", "entry", "strata")}
    everyone = {"subcohort": np.ones(len(x), dtype=bool), "cohort_size": len(set(cohort.cluster))}
    sampled, full = fit(CaseCohort(**fields, **everyone, person=cohort.cluster, method=method), x), fit(cohort, x)
    assert_allclose(sampled.coef, full.coef)
    assert_allclose(sampled.cov, full.cov)


def test_a_case_with_no_subcohort_member_at_risk_adds_nothing():
    layout, x = r_study("late_entry_prentice")
    extra = {"case": True, "entry": 500.0, "time": 501.0, "subcohort": False}
    fields = {name: np.append(getattr(layout, name), value) for name, value in extra.items()}
    longer = fit(CaseCohort(**fields, cohort_size=layout.cohort_size), np.vstack([x, [1, 1]]))
    assert_allclose(longer.cov, fit(layout, x).cov, rtol=1e-6)
