from dataclasses import replace

import numpy as np
import pytest
from models_by_definition import KINDS, study
from models_from_r import STUDIES, r_study
from numpy.testing import assert_allclose

from ccadvisor.errors import CcadvisorError
from ccadvisor.models.crosscheck import refit
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Sets


@pytest.mark.parametrize("kind", KINDS)
def test_the_other_library_agrees(kind):
    layout, x = study(kind, 1)
    if kind != "lin_ying":
        layout = replace(layout, count=1.0 + np.arange(60) % 2)
    x = np.column_stack([x + 1e6, x[:, 0]])
    library, coef = refit(layout, x)
    assert library == ("statsmodels" if kind in KINDS[:4] else "lifelines")
    assert_allclose(coef, fit(layout, x).coef, atol=1e-6)


def test_counted_sets_agree_with_r():
    assert_allclose(refit(*r_study("set_count"))[1], STUDIES["set_count"]["coef"], atol=1e-6)


@pytest.mark.parametrize(("count", "reason"), [(500, "a set of 2,000 people"), (1e6, "written out in full")])
def test_work_beyond_the_other_library_is_refused(count, reason):
    layout = Sets(case=np.arange(4) < 2, sets=np.zeros(4, dtype=int), count=np.full(4, float(count)))
    with pytest.raises(CcadvisorError, match=reason):
        refit(layout, np.array([[1.0, 0, 1, 0]]).T)


def test_a_failed_refit_gives_its_reason():
    layout, x = study("logit", 2)
    with pytest.raises(CcadvisorError, match="separated"):
        refit(layout, np.column_stack([x, layout.case]))
