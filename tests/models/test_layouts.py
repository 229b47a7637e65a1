import pickle
from dataclasses import replace

import numpy as np
import pytest
from models_by_definition import study
from models_from_r import STUDIES, r_study
from numpy.testing import assert_allclose

from ccadvisor.errors import DataError
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort

FOLLOWED = [name for name, found in STUDIES.items() if found["kind"] in ("Cohort", "CaseCohort")]


def test_periods_are_closed_on_the_right_and_the_event_stays_in_the_last_piece():
    layout = Cohort(case=np.array([True, True, False]), entry=np.array([0.0, 2, 1]), time=np.array([2.0, 7, 3]))
    pieces, source, period = layout.split(np.array([2.0, 5]))
    assert list(zip(source, period, pieces.entry, pieces.time, pieces.case, strict=True)) == [
        (0, 0, 0, 2, True),
        (1, 1, 2, 5, False),
        (1, 2, 5, 7, True),
        (2, 0, 1, 2, False),
        (2, 1, 2, 3, False),
    ]


@pytest.mark.parametrize("name", FOLLOWED)
def test_splitting_changes_nothing_and_periods_fit_alone(name):
    layout, x = r_study(name)
    pieces, source, period = layout.split(np.quantile(layout.time[layout.case], [0.5], method="lower"))
    whole, cut = fit(layout, x), fit(pieces, x[source])
    assert_allclose(cut.coef, whole.coef, atol=1e-9)
    assert_allclose(cut.cov, whole.cov, rtol=1e-6)

    both = fit(pieces, np.hstack([x[source] * (period == k)[:, None] for k in (0, 1)]))
    early, late = (fit(pieces.take(np.flatnonzero(period == k)), x[source][period == k]) for k in (0, 1))
    between = early.influence.T @ late.influence if layout.robust else np.zeros_like(early.cov)
    assert_allclose(np.r_[early.coef, late.coef], both.coef, atol=1e-7)
    assert_allclose(np.block([[early.cov, between], [between.T, late.cov]]), both.cov, rtol=1e-4, atol=1e-9)


def test_influence_keeps_the_original_row_numbers():
    layout, x = study("poisson", 1)
    rows = np.arange(10, 50)
    influence = fit(layout.take(rows).take(np.arange(35)), x[rows][:35]).influence
    assert len(influence) == 60
    assert np.flatnonzero(influence.any(axis=1)).tolist() == list(range(10, 45))
    assert fit(replace(layout, link="logit").take(rows), x[rows]).influence is None


def test_a_part_remembers_the_whole_sample_through_pickling():
    layout, _ = study("lin_ying", 2)
    part = pickle.loads(pickle.dumps(layout.take(np.arange(5))))
    assert part.noncase_fraction == (~layout.case).sum() / (5000 - layout.case.sum())


def test_a_cohort_smaller_than_its_sample_is_refused():
    layout, x = study("prentice", 3)
    with pytest.raises(DataError, match="cohort_size is 59, but the data hold 60"):
        fit(replace(layout, cohort_size=59), x)
