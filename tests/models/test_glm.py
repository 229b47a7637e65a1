import numpy as np
import pytest
from models_by_definition import study
from models_from_r import STUDIES, r_study
from numpy.testing import assert_allclose

from ccadvisor.models.fitting import fit
from ccadvisor.models.glm import fit_glm


@pytest.mark.parametrize("name", [name for name, found in STUDIES.items() if found["kind"] == "Rows"])
def test_agrees_with_r_despite_an_offset_and_an_aliased_column(name):
    layout, x = r_study(name)
    x = np.column_stack([x + 1e9, x[:, 0]])
    fitted = fit_glm(layout, x, fit(layout, x))
    assert_allclose(fitted.coef, [*STUDIES[name]["coef"], 0], atol=1e-8)
    assert_allclose(fitted.cov, np.pad(STUDIES[name]["cov"], (0, 1)), rtol=1e-5)


@pytest.mark.parametrize("firth", [False, True])
def test_separated_and_penalised_fits_are_kept(firth):
    layout, x = study("logit", 1)
    x[:, 0] *= layout.case
    start = fit(layout, x, firth=firth)
    assert fit_glm(layout, x, start) is start


def test_a_fitted_risk_of_zero_is_no_failure():
    layout, x = study("logit", 2, size=200, effect=1)
    x[1, 1] = -9999 * np.sign(fit(layout, x).coef[1])
    rest = np.delete(np.arange(200), 1)
    assert_allclose(fit_glm(layout, x, fit(layout, x)).coef, fit(layout.take(rest), x[rest]).coef, atol=1e-6)
