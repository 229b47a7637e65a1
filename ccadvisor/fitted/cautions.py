"""Findings about a supplied model other than its estimand: its variance, its weights and its columns."""

import re
from collections.abc import Iterator

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.cautions import FEW_CASES_PER_TERM
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.fitted.suitability import Reading
from ccadvisor.fitted.supplied import Supplied
from ccadvisor.fitted.terms import Terms, mentions
from ccadvisor.study.study import Study

_NOT_CASES = ("0", "0.0", "false")


def refuse_reversed_outcome(model: Supplied, study: Study) -> None:
    """A formula turns a text or true/false outcome into two columns, and statsmodels models the first."""
    wanted = study.case_value and study.case_value.casefold()
    if len(model.outcome) == 2 and (match := re.fullmatch(r".+?\[(.*)\]", model.outcome[0])):
        level = match[1].casefold()
        reversed_ = level != wanted if wanted else level not in ("1", "true", "yes", "y", "case")
    elif len(model.outcome) == 2:
        reversed_ = model.outcome[1] == study.case
    else:
        reversed_ = study.case in model.outcome and wanted in _NOT_CASES
    if reversed_:
        raise DataError(
            f"The model's event is '{model.outcome[0]}', which is not what the study calls a case, so its ratios may "
            "be upside down. Refit it with an outcome that is 1 for cases and 0 for the others, or correct case_value."
        )


def cautions(model: Supplied, terms: Terms, reading: Reading, study: Study) -> list[Finding]:
    """Each kind of caution that applies."""
    findings = [Finding(id="wrong_variance", message=message) for message in _variance(model, reading, study)]
    return [*findings, *_rows(model, terms, reading, study), *_columns(model, terms, reading, study)]


def _variance(model: Supplied, reading: Reading, study: Study) -> Iterator[str]:
    plain, estimator = model.variance == "model", reading.estimator
    cohort_cox = model.family == "cox" and estimator != "conditional_logistic"
    if model.family == "poisson" and plain and not (model.offset or study.recurrent or reading.mismatch):
        yield (
            "Poisson regression of a yes-or-no outcome overstates the variance, so the intervals are too wide. "
            "Refit it with cov_type='HC0'."
        )
    by_person = model.variance == "clustered" and (not study.person or model.cluster_name in (None, study.person))
    if study.recurrent and reading.advice.own_estimand == "rate_ratio" and not by_person:
        yield (
            "The outcome recurs, but the variance is not clustered by person, so the intervals are probably too "
            "narrow. Cluster it by person, or give the data to analyze."
        )
    if estimator == "case_base_logistic" and model.variance != "clustered":
        yield (
            "A subcohort member who became a case counts as two independent people, so the intervals are too wide. "
            "Use a sandwich variance clustered by person."
        )
    if plain and cohort_cox and study.sampling == "case_cohort" and not reading.mismatch:
        yield (
            "The variance ignores the sampling of the subcohort, so the intervals are too narrow. Give the data to "
            "analyze for the case-cohort variance."
        )
    elif plain and model.weights is not None and not study.count:
        yield (
            "The model is weighted, but its variance is not robust. Unless the weights are numbers of people, the "
            "intervals are wrong, and usually too narrow. Refit it with a robust variance."
        )
    if not plain and model.entry is not None and model.software == "lifelines" and _late(model):
        yield (
            "lifelines' robust variance ignores entry times, so its intervals are wrong under late entry: on the Wilms "
            "tumour case-cohort data it gave a standard error of 0.109 where R gives 0.162. Give the data to analyze."
        )


def _late(model: Supplied) -> bool:
    assert model.entry is not None and model.time is not None
    return bool(model.entry.max() >= model.time[model.case].min())


def _rows(model: Supplied, terms: Terms, reading: Reading, study: Study) -> Iterator[Finding]:
    if model.weights_ignored:
        message = (
            "The model was given weights, but this statsmodels class ignores them: its coefficients and standard "
            "errors are unweighted. Use GLM or lifelines, or give the data to analyze."
        )
        yield Finding(id="weights_ignored", message=message)
    elif (column := study.count or study.set_count) and not model.counted and model.weights is None:
        message = (
            f"The study says that '{column}' holds counts, but the model took each row once. Unless the rows were "
            "written out in full beforehand, its estimates and intervals are wrong."
        )
        yield Finding(id="weights_ignored", message=message, columns=[column])
    extras = ["weights"] * (model.weights is not None) + ["an offset"] * (model.offset and model.family != "poisson")
    if extras and not reading.mismatch:
        message = f"The model has {wording.listed(extras)}, taken on trust. They can change what the ratio estimates."
        yield Finding(id="unchecked_weights", message=message, serious=reading.method is None)
    if model.software == "statsmodels" and model.entry is not None and model.time is not None:
        tied = np.isin(model.entry, model.time[model.case]) & (model.entry < model.time)
        if tied.any() and reading.estimator != "conditional_logistic":
            message = (
                "Some rows begin at the very time of a case. PHReg counts them as at risk then, so a person with "
                "consecutive rows counts twice and the ratio shifts. Add a tiny amount to the entry times."
            )
            yield Finding(id="at_risk_on_entry", message=message)
    odds = model.family in ("logistic", "conditional_logistic")
    if min(model.cases.sum(), model.others.sum() if odds else np.inf) < FEW_CASES_PER_TERM * len(terms.terms):
        message = (
            f"The data are sparse: there are fewer than {FEW_CASES_PER_TERM} cases or controls for each coefficient. "
            "Ratios may be biased away from 1. Compare with analyze and firth = true."
        )
        yield Finding(id="sparse_data", message=message)


def _columns(model: Supplied, terms: Terms, reading: Reading, study: Study) -> Iterator[Finding]:
    exposure, *others = (predictor.column for predictor in terms.predictors)
    held = [*others, *model.group_names]
    conditional = reading.estimator == "conditional_logistic"
    wanted = [*study.covariates, *(study.strata if model.groups is None or model.group_names else ())]
    if not conditional and not study.matched_set and study.sampling not in ("full_cohort", "case_crossover"):
        wanted += study.matched_on
    if study.sampling == "full_cohort" and study.matched_set and model.groups is None:
        wanted.append(study.matched_set)
    absent = [column for column in dict.fromkeys(wanted) if not any(mentions(name, column) for name in held)]
    known = [c for c in (*study.covariates, *study.matched_on, study.time, study.matched_set) if c]
    extra = [name for name in others if not any(mentions(name, column) for column in known)]
    namesakes = [name for name in extra if re.search(rf"(?<![^\W_]){re.escape(exposure)}(?![^\W_])", name)]
    flattened = [p.column for p in terms.predictors if p.kind == "continuous" and p.column in study.categorical]
    rebased = [
        p.column
        for p in terms.predictors
        if (level := study.reference.get(p.column)) is not None
        and (p.levels[0] != level if p.levels else any((t.column, t.level) == (p.column, level) for t in terms.terms))
    ]
    differences = [
        (absent, "The study lists {}, which the model does not adjust for by that name."),
        (extra, "The model adjusts for {}, which the study does not list."),
        (namesakes, "If {} was made from the exposure, the exposure's coefficient is not its overall ratio."),
        (flattened, "The study treats {} as categorical, but the model fits one slope."),
        (rebased, "The model's reference level for {} is not the study's."),
    ]
    if message := " ".join(text.format(wording.quoted(columns)) for columns, text in differences if columns):
        yield Finding(
            id="model_differs_from_study",
            message=f"{message} The report describes the model as it was fitted.",
            columns=list(dict.fromkeys(column for columns, _ in differences for column in columns)),
            serious=bool(absent or namesakes or exposure in flattened + rebased),
        )
    if study.case and model.outcome and not any(mentions(name, study.case) for name in model.outcome):
        message = (
            f"The model's outcome is '{model.outcome[0]}', but the study's case column is '{study.case}'. They were "
            "taken to be the same outcome, with 1 for a case."
        )
        yield Finding(id="outcome_differs", message=message, columns=[study.case])
