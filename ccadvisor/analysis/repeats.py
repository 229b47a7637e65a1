"""The variance that is left out when one person belongs to several matched sets.

A sandwich by person shares each set's score out among its members and then takes them as independent, though every
member is needed for the whole of it. The variance comes out too small: by half or more in matched pairs.
"""

from dataclasses import replace

import numpy as np

from ccadvisor.analysis.model import Model
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.layouts import Layout, Rows, Sets

_WORTH_SAYING = 1.02  # ratio of standard errors


def with_set_variance(fitted: Fit, layout: Layout, x: Floats) -> Fit:
    """The model variance plus the covariances between one person's rows, and never less than the fit's own.

    A row's influence is what leaving it out would change: its residual over the chance that another member is the case.
    """
    if not isinstance(layout, Sets) or layout.cluster is None or not varies(layout.cluster, layout.sets).any():
        return fitted
    model, by_row = (
        fit(replace(layout, cluster=cluster, source_units=0), x, firth=fitted.firth, start=fitted.coef)
        for cluster in (None, np.arange(len(x)))
    )
    assert by_row.influence is not None
    rows = by_row.influence / np.maximum(1 - _chances(layout, x @ fitted.coef), 1e-6)[:, None]
    codes, size = layout.units()
    people = np.array([np.bincount(codes, column, size) for column in rows.T], dtype=float).T
    missing = model.cov + people.T @ people - rows.T @ rows - fitted.cov

    kept = np.ix_(*[~(fitted.aliased | fitted.separated)] * 2)
    scale = np.outer(*[np.sqrt(model.cov[kept].diagonal())] * 2)
    sizes, axes = np.linalg.eigh(missing[kept] / scale)
    cov = fitted.cov.copy()
    cov[kept] += (axes * np.maximum(sizes, 0)) @ axes.T * scale
    return replace(fitted, cov=cov, influence=people)


def _chances(layout: Sets, linear: Floats) -> Floats:
    """Each person's share of the hazard in their set."""
    top = np.full(layout.sets.max() + 1, -np.inf)
    np.maximum.at(top, layout.sets, linear)
    hazard = np.exp(linear - top[layout.sets])
    return hazard / np.bincount(layout.sets, hazard * (1 if layout.count is None else layout.count))[layout.sets]


def for_intervals(model: Model, fitted: Fit, rows: Observations, advice: AdviceFacts) -> tuple[Model, Fit]:
    """The model and fit to take intervals from; the very same ones unless people recur in a way that widens them.

    A reused control is no new information where controls stand for the non-cases, as they do for a risk odds ratio.
    """
    layout, full = model.layout, fitted
    try:
        if advice.own_estimand == "odds_ratio" and rows.repeats_people and not layout.robust:
            assert isinstance(layout, Sets | Rows)
            layout = replace(layout, cluster=rows.people)
            if isinstance(layout, Rows):
                full = fit(layout, model.x, firth=fitted.firth, start=fitted.coef)
        cov = with_set_variance(full, layout, model.x).cov
    except DataError:  # one person's rows carry different counts
        return model, fitted
    if not (cov.diagonal() > fitted.cov.diagonal() * (1 + 1e-6)).any():
        return model, fitted
    cov = cov + np.diag(np.maximum(fitted.cov.diagonal() - cov.diagonal(), 0))
    return replace(model, layout=layout), replace(fitted, cov=cov)
