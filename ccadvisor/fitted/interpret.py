"""From a model that the analyst has already fitted, and a study, to the facts of a result."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from ccadvisor import wording
from ccadvisor.advice import assumptions as ids
from ccadvisor.advice.design import Design, has_weights, resolve
from ccadvisor.advice.engine import given_data
from ccadvisor.analysis.cautions import unused_units
from ccadvisor.checks import evidence
from ccadvisor.checks.assess import Outcome, with_verdicts
from ccadvisor.checks.duration import assess_duration
from ccadvisor.checks.rarity import check_rarity
from ccadvisor.checks.tipping import with_tipping_points
from ccadvisor.errors import StudyError
from ccadvisor.facts.advice import COX_MODELS
from ccadvisor.facts.checks import Checks, RarityCheck
from ccadvisor.facts.estimates import Finding, ModelFacts
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Provenance
from ccadvisor.fitted.cautions import cautions, refuse_reversed_outcome
from ccadvisor.fitted.counts import count_supplied, left_out
from ccadvisor.fitted.from_lifelines import read_lifelines
from ccadvisor.fitted.from_statsmodels import read_statsmodels
from ccadvisor.fitted.suitability import Reading, judge
from ccadvisor.fitted.supplied import Supplied, unsupported
from ccadvisor.fitted.terms import Terms, read_terms
from ccadvisor.fitted.variance import variance_findings
from ccadvisor.masking.ids import without_ids
from ccadvisor.masking.mask import masked_facts
from ccadvisor.result.software import software_versions
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.study import DesignFields, Study

_NEEDS_DATA = "A fitted model does not show this. Give the data to analyze, which checks it where they allow."
_USED_WITHOUT_DATA = {
    *(name for name in DesignFields.model_fields if name not in ReadOptions.model_fields),
    *("case", "case_value", "exposure", "covariates", "categorical", "reference", "matched_set", "strata", "person"),
    *("subcohort", "time", "time_scale", "entry", "count", "set_count", "confidence"),
    *("prevalence_tolerance", "prevalence_series"),
    *("rare_up_to", "common_above", "title", "labels", "units", "mask_below", "justifications"),
}


def interpret_model(fitted: Any, study: Study) -> ResultFacts:
    """What the model's own coefficients estimate under the study's design, and on what assumptions."""
    if has_weights(study):
        raise StudyError(
            "A fitted model does not show whether its weights, offset and variance are those that this design needs. "
            "Give the data to analyze."
        )
    with np.errstate(all="ignore"):
        model = _read(fitted)
    refuse_reversed_outcome(model, study)
    terms = read_terms(model, study)
    reading = judge(model, terms, study)
    assert reading.advice.rule is not None
    design = resolve(study, reading.advice.rule.id)
    rarity, outcomes = _check(terms, reading, design)
    pairs = model.groups is not None and bool(np.bincount(model.groups).max() <= 2)
    advice = given_data(reading.advice, any(p.kind == "continuous" for p in terms.predictors), pairs)
    findings = [
        *unused_units(study),
        *reading.findings,
        *variance_findings(model, reading, design),
        *left_out(model, reading.estimator, study.mask_below),
        *cautions(model, terms, reading, design),
    ]
    unused = [name for name in study.given() if name not in _USED_WITHOUT_DATA]
    if unused:
        message = f"A fitted model can make no use of {wording.quoted(unused)}. Give the data to analyze for that."
        if judged := [name for name in ("baseline_risk", "duration_ratio") if name in unused]:
            message += f" Only the verdicts take account of {wording.quoted(judged)}."
        findings.append(Finding(id="unused_fields", message=message, serious=False))
    if study.method and reading.method not in (None, study.method):
        message = (
            f"method is '{study.method}', but the model's weights and entry times are those of '{reading.method}'."
        )
        findings.append(Finding(id="method_differs", message=message, serious=False))
    as_fitted = {"exposure": terms.predictors[0].column, "method": reading.method or study.method}
    facts = ResultFacts(
        **dict(reading.advice)
        | {
            "study": study.model_copy(update=as_fitted),
            "estimator": reading.estimator,
            "assumptions": with_verdicts(advice, outcomes),
            "unused_fields": unused,
        },
        model=ModelFacts(
            predictors=terms.predictors,
            variance=model.variance,
            time_control=_time_control(reading, design),
            software=model.software,
            supplied=True,
            stratified=model.family == "cox" and model.groups is not None,
            mismatch=reading.mismatch,
        ),
        terms=terms.terms,
        counts=count_supplied(model, design, reading.estimator),
        checks=Checks(rarity=rarity),
        findings=sorted(findings, key=lambda finding: not finding.serious),
        provenance=Provenance(software=software_versions()),
    )
    return with_tipping_points(masked_facts(without_ids(facts)))


def _read(fitted: Any) -> Supplied:
    library = type(fitted).__module__.partition(".")[0]
    if library == "statsmodels":
        return read_statsmodels(fitted)
    if library == "lifelines":
        return read_lifelines(fitted)
    raise unsupported(f"an object of type {type(fitted).__name__}")


def _time_control(reading: Reading, design: Design) -> str | None:
    if reading.estimator in COX_MODELS:
        return "risk_sets"
    if reading.estimator != "conditional_logistic" or reading.mismatch:
        return None
    if design.drawn == "at_case_times":
        return "sets"
    return "strata" if design.drawn == "over_time" and design.study.time and not design.study.matched_set else None


def _check(terms: Terms, reading: Reading, design: Design) -> tuple[RarityCheck, dict[str, Outcome]]:
    """The checks that need no data: the declared risks and durations, and the outside prevalence series."""
    study, design = design.study, replace(design, estimand=reading.advice.own_estimand or design.estimand)
    exposure = terms.predictors[0]
    largest = max((term for term in terms.terms if term.column == exposure.column), key=lambda term: abs(term.coef))
    log_ratio, contrast = largest.coef * 2 * terms.spread, "two standard deviations"
    if exposure.kind != "continuous":
        reference = exposure.levels[0] if exposure.levels else "the reference level"
        log_ratio, contrast = largest.coef, f"{largest.level or 1} versus {reference}"
    rarity, verdict = check_rarity(design, None, (log_ratio, contrast), len(terms.predictors) > 1)
    if reading.mismatch:  # the gaps start from the estimand, which this model does not give
        rarity = rarity.model_copy(update={"gaps": ()})

    outcomes: dict[str, Outcome] = dict.fromkeys(
        (ids.HR, ids.STABLE, ids.FOLLOW, ids.COMPETING, ids.EXCHANGEABLE, ids.FORM), ("not_checkable", _NEEDS_DATA)
    )
    outcomes[ids.RARE] = verdict, evidence.rarity(rarity, study)
    if rarity.risk is None and design.whole:
        outcomes[ids.RARE] = verdict, f"{_NEEDS_DATA} Or give risk, the risk in the exposure group where it is highest."
    duration = assess_duration(study)
    outcomes[ids.DURATION] = duration.verdict, duration.evidence
    if study.prevalence_series:
        ratio = float(np.exp(np.ptp(logit(study.prevalence_series))))
        stable = ratio <= study.prevalence_tolerance
        outcomes[ids.STABLE] = "supported" if stable else "violated", evidence.outside_series(study, ratio)
    return rarity, outcomes
