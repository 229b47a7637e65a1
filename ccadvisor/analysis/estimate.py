"""Fits the main model and turns it into terms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis import cautions
from ccadvisor.analysis.model import Model, build_model
from ccadvisor.analysis.pooling import duplicated
from ccadvisor.analysis.series_cautions import serial_correlation, series_scale
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.weight_cautions import lacks_surrogate, weight_facts, weight_findings
from ccadvisor.data.coding import Coding
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding, ModelFacts, Predictor, Term
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import Rows

# Above this many rows times columns squared, a penalised model profiles only the terms that need it.
_PROFILE_ALL_UP_TO = 2e7


@dataclass(frozen=True, eq=False)
class Estimated:
    """The main model, less any columns that were set aside, and its facts."""

    solution: Solution
    terms: tuple[Term, ...]
    facts: ModelFacts
    findings: tuple[Finding, ...]
    crude: Solution | None = None
    subgroups: dict[str, Any] = field(default_factory=dict)  # by column, once they have been fitted

    @property
    def model(self) -> Model:
        return self.solution.model

    @property
    def fit(self) -> Fit:
        return self.solution.fit


def estimate(rows: Observations, design: Design) -> Estimated:
    """Fit the advised model, setting aside what cannot be estimated and penalising what would be infinite."""
    study, model = design.study, build_model(rows, design)
    main = solve(model, study, glm=True)
    aliased, rows = main.fit.aliased, rows.copy(0)  # from here on, the rows only show what to caution against
    findings = cautions.set_aside(model.completed()[0], aliased, rows, study)
    if main.draws and duplicated(model, aliased).any():
        raise DataError(
            f"The exposure '{rows.exposure.column}' is collinear with the covariates wherever all are known, so only "
            "imputed values would tell them apart. Leave out the covariate that repeats it."
        )
    if aliased.any():
        model = model.keeping(~aliased)
        main = solve(model, study, start=main.fit.coef[~aliased], glm=True)
    crude_model = model.crude(design.in_every_model)
    crude = main if crude_model is model else solve(crude_model, study, firth=main.fit.firth)
    terms = _terms(main, crude)
    if crude is not main and lacks_surrogate(crude, rows):
        terms = [term.model_copy(update={"crude": None}) for term in terms]

    findings += cautions.separation(main) + cautions.inexact(main, crude, design)
    findings += cautions.dependence(model, main.widened, rows, design)
    findings += cautions.thin_data(model.columns, main.penalised, rows, design)
    findings += cautions.awkward_units([term.column for term in terms], rows)
    ordinary = not (main.fit.firth or main.separated.any() or main.exact)
    findings += cautions.unused_units(study) + weight_findings(main, rows, design) + serial_correlation(main, rows)
    modelled = {column.name for column in model.columns}
    facts = ModelFacts(
        predictors=[_predictor(f) for f in (rows.exposure, *rows.covariates) if f.column in modelled],
        variance=_variance(model, design),
        time_control=rows.time_control,
        dates=rows.dates,
        penalised=main.penalised,
        crude_penalised=crude.penalised,
        software="statsmodels" if isinstance(model.layout, Rows) and ordinary and not main.draws else "ccadvisor",
        stratified=rows.strata is not None,
        weights=weight_facts(rows, design),
        scale=series_scale(main),
    )
    return Estimated(main, tuple(terms), facts, tuple(findings), crude)


def _predictor(factor: Factor) -> Predictor:
    coding = factor.coding or Coding()
    return Predictor(
        column=factor.column,
        kind=factor.kind,
        levels=coding.names if factor.kind == "continuous" else factor.groups[1],
        form=coding.form,
        per=coding.per,
        knots=coding.knots,
    )


def _terms(main: Solution, crude: Solution) -> list[Term]:
    model, width = main.model, main.model.exposure_width
    by_profile = np.full(len(model.columns), main.by_profile)
    if main.study.interval in (None, "exact") and model.x.size * len(model.columns) > _PROFILE_ALL_UP_TO:
        by_profile[width:] &= main.separated[width:]
    terms: list[Term] = []
    for index, column in enumerate(model.columns):
        if column.name is None or main.fit.separated[index]:
            continue
        profile = bool(by_profile[index])
        adjusted, unadjusted = main.estimate(index, profile), None
        assert adjusted is not None
        if index < width:
            unadjusted = adjusted if crude is main else crude.estimate(index, profile)
        term = Term(
            **dict(adjusted),
            column=column.name,
            level=column.level,
            coef=np.log(adjusted.ratio) if main.exact and adjusted.ratio else main.fit.coef[index],
            se=np.sqrt(main.usual[index, index]),
            interval_se=np.sqrt(main.fit.cov[index, index]) if main.widened else None,
            interval=main.interval(profile),
            p_value=main.p_of(index, profile),
            crude=unadjusted,
        )
        terms.append(term)
    return terms


def _variance(model: Model, design: Design) -> str:
    if design.series:
        return "quasi_poisson"
    if design.subcohort:
        return "case_cohort"
    if design.clustered:
        return "clustered"
    return "robust" if model.layout.robust and model.sandwich else "model"
