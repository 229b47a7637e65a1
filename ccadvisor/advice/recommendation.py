"""Which sampling scheme suits a disease and an exposure: situations A to E of Rodrigues and Kirkwood, table 2."""

from typing import Literal

from ccadvisor.facts.advice import Recommendation
from ccadvisor.study.study import Sampling, Study

Situation = Literal["A", "B", "C", "D", "E"]

SITUATIONS: dict[Situation, tuple[str, Sampling | None, str]] = {
    "A": (
        "a rare outcome",
        None,
        "So few people leave the population at risk that the rate, risk and odds ratios nearly coincide. But if "
        "people's exposure changes during follow-up, controls must still be drawn over time and matched on it.",
    ),
    "B": (
        "an outcome that is not rare",
        "risk_set",
        "If the exposure acts on everyone alike with a constant hazard ratio, the rate ratio is the same however long "
        "follow-up lasts, while the risk ratio moves towards 1 and the odds ratio away from it.",
    ),
    "C": (
        "an exposure that protects some people fully and the rest not at all",
        "case_cohort",
        "The risk ratio stays the same however long follow-up lasts. Unless the outcome is rare, the rate ratio "
        "overstates protection more and more as the unprotected fall ill.",
    ),
    "D": (
        "an exposure that harms only some of the exposed",
        "risk_set",
        "Unless the outcome is rare, no measure stays the same as follow-up lengthens. The rate ratio drifts least.",
    ),
    "E": (
        "an outcome that recurs",
        "risk_set",
        "Only the rate ratio counts every episode.",
    ),
}

_DYNAMIC = (
    "In a dynamic population there is no risk to estimate, and however rare the outcome, only controls matched to "
    "cases on time are safe from changes in exposure prevalence."
)
_RISK_WANTED = "The risk ratio is the measure wanted, and only this scheme estimates it without a rare outcome."


def recommend(study: Study, risk: float | None) -> Recommendation | None:
    """The recommendation given the risk in the exposure group where it is highest; None if the facts do not decide."""
    situation = _situation(study, risk)
    if situation is None:
        return None
    description, sampling, reason = SITUATIONS[situation]
    if study.population == "dynamic" and sampling != "risk_set":
        sampling, reason = "risk_set", _DYNAMIC
    elif study.target == "risk_ratio" and situation in ("B", "D"):
        sampling, reason = "case_cohort", _RISK_WANTED
    drew_controls = study.sampling not in (None, "full_cohort", "case_crossover", "weighted")
    return Recommendation(
        situation=situation,
        description=description,
        sampling=sampling,
        reason=reason,
        followed=sampling in (None, study.sampling) if drew_controls else None,
    )


def _situation(study: Study, risk: float | None) -> Situation | None:
    if study.cases == "prevalent":
        return None
    if study.recurrent:
        return "E"
    if risk is not None and risk <= study.rare_up_to:
        return "A"
    if study.effect == "all_or_nothing":
        return "C"
    if study.effect == "subgroup":
        return "D"
    return None if risk is None else "B"
