"""Measures that are a function of the main ratio and an outside figure: their limits are those of the ratio."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.risks import risk_at_ratio
from ccadvisor.analysis.solve import solve
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.checks.rarity import CONCENTRATION
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import LARGEST_RATIO, Basis

COMMON_ABOVE = 0.15

Effectiveness = tuple[float, float | None, float]
"""A share with its limits; the lower may be unbounded."""
Outcome = Literal["any", "rare", "common"]


@dataclass(frozen=True)
class VaccineEffectiveness:
    """For each of the exposure's terms: `overall`, and in each period where that is known."""

    overall: list[Effectiveness]
    by_period: list[dict[int, Effectiveness]]


def vaccine_effectiveness(basis: Basis) -> VaccineEffectiveness:
    """One minus the ratio."""
    check = basis.facts.checks.hazard_ratio
    by_period = [
        {
            k: _effectiveness(one)
            for k, one in enumerate(series.by_period)
            if one and 0 < (one.ratio or 0) < LARGEST_RATIO
        }
        for series in (check.series if check else ())
    ]
    return VaccineEffectiveness([_effectiveness(term) for term in basis.terms()], by_period)


def _effectiveness(estimate: Estimate) -> Effectiveness:
    assert estimate.ratio is not None
    lower = None if estimate.upper is None or estimate.upper > LARGEST_RATIO else 1 - estimate.upper
    return 1 - estimate.ratio, lower, 1 - (estimate.lower or 0)


def e_values(basis: Basis) -> dict[Outcome, list[tuple[float, float]]]:
    """For each term, the E-value of its ratio and of its limit nearer 1, for a rare outcome, a common one or both."""
    estimand, rarity, terms = basis.design.estimand, basis.facts.checks.rarity, basis.terms()
    convert = math.sqrt if basis.of_odds else _risk_ratio_of_hazard_ratio
    risk = (rarity.among_cases or rarity.risk) if rarity else None
    unknown = rarity.cases_unknown if rarity and risk is not None else basis.adjusted
    if risk is None and basis.study.baseline_risk:
        risk = basis.study.baseline_risk * math.exp(max(0, *(term.coef for term in terms)))
    if unknown and risk is not None and risk <= COMMON_ABOVE < CONCENTRATION * risk:
        risk = None
    scales: dict[Outcome, Callable[[float], float]] = {"rare": float, "common": convert}
    if estimand in ("risk_ratio", "prevalence_ratio") or (estimand == "rate_ratio" and basis.design.recurrent):
        scales = {"any": float}
    elif risk is not None:
        del scales["common" if risk <= COMMON_ABOVE else "rare"]
    points = [(math.exp(t.coef), max(t.lower or 0, 1) if t.coef > 0 else min(t.upper or 1, 1)) for t in terms]
    return {
        outcome: [(_e_value(scale(ratio)), _e_value(scale(nearer))) for ratio, nearer in points]
        for outcome, scale in scales.items()
    }


def _e_value(risk_ratio: float) -> float:
    away = max(risk_ratio, 1 / risk_ratio)
    return away + math.sqrt(away * (away - 1))


def _risk_ratio_of_hazard_ratio(ratio: float) -> float:
    return (1 - 0.5 ** math.sqrt(ratio)) / (1 - 0.5 ** math.sqrt(1 / ratio))


def risk_ratios(basis: Basis) -> list[Estimate]:
    """The risk ratios where the risk without exposure is `baseline_risk`."""
    risk = basis.study.baseline_risk
    assert risk is not None

    def convert(ratio: float | None) -> float:
        return (1 if ratio is None else risk_at_ratio(risk, ratio, basis.design.estimand)) / risk

    return [
        Estimate(ratio=convert(t.ratio), lower=convert(t.lower or 0), upper=convert(t.upper)) for t in basis.terms()
    ]


def incidence_ratio(basis: Basis) -> tuple[Estimate, bool]:
    """In a steady state, the prevalence odds ratio over the ratio of mean durations; and whether it is penalised."""
    durations, penalised = basis.study.duration_ratio, basis.facts.model.penalised
    assert durations is not None
    estimate: Estimate | None = basis.terms()[0]
    if basis.design.estimand == "prevalence_ratio":
        if basis.rows.case.all():
            raise Withheld(Reason.SPARSE)
        solution = solve(build_model(basis.rows, basis.design.fitted_by("logistic")), basis.study)
        estimate, penalised = solution.estimate(0), solution.fit.firth
    if estimate is None:
        raise Withheld(Reason.SPARSE)
    limits = {name: getattr(estimate, name) for name in Estimate.model_fields}
    return Estimate(**{name: value and value / durations for name, value in limits.items()}), penalised
