"""What multiple imputation may be combined with. A design or a field that is not listed here is refused."""

from ccadvisor.advice.design import Design
from ccadvisor.errors import StudyError
from ccadvisor.study.layouts import LayoutFields
from ccadvisor.study.reading import ReadOptions

_RULES = {
    *("risk_set_matched", "risk_set_unmatched", "density_timed", "density_untimed"),
    *("later_cases_excluded_fixed", "later_cases_excluded_matched", "later_cases_excluded_unmatched"),
    *("test_negative_timed", "test_negative_untimed", "cumulative_fixed", "cumulative_dynamic"),
    *("case_cohort_timed", "case_cohort_risk", "case_cohort_dynamic", "cohort_timed", "cohort_risk"),
    *("survey", "prevalent_cases"),
}
_FIELDS = {
    *ReadOptions.model_fields,
    *LayoutFields.model_fields,
    *("population", "sampling", "recurrent", "cases", "target", "risk", "effect", "later_cases_excluded"),
    *("control_source", "matched_on", "cohort_size", "method"),
    *("case", "case_value", "exposure", "covariates", "categorical", "reference", "matched_set", "strata", "person"),
    *("subcohort", "time", "entry", "time_scale", "count", "set_count", "at_risk", "at_risk_by_stratum"),
    *("missing_data", "imputations", "seed", "confidence", "firth", "interval", "time_strata"),
    *("periods", "period_breaks", "hazard_ratio_tolerance", "prevalence_tolerance", "prevalence_series"),
    *("rare_up_to", "common_above", "vaccine", "subgroups", "episodes", "baseline_risk", "sensitivity", "specificity"),
    *("duration_ratio", "person_time", "case_fraction", "control_fraction"),
    *("exposures", "forms", "levels", "models", "keep", "analyses", "describe"),
    *("title", "labels", "units", "mask_below", "justifications"),
}
_UNCOVERED = "the imputation models do not allow for it, so the imputed values could bias the estimate"
_UNEQUAL = "people had unequal chances of being drawn, which the imputation models do not allow for"
_WHY = dict.fromkeys(("sampling_strata", "stratum_size", "counter_matched_on", "weight"), _UNEQUAL) | {
    "subtype": "the imputation models take all cases as alike, which would pull the subtypes' ratios together",
    "joint": "the imputation models need not hold the product of the two columns, and so could hide an interaction",
}


def refuse_imputation(design: Design) -> None:
    """Refuse a study whose analysis the imputation models would not be compatible with."""
    study = design.study
    if study.missing_data != "impute":
        return
    for name in study.given():
        if name not in _FIELDS:
            raise StudyError(
                f"missing_data is 'impute', which cannot be combined with {name}: {_WHY.get(name, _UNCOVERED)}. Leave "
                "missing_data out to analyse the complete rows."
            )
    if design.rule.id not in _RULES:
        why = "a person's periods follow each other in time, which the imputation models do not allow for"
        raise StudyError(
            f"missing_data is 'impute', which cannot be used in this design ({design.rule.design}): "
            f"{why if design.self_matched else _UNCOVERED}. Leave missing_data out to analyse the complete rows."
        )
    if study.interval not in (None, "wald"):
        raise StudyError(
            f"missing_data is 'impute' and interval is '{study.interval}', but Rubin's rules pool estimates and their "
            "variances, which gives only Wald intervals. Leave interval out."
        )
