"""Designs that cannot give what is asked of them. They are tried in order, before the rules."""

from dataclasses import dataclass
from typing import get_args

from ccadvisor.advice.traits import Condition
from ccadvisor.study.study import Sampling


@dataclass(frozen=True)
class Refusal:
    id: str
    when: Condition
    message: str


def _other_than(sampling: str) -> tuple[str, ...]:
    return tuple(word for word in get_args(Sampling) if word != sampling)


REFUSALS = (
    Refusal(
        "risk_in_dynamic_population",
        {"target": "risk_ratio", "population": "dynamic"},
        "target is 'risk_ratio', but a dynamic population has no risk: its members are not all followed from one "
        "start. Leave target out, or give population 'fixed' if it is a closed cohort.",
    ),
    Refusal(
        "risk_of_recurrent_episodes",
        {"target": "risk_ratio", "recurrent": True},
        "target is 'risk_ratio', but recurrent episodes have a rate and no risk. Leave target out, or count only "
        "first episodes as cases and leave recurrent out.",
    ),
    Refusal(
        "risk_from_prevalent_cases",
        {"target": "risk_ratio", "cases": "prevalent"},
        "target is 'risk_ratio', but prevalent cases do not show who fell ill over a period. Leave target out.",
    ),
    Refusal(
        "prevalent_cases_at_onset",
        {"cases": "prevalent", "sampling": ("risk_set", "case_crossover")},
        "cases is 'prevalent', but this sampling compares exposure at each case's onset, which needs incident "
        "cases. If controls were matched to people who already had the disease, give sampling 'density' with "
        "matched_set.",
    ),
    Refusal(
        "exclusion_with_prevalent_cases",
        {"excluded": True, "cases": "prevalent"},
        "later_cases_excluded applies to incident cases, and cases is 'prevalent'. Leave one of them out.",
    ),
    Refusal(
        "exclusion_from_subcohort",
        {"excluded": True, "sampling": "case_cohort"},
        "later_cases_excluded is true, but a subcohort is drawn without regard to who becomes a case. If cases "
        "were barred from it, give sampling 'cumulative'.",
    ),
    Refusal(
        "exclusion_without_controls",
        {"excluded": True, "sampling": ("full_cohort", "case_crossover")},
        "later_cases_excluded is true, but this sampling draws no other people as controls. Leave it out.",
    ),
    Refusal(
        "dynamic_cohort_without_time",
        {"sampling": "full_cohort", "cases": "incident", "population": "dynamic", "time": False},
        "A full cohort from a dynamic population needs follow-up times, because its members are at risk for "
        "different periods. Give time, and entry if they join late.",
    ),
    Refusal(
        "recurrent_cohort_without_time",
        {
            "sampling": ("full_cohort", "case_cohort"),
            "cases": "incident",
            "population": "fixed",
            "recurrent": True,
            "time": False,
        },
        "Without time this design estimates a risk ratio, and recurrent episodes have no risk. Give entry and time "
        "for each spell at risk, or count only first episodes as cases and leave recurrent out.",
    ),
    Refusal(
        "weight_without_weighted_sampling",
        {"weight": True, "sampling": _other_than("weighted")},
        "weight is given, but it belongs to sampling 'weighted'. Give that sampling if the column holds one over each"
        " person's chance of being drawn. If it holds numbers of people, give it as count.",
    ),
    Refusal(
        "weighted_prevalent_cases",
        {"sampling": "weighted", "cases": "prevalent"},
        "sampling 'weighted' is for incident cases in a cohort. A survey with weights needs its clusters and strata "
        "too: analyse it with survey software.",
    ),
    Refusal(
        "weighted_dynamic_without_time",
        {"sampling": "weighted", "population": "dynamic", "time": False},
        "A weighted sample of a dynamic population needs follow-up times. Give time, and entry if people join late.",
    ),
    Refusal(
        "weighted_recurrent",
        {"sampling": "weighted", "recurrent": True},
        "sampling 'weighted' is for first episodes. Count only those as cases, and leave recurrent out.",
    ),
    Refusal(
        "weighted_with_exclusion",
        {"sampling": "weighted", "excluded": True},
        "later_cases_excluded has no use with sampling 'weighted', where the weights say who could be drawn. Leave it"
        " out.",
    ),
    Refusal(
        "weighted_with_sets",
        {"sampling": "weighted", "sets": True},
        "With sampling 'weighted' the weights replace the matched sets. Leave matched_set out, and list the matching "
        "factors in covariates or strata.",
    ),
    Refusal(
        "strata_without_subcohort",
        {"stratified": True, "sampling": _other_than("case_cohort")},
        "sampling_strata and stratum_size describe a subcohort, and need sampling 'case_cohort'. For another "
        "stratified sample, give sampling 'weighted' and weight.",
    ),
    Refusal(
        "stratified_subcohort_without_time",
        {"stratified": True, "time": False},
        "A stratified subcohort needs follow-up times. Give time; or give sampling 'weighted', with a weight of 1 for"
        " cases and, for the others, their stratum's non-cases over the number drawn.",
    ),
    Refusal(
        "stratified_subcohort_of_prevalent_cases",
        {"stratified": True, "cases": "prevalent"},
        "A stratified subcohort is compared with incident cases, and cases is 'prevalent'. Leave one of them out.",
    ),
    Refusal(
        "stratified_subcohort_recurrent",
        {"stratified": True, "recurrent": True},
        "A stratified subcohort is analysed for first episodes. Count only those as cases, and leave recurrent out.",
    ),
    Refusal(
        "stratified_subcohort_some_cases",
        {"stratified": True, "some_cases": True},
        "A stratified subcohort is weighted against all the cohort's cases, but case_fraction is under 1. Give "
        "sampling 'weighted', with a weight for cases too.",
    ),
    Refusal(
        "counter_matching_without_risk_sets",
        {"counter_matched": True, "sampling": _other_than("risk_set")},
        "counter_matched_on describes sets drawn at the cases' times. Give sampling 'risk_set', or leave it out.",
    ),
    Refusal(
        "counter_matching_with_exclusion",
        {"counter_matched": True, "excluded": True},
        "The weights of counter-matching hold only if everyone at risk could be drawn, but later_cases_excluded is "
        "true. Draw the controls again without barring later cases.",
    ),
    Refusal(
        "counter_matching_recurrent",
        {"counter_matched": True, "recurrent": True},
        "Counter-matching is analysed for first episodes. Keep only their sets, and leave recurrent out.",
    ),
    Refusal(
        "counter_matching_with_counts",
        {"counter_matched": True, "counts": True},
        "Counter-matching needs a row for each member of each set. Write the rows out, and leave count and set_count "
        "out.",
    ),
    Refusal(
        "series_with_sets",
        {"series": True, "sets": True},
        "A daily series forms its own sets, from the weekday, month and year. Leave matched_set out; give places as "
        "strata.",
    ),
    Refusal(
        "series_with_counts",
        {"series": True, "counts": True},
        "A daily series has its numbers of cases in case_count. Leave count and set_count out.",
    ),
    Refusal(
        "series_with_subtypes",
        {"series": True, "subtypes": True},
        "A day has no subtype. Give each subtype a series of its own: as rows, with their column in strata and "
        "subgroups, or as a column of counts, named as case_count in analyses.",
    ),
    Refusal(
        "series_recurrent",
        {"series": True, "recurrent": True},
        "A daily series does not show whose episodes it counts, and its variance allows for overdispersion instead. "
        "Leave recurrent out.",
    ),
    Refusal(
        "lin_ying_with_some_cases",
        {"sampling": "case_cohort", "time": True, "lin_ying": True, "some_cases": True},
        "method 'lin_ying' weights the subcohort against all the cohort's cases, but case_fraction is under 1. Leave "
        "method out: Prentice's allows for a random sample of the cases.",
    ),
)
