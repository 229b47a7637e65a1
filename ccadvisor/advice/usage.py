"""Finds the fields of a study that its design makes no use of, so that none is ignored in silence."""

from collections.abc import Collection

from ccadvisor import wording
from ccadvisor.facts.advice import Estimator
from ccadvisor.study.study import Study


def unused_fields(study: Study, estimator: Estimator, assumptions: Collection[str]) -> list[str]:
    """The given fields that change nothing in this analysis."""
    incident = study.cases == "incident"
    cohort = study.sampling in ("full_cohort", "case_cohort") and incident
    timed = incident and study.time is not None
    used = {
        "entry": cohort and study.time is not None,
        "time": incident,
        "subcohort": study.sampling == "case_cohort" and incident,
        "method": estimator == "case_cohort_cox",
        "time_strata": study.sampling in ("density", "test_negative") and timed,
        "at_risk": incident and not cohort,
        "at_risk_by_stratum": study.at_risk is not None and bool(study.matched_on),
        "periods": timed and not study.period_breaks,
        "period_breaks": timed,
        "hazard_ratio_tolerance": timed,
        "prevalence_tolerance": timed or bool(study.prevalence_series),
        "duration_ratio": not incident,
        "control_source": study.sampling not in ("full_cohort", "case_crossover"),
    }
    unused = [name for name in study.given() if not used.get(name, True)]
    known = dict.fromkeys(("categorical", "reference", "labels", "units"), study.columns())
    for name, keys in (known | {"justifications": list(assumptions)}).items():
        unused += [f"{name}.{key}" for key in getattr(study, name) if key not in keys]
    return unused


def unused_message(fields: Collection[str]) -> str:
    """The sentence that names them."""
    return f"This design makes no use of {wording.quoted(fields)}."
