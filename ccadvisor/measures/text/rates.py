"""Words for the person-time rate ratio, and for absolute rates and risks."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import COMPETING, CONFOUNDING, FOLLOW, FORM, HR, MEASUREMENT, RARE, SELECTION, STABLE
from ccadvisor.advice.sources import cite
from ccadvisor.analysis import risks
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.measures.person_time import PersonTime
from ccadvisor.measures.rates import RateRatios, Rates, from_one_moment, traced
from ccadvisor.measures.text.phrases import Phrases, joined, percent, sentences, value_of

_NOT_NEEDED = {HR, STABLE, RARE, FOLLOW, COMPETING, FORM, CONFOUNDING}
_FEW_CASES = 5


def rate_ratios(say: Phrases, found: RateRatios) -> Measure:
    names, binary, person_time = say.rows.groups[1], say.basis.binary, found.person_time

    def label(text: str, code: int) -> str:
        return text if binary else f"{text}: {names[code]} versus {names[0]}"

    crude = {code: value_of(label("Person-time rate ratio, crude", code), one) for code, one in found.crude.items()}
    standardised = [
        value_of(label("Rate ratio standardised to the exposed", code), one) for code, one in found.standardised.items()
    ]
    over = "time and the matching strata" if say.design.matched else "time"
    return Measure(
        id="person_time_rate_ratio",
        title=say.titled("Person-time rate ratio") if binary else f"Person-time rate ratio ({say.exposure})",
        values=[*crude.values(), *standardised],
        note=sentences(
            "Neither ratio is adjusted for the covariates, and neither needs a constant hazard ratio.",
            f"Person-time was obtained {_how(say, person_time)}.",
            f"The person-time ratio is crude. The one standardised over {over} compares the exposed "
            "cases with the number expected at the reference group's rates, at the times when both were at risk.",
            say.design.matched and "Strata without cases are not represented.",
            len(crude) < len(names) - 1 and "Groups without cases or person-time are left out.",
            len(standardised) < len(crude) and "The data were too sparse for a standardised ratio in every group.",
            _cautions(say, person_time),
        ),
        inherits=say.inherits(without=_NOT_NEEDED),
    )


def _of_person_time(unit: str | None) -> str:
    """'person-years', unless the unit already says whose years they are."""
    if not unit:
        return "units of person-time"
    return unit if unit.lower().startswith(("person", "patient", "participant")) else f"person-{unit}"


def absolute_rates(say: Phrases, found: Rates) -> Measure:
    study, names, person_time = say.study, say.rows.groups[1], found.person_time
    time_unit = None if found.declared else "days" if say.rows.dates else study.unit(study.time)
    unit = f"per {wording.number(found.per)} {_of_person_time(time_unit)}"
    groups = [f"{say.exposure} {names[code]}" for code in found.rates]
    values = [
        Value(label=f"{group}, {unit}", value=rate, lower=lower, upper=upper, kind="rate")
        for group, (rate, lower, upper) in zip(groups, found.rates.values(), strict=True)
    ]
    told, needs = bool(study.person_time), {STABLE} if from_one_moment(say.basis) else set()
    rates = joined(f"{say.spelt(value)} with {group}" for value, group in zip(values, groups, strict=True))
    when = f" {_window(say)}" * (person_time.windowed and not found.declared)
    unused = (
        "The cohort's own follow-up was used in place of person_time."
        if say.design.whole
        else "person_time was not used: it is not the total that at_risk gives for that time, and the controls do not "
        "show exposure at other times."
    )
    return Measure(
        id="absolute_rates",
        title="Incidence rates by exposure",
        values=values,
        method=told
        * f"For incidence rates, we obtained each exposure group's person-time {_how(say, person_time)}{_taking(say)}.",
        finding=told * f"The crude incidence rate {unit}{when} was {rates}.",
        note=sentences(
            "The rates are crude.",
            when and f"They cover the time{when}.",
            told and not found.declared and unused,
            _all_cases(say),
            not traced(say.basis)
            and say.design.drawn_over_time
            and "Controls are taken to have been drawn evenly from all of person_time.",
            len(values) < len(names) and "Groups with no one to show their person-time are left out.",
            _cautions(say, person_time),
        ),
        inherits=say.inherits(*needs, without=_NOT_NEEDED - needs),
    )


def absolute_risks(say: Phrases, found: tuple[risks.Basis, list[risks.GroupRisk]]) -> Measure:
    (source, groups), design = found, say.design
    values = [percent(f"{say.exposure} {g.group}", g.risk, *g.limits(say.study.confidence)) for g in groups]
    what = "prevalence" if not design.incident else "risk of at least one episode" if design.recurrent else "risk"
    until = groups[0].until
    told = source == "sampled" and until is None
    listed = joined(f"{say.spelt(value)} with {value.label}" for value in values)
    needs = (COMPETING,) if until is not None else (FOLLOW,) * design.incident
    return Measure(
        id="absolute_risks",
        title=f"{wording.capitalised(what)}{'' if until is None else f' up to {_moment(say, until)}'} by exposure",
        values=values,
        method=told
        * f"We estimated the {what} by weighting cases and the others by their sampling fractions{_taking(say)}.",
        finding=told
        * f"{'Assuming no loss to follow-up, the' if design.incident else 'The'} crude {what} was {listed}.",
        note=sentences(
            "The figures are crude.",
            until is None
            and design.incident
            and "They take everyone to have been followed to the end. Any loss biases them, even if it is the same in "
            "each group.",
            until is not None
            and "They describe someone who stayed in one exposure group and under observation throughout. Deaths "
            "from other causes count as losses, so where those are common, fewer people than this became cases.",
            source == "kaplan_meier"
            and f"They are Kaplan-Meier estimates {cite('kaplan1958')}, up to the last case or until few remained in "
            "some group.",
            _all_cases(say),
            _sizes_used(say),
            say.more_rows,
            _thirds(say),
        ),
        inherits=(*needs, SELECTION, MEASUREMENT),
    )


def _window(say: Phrases) -> str:
    last = "case" if say.design.drawn == "at_case_times" else "case or control"
    return f"from the first to the last {last}" + " in each matching stratum" * say.design.matched


def _how(say: Phrases, found: PersonTime) -> str:
    if found.windowed:
        return f"by applying the controls' exposure at each time to the number then at risk, {_window(say)}"
    if traced(say.basis):
        return f"from the follow-up of the {'cohort' if say.design.whole else 'subcohort'}"
    return f"by applying the {'subcohort members' if say.design.subcohort else 'controls'}' exposure to the total"


def _moment(say: Phrases, time: float) -> str:
    rows = say.rows
    if rows.dates and rows.entry is None:
        return wording.moment(time, True)
    unit = "days" if rows.dates else say.study.unit(say.study.time)
    span = f"{wording.number(time)} {unit}" if unit else f"time {wording.number(time)}"
    return span + " after entry" * (rows.entry is not None)


def _taking(say: Phrases) -> str:
    return ", taking the data to hold every case" * (not say.design.whole and not say.study.case_fraction)


def _all_cases(say: Phrases) -> str:
    fraction = say.study.case_fraction
    if say.design.whole:
        return "No one in a full cohort is sampled, so case_fraction was not used." * bool(fraction)
    left_out = " Cases that were left out are allowed for, as if they were like the rest." * (say.rows.cases_kept < 1)
    if fraction == 1:
        return f"The data are declared to hold all the cases.{left_out}"
    if fraction:
        return f"The cases in the data are taken to be {wording.level(fraction)} of all cases.{left_out}"
    return f"The cases in the data are taken to be all the cases; if they are not, give case_fraction.{left_out}"


def _sizes_used(say: Phrases) -> str:
    given = [field for field in ("cohort_size", "control_fraction") if getattr(say.study, field)]
    from_data = say.design.controls in ("everyone", "person_time")
    if unused := given if from_data else given[1:]:
        return f"They did not need {wording.listed(unused, 'or')}."
    return "Without cohort_size, they come from the subcohort alone." * (not given and not from_data)


def _thirds(say: Phrases) -> str:
    return "The exposure is divided into thirds of the sample." * say.basis.continuous


def _cautions(say: Phrases, found: PersonTime) -> str:
    return sentences(
        found.uneven
        and "A few controls, drawn when cases were scarce, stand for most of the person-time. Figures based on "
        "person-time are therefore imprecise: read the interval, not the estimate.",
        say.basis.clustered and "Intervals allow for people who appear more than once.",
        say.design.recurrent and not say.basis.clustered and "Without person, the intervals are probably too narrow.",
        found.cases.min() < _FEW_CASES and "With so few cases in a group, the intervals are rough.",
        say.more_rows,
        _thirds(say),
    )
