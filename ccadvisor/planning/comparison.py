"""Ranks the ways of sampling controls by their bias against the measure wanted and by their power."""

import math
from typing import Any

import numpy as np

from ccadvisor.advice.recommendation import recommend
from ccadvisor.errors import StudyError
from ccadvisor.facts.advice import Recommendation
from ccadvisor.facts.planning import Candidate, ComparisonFacts, Drift, Limit, Measure, Ratios, Scheme
from ccadvisor.models.normal import normal_quantile
from ccadvisor.planning import samples, surrogate
from ccadvisor.planning.calculator import Source, ratios_of
from ccadvisor.planning.cohort_power import StratifiedCox
from ccadvisor.planning.matched_power import DiscordantSets
from ccadvisor.planning.samples import Sampled
from ccadvisor.planning.sets import sample_sets
from ccadvisor.study.plans import Comparison
from ccadvisor.study.scenario import VARYING_FIELDS, Scenario, depletes, has_uptake, varies
from ccadvisor.study.study import Study

LIMITS: dict[Scheme, str] = {
    "risk_set": "matched_odds_ratio",
    "density": "density_odds_ratio",
    "mid_period": "mid_period_odds_ratio",
    "case_cohort": "case_cohort_odds_ratio",
    "cumulative": "cumulative_odds_ratio",
}
TRUTHS: dict[Measure, str] = {
    "rate_ratio": "standardised_ratio",  # the crude ratio is confounded by time when rates and exposure both change
    "risk_ratio": "risk_ratio",
    "odds_ratio": "risk_odds_ratio",
}
OWN_SCHEME: dict[Measure, Scheme] = {"rate_ratio": "risk_set", "risk_ratio": "case_cohort", "odds_ratio": "cumulative"}
MOMENTS: dict[Scheme, float] = {"case_cohort": 0, "mid_period": 0.5, "cumulative": 1}
DRIFT_POINTS = 30
MOST_COUNTER_MATCHED = 20


def compare_designs(scenario: Scenario, question: Comparison) -> ComparisonFacts:
    """Rank the five schemes, and any that use a surrogate, and recommend one of the five."""
    source = Source.of(scenario)
    ratios = ratios_of(source)
    situation = _situation(source, ratios, question.target)
    wants_risk = situation is not None and situation.sampling == "case_cohort" and not has_uptake(scenario)
    target = question.target or ("risk_ratio" if wants_risk else "rate_ratio")
    truth = _truth(ratios, target)

    found = {scheme: _candidate(scheme, source, ratios, truth, question) for scheme in LIMITS}
    found |= {one.sampling: one for one in _by_surrogate(source, ratios, truth, question)}
    # A scheme that is near the target by coincidence is not recommended: a small error in the scenario would undo it.
    recommended = OWN_SCHEME[target] if found[OWN_SCHEME[target]].within_tolerance else "risk_set"

    def order(candidate: Candidate) -> tuple[Any, ...]:
        bias = math.inf if candidate.bias is None else round(abs(math.log1p(max(candidate.bias, -1 + 1e-15))), 9)
        if candidate.within_tolerance:
            return 0, candidate.sampling != recommended, -round(candidate.power or 0, 2), bias
        return 1, bias

    return ComparisonFacts(
        target=target,
        true_value=truth,
        cases=question.cases,
        confidence=question.confidence,
        bias_tolerance=question.bias_tolerance,
        recommended=recommended,
        usual_choice=OWN_SCHEME[target],
        situation=situation,
        cohort_size=math.ceil(question.cases / source.cases) if depletes(scenario) else None,
        designs=tuple(sorted(found.values(), key=order)),
        ratios=ratios,
        drift=_drift(scenario),
        sensitivity=question.sensitivity,
        specificity=question.specificity,
    )


def _situation(source: Source, ratios: Ratios, target: Measure | None) -> Recommendation | None:
    """Rodrigues and Kirkwood's situation. Partial protection of only some people is none of their five."""
    scenario, schedule = source.scenario, source.schedule
    effect = "uniform"
    if scenario.affected_fraction < 1:
        effect = "subgroup" if schedule.affected.any() else "all_or_nothing"
    fields: dict[str, Any] = {"effect": effect, "target": target}
    study = Study(population=scenario.population, recurrent=scenario.recurrent, **fields)
    found = recommend(study, max(ratios.risk_exposed, ratios.risk_unexposed))
    protects = bool((schedule.affected < schedule.baseline).any())
    return None if found and found.situation == "D" and protects else found


def _truth(ratios: Ratios, target: Measure) -> float:
    name = target.replace("_", " ")
    if target != "rate_ratio" and ratios.scenario.population == "dynamic":
        raise StudyError(
            f"target is '{target}', but a dynamic population has no starting cohort, so no {name} of its own. "
            "Give the target 'rate_ratio', or describe a fixed population."
        )
    if target == "risk_ratio" and ratios.scenario.recurrent:
        raise StudyError(
            "target is 'risk_ratio', which cannot count recurrent episodes. "
            "Give the target 'rate_ratio', or set recurrent to false to study first episodes."
        )
    truth = getattr(ratios, TRUTHS[target])
    if not truth:
        raise StudyError(
            f"The {name} is zero or infinite in this scenario, so bias and power have no meaning. Give a hazard_ratio "
            "above 0 or an affected_fraction below 1, and rates that leave both groups with cases and non-cases."
        )
    return truth


def _candidate(scheme: Scheme, source: Source, ratios: Ratios, truth: float, question: Comparison) -> Candidate:
    limit = getattr(ratios, LIMITS[scheme])
    bias = None if limit is None else limit / truth - 1
    controls = float(source.scenario.controls)
    sampled = source.for_cumulative_sampling() if scheme == "cumulative" else source
    if scheme in MOMENTS:
        controls = min(controls, samples.available(sampled, MOMENTS[scheme]))
    power = None
    if limit and 1e-9 < limit < 1e9 and controls * question.cases >= 1 and not _same(truth, 1):
        side = math.copysign(1, truth - 1)
        power = _sample(scheme, sampled).power(question.cases, normal_quantile(question.confidence), side)
    return Candidate(
        sampling=scheme,
        estimates=_estimates(scheme, source, ratios),
        odds_ratio=limit,
        bias=bias,
        within_tolerance=bias is not None and abs(bias) <= question.bias_tolerance,
        power=power,
        controls=controls,
    )


def _by_surrogate(source: Source, ratios: Ratios, truth: float, question: Comparison) -> list[Candidate]:
    """Counter-matching; and, where people keep the exposure that they had at the start, a stratified subcohort."""
    scenario, sensitivity, specificity = source.scenario, question.sensitivity, question.specificity
    if sensitivity is None or specificity is None:
        return []
    if scenario.recurrent:
        raise StudyError(
            "Sampling by a surrogate is for first episodes. Set recurrent to false, or leave sensitivity and "
            "specificity out."
        )
    if scenario.controls > MOST_COUNTER_MATCHED:
        raise StudyError(
            f"With over {MOST_COUNTER_MATCHED} controls for each case, a surrogate has little to add. Give fewer "
            "controls, or leave sensitivity and specificity out."
        )
    if not all(1e-9 < (limit or 0) < 1e9 for limit in (ratios.matched_odds_ratio, ratios.cox_hazard_ratio)):
        return []

    def candidate(scheme: Scheme, sample: DiscordantSets | StratifiedCox, controls: float) -> Candidate:
        limit, z = math.exp(sample.log_ratio), normal_quantile(question.confidence)
        return Candidate(
            sampling=scheme,
            estimates="rate_ratio"
            if _steady(scenario) or _same(limit, ratios.standardised_ratio)
            else "average_hazard_ratio",
            odds_ratio=limit,
            bias=limit / truth - 1,
            within_tolerance=abs(limit / truth - 1) <= question.bias_tolerance,
            power=None if _same(truth, 1) else sample.power(question.cases, z, math.copysign(1, truth - 1)),
            controls=controls,
        )

    sets = surrogate.counter_matched_sets(source.risk_sets(), scenario.controls, sensitivity, specificity)
    found = [
        candidate(
            "counter_matched", DiscordantSets.of(sets, source.cases if depletes(scenario) else 1.0), scenario.controls
        )
    ]
    if depletes(scenario) and not has_uptake(scenario):
        controls = min(scenario.controls, 1 / source.cases)
        subcohort = surrogate.stratified_subcohort(source, controls, sensitivity, specificity)
        found.append(candidate("stratified_subcohort", subcohort, controls))
    return found


def _steady(scenario: Scenario) -> bool:
    """Whether the hazard ratio among those at risk is constant."""
    return not varies(scenario, "hazard_ratio") and (scenario.affected_fraction == 1 or not depletes(scenario))


def _sample(scheme: Scheme, source: Source) -> Sampled:
    controls = source.scenario.controls
    if scheme == "risk_set":
        risk = source.cases if depletes(source.scenario) else 1.0
        return DiscordantSets.of(sample_sets(source.risk_sets(), controls), risk)
    if scheme == "density":
        return samples.independent(source.case_log_odds, source.person_time_log_odds, controls)
    return samples.cross_section(source, MOMENTS[scheme], controls, sandwich=scheme == "case_cohort")


def _same(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and math.isclose(first, second, rel_tol=1e-9)


def _estimates(scheme: Scheme, source: Source, ratios: Ratios) -> Limit:
    """The measure that the scheme's odds ratio equals in this scenario."""
    scenario = source.scenario
    if scheme == "risk_set":
        exact = _steady(scenario) or _same(ratios.matched_odds_ratio, ratios.standardised_ratio)
        return "rate_ratio" if exact else "average_hazard_ratio"
    if scenario.population == "fixed" and not has_uptake(scenario):
        if scheme == "cumulative":
            return "odds_ratio"
        if scheme == "case_cohort" and not scenario.recurrent:
            return "risk_ratio"
    limit = getattr(ratios, LIMITS[scheme])
    if _same(limit, ratios.standardised_ratio):
        return "rate_ratio"
    return "crude_rate_ratio" if _same(limit, ratios.rate_ratio) else "none"


def _drift(scenario: Scenario) -> tuple[Drift, ...]:
    """The measures and the odds ratios if follow-up stopped earlier."""
    ends = np.cumsum(scenario.durations)
    points = []
    for length in np.linspace(0, ends[-1], DRIFT_POINTS + 1)[1:].tolist():
        whole = int(np.searchsorted(ends, length * (1 - 1e-12)))
        durations = (*scenario.durations[:whole], length - sum(scenario.durations[:whole]))
        given = {name: getattr(scenario, name) for name in VARYING_FIELDS}
        cut = {name: values[: whole + 1] for name, values in given.items() if not callable(values)}
        try:
            shorter = Source.of(scenario.model_copy(update={"durations": durations, **cut}))
        except StudyError:  # no cases or no exposure yet
            continue
        ratios = ratios_of(shorter)
        points.append(
            Drift(
                follow_up=length,
                **{name: getattr(ratios, name) for name in (*TRUTHS.values(), *LIMITS.values())},
            )
        )
    return tuple(points)
