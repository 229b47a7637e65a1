"""The evidence behind each verdict, in sentences."""

from ccadvisor import wording
from ccadvisor.advice.design import Design, source_of
from ccadvisor.facts.checks import (
    Departure,
    FormCheck,
    HazardRatioCheck,
    PrevalenceCheck,
    RarityCheck,
    ReferentCheck,
    Shift,
)
from ccadvisor.study.study import Study

AMONG = {"controls": "controls", "at_risk": "those at risk", "subcohort": "the subcohort", "cases": "cases"}
SINGLE_LAG = (
    "With a single control period on one side of onset, no data can rule out that exposure changes within each person, "
    "as it does with age or with a treatment that is kept up once started."
)
_TOWARDS_ONSET = {
    "onsets": ("Judged from the control periods of other cases at the times of onset", "a season"),
    "hours": ("Judged from the control periods of other cases at the same time of day", "a daily cycle"),
    "lags": ("If the trend over a case's own control periods went on steadily to onset", "a trend within each person"),
}
_BASIS = {"kaplan_meier": "Kaplan-Meier risk", "proportion": "proportion with the outcome", "sampled": "estimated risk"}


def size_of(departure: Departure) -> str:
    """'a factor of 2.10 (90% interval 1.60 to 2.90; tolerance 1.5)'."""
    value, lower, upper = (wording.ratio(v) for v in (departure.ratio, departure.lower, departure.upper))
    return f"a factor of {value} (90% interval {lower} to {upper}; tolerance {wording.number(departure.tolerance)})"


def _conclusion(departure: Departure) -> str:
    if departure.upper is None and departure.verdict == "inconclusive":
        return "Some period or exposure level held too little information to be compared."
    if departure.verdict == "inconclusive":
        return "The data cannot tell whether the true departure is within the tolerance."
    if departure.verdict == "supported":
        return "The whole interval is within the tolerance."
    return f"That exceeds the tolerance, and some difference is clear ({wording.p_value(departure.p_value)})."


def hazard_ratio(check: HazardRatioCheck, design: Design, windows: bool) -> str:
    """How far the ratio moved between periods. With `windows`, each set's days were kept in one period."""
    study, across = design.study, ""
    if check.contrast:
        unit = study.unit(study.exposure) or "units"
        across = " across two standard deviations of the exposure as modelled"
        across += f" ({wording.number(check.contrast)} {unit})" * (not study.forms_of(str(study.exposure)))
    elif len(check.series) > 1:
        across = " for one exposure level"
    return (
        f"Between {wording.spelt(len(check.periods))} periods of {design.time_name} the ratio{across} differed by "
        f"up to {size_of(check.departure)}. {_conclusion(check.departure)}"
        + " Each set counts in the period that holds the middle of its days." * windows
        + " A change with time since exposure, such as waning, may go unseen unless this scale starts at exposure."
    )


def prevalence(check: PrevalenceCheck, design: Design) -> str:
    """How far exposure moved between periods."""
    study = design.study
    shares = [share.share for share in check.series[0].by_period if share]
    span = ""
    if len(check.series) == 1 and len(shares) > 1:
        name, group = study.label(str(study.exposure)), check.series[0].group
        who = f"with {name} {group} (the median)" if check.split_at_median else f"in whom {name} was '{group}'"
        span = f" The share {who} ranged from {wording.percent(min(shares))} to {wording.percent(max(shares))}."
    adjusted = f", adjusted for {wording.listed(map(study.label, check.adjusted_for))}," if check.adjusted_for else ""
    return (
        f"Among {AMONG[check.among]}, the odds of exposure{adjusted} differed between "
        f"{wording.spelt(len(check.periods))} periods of {design.time_name} by up to {size_of(check.departure)}. "
        f"{_conclusion(check.departure)}{span}"
    )


def around_onset(sides: Departure, overall: Departure) -> str:
    """The change in exposure across onset, beside that over the whole study."""
    return (
        "Control periods lay evenly before and after onset, so a slow trend cancels. "
        f"The odds of exposure differed between the two sides by {size_of(sides)}. {_conclusion(sides)} Over the "
        f"whole study they differed between periods by up to a factor of {wording.ratio(overall.ratio)}."
    )


def towards_onset(compared: str, found: Departure | None) -> str:
    """The change in exposure from control periods to onset, as one comparison shows it."""
    basis, cause = _TOWARDS_ONSET[compared]
    if found is None:
        return f"The control periods held too little information on exposure to rule out {cause}."
    return (
        f"{basis}, the odds of exposure at onset differed from those in the control periods by {size_of(found)}. "
        f"{_conclusion(found)}"
    )


def over_lag(check: PrevalenceCheck, lag: float, study: Study, dates: bool) -> str:
    """What a trend across the study comes to between a case's control periods and onset."""
    unit = "days" if dates else study.unit(study.time) or "units of time"
    part = min(lag / (check.periods[-1].middle - check.periods[0].middle), 1.0)
    factor = wording.ratio(None if check.departure.ratio is None else check.departure.ratio**part)
    return (
        f"Control periods lay {wording.number(lag)} {unit} from onset on average, over which a steady trend of that "
        f"size would change the odds by a factor of {factor}."
    )


def case_trend(check: PrevalenceCheck) -> str:
    """What exposure among the cases says, when controls say nothing about time."""
    change = f"Among cases, the odds of exposure differed between periods by up to {size_of(check.departure)}"
    if check.departure.verdict == "violated":
        return f"{change}, so the hazard ratio and exposure prevalence cannot both have been constant."
    return f"{change}; a clear trend would mean that the hazard ratio or exposure prevalence changed."


def outside_series(study: Study, ratio: float) -> str:
    """What the author's own prevalence figures say."""
    low, high = (wording.percent(pick(study.prevalence_series)) for pick in (min, max))
    return (
        f"In the outside series, taken as exact, exposure prevalence ranged from {low} to {high}: a factor of "
        f"{wording.ratio(ratio)} in the odds (tolerance {wording.number(study.prevalence_tolerance)})."
    )


def rarity(check: RarityCheck, study: Study, obstacle: str = "", untimed: bool = False) -> str:
    """The highest risk, and the gap between the measures. `obstacle` says why the data gave no risk.

    An `untimed` risk is a share of people, whatever their follow-up.
    """
    limits = (
        f"Up to {wording.level(study.rare_up_to)} counts as rare, above {wording.level(study.common_above)} as common."
    )
    if check.risk is None and check.basis:
        text = f"The highest risk is withheld, because it would give away a count that is masked. {limits}"
    elif check.risk is None:
        text = (
            f"The data give no risk. {obstacle} Or give"
            if obstacle
            else "The share of cases in a sample says nothing about risk in the source population. Give"
        ) + (" risk, the risk over the study period in the exposure group where it is highest.")
    elif check.basis == "declared" and study.risk is None:
        text = (
            f"The baseline_risk and the estimated ratio put the highest risk at {wording.percent(check.risk)}. {limits}"
        )
    elif check.basis == "declared" or check.lower is None or check.upper is None:
        text = (
            f"The declared risk in the exposure group where it is highest was {wording.percent(check.risk)}. {limits}"
        )
    else:
        text = (
            f"The {_BASIS[str(check.basis)]} was highest where {study.label(str(study.exposure))} was "
            f"'{check.group}', at {wording.percent(check.risk)} (90% interval {wording.percent(check.lower)} to "
            f"{wording.percent(check.upper)}). {limits}"
        )
        if check.basis == "sampled" and study.weight:
            text += " This takes each weight to be one over the chance of being sampled."
        elif check.basis == "sampled" and not study.case_fraction:
            text += " This takes the data to hold all the cases; if they do not, give case_fraction."
        if untimed:
            text += " It assumes that no one was lost to follow-up."
    if check.among_cases:
        text += (
            " The adjusted ratio compares people of like risk, and the model puts that of people like the cases at "
            f"about {wording.level(check.among_cases)}, so rarity is judged on that. Risks vary too much for the "
            "ratio to be converted."
        )
    if check.cases_unknown:
        text += (
            " The ratio compares people who are alike in what was matched or adjusted for. The risk of people like the "
            "cases is not known and may be far higher, so the ratio is not converted."
        )
    if check.gaps and source_of(study).incident:
        gap = check.gaps[0] if check.risk is not None else min(check.gaps, key=lambda gap: abs(gap.risk - 0.1))
        risk = "that risk" if check.risk is not None else f"a risk of {wording.level(gap.risk)}"
        text += (
            f" For people at {risk}, a risk odds ratio of "
            f"{wording.ratio(gap.odds_ratio)} goes with a rate ratio of {wording.ratio(gap.rate_ratio)} and a risk "
            f"ratio of {wording.ratio(gap.risk_ratio)}."
        )
    return text


def moved(shift: Shift, study: Study) -> str:
    """'was 1.02 (95% CI 0.95 to 1.10), which is 0.65 times the estimate (...)'."""
    value, lower, upper = wording.ratio_parts(shift.ratio, shift.lower, shift.upper)
    times = f"{value} times the estimate (90% interval {lower} to {upper}; tolerance {wording.number(shift.tolerance)})"
    ratio = "the ratio" + (f" for '{shift.level}'" if shift.level else "")
    if shift.other is None:
        return f"{ratio} was {times}"
    other = wording.ratio_parts(shift.other.ratio, shift.other.lower, shift.other.upper)
    return "{} was {} ({} CI {} to {}), which is {}".format(
        ratio, other[0], wording.level(study.confidence), *other[1:], times
    )


def _across_two(continuous: bool) -> str:
    return (
        " Ratios of the two models are compared across two standard deviations of the exposure as modelled."
        * continuous
    )


def form(check: FormCheck, study: Study, continuous: bool) -> str:
    """What splines showed."""
    covariates = wording.listed(study.label(column) for column in check.columns if column != study.exposure)
    parts = []
    if check.shift:
        parts.append(f"With splines for {covariates}, {moved(check.shift, study)}.{_across_two(continuous)}")
    if check.own:
        parts.append(
            f"In the usual range of {study.label(str(study.exposure))}, its curve departed from a straight line by up "
            f"to {size_of(check.own)}."
        )
    bent = wording.listed(map(study.label, check.bent))
    parts.append(f"There was a clear bend in {bent}." if bent else "There was no clear bend.")
    if check.share < 1:
        parts.append(f"For speed, this check used a random {wording.percent(check.share)} of the data.")
    return " ".join(parts)


def referents(check: ReferentCheck, study: Study, continuous: bool) -> str:
    """What other ways of using the control periods gave."""
    parts = []
    if check.pairwise:
        parts.append(
            "Taking one control period at a time, as the Mantel-Haenszel method does, which spells of exposure hardly "
            f"bias, {moved(check.pairwise, study)}."
        )
    if check.persistent is not None:
        clearly = "clearly" if check.persistent else "not clearly"
        parts.append(f"Neighbouring control periods were {clearly} more alike in exposure than others.")
    if check.trend:
        parts.append(f"Allowing for a trend or season in events within the sets, {moved(check.trend, study)}.")
    return " ".join(parts) + _across_two(continuous)


def drift(check: PrevalenceCheck, design: Design, causes: str) -> str:
    """What the controls' exposure over time says of who left."""
    change = (
        f"Among controls, the odds of exposure differed between periods of {design.time_name} by up to a factor of "
        f"{wording.ratio(check.departure.ratio)}."
    )
    if not causes:
        return f"{change} Controls do not show how many died or left, or why."
    return f"{change} So {causes}, and the rate ratio is then no ratio of risks."
