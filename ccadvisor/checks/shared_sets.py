"""The variance that clustering on the person leaves out of a conditional model of recurrent episodes.

A sandwich by person shares each set's score out among its members and then takes them as independent, though every
member is needed for the whole of it. The variance comes out too small: by half or more in matched pairs.
"""

from dataclasses import replace

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats
from ccadvisor.checks.context import Context
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.estimation.estimate import Estimated
from ccadvisor.estimation.inference import wald
from ccadvisor.facts.estimates import Finding
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.layouts import Layout, Sets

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


def narrow_interval(context: Context, estimated: Estimated) -> list[Finding]:
    """Gives the exposure's wider intervals, where the main fit's are too narrow."""
    model, fitted, study = estimated.model, estimated.fit, context.study
    try:
        variances = with_set_variance(fitted, model.layout, model.x).cov.diagonal()[: model.exposure_width]
    except DataError:
        return []
    terms = estimated.terms[: model.exposure_width]
    if all(np.sqrt(variance) < _WORTH_SAYING * term.se for variance, term in zip(variances, terms, strict=True)):
        return []
    limits = []
    for variance, term in zip(variances, terms, strict=True):
        wider = wald(term.coef, variance, study.confidence)
        _, lower, upper = wording.ratio_parts(wider.ratio, wider.lower, wider.upper)
        limits.append(f"{lower} to {upper}" + f" for '{term.level}'" * (len(terms) > 1))
    message = (
        "A variance clustered on the person alone is too small in matched sets, because the members of a set are not "
        f"independent. Allowing for that too, the {wording.level(study.confidence)} interval for '{study.exposure}' "
        f"is {wording.listed(limits)}. Report this wider interval."
    )
    return [Finding(id="clustered_interval_narrow", message=message, columns=[study.exposure])]
