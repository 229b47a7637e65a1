"""Findings about the variance of a supplied model. No remedy names a variance that would itself get a finding."""

from collections.abc import Iterator

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.cautions import FEW_CLUSTERS
from ccadvisor.facts.estimates import Finding
from ccadvisor.fitted import layout
from ccadvisor.fitted.suitability import Reading
from ccadvisor.fitted.supplied import Supplied, whole

_ANALYZE = "Give the data to analyze."
# Tied shares, and a change of scale, at which a standard error is out by about 2%.
_PHREG_TIES, _LIFELINES_TIES, _RESCALED = 0.04, 0.15, 0.04


def variance_findings(model: Supplied, reading: Reading, design: Design) -> list[Finding]:
    """What is known to be wrong with the standard errors, for this design or in the library."""
    by_design = _in_sets if reading.estimator == "conditional_logistic" else _without_sets
    messages = [
        *by_design(model, reading, design),
        *_weighting(model, reading, design),
        *_scaling(model, reading, design),
    ]
    if model.sandwich and model.family == "cox":
        messages += [f"{fault} {_ANALYZE}" for fault in _cox_sandwich_faults(model)]
    findings = [Finding(id="wrong_variance", message=message) for message in messages]
    findings += _few_units(model)
    reusable = reading.advice.own_estimand == "odds_ratio" and design.drawn_over_time and not reading.mismatch
    if reusable and not findings and model.people(design.study.person) is None and not model.clusterings:
        message = f"If anyone was drawn as a control more than once, the intervals are too narrow. {_ANALYZE}"
        findings.append(Finding(id="wrong_variance", message=message, serious=False))
    return findings


def _by_person(model: Supplied, person: str | None) -> bool:
    """Whether a sandwich keeps each person's rows together. Clusters that cannot be told are taken on trust."""
    people = model.people(person)
    if people is None:
        return model.variance == "clustered" and (not person or model.cluster_name is None)
    units = (np.arange(len(people)), *model.clusterings)
    return model.sandwich and any(layout.nested(people, unit) for unit in units)


def _dependence(reading: Reading, design: Design, repeated: bool | None) -> str | None:
    """Why one person's rows are not independent, if they are not. `repeated` is None where people cannot be told."""
    if design.recurrent and reading.advice.own_estimand == "rate_ratio":
        return "The outcome recurs"
    if repeated and reading.advice.own_estimand == "odds_ratio" and not reading.mismatch:
        return "Some people appear more than once"
    return None


def _in_sets(model: Supplied, reading: Reading, design: Design) -> Iterator[str]:
    assert model.groups is not None
    people = model.people(design.study.person)
    repeated = None if people is None else not layout.nested(people, model.groups)
    cause = None if repeated is False else _dependence(reading, design, repeated)
    around_sets = [unit for unit in model.clusterings if layout.nested(model.groups, unit)]
    if model.sandwich and not around_sets:
        yield (
            "The sandwich variance takes the members of a matched set as independent, so the intervals are too "
            "narrow: in pairs it is about half the true variance. "
            + (_ANALYZE if cause else "Refit the model with its ordinary variance, or give the data to analyze.")
        )
    elif cause and not any(
        unit.max() < model.groups.max() if people is None else layout.nested(people, unit) for unit in around_sets
    ):
        yield (
            f"{cause}, but the variance takes the matched sets as independent, so the intervals are probably too "
            f"narrow. A sandwich that splits the sets would be narrower still. {_ANALYZE}"
        )


def _without_sets(model: Supplied, reading: Reading, design: Design) -> Iterator[str]:
    people, by_person = model.people(design.study.person), _by_person(model, design.study.person)
    repeated = None if people is None else bool(np.bincount(people).max() > 1)
    remedy = _ANALYZE if model.family == "cox" else "Use a sandwich clustered by person, or give the data to analyze."
    if (cause := _dependence(reading, design, repeated)) and not by_person:
        fault = "the variance is not clustered by person, so the intervals are probably too narrow"
        yield f"{cause}, but {fault}. {remedy}"
    if reading.estimator == "case_base_logistic" and not by_person:
        yield (
            "A subcohort member who became a case counts as two independent people, so the intervals are too wide. "
            f"{remedy}"
        )
    if _case_cohort_cox(model, reading, design) and (not model.sandwich or (repeated and not by_person)):
        yield (
            "The variance ignores the sampling of the subcohort, so the intervals are too narrow. Give the data to "
            "analyze for the case-cohort variance."
        )


def _case_cohort_cox(model: Supplied, reading: Reading, design: Design) -> bool:
    return model.family == "cox" and design.subcohort and not reading.mismatch


def _are_counts(model: Supplied, design: Design) -> bool:
    """Whether any weights are the study's numbers of people."""
    return model.weights is None or (bool(design.study.count or design.study.set_count) and whole(model.weights))


def _robust(model: Supplied, design: Design) -> str:
    """How to get a sound sandwich for this model."""
    if design.recurrent or (design.estimator == "conditional_logistic" and model.groups is not None):
        return "A sandwich by row would not mend it, since the rows are not independent."
    if model.family != "cox":
        return f"Refit it with cov_type='{'robust' if model.kind == 'GEE' else 'HC0'}'."
    if model.kind == "CoxPHFitter" and not any(_cox_sandwich_faults(model)):
        return "Refit it with robust=True."
    return "lifelines has no sound robust variance for such rows; R's coxph has."


def _weighting(model: Supplied, reading: Reading, design: Design) -> Iterator[str]:
    counts, declared = _are_counts(model, design), design.study.count or design.study.set_count
    frequencies = model.frequencies
    if frequencies is not None and not model.clusterings:
        only_controls = (frequencies[model.case] == 1).all() and not declared
        if only_controls or not whole(frequencies):
            yield (
                "The model's freq_weights look like sampling weights, but even its robust variance would take them as "
                "numbers of people, so the intervals are probably too narrow. Refit it with them as var_weights, and "
                "cov_type='HC0'. If they are numbers of people, give count."
            )
            return
    if not model.sandwich and not counts and not _case_cohort_cox(model, reading, design):
        yield (
            "The model is weighted, but its variance is not robust. Unless the weights are numbers of people, the "
            f"intervals are wrong, and usually too narrow. {_robust(model, design)}"
        )
    as_one_row = model.weights is not None or (frequencies is not None and bool(model.clusterings))
    if declared and counts and model.variance == "robust" and as_one_row:
        yield (
            f"The study says that '{declared}' holds counts, but the sandwich variance takes each row as one person "
            f"of great weight, so the intervals are wrong. {_ANALYZE}"
        )


def _scaling(model: Supplied, reading: Reading, design: Design) -> Iterator[str]:
    of_risks = model.family == "poisson" and not (model.offset or design.recurrent or reading.mismatch)
    if of_risks and not model.sandwich:
        if model.scale != 1:
            yield (
                "Quasi-Poisson regression scales every variance by one factor, but for a yes-or-no outcome the right "
                f"factor depends on the risk, so an interval may err either way. {_robust(model, design)}"
            )
        elif _are_counts(model, design):
            yield (
                "Poisson regression of a yes-or-no outcome overstates the variance, so the intervals are too wide. "
                f"{_robust(model, design)}"
            )
    elif model.scale < 1 - _RESCALED or (model.scale > 1 + _RESCALED and not (model.counted or model.sandwich)):
        yield (
            f"The variance was multiplied by {model.scale:.2f}, which these outcomes give no ground for, so the "
            f"intervals are too {'narrow' if model.scale < 1 else 'wide'}. Refit it without scale or scaling_factor."
        )


def _cox_sandwich_faults(model: Supplied) -> Iterator[str]:
    """Where the library's score residuals are not those of the likelihood that it maximised."""
    if model.kind == "PHReg":
        if not model.breslow and layout.tied_share(model, model.case) > _PHREG_TIES:
            yield "PHReg's clustered variance ignores Efron's method, and is too small when so many cases share a time."
        if layout.never_compared(model):
            yield "Some rows are at risk at no case's time, and PHReg's clustered variance then counts them wrongly."
        return
    if layout.late_entry(model):
        yield (
            "lifelines' robust variance ignores entry times, so its intervals are wrong under late entry: on the Wilms "
            "tumour case-cohort data it gave a standard error of 0.109 where R gives 0.162."
        )
    elif layout.tied_share(model, np.ones(len(model.cases), dtype=bool)) > _LIFELINES_TIES:
        yield "lifelines' robust variance takes tied times as distinct, and with so many ties it may be too small."
    if model.rows_unclustered:
        yield "Some rows have no cluster, and lifelines leaves them out of the variance, which is then too small."


def _few_units(model: Supplied) -> list[Finding]:
    if model.variance == "clustered":
        units = min(len(np.unique(unit[model.case])) for unit in model.clusterings)
    elif model.sandwich and model.counted and (model.frequencies is None or model.clusterings):
        units = len(model.cases)
    else:
        return []
    if units >= FEW_CLUSTERS:
        return []
    what = "clusters with a case" if model.variance == "clustered" else "rows of counts"
    message = (
        f"The sandwich variance rests on fewer than {FEW_CLUSTERS} {what}. With so few, the intervals tend to be too "
        "narrow."
    )
    return [Finding(id="wrong_variance", message=message)]
