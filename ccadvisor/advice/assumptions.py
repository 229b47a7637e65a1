"""Every assumption that a rule can need, and what an author can do about each."""

from dataclasses import dataclass

HR = "constant_hazard_ratio"
STABLE = "stable_exposure_prevalence"
RARE = "rare_disease"
FOLLOW = "complete_follow_up"
TRANSIENT = "transient_effect"
EXCHANGEABLE = "exchangeable_periods"
COMPETING = "no_competing_events"
FORM = "model_form"
STEADY = "steady_state"
DURATION = "equal_duration"
HOSPITAL = "representative_hospital_controls"
CARE = "equal_care_seeking"
ILLNESS = "unrelated_control_illnesses"
CONFOUNDING = "no_confounding"
SELECTION = "no_selection_bias"
MEASUREMENT = "no_measurement_error"

VALIDITY = (CONFOUNDING, SELECTION, MEASUREMENT)


@dataclass(frozen=True)
class Entry:
    """`why` says what goes wrong without the assumption; `remedy` what to do when it is in doubt."""

    title: str
    statement: str
    why: str
    remedy: str


CATALOGUE = {
    HR: Entry(
        "Constant hazard ratio",
        "The hazard ratio for the exposure is the same throughout the study period.",
        "Otherwise the estimate averages a changing ratio, with weights that depend on the design.",
        "Report the ratio by period, and say that the overall figure averages them.",
    ),
    STABLE: Entry(
        "Stable exposure prevalence",
        "The share of those at risk who are exposed is the same throughout the study period.",
        "A trend in exposure biases the estimate, except as far as the covariates or matching account for time.",
        "Record when each case occurred and each control was chosen, and match or stratify on that time.",
    ),
    RARE: Entry(
        "Rare outcome",
        "The risk over the study period is small in every exposure group.",
        "The measure wanted is not the design's own, and the two are close only when the outcome is rare.",
        "Report the measure that the design estimates, under its own name.",
    ),
    FOLLOW: Entry(
        "Complete follow-up",
        "Exposure is fixed at the start of follow-up, and any loss is unrelated to exposure and to the outcome.",
        "A risk belongs to a group that is defined at the start and followed to the end.",
        "Report losses by exposure group. If they are heavy or unequal, estimate a rate ratio from follow-up times.",
    ),
    COMPETING: Entry(
        "No competing events",
        "Deaths from other causes, and other events that end a person's risk, are rare or equally common in all "
        "exposure groups.",
        "A group that is thinned sooner has fewer cases at the same rate, so the two ratios can even lie on opposite "
        "sides of 1.",
        "Report the rate ratio under its own name, and give the competing events by exposure group.",
    ),
    TRANSIENT: Entry(
        "Transient effect",
        "Exposure acts briefly, and does not carry over from one period of a person's time to another.",
        "Each case's other periods stand in for the exposure usual at the time of onset.",
        "Justify the length of the windows and of the gaps between them, and try other lengths.",
    ),
    EXCHANGEABLE: Entry(
        "Exchangeable periods",
        "Apart from any effect of exposure, each of a case's periods was equally likely to be the one of onset.",
        "Exposure that comes in spells, or a season in both exposure and events, biases a conditional model of "
        "several control periods.",
        "Use one control period for each case, or all the like days of a short calendar stratum, and adjust for "
        "any trend within it.",
    ),
    STEADY: Entry(
        "Steady state",
        "Incidence, duration of disease and the make-up of the population are constant over time.",
        "Only then do the prevalence odds equal the incidence rate times the mean duration.",
        "Cite evidence on trends, or report the prevalence measure under its own name.",
    ),
    DURATION: Entry(
        "Duration unrelated to exposure",
        "Exposed and unexposed cases stay ill, and alive, for equally long.",
        "Otherwise the prevalence odds ratio is the rate ratio times the ratio of the durations.",
        "Give duration_ratio from outside evidence, or report the prevalence measure under its own name.",
    ),
    HOSPITAL: Entry(
        "Representative hospital controls",
        "Controls come from the cases' catchment population, and their illnesses are unrelated to the exposure.",
        "Otherwise the controls do not show how common exposure is in the population that gave rise to the cases.",
        "List the control diagnoses, and repeat the analysis leaving out each in turn.",
    ),
    CARE: Entry(
        "Equal care seeking",
        "Exposure changes the chance of seeking care and being tested alike for cases and for controls.",
        "Only people who were tested can enter the study.",
        "State the clinical criteria for testing, and whether exposure could have changed severity or testing.",
    ),
    ILLNESS: Entry(
        "Control illnesses unrelated to exposure",
        "Exposure does not change the rate of the illnesses that lead controls to be tested.",
        "Otherwise people who test negative do not show how common exposure is among those at risk.",
        "Say what the controls had, and leave out illnesses that are linked to the exposure.",
    ),
    FORM: Entry(
        "Linearity",
        "For each number in the model, the log ratio changes along a straight line.",
        "A straight line leaves part of a curved confounder's effect with the exposure, and misdescribes a curved "
        "exposure.",
        "Let the column bend: in forms, give it 'spline', 'quartiles' or 'per doubling'.",
    ),
    CONFOUNDING: Entry(
        "No confounding",
        "Given the factors adjusted for or matched on, exposure groups would have fared alike without the exposure.",
        "Otherwise the association differs from the effect of the exposure.",
        "Say how the covariates were chosen and which confounders went unmeasured.",
    ),
    SELECTION: Entry(
        "No selection bias",
        "Among cases and among the others, entering the analysis does not depend on exposure.",
        "Otherwise the people analysed do not represent the source population.",
        "Report participation and exclusions for cases and for the others.",
    ),
    MEASUREMENT: Entry(
        "No measurement error",
        "Exposure, outcome and covariates are recorded correctly.",
        "Errors can bias the estimate in either direction.",
        "Say how each was measured, and whether in the same way for everyone.",
    ),
}
