"""The reported logistic and Poisson estimates, through statsmodels."""

import warnings
from dataclasses import replace

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import Rows
from ccadvisor.models.maximise import maximise
from ccadvisor.models.standard import standardised
from ccadvisor.models.unmatched import Unmatched

_CLIPPED = 30.0  # statsmodels rounds fitted means near exp(-36), and then fails to converge


def fit_glm(layout: Rows, x: Floats, start: Fit) -> Fit:
    """Fit by statsmodels' GLM, beginning at `start`, which is `fit(layout, x)`.

    A penalised or separated fit comes back unchanged, as statsmodels has neither, and so does one with a fitted
    mean too extreme for it. A sandwich variance stays that of `start`, which treats a count as different people.
    """
    kept = ~start.aliased
    if start.firth or start.separated.any() or not kept.any():
        return start
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    z, scale = standardised(x, kept, intercept=True)
    slopes = start.coef[kept] * scale
    eta = z[:, 1:] @ slopes
    with np.errstate(all="ignore"):
        intercept = best_intercept(layout, eta)
    if np.abs(intercept + eta).max() > _CLIPPED:
        return start
    family = families.Binomial() if layout.link == "logit" else families.Poisson()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # its guesses at separation, which `start` has ruled out
        guess = np.concatenate([[intercept], slopes])
        weights = {"freq_weights": layout.count, "var_weights": layout.weight}
        model = GLM(layout.case.astype(float), z, family=family, hasconst=True, **weights)
        result = model.fit(start_params=guess, method="newton", max_start_irls=0, maxiter=25, disp=False)
        found_cov = np.asarray(result.cov_params())[1:, 1:]
    if not (result.mle_retvals["converged"] and np.isfinite(result.params).all()):
        raise DataError("The fit did not converge in statsmodels. Check numeric columns for extreme values.")
    coef, cov = np.zeros(len(kept)), np.zeros((len(kept), len(kept)))
    coef[kept] = result.params[1:] / scale
    cov[np.ix_(kept, kept)] = found_cov / np.outer(scale, scale)
    return replace(start, coef=coef, cov=start.cov if layout.robust else cov, model_cov=cov)


def best_intercept(layout: Rows, eta: Floats) -> float:
    """The best intercept for a fixed linear predictor."""
    likelihood = Unmatched(layout, eta[:, None], centre=np.zeros(1))
    origin = likelihood.origin()
    best = maximise(likelihood, np.array([True, False]), np.array([origin[0], 1.0]))
    return float(best.point.coef[0])
