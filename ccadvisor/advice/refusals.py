"""Designs that cannot give what is asked of them. They are tried in order, before the rules."""

from dataclasses import dataclass

from ccadvisor.advice.traits import Condition


@dataclass(frozen=True)
class Refusal:
    id: str
    when: Condition
    message: str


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
)
