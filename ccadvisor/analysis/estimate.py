"""Fits the main model and turns it into terms."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis import cautions
from ccadvisor.analysis.inference import finite_fit, profiled, wald, wald_test
from ccadvisor.analysis.model import Model, build_model
from ccadvisor.analysis.repeats import for_intervals
from ccadvisor.data.prepare import Prepared
from ccadvisor.facts.advice import COX_MODELS, AdviceFacts
from ccadvisor.facts.estimates import Estimate, Finding, ModelFacts, Predictor, Term
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.glm import fit_glm
from ccadvisor.models.layouts import CaseCohort, Rows
from ccadvisor.study.study import Study

# Above this many rows times columns squared, a penalised model profiles only the terms that need it.
_PROFILE_ALL_UP_TO = 2e7


@dataclass(frozen=True, eq=False)
class Estimated:
    """The main model, less any columns that were set aside, with the fit behind its intervals, and its facts."""

    model: Model
    fit: Fit
    terms: tuple[Term, ...]
    facts: ModelFacts
    findings: tuple[Finding, ...]


def estimate(prepared: Prepared, advice: AdviceFacts) -> Estimated:
    """Fit the advised model, setting aside what cannot be estimated and penalising what would be infinite."""
    assert advice.estimator is not None
    study, rows = advice.study, prepared.rows
    model = build_model(rows, study, advice.estimator, prepared.time_control == "spline")
    fitted = fit(model.layout, model.x)
    findings = cautions.set_aside(model, fitted.aliased, rows, study)
    if fitted.aliased.any():
        model = model.keeping(~fitted.aliased)
        fitted = fit(model.layout, model.x, start=fitted.coef[~fitted.aliased])
    separated = fitted.separated
    if separated.any():
        findings.append(cautions.separation(model, separated))
    software = "ccadvisor"
    if study.firth or separated.any():
        fitted = fit(model.layout, model.x, firth=True)
    elif isinstance(model.layout, Rows):
        fitted, software = fit_glm(model.layout, model.x, fitted), "statsmodels"

    width = model.exposure_width
    by_profile = np.full(len(model.columns), study.interval == "profile" or (fitted.firth and study.interval is None))
    if study.interval is None and model.x.size * len(model.columns) > _PROFILE_ALL_UP_TO:
        by_profile[width:] &= separated[width:]
    crude_model = model.crude()
    crude = fitted if crude_model is model else finite_fit(crude_model.layout, crude_model.x, width, fitted.firth)
    wide_model, wide = for_intervals(model, fitted, rows, advice)
    crude_model, crude = (wide_model, wide) if crude is fitted else for_intervals(crude_model, crude, rows, advice)
    if wide is not fitted:
        findings.append(cautions.widened(model))
    terms: list[Term] = []
    for index, column in enumerate(model.columns):
        if column.name is None:
            continue
        one, profile = slice(index, index + 1), bool(by_profile[index])
        adjusted = _estimate(wide_model, wide, index, profile, study)
        unadjusted = None
        if index < width:
            unadjusted = adjusted if crude is wide else _estimate(crude_model, crude, index, profile, study)
        term = Term(
            **dict(adjusted),
            column=column.name,
            level=column.level,
            coef=fitted.coef[index],
            se=np.sqrt(fitted.cov[index, index]),
            interval_se=None if wide is fitted else np.sqrt(wide.cov[index, index]),
            interval="profile" if profile else "wald",
            p_value=None if profile else wald_test(fitted.coef[one], wide.cov[one, one]),
            crude=unadjusted,
        )
        terms.append(term)

    findings += cautions.thin_data(model, fitted, rows, advice) + cautions.awkward_units(terms, rows)
    modelled = {column.name for column in model.columns}
    facts = ModelFacts(
        predictors=[
            Predictor(column=f.column, kind=f.kind, levels=() if f.kind == "continuous" else f.groups[1])
            for f in (rows.exposure, *rows.covariates)
            if f.column in modelled
        ],
        variance=_variance(model, study),
        time_control="risk_sets" if advice.estimator in COX_MODELS else prepared.time_control,
        dates=rows.dates,
        penalised=fitted.firth,
        crude_penalised=crude.firth,
        software=software,
        stratified=rows.strata is not None,
    )
    return Estimated(model, wide, tuple(terms), facts, tuple(findings))


def _estimate(model: Model, fitted: Fit, index: int, profile: bool, study: Study) -> Estimate:
    if not profile:
        return wald(fitted.coef[index], fitted.cov[index, index], study.confidence)
    return profiled(model.layout, model.x, fitted, index, study.confidence)


def _variance(model: Model, study: Study) -> str:
    if isinstance(model.layout, CaseCohort) or model.source is not None:
        return "case_cohort"
    if study.recurrent and study.person:
        return "clustered"
    return "robust" if model.layout.robust else "model"
