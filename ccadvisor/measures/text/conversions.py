"""Words for the measures that are worked out from the main ratio."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import COMPETING, CONFOUNDING, DURATION, HR, RARE, STEADY
from ccadvisor.advice.sources import cite
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.measures.attributable import Fraction, needs_risk_ratio
from ccadvisor.measures.conversions import COMMON_ABOVE, Outcome, VaccineEffectiveness
from ccadvisor.measures.text.phrases import AVERAGE, PENALISED, Phrases, joined, percent, sentences, value_of


def vaccine_effectiveness(say: Phrases, found: VaccineEffectiveness) -> Measure:
    check, average = say.facts.checks.hazard_ratio, say.facts.weighted_average
    label = "Overall, a weighted average" if average else "Overall"
    overall = [percent(say.labelled(label, level), *one) for level, one in zip(say.levels, found.overall, strict=True)]
    by_period, told, named = [], [], bool(say.rows.dates or say.study.unit(say.study.time))
    for level, known in zip(say.levels, found.by_period, strict=False):
        assert check is not None
        whens = [check.periods[k].label for k in known]
        values = [
            percent(say.labelled(_period(say, when), level), *one)
            for when, one in zip(whens, known.values(), strict=True)
        ]
        listed = joined(
            f"{say.spelt(value)} {wording.during(when, named)}" for when, value in zip(whens, values, strict=True)
        )
        by_period += values
        which = f" ({say.contrast(level)})" * (not say.basis.binary)
        told += [f"Vaccine effectiveness{which} was {listed}."] * bool(known)
    finding = f"Vaccine effectiveness was {say.by_term(overall)}."
    if average and by_period:
        finding = sentences(*told, f"From the overall {say.name}, it was {say.by_term(overall)}.")
    odds = say.basis.of_odds
    ratio = "adjusted " * bool(say.rows.covariates) + say.name
    return Measure(
        id="vaccine_effectiveness",
        title=say.titled("Vaccine effectiveness"),
        values=[*by_period, *overall] if say.basis.changing else [*overall, *by_period],
        method=f"Vaccine effectiveness was calculated as one minus the {ratio}.",
        finding=finding,
        note=sentences(
            f"The reference level, {say.rows.groups[1][0]}, is taken to be the unvaccinated.",
            by_period and f"The periods are parts of {say.design.time_name}, which need not be time since vaccination.",
            by_period
            and say.design.estimator == "case_base_logistic"
            and f"The figures by period are one minus the hazard ratio, not the {say.name}.",
            check is None and "The data give no ratios by period.",
            odds and "An odds ratio overstates the reduction in risk unless the outcome is rare.",
            say.study.effect == "all_or_nothing"
            and "Under all-or-nothing protection, only one minus the risk ratio is the share protected.",
            (say.facts.model.penalised or (check and check.penalised)) and PENALISED,
        ),
        inherits=say.inherits(RARE) if odds else say.inherits(),
    )


def _period(say: Phrases, label: str) -> str:
    return wording.capitalised(label if say.rows.dates else f"{say.study.label(str(say.study.time))} {label}")


def e_values(say: Phrases, found: dict[Outcome, list[tuple[float, float]]]) -> Measure:
    limit, both = wording.level(COMMON_ABOVE), len(found) > 1
    how = {
        "any": f"The {say.name} was used as it is.",
        "rare": f"With risks up to {limit}, the {say.name} was taken for a risk ratio.",
        "common": f"As the outcome is common, the {say.name} was first turned into a risk ratio.",
    }
    return Measure(
        id="e_value",
        title=say.titled("E-value"),
        values=[
            Value(label=say.labelled(label + f", {outcome} outcome" * both, level), value=value)
            for term, level in enumerate(say.levels)
            for outcome, by_term in found.items()
            for label, value in zip(
                ("For the estimate", "For the confidence limit nearer 1"), by_term[term], strict=True
            )
        ],
        note=sentences(
            "An unmeasured confounder would need risk ratios at least this large with both exposure and outcome, "
            f"beyond the factors adjusted for, to explain the association {cite('vanderweele2017')}. It is 1 for an "
            "interval that includes 1.",
            f"The risk of people like the cases is unknown; it counts as common here above {limit}."
            if both
            else how[next(iter(found))],
            say.facts.weighted_average and AVERAGE,
        ),
        inherits=say.inherits(without=(CONFOUNDING,)),
    )


def risk_ratios(say: Phrases, found: list[Estimate]) -> Measure:
    what, of_rates = "risk" if say.design.incident else "prevalence", say.design.estimand == "rate_ratio"
    label = f"{what.capitalize()} ratio"
    values = [value_of(say.labelled(label, level), one) for level, one in zip(say.levels, found, strict=True)]
    group = "at the lower exposure" if say.basis.continuous else "in the reference group"
    given = f"a {what} of {wording.level(say.study.baseline_risk or 0)} {group}"
    how = "and a constant hazard ratio" if of_rates else cite("zhang1998")
    return Measure(
        id="risk_ratio",
        title=say.titled(f"{label} at the baseline {what}"),
        values=values,
        method=f"We converted the {say.name} to a {what} ratio, assuming {given} {how}.",
        finding=f"At {given}, the {what} ratio was {say.by_term(values)}.",
        note=sentences(
            f"The baseline {what} is taken as known.",
            of_rates and "People are supposed to keep their exposure, and all to be followed to the end.",
        ),
        inherits=say.inherits(*(HR, COMPETING) * of_rates, without=(RARE,) * say.facts.approximation),
    )


def incidence_ratio(say: Phrases, found: tuple[Estimate, bool]) -> Measure:
    value, durations = value_of("Incidence rate ratio", found[0]), wording.number(say.study.duration_ratio or 1)
    return Measure(
        id="incidence_ratio",
        title=say.titled("Incidence rate ratio from prevalent cases"),
        values=[value],
        method=f"Assuming a steady state, and that disease lasted {durations} times as long in the exposed as in the "
        "unexposed, we divided the prevalence odds ratio by that figure to estimate the incidence rate ratio.",
        finding=f"Allowing for duration of disease, the incidence rate ratio was {say.by_term([value])}.",
        note=sentences("The ratio of durations is taken as known.", found[1] and PENALISED),
        inherits=say.inherits(STEADY, without=(DURATION,)),
    )


def attributable_fraction(say: Phrases, found: Fraction) -> Measure:
    name = "Population attributable fraction" if found.harmful else "Prevented fraction"
    unexposed, stands_in = (
        f"had everyone been at the reference level ({say.rows.groups[1][0]})",
        needs_risk_ratio(say.basis),
    )
    if say.design.estimand == "rate_ratio" and not stands_in:
        meaning = (
            f"This is the share by which the rate would have been lower {unexposed}."
            if found.harmful
            else f"This is the share by which the rate was lower than it would have been {unexposed}."
        ) + " People who are spared stay at risk, so the share of cases can be smaller unless the outcome is rare."
    elif found.harmful:
        meaning = f"This is the share of cases that would not have occurred {unexposed}."
    else:
        meaning = f"Of the cases that would have occurred {unexposed}, this share was avoided."
    return Measure(
        id="attributable_fraction" if found.harmful else "prevented_fraction",
        title=f"{name} ({say.exposure})",
        values=[percent(name, found.share, found.lower, found.upper)],
        note=sentences(
            meaning,
            "It has that meaning only if the association is causal, which the analysis cannot show, and if the cases "
            "in the data represent all cases. It takes the ratio to be the same for everyone.",
            stands_in and f"The {say.name} stands in for the risk ratio, which needs a rare outcome.",
        ),
        inherits=say.inherits(
            *(RARE,) * stands_in, *(COMPETING,) * (stands_in and say.design.estimand == "rate_ratio")
        ),
    )
