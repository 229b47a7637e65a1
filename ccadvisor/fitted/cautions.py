"""Findings about a supplied model other than its estimand: its rows, its weights and its columns."""

import re
from collections.abc import Iterator

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.analysis.cautions import FEW_CASES_PER_TERM
from ccadvisor.data.reference import is_directed, reference_findings
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.files.meanings import means_unexposed, says_yes
from ccadvisor.fitted import layout
from ccadvisor.fitted.suitability import Reading
from ccadvisor.fitted.supplied import Supplied, whole
from ccadvisor.fitted.terms import Terms, is_listed, mentions
from ccadvisor.study.study import Study

_NOT_CASES = ("0", "0.0", "false")
_TIES = 0.04  # Breslow's method shrinks a log ratio by about half the share that are tied


def refuse_reversed_outcome(model: Supplied, study: Study) -> None:
    """A formula turns a text or true/false outcome into two columns, and statsmodels models the first."""
    wanted = study.case_value and study.case_value.casefold()
    if len(model.outcome) == 2 and (match := re.fullmatch(r".+?\[(.*)\]", model.outcome[0])):
        level = match[1].casefold()
        reversed_ = level != wanted if wanted else level not in ("1", "true", "yes", "y", "case")
    elif len(model.outcome) == 2:
        reversed_ = model.outcome[1] == study.case
    else:
        # PHReg keeps the values of its status, and not the name.
        held = model.frame[study.case] if model.frame is not None and study.case in model.frame else None
        same = study.case in model.outcome or (held is not None and held.eq(model.cases).all())
        reversed_ = same and wanted in _NOT_CASES
    if reversed_:
        raise DataError(
            f"The model's event is '{(*model.outcome, study.case)[0]}', which is not what the study calls a case, so "
            "its ratios may be upside down. Refit it with an outcome that is 1 for cases and 0 for the others, or "
            "correct case_value."
        )


def cautions(model: Supplied, terms: Terms, reading: Reading, design: Design) -> list[Finding]:
    """Each kind of caution that applies."""
    return [
        *_weights(model, reading, design.study),
        *_rows(model, terms, reading),
        *_reference(model, terms, design.study),
        *_columns(model, terms, reading, design),
    ]


def _weights(model: Supplied, reading: Reading, study: Study) -> Iterator[Finding]:
    weights = [name for name in model.ignored if re.search(r"(?i)weight|^w|n_trials", name)]
    if others := [name for name in model.ignored if name not in weights]:
        message = (
            f"The model was given {wording.quoted(others)}, which {model.kind} accepts there but does not use. Its "
            "numbers are those of a fit without. Use a class that does, or give the data to analyze."
        )
        yield Finding(id="argument_ignored", message=message)
    column = study.count or study.set_count
    if weights:
        remedy = {
            "PHReg": "Use lifelines' weights_col",
            "ConditionalLogit": "Write counted rows out in full",
            "GEE": "Use GLM with freq_weights for numbers of people, or GEE's weights for others",
        }.get(
            model.kind, "Use GLM, with freq_weights for numbers of people or a robust fit with var_weights for others"
        )
        given = "an outcome in two columns with unequal totals" if weights == ["n_trials"] else wording.quoted(weights)
        message = (
            f"The model was given {given}, which {model.kind} accepts but does not use. Its numbers "
            f"are those of a fit without. {remedy}, or give the data to analyze."
        )
        yield Finding(id="weights_ignored", message=message)
    elif column and not model.counted and (model.weights is None or not whole(model.weights)):
        message = (
            f"The study says that '{column}' holds counts, but the model did not use them as such. Unless the rows "
            "were written out in full beforehand, its estimates and intervals are wrong."
        )
        yield Finding(id="weights_ignored", message=message, columns=[column])
    extras = ["weights"] * (model.weights is not None) + ["an offset"] * (model.offset and model.family != "poisson")
    if extras and not reading.mismatch:
        message = f"The model has {wording.listed(extras)}, taken on trust. They can change what the ratio estimates."
        yield Finding(id="unchecked_weights", message=message, serious=reading.method is None)
    elif model.frequencies is not None and model.weights is None and not column:
        message = (
            "The model's freq_weights were taken to be numbers of people: give count to confirm that. If they are "
            "sampling weights, the counts are too large and the intervals too narrow."
        )
        yield Finding(id="unchecked_weights", message=message, serious=False)


def _rows(model: Supplied, terms: Terms, reading: Reading) -> Iterator[Finding]:
    if model.family == "cox" and model.case.all():
        message = (
            "Every row of the model is a case. PHReg and lifelines assume so when no event column is given, and "
            "lifelines takes any code but 0 as a case. Unless that is true, refit it with a column of 0 and 1."
        )
        yield Finding(id="no_censoring", message=message)
    if model.breslow and reading.estimator != "conditional_logistic" and layout.tied_share(model, model.case) > _TIES:
        message = (
            "Many cases share a time, and PHReg handled them by Breslow's method, which biases the ratio towards 1. "
            "Refit it with ties='efron', or give the data to analyze."
        )
        yield Finding(id="tied_times", message=message)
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


def _reference(model: Supplied, terms: Terms, study: Study) -> list[Finding]:
    """Formulas and pandas.get_dummies both take the first level in the alphabet, unless told otherwise."""
    exposure = terms.predictors[0]
    column = exposure.column
    if column in study.reference or terms.reference_chosen:
        return []
    remedy = "Give reference to confirm it, or refit the model with another."
    if exposure.levels:
        held = model.frame[column] if model.frame is not None and column in model.frame else None
        ordered = held is not None and bool(getattr(held.dtype, "ordered", False))
        return reference_findings(column, exposure.levels, remedy=remedy, directed=is_directed(study), ordered=ordered)
    shown = [term.level for term in terms.terms if term.column == column and term.level is not None]
    opening = (
        f"The model has indicators for {wording.quoted(shown)} of '{column}', and does not name the level left out"
    )
    if unexposed := [level for level in shown if means_unexposed(level, tuple(shown))]:
        message = f"{opening}. That is the reference, though '{unexposed[0]}' looks like the unexposed group. {remedy}"
        return [Finding(id="doubtful_reference", message=message, columns=[column])]
    if all(re.search(r"\d", level) or says_yes(level) for level in shown):
        return []
    message = (
        f"{opening}. pandas.get_dummies leaves out the first in alphabetical order; if that is not the unexposed "
        f"group, the comparison is the wrong one. {remedy}"
    )
    return [Finding(id="alphabetical_reference", message=message, columns=[column])]


def _columns(model: Supplied, terms: Terms, reading: Reading, design: Design) -> Iterator[Finding]:
    study = design.study
    exposure, *others = (predictor.column for predictor in terms.predictors)
    held = [*others, *model.group_names]
    conditional = reading.estimator == "conditional_logistic"
    wanted = [*study.covariates, *(study.strata if model.groups is None or model.group_names else ())]
    if not conditional and not study.matched_set and not (design.whole or design.self_matched):
        wanted += study.matched_on
    if design.whole and study.matched_set and model.groups is None:
        wanted.append(study.matched_set)
    absent = [column for column in dict.fromkeys(wanted) if not any(mentions(name, column) for name in held)]
    extra = [name for name in others if not is_listed(name, study)]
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
        (flattened, "The study treats {} as categorical, but the model fits one slope."),
        (rebased, "The model's reference level for {} is not the study's."),
    ]
    if message := " ".join(text.format(wording.quoted(columns)) for columns, text in differences if columns):
        yield Finding(
            id="model_differs_from_study",
            message=f"{message} The report describes the model as it was fitted.",
            columns=list(dict.fromkeys(column for columns, _ in differences for column in columns)),
            serious=bool(absent or exposure in flattened + rebased),
        )
    if terms.entangled:
        message = (
            f"The model also holds {wording.quoted(terms.entangled)}, which may be made from the exposure, or the "
            f"exposure from it. If so, the coefficient of '{exposure}' is not its overall ratio: refit without."
        )
        yield Finding(id="entangled_exposure", message=message, columns=terms.entangled)
    if (
        study.case
        and "case" in study.given()
        and model.outcome
        and not any(mentions(name, study.case) for name in model.outcome)
    ):
        message = (
            f"The model's outcome is '{model.outcome[0]}', but the study's case column is '{study.case}'. They were "
            "taken to be the same outcome, with 1 for a case."
        )
        yield Finding(id="outcome_differs", message=message, columns=[study.case])
