"""Why a number is not given. Code that computes names the reason, and the sentence stands here."""

from enum import Enum

from ccadvisor.advice.design import Design
from ccadvisor.study.study import Study

_DECLARE = "If controls were matched, give matched_on, with at_risk counted within strata and at_risk_by_stratum."


class Reason(Enum):
    """A sentence may name the study's columns by their fields, and any details that the caller gives."""

    # What the design does not allow
    PREVALENT = "Prevalent cases do not show the rate at which disease begins."
    INCIDENT = "The cases are incident, so the duration of disease plays no part."
    DYNAMIC = "People enter and leave a dynamic population, so it has rates but no risks."
    PIECES = (
        "A curve or a slope in the time since exposure needs each exposed person's follow-up cut at every event, which "
        "would make over {most} pieces. Draw risk sets with sample_risk_sets, and analyse those."
    )
    MOVING = "People pass from one band of time since exposure to the next, so no group is followed from the start."
    TESTED = "People who were tested are not the population, since exposure may change who seeks care."
    OWN_TIME = "A case-crossover study sees only its cases' time, not that of the population."
    BARRED = "Later cases could not be controls, so the controls do not represent the person-time."
    ONE_MOMENT = "The controls were drawn at one moment, so they do not show the population's person-time."
    MATCHED = "The controls were matched, or may have been drawn by stratum, so they do not represent the population."
    WEIGHTED = "People had unequal chances of being drawn, and this is worked out only for samples without weights."
    SURROGATE = (
        "The sets were counter-matched on '{counter_matched_on}', which predicts the outcome beyond this model's "
        "terms, so its ratio need not be the whole cohort's. Add that column to covariates, and every model keeps it."
    )
    SERIES = "A daily series shows its cases by day, and neither people nor the population at risk."
    DOUBTED = (
        "The data suggest that people had unequal chances of being drawn, so they may not represent the population."
    )
    RESTRICTED = "keep chose some of the rows, and the size of the population that those stand for is not known."
    NO_NON_CASES = "The controls show neither the people at the start of a cohort nor its non-cases at the end."
    NOT_CONTROLS = "The correction is made for cases and controls, not for a cohort or a subcohort."
    NOT_CASE_COHORT = "It needs a case-cohort sample of a fixed cohort, with follow-up times."
    NOT_TABLE = "It needs rows that are people, and not spans of follow-up."
    NOT_BINARY = "It compares two groups, and the exposure is not binary."
    CONTINUOUS = "The exposure is continuous, so no group is unexposed. List it in categorical."
    ALREADY = "The estimate is already a ratio of risks or prevalences, so baseline_risk was not needed."
    RECURS = "A rate ratio of recurring episodes does not determine the risk of a first one."
    BRIEF = "The ratio applies only to brief spells of exposure, so it gives no risk over a period."
    ADJUSTED = (
        "The ratio is adjusted or matched, so it compares people of like risk. Converting it at the average risk would "
        "not give the population's ratio."
    )
    UNADJUSTED = (
        "The correction cannot adjust for '{column}' as the main model does, and without that it would be confounded. "
        "It can adjust for categories."
    )

    # What a field would supply
    FOLLOW_UP = "It needs each person's follow-up. Give time."
    AT_RISK = "It needs the size of the population at risk over time. Give at_risk."
    TIMES = "It needs the time at which each number at risk was counted. Give time."
    SIZE = "It needs the size of the population. Give cohort_size or control_fraction."
    TOTAL = "It needs the size of the population. Give cohort_size, control_fraction or person_time."
    PERSON_TIME = "It needs the population's person-time. Give person_time, or at_risk where controls have times."
    CASE_FRACTION = "It needs the share of all cases that are in the data. Give case_fraction, 1 if they all are."
    TIME_SCALE = (
        "It depends on what the times in column '{time}' count from. Give time_scale: 'follow_up' if 0 is each "
        "person's entry, or else 'calendar' or 'age'."
    )
    ENTRY = "The length of follow-up is not known for everyone. Give entry and time in every row."
    SPLIT = "Many rows start where others end, so people seem to have several. Give person."
    PERSON = "People may appear in several rows, and cannot be told apart. Give person in every row."
    RISK = (
        "The ratio stands in for the risk ratio only if the outcome is rare, which is not known. Give risk, the risk "
        "in the exposure group where it is highest."
    )
    SEASON = (
        "Controls drawn at the cases' times do not show exposure at other times, so they cannot share out a total "
        "person-time. Give at_risk."
    )
    BY_STRATUM = (
        "Controls were matched, so they do not represent the whole population. It needs at_risk counted within each "
        "stratum of matched_on, with at_risk_by_stratum."
    )
    EPISODES = "The rows do not show all of each person's episodes over one period. Give episodes."

    IMPUTED = "It cannot be pooled over imputations. Leave missing_data out to have it from the complete rows."
    EXPOSURE_IMPUTED = (
        "It counts people by exposure, and some exposures were imputed. Leave missing_data out to have it from the "
        "complete rows."
    )

    # What the checks found
    COMMON = "The outcome is too common for the ratio to stand in for the risk ratio."
    MAYBE_COMMON = "The outcome may be too common, among people like the cases, for the ratio to be a risk ratio."
    COMMON_JOINTLY = (
        "The outcome may be too common at some pairs of levels for their odds ratios to stand in for risk ratios."
    )
    CHANGING = "The hazard ratio was not constant, and this cannot be worked out from an average of it."
    DRIFTING = "Exposure prevalence changed, so the controls do not represent the person-time."
    EXITS = (
        "The exposure groups may have left the population at risk at different rates, and if that was through death "
        "or another competing event, rates do not give risks."
    )
    CONTRADICTED = "The data contradict an assumption of the ratio from which it would be worked out."
    MODIFIED = (
        "The ratio differs between people who are often exposed and people who seldom are, so one ratio for all would "
        "misstate it."
    )
    CONDITIONAL = "A ratio that is conditional on earlier episodes leaves out part of the effect."

    # What the data do not allow
    SPARSE = "The data are too sparse to give it a finite estimate and interval."
    EXTREME = "The exposure's ratio is too extreme to work with. Rescale or regroup the exposure."
    MASKED = "The figures are withheld, because they would give away a count that is masked."
    FAILED = "The calculation failed on these data, which may be too sparse or too extreme."
    REVERSED = (
        "The reference is the exposed level, so it is not clear which way round duration_ratio is meant. Make the "
        "unexposed level the reference."
    )
    CLOCK = (
        "The ratio compares people of one age, or on one date, who entered at different times and so have different "
        "risks. Converting it at the average risk would not give the population's ratio."
    )
    ENTRANTS = (
        "Late entrants had other rates than early ones and were followed for a different time, so the follow-up of "
        "one cannot stand for that of the other."
    )
    AGES = "Hazards added up over age give a risk over a lifetime, not over the time that people were followed."
    LATE_ENTRY = "People joined as time went on, so hazards added up over the study give no one's risk."
    ENTERED_LATE = "Many people entered after follow-up had begun, so the share who became cases is not a risk."
    CUT_SHORT = "The cases outside the subcohort lack their early follow-up."
    UNOBSERVED = "Some exposure group was not under observation at times when many of the cases occurred."
    INCOMPLETE = (
        "Cases were left out more often than others, or less often, for a missing exposure or time or for follow-up "
        "of no length."
    )
    UNEVEN = (
        "Exposure is missing more often at some times than at others, so the rest do not stand for the whole study."
    )
    JOINED = "Many cases entered after the whole subcohort had, so it may not stand for the people they came from."
    LULL = (
        "Exposure changed during a long time in which no controls were drawn, so that time cannot be shared out "
        "between the groups."
    )
    LOST = "Over a fifth were not followed to the end, so the sample gives no ratio of risks or of their odds."
    WINDOWS = (
        "The cases of the matching strata span different times, and the controls do not show person-time outside them."
    )
    COARSE = (
        "The times in column '{time}' are so coarse that rounding could move a group's person-time by over 5%. Give "
        "finer times, such as dates."
    )
    UNEQUAL_FOLLOW_UP = (
        "The exposure groups were not followed for equally long, and people who are followed for longer have more "
        "episodes."
    )
    TIED = "So many cases share each time that Prentice's rate ratio is biased towards 1."
    MISFIT_SIZE = "The sizes that were given do not fit the data, which hold more people or no non-cases."
    NO_GROUP = "An exposure group has no cases, or no one to show its person-time."
    MANY_LEVELS = "The exposure has too many levels to follow each over time. Merge some."
    TIME_MISSING = "Column '{time}' (time) is missing for some rows. Fill it in."
    ONE_TIME = "All the cases of the study, or of a stratum, share one time, so no person-time is spanned."
    AT_RISK_MISSING = "Column '{at_risk}' (at_risk) is missing or zero at some times. Fill it in."
    AT_RISK_JUMPS = (
        "Column '{at_risk}' (at_risk) jumps up and down from one time to the next, so it does not seem to count one "
        f"population. {_DECLARE}"
    )
    AT_RISK_DIFFERS = (
        f"Column '{{at_risk}}' (at_risk) differs between rows at the same time, so it does not count one population. "
        f"{_DECLARE}"
    )
    SEEMS_MATCHED = (
        "The members of every set share their value of '{column}', so the controls seem to have been matched on it "
        f"and do not represent the whole population. {_DECLARE}"
    )
    STRATA_UNKNOWN = "It needs every row's value of the columns in matched_on, which the data do not hold."
    STRATA_LOOSE = "The members of a set differ in matched_on, so the population falls into no fixed strata."
    STRATA_SMALL = (
        "Some strata of matched_on have too few cases, or no controls, to trace their person-time. Each needs at "
        "least {fewest} cases."
    )
    CHANCE = "Sensitivity and specificity add up to 1 or less, so the measure is no better than chance."
    FEW_CASES = "The correction needs at least {fewest} cases, and no empty cell."
    MISFIT = (
        "The sensitivity and specificity do not fit the data: correcting for them leaves almost no one, or fewer than "
        "no one, in some cell. Check the figures."
    )
    EMPTY_CELL = "A cell is empty, so the table gives no ratio of its own."
    ONE_WAY = "All the discordant sets lie one way, so their ratio is zero or infinite."
    TABLE_IGNORES_TIME = "The table ignores time, which the model controls, so it gives no ratio of its own."
    OWN_SUBGROUP = "The subgroups cannot be those of the exposure or the outcome itself."
    SUBGROUP_LEVELS = "Subgroups need from 2 to {most} levels, and column '{column}' has {levels} in the rows analysed."
    SUBGROUP_TERMS = "The model has too many terms to cross with every level of '{column}'. Merge some levels."
    SUBGROUP_CUTS_WINDOWS = (
        "'{column}' follows the day of onset and divides windows that were fixed beforehand, which biases each ratio. "
        "Give every day its own value of that column, or divide time at the ends of the windows."
    )
    ONE_SUBGROUP = "Fewer than two levels of '{column}' hold both cases and others to compare."
    SUBTYPE_LEVELS = "Subtypes need from 1 to {most} levels, and the cases have {levels} in column '{subtype}'."
    OWN_JOINT = "The exposure cannot be crossed with itself."
    JOINT_NUMBER = (
        "Joint effects need groups, and '{column}' is a number. Group it in forms, or list it in categorical."
    )
    JOINT_LEVELS = "Joint effects need two or more levels of '{column}', and at most {most} pairs of levels."
    JOINT_MATCHED = (
        "The data were matched or stratified on '{column}', so its own ratio cannot be estimated. Give it in subgroups."
    )
    NO_CONTRAST = "The exposure cannot be compared with its reference in any of the groups."
    EPISODES_MATCHED = "Episodes were matched or stratified, and that cannot be kept when comparing people."
    EPISODES_DIFFER = "Column '{episodes}' differs between rows of one person. Give each one's total."
    CHANGES_WITHIN = "Column '{column}' changes within people, so they cannot be compared by it."
    EPISODE_GROUPS = (
        "It needs controls with no episode, and two groups of at least {fewest} cases with different numbers of "
        "episodes."
    )


def require_equal_chances(design: Design) -> None:
    """Withholds whatever would count the controls as a random sample, unless they are one."""
    if not design.equal_chances:
        raise Withheld(Reason.SERIES if design.series else Reason.WEIGHTED if design.weighting else Reason.DOUBTED)


class Withheld(Exception):
    """A number cannot be had."""

    def __init__(self, reason: Reason, **details: object) -> None:
        self.reason, self.details = reason, details

    def sentence(self, study: Study) -> str:
        """The reason, for the analyst."""
        return self.reason.value.format_map(dict(study) | self.details)
