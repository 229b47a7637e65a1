"""Finds the fields of a study that its design makes no use of, so that none is ignored in silence."""

from collections.abc import Collection

from ccadvisor import wording
from ccadvisor.advice.design import Design


def unused_fields(design: Design, assumptions: Collection[str]) -> list[str]:
    """The given fields that change nothing in this analysis."""
    study, incident, cohort = design.study, design.incident, design.cohort
    timed = incident and study.time is not None
    by_design = bool(design.weighting) or design.series
    imputes = "impute" in (study.missing_data, *(one.get("missing_data") for one in study.analyses.values()))
    used = {
        **dict.fromkeys(("cohort_size", "control_fraction", "case_fraction"), not by_design),
        "never_eligible": design.weighting == "given",
        "never_eligible_for": design.weighting == "given",
        "person": not design.series,
        "matched_on": not design.series,
        "entry": cohort and study.time is not None,
        "time": incident,
        "subcohort": design.subcohort,
        "time_scale": timed,
        "method": design.estimator == "case_cohort_cox" and not design.weighting,
        "time_strata": design.conditions_on == "time_strata",
        "at_risk": incident and not cohort and (design.counter_matched or not by_design),
        "at_risk_by_stratum": study.at_risk is not None and bool(study.matched_on) and not by_design,
        "periods": timed and not study.period_breaks,
        "period_breaks": timed,
        "hazard_ratio_tolerance": timed,
        "prevalence_tolerance": (timed and not (design.series or design.counter_matched))
        or bool(study.prevalence_series),
        "imputations": imputes,
        "seed": imputes,
        "duration_ratio": not incident,
        "control_source": not (design.whole or design.self_matched),
    }
    unused = [name for name in study.given() if not used.get(name, True)]
    named = set(study.columns())
    for name in ("categorical", "reference", "labels", "units", "forms", "levels"):
        unused += [f"{name}.{key}" for key in getattr(study, name) if key not in named and not study.names(key)]
    return unused + [f"justifications.{key}" for key in study.justifications if key not in assumptions]


def unused_message(fields: Collection[str]) -> str:
    """The sentence that names them."""
    return f"This design makes no use of {wording.quoted(fields)}."
