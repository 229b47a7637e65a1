"""Measures that are a function of the main ratio and an outside figure: their limits are those of the ratio."""

import math
from collections.abc import Callable

from ccadvisor import wording
from ccadvisor.advice.assumptions import CONFOUNDING, DURATION, HR, RARE, STEADY
from ccadvisor.analysis.risks import risk_at_ratio
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.measures.basis import LARGEST_RATIO, Basis, Unavailable, joined, sentences, value_of
from ccadvisor.measures.refit import PENALISED, refit_as

COMMON_ABOVE = 0.15
_AVERAGE = "The hazard ratio was not constant, so this rests on a weighted average of it."


def vaccine_effectiveness(basis: Basis) -> Measure:
    """One minus the ratio, overall and by period."""
    if basis.rows.exposure.kind == "continuous":
        raise Unavailable("The exposure is continuous, so no group is unvaccinated. List it in categorical.")
    terms, check, average = basis.terms(), basis.facts.checks.hazard_ratio, basis.facts.weighted_average
    label = "Overall, a weighted average" if average else "Overall"
    overall = [_effectiveness(basis.labelled(label, term.level), term) for term in terms]
    by_period, told = [], []
    for series in check.series if check else ():
        assert check is not None
        known = [
            (period.label, _effectiveness(basis.labelled(_period(basis, period.label), series.level), estimate))
            for period, estimate in zip(check.periods, series.by_period, strict=True)
            if estimate and estimate.ratio and estimate.ratio < LARGEST_RATIO
        ]
        by_period += [value for _, value in known]
        listed = joined(f"{basis.spelt(value)} in the period {when}" for when, value in known)
        told += [f"Estimated vaccine effectiveness ({basis.contrast(series.level)}) was {listed}."] * bool(known)
    whole = basis.by_term(overall, (term.level for term in terms))
    finding = f"Estimated vaccine effectiveness was {whole}."
    if average and by_period:
        finding = sentences(*told, f"The overall figure, a weighted average of these, was {whole}.")
    odds = str(basis.facts.own_estimand).endswith("odds_ratio")
    return Measure(
        id="vaccine_effectiveness",
        title=basis.titled("Vaccine effectiveness"),
        values=[*by_period, *overall] if basis.changing else [*overall, *by_period],
        method=f"Vaccine effectiveness was estimated as one minus the {basis.name}.",
        finding=finding,
        note=sentences(
            f"The reference level, {basis.rows.exposure.groups[1][0]}, is taken to be the unvaccinated.",
            bool(by_period)
            and "The figures by period are one minus the hazard ratio in that part of the study, which is not the "
            "same as time since vaccination.",
            check is None and "The data give no ratios by period.",
            odds and "An odds ratio overstates the reduction in risk unless the outcome is rare.",
            basis.study.effect == "all_or_nothing"
            and "Under all-or-nothing protection, only one minus the risk ratio is the share protected.",
            (basis.facts.model.penalised or bool(check and check.penalised)) and PENALISED,
        ),
        inherits=basis.inherits(RARE) if odds else basis.inherits(),
    )


def _period(basis: Basis, label: str) -> str:
    return wording.capitalised(label if basis.rows.dates else f"{basis.study.label(str(basis.study.time))} {label}")


def _effectiveness(label: str, estimate: Estimate) -> Value:
    ratio = value_of(label, estimate)
    lower = None if ratio.upper is None or ratio.upper > LARGEST_RATIO else 1 - ratio.upper
    return Value(label=label, value=1 - ratio.value, lower=lower, upper=1 - (ratio.lower or 0), kind="percent")


def e_value(basis: Basis) -> Measure:
    """The E-value of each term and of its limit nearer 1, after turning the ratio into a risk ratio where need be."""
    estimand, rarity = str(basis.facts.own_estimand), basis.facts.checks.rarity
    convert = math.sqrt if estimand.endswith("odds_ratio") else _risk_ratio_of_hazard_ratio
    risk = rarity.risk if rarity else None
    terms = basis.terms()
    if risk is None and basis.study.baseline_risk:
        risk = basis.study.baseline_risk * math.exp(max(0, *(term.coef for term in terms)))
    scales: dict[str, Callable[[float], float]]
    if estimand in ("risk_ratio", "prevalence_ratio") or (estimand == "rate_ratio" and basis.study.recurrent):
        scales, how = {"": float}, f"The {basis.name} was used as it is."
    elif risk is None:
        scales = {", rare outcome": float, ", common outcome": convert}
        how = f"The outcome's risk is unknown; it counts as common here above {wording.level(COMMON_ABOVE)}."
    elif risk <= COMMON_ABOVE:
        scales = {"": float}
        how = f"With risks up to {wording.level(COMMON_ABOVE)}, the {basis.name} was taken for a risk ratio."
    else:
        scales, how = {"": convert}, f"As the outcome is common, the {basis.name} was first turned into a risk ratio."
    values = []
    for term in terms:
        ratio = value_of("", term)
        nearer = max(ratio.lower or 0, 1) if ratio.value > 1 else min(ratio.upper or 1, 1)
        for suffix, scale in scales.items():
            for label, point in (("For the estimate", ratio.value), ("For the confidence limit nearer 1", nearer)):
                values.append(Value(label=basis.labelled(label + suffix, term.level), value=_e_value(scale(point))))
    return Measure(
        id="e_value",
        title=basis.titled("E-value"),
        values=values,
        note=sentences(
            "An unmeasured confounder would need risk ratios at least this large with both exposure and outcome, "
            "beyond the factors adjusted for, to explain the association. It is 1 for an interval that includes 1.",
            how,
            basis.facts.weighted_average and _AVERAGE,
        ),
        inherits=basis.inherits(without=(CONFOUNDING,)),
    )


def _e_value(risk_ratio: float) -> float:
    away = max(risk_ratio, 1 / risk_ratio)
    return away + math.sqrt(away * (away - 1))


def _risk_ratio_of_hazard_ratio(ratio: float) -> float:
    return (1 - 0.5 ** math.sqrt(ratio)) / (1 - 0.5 ** math.sqrt(1 / ratio))


def risk_ratio(basis: Basis) -> Measure:
    """The risk ratio among people whose risk without exposure is `baseline_risk`."""
    study, estimand = basis.study, str(basis.facts.own_estimand)
    risk = study.baseline_risk
    assert risk is not None
    if estimand in ("risk_ratio", "prevalence_ratio"):
        raise Unavailable(f"The estimate is already a {basis.name}, so baseline_risk was not needed.")
    if estimand == "rate_ratio" and study.recurrent:
        raise Unavailable("A rate ratio of recurring episodes does not determine the risk of a first one.")
    if study.sampling == "case_crossover":
        raise Unavailable("The ratio applies only to brief spells of exposure, so it gives no risk over a period.")

    def convert(ratio: float | None) -> float:
        return (1 if ratio is None else risk_at_ratio(risk, ratio, estimand)) / risk

    what = "prevalence" if study.cases == "prevalent" else "risk"
    terms = basis.terms()
    values = [
        Value(
            label=basis.labelled(f"{what.capitalize()} ratio", term.level),
            value=convert(term.ratio),
            lower=convert(term.lower or 0),
            upper=convert(term.upper),
        )
        for term in terms
    ]
    group = "at the lower exposure" if basis.rows.exposure.kind == "continuous" else "in the reference group"
    given = f"a {what} of {wording.level(risk)} {group}"
    return Measure(
        id="risk_ratio",
        title=basis.titled(f"{what.capitalize()} ratio at the baseline {what}"),
        values=values,
        method=f"We converted the {basis.name} to a {what} ratio, assuming {given}.",
        finding=f"At {given}, the {what} ratio was {basis.by_term(values, (term.level for term in terms))}.",
        note=sentences(
            f"The baseline {what} is taken as known. The ratio applies to people with that {what}, and can differ "
            "from the ratio in a population whose members vary widely in it.",
            estimand == "rate_ratio" and "It supposes that they keep their exposure and are all followed to the end.",
            basis.facts.weighted_average and _AVERAGE,
        ),
        inherits=basis.inherits(*(HR,) * (estimand == "rate_ratio"), without=(RARE,) * basis.facts.approximation),
    )


def incidence_ratio(basis: Basis) -> Measure:
    """In a steady state, the prevalence odds ratio is the rate ratio times the ratio of mean durations."""
    study, durations = basis.study, basis.study.duration_ratio
    assert durations is not None
    if study.cases != "prevalent":
        raise Unavailable("The cases are incident, so the duration of disease plays no part.")
    if not basis.binary:
        raise Unavailable("One duration_ratio compares two groups, and the exposure is not binary.")
    estimate: Estimate | None = basis.terms()[0]
    penalised = basis.facts.model.penalised
    if basis.facts.own_estimand == "prevalence_ratio":
        fitted = refit_as(basis.rows, study, "logistic")
        estimate, penalised = fitted.estimates[0], fitted.penalised
    if estimate is None:
        raise Unavailable("The prevalence odds ratio cannot be estimated.")
    scaled = {name: getattr(estimate, name) for name in Estimate.model_fields}
    value = value_of("Incidence rate ratio", Estimate(**{k: v and v / durations for k, v in scaled.items()}))
    return Measure(
        id="incidence_ratio",
        title=basis.titled("Incidence rate ratio from prevalent cases"),
        values=[value],
        method=f"Assuming a steady state, and that disease lasted {wording.number(durations)} times as long in the "
        "exposed as in the unexposed, we divided the prevalence odds ratio by that figure to estimate the incidence "
        "rate ratio.",
        finding=f"Allowing for duration of disease, the incidence rate ratio was {basis.by_term([value], [None])}.",
        note=sentences("The ratio of durations is taken as known.", penalised and PENALISED),
        inherits=basis.inherits(STEADY, without=(DURATION,)),
    )
