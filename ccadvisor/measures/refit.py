"""Further models, fitted and given intervals in the same way as the main one."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis.inference import profiled, wald
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.repeats import with_set_variance
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations
from ccadvisor.facts.advice import Estimator
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import Unavailable
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Layout
from ccadvisor.study.study import Study

PENALISED = "Estimates from sparse data are Firth-penalised."


@dataclass(frozen=True, eq=False)
class Refit:
    """The wanted columns' coefficients and estimates; None where the data hold no information on one."""

    coef: Floats
    cov: Floats
    estimates: tuple[Estimate | None, ...]
    penalised: bool


def refit(layout: Layout, wanted: Floats, others: Floats, study: Study) -> Refit:
    """The `others` go first, so that a wanted column which they explain is not estimated."""
    x, first = np.column_stack([others, wanted]), others.shape[1]
    fitted = fit(layout, x, firth=study.firth)
    if fitted.separated[first:].any():
        fitted = fit(layout, x, firth=True)
    fitted = with_set_variance(fitted, layout, x)

    def estimate(index: int) -> Estimate:
        if study.interval == "wald" or not (study.interval or fitted.firth):
            return wald(fitted.coef[index], fitted.cov[index, index], study.confidence)
        return profiled(layout, x, fitted, index, study.confidence)

    estimates = tuple(None if fitted.aliased[index] else estimate(index) for index in range(first, x.shape[1]))
    return Refit(fitted.coef[first:], fitted.cov[first:, first:], estimates, fitted.firth)


def refit_as(rows: Observations, study: Study, estimator: Estimator) -> Refit:
    """The exposure's terms under another estimator, adjusted for the rows' covariates."""
    model = build_model(rows, study, estimator)
    if not model.layout.case.any() or (model.layout.case.all() and "logistic" in estimator):
        raise Unavailable("The data hold no one to compare the cases with.")
    width = model.exposure_width
    return refit(model.layout, model.x[:, :width], model.x[:, width:], study)
