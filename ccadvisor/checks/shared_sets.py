"""The variance that is left out when one person belongs to several matched sets.

A sandwich by person shares each set's score out among its members and then takes them as independent, though every
member is needed for the whole of it. The variance comes out too small: by half or more in matched pairs.
"""

from dataclasses import replace

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats
from ccadvisor.checks.context import Context
from ccadvisor.checks.sightings import people_of
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.estimation.estimate import Estimated
from ccadvisor.estimation.inference import wald
from ccadvisor.facts.estimates import Finding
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


def full_variances(context: Context, estimated: Estimated) -> Floats:
    """Those of the exposure's terms. A reused control counts once only where controls stand for the non-cases."""
    model, fitted, layout = estimated.model, estimated.fit, estimated.model.layout
    if context.advice.own_estimand == "odds_ratio" and context.rows.repeats_people and not layout.robust:
        assert isinstance(layout, Sets | Rows)
        layout = replace(layout, cluster=people_of(context.rows))
        if isinstance(layout, Rows):
            fitted = fit(layout, model.x, firth=fitted.firth, start=fitted.coef)
    return with_set_variance(fitted, layout, model.x).cov.diagonal()[: model.exposure_width]


def narrow_interval(context: Context, estimated: Estimated) -> list[Finding]:
    """Gives the exposure's wider intervals, where the main fit's are too narrow."""
    study = context.study
    try:
        variances = full_variances(context, estimated)
    except DataError:
        return []
    terms = estimated.terms[: len(variances)]
    if all(np.sqrt(variance) < _WORTH_SAYING * term.se for variance, term in zip(variances, terms, strict=True)):
        return []
    limits = []
    for variance, term in zip(variances, terms, strict=True):
        wider = wald(term.coef, variance, study.confidence)
        _, lower, upper = wording.ratio_parts(wider.ratio, wider.lower, wider.upper)
        limits.append(f"{lower} to {upper}" + f" for '{term.level}'" * (len(terms) > 1))
    cause = (
        "A variance clustered on the person alone is too small in matched sets, whose members are not independent."
        if estimated.model.layout.robust
        else "Some people appear more than once, which the variance of a risk odds ratio ignores."
    )
    message = (
        f"{cause} Allowing for that, the {wording.level(study.confidence)} interval for '{study.exposure}' is "
        f"{wording.listed(limits)}. Report this wider interval."
    )
    return [Finding(id="interval_too_narrow", message=message, columns=[study.exposure])]
