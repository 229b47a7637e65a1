"""The rules table. Every design that is not refused meets the condition of exactly one rule."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from ccadvisor.advice.assumptions import EXCHANGEABLE, FOLLOW, HR, RARE, SELECTION, STABLE, TRANSIENT
from ccadvisor.advice.sources import (
    ARMSTRONG,
    BORGAN,
    BRESLOW,
    GREENLAND,
    JACKSON,
    KERR,
    LANGHOLZ,
    PRENTICE,
    RODRIGUES,
    SAMUELSEN,
    VANDENBROUCKE,
    Source,
)
from ccadvisor.advice.traits import Condition, Traits
from ccadvisor.facts.advice import Estimand, Estimator

Controls = Literal["person_time", "tested", "cohort_at_start", "non_cases", "own_time", "everyone", "weighted_cohort"]
Weighting = Literal["sampling_strata", "counter_matching", "given"]
Unit = Literal["person", "moment"]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A design meets the rule when it meets any condition in `when`; unless one says otherwise, `_UNLESS_NAMED` holds.

    `controls` is what the controls stand for. The model `conditions_on` time, in whatever way the controls were drawn,
    on any matched sets, on a cohort's risk sets, or on nothing. Rows that share one of the `units` are not independent.
    `notes` replaces the usual reason why an assumption is, or is not, needed. With a `weighting`, people had unequal
    chances of being drawn, and the controls stand for what they do only once they are weighted.
    """

    id: str
    design: str
    when: tuple[Condition, ...]
    controls: Controls
    conditions_on: Literal["time", "sets", "risk_sets", "nothing"]
    units: tuple[Unit, ...]
    estimand: Estimand
    estimator: Estimator
    needs: tuple[str, ...]
    reason: str
    sources: tuple[Source, ...]
    notes: Mapping[str, str] = field(default_factory=dict)
    weighting: Weighting | None = None


_OVER_TIME = ("density", "test_negative")
_NOT_RESCUED = {RARE: "Rarity neither is needed nor helps: it does not make up for a change in exposure prevalence."}
_FEW_EXCLUDED = {RARE: "Barring later cases from being controls is harmless only when few people become cases."}
_ALL_COULD_BE_DRAWN = {
    SELECTION: "Here that needs everyone in the cohort to have had some chance of being drawn, and the weights to be "
    "right. No weight stands for people who could never be drawn, such as those outside every case's caliper, and the "
    "sample cannot show that they exist."
}
_OR_CONSTANT_RATE = (
    "No times are given, so a trend in exposure biases the estimate, unless the rate in the unexposed is constant or "
    "the covariates or matching account for time."
)

RULES = (
    Rule(
        id="risk_set_matched",
        design="Risk-set sampling, with matched sets or index times",
        when=({"sampling": "risk_set", "excluded": False, "time_matched": True},),
        controls="person_time",
        conditions_on="time",
        units=(),
        estimand="rate_ratio",
        estimator="conditional_logistic",
        needs=(HR,),
        reason="Each case is compared with people at risk at the same moment, so the odds ratio within a set is the "
        "hazard ratio at that moment. If that ratio is constant, it is the rate ratio.",
        sources=(GREENLAND, KERR),
    ),
    Rule(
        id="risk_set_unmatched",
        design="Risk-set sampling, with neither sets nor times recorded",
        when=({"sampling": "risk_set", "excluded": False, "time_matched": False},),
        controls="person_time",
        conditions_on="nothing",
        units=(),
        estimand="rate_ratio",
        estimator="logistic",
        needs=(HR, STABLE),
        reason="Controls were matched on time, but no sets or times are given to keep that matching. The pooled "
        "odds ratio is the rate ratio only if exposure prevalence is stable; otherwise it is biased towards 1.",
        sources=(GREENLAND, KERR),
    ),
    Rule(
        id="later_cases_excluded_fixed",
        design="Controls drawn during follow-up of a fixed cohort, with later cases excluded",
        when=({"sampling": ("risk_set", *_OVER_TIME), "excluded": True, "population": "fixed"},),
        controls="non_cases",
        conditions_on="time",
        units=("person",),
        estimand="odds_ratio",
        estimator="logistic",
        needs=(FOLLOW,),
        reason="Controls who may never become cases are a sample of the non-cases at the end of follow-up, so the "
        "design has become a cumulative one.",
        sources=(RODRIGUES, GREENLAND),
    ),
    Rule(
        id="later_cases_excluded_matched",
        design="Controls drawn over time from a dynamic population, with later cases excluded; time controlled",
        when=(
            {"sampling": "risk_set", "excluded": True, "population": "dynamic", "time_matched": True},
            {"sampling": _OVER_TIME, "excluded": True, "population": "dynamic", "time": True},
        ),
        controls="non_cases",
        conditions_on="time",
        units=(),
        estimand="rate_ratio",
        estimator="conditional_logistic",
        needs=(HR, RARE),
        reason="Later cases were at risk and belonged among the controls. Barring them pushes the odds ratio further "
        "from 1 than the rate ratio, by little if the outcome is rare.",
        sources=(GREENLAND,),
        notes=_FEW_EXCLUDED,
    ),
    Rule(
        id="later_cases_excluded_unmatched",
        design="Controls drawn over time from a dynamic population, with later cases excluded; no times",
        when=(
            {"sampling": "risk_set", "excluded": True, "population": "dynamic", "time_matched": False},
            {"sampling": _OVER_TIME, "excluded": True, "population": "dynamic", "time": False},
        ),
        controls="non_cases",
        conditions_on="sets",
        units=(),
        estimand="rate_ratio",
        estimator="logistic",
        needs=(HR, STABLE, RARE),
        reason="Later cases were barred from the controls and no times are given, so the odds ratio is close to "
        "the rate ratio only if the outcome is rare and exposure prevalence is stable.",
        sources=(GREENLAND,),
        notes=_FEW_EXCLUDED,
    ),
    Rule(
        id="density_timed",
        design="Density sampling, with times",
        when=({"sampling": "density", "excluded": False, "time": True},),
        controls="person_time",
        conditions_on="time",
        units=("person",),
        estimand="rate_ratio",
        estimator="conditional_logistic",
        needs=(HR,),
        reason="Controls represent the person-time at risk. Time confounds the comparison when both exposure and "
        "incidence change, and comparing cases with controls drawn at nearly the same time removes that.",
        sources=(GREENLAND,),
    ),
    Rule(
        id="density_untimed",
        design="Density sampling, without times",
        when=({"sampling": "density", "excluded": False, "time": False},),
        controls="person_time",
        conditions_on="sets",
        units=("person",),
        estimand="rate_ratio",
        estimator="logistic",
        needs=(HR, STABLE),
        reason="Controls represent the person-time at risk. With no times given, the odds ratio equals a constant "
        "hazard ratio if either exposure prevalence or the rate in the unexposed is constant.",
        sources=(GREENLAND, VANDENBROUCKE),
        notes={STABLE: _OR_CONSTANT_RATE},
    ),
    Rule(
        id="test_negative_timed",
        design="Test-negative design, with times",
        when=({"sampling": "test_negative", "excluded": False, "time": True},),
        controls="tested",
        conditions_on="time",
        units=("person",),
        estimand="rate_ratio",
        estimator="conditional_logistic",
        needs=(HR,),
        reason="People who test negative stand in for those at risk when they are tested. Comparing them with cases "
        "tested at nearly the same time makes this density sampling with time controlled.",
        sources=(JACKSON,),
    ),
    Rule(
        id="test_negative_untimed",
        design="Test-negative design, without times",
        when=({"sampling": "test_negative", "excluded": False, "time": False},),
        controls="tested",
        conditions_on="sets",
        units=("person",),
        estimand="rate_ratio",
        estimator="logistic",
        needs=(HR, STABLE),
        reason="People who test negative stand in for those at risk, but their illnesses have seasons of their own. "
        "With no times given, calendar time is controlled only as far as a covariate or the matching stands for it.",
        sources=(JACKSON,),
    ),
    Rule(
        id="cumulative_fixed",
        design="Cumulative sampling from a fixed cohort",
        when=({"sampling": "cumulative", "population": "fixed"},),
        controls="non_cases",
        conditions_on="sets",
        units=("person",),
        estimand="odds_ratio",
        estimator="logistic",
        needs=(FOLLOW,),
        reason="Controls are a sample of those who never became cases, so the odds ratio is the cohort's ratio of "
        "the odds of disease. It lies further from 1 than the rate ratio and the risk ratio.",
        sources=(RODRIGUES, GREENLAND),
    ),
    Rule(
        id="cumulative_dynamic",
        design="Controls drawn at the end of the period from a dynamic population",
        when=({"sampling": "cumulative", "population": "dynamic"},),
        controls="non_cases",
        conditions_on="sets",
        units=("person",),
        estimand="rate_ratio",
        estimator="logistic",
        needs=(HR, STABLE),
        reason="Controls show exposure at one moment. If its prevalence is stable they represent the whole period; "
        "if not, the odds ratio estimates nothing of interest, however rare the outcome.",
        sources=(GREENLAND, VANDENBROUCKE),
        notes=_NOT_RESCUED,
    ),
    Rule(
        id="case_cohort_timed",
        design="Case-cohort sampling, with follow-up times",
        when=({"sampling": "case_cohort", "time": True, "risk_wanted": False},),
        controls="cohort_at_start",
        conditions_on="risk_sets",
        units=("person",),
        estimand="rate_ratio",
        estimator="case_cohort_cox",
        needs=(HR,),
        reason="The subcohort members still at risk at a case's time are a random sample of everyone at risk then, "
        "so the comparison gives the cohort's hazard ratio.",
        sources=(PRENTICE,),
    ),
    Rule(
        id="case_cohort_risk",
        design="Case-cohort sampling from a fixed cohort, without times, or with all-or-nothing protection, or with "
        "the risk ratio as target",
        when=(
            {"sampling": "case_cohort", "population": "fixed", "time": False},
            {"sampling": "case_cohort", "population": "fixed", "risk_wanted": True},
        ),
        controls="cohort_at_start",
        conditions_on="nothing",
        units=("person",),
        estimand="risk_ratio",
        estimator="case_base_logistic",
        needs=(FOLLOW,),
        reason="The subcohort represents everyone at the start, later cases included. These are the denominators of "
        "the risks, so the odds ratio against the subcohort is the risk ratio.",
        sources=(RODRIGUES, KERR),
    ),
    Rule(
        id="case_cohort_dynamic",
        design="Controls drawn at the start of the period from a dynamic population, without times",
        when=({"sampling": "case_cohort", "population": "dynamic", "time": False},),
        controls="cohort_at_start",
        conditions_on="nothing",
        units=("person",),
        estimand="rate_ratio",
        estimator="case_base_logistic",
        needs=(HR, STABLE),
        reason="The sample shows exposure at the start only. It represents the person-time of the whole period if "
        "exposure prevalence is stable.",
        sources=(VANDENBROUCKE,),
        notes=_NOT_RESCUED,
    ),
    Rule(
        id="case_crossover",
        design="Case-crossover design",
        when=({"sampling": "case_crossover"},),
        controls="own_time",
        conditions_on="sets",
        units=("person", "moment"),
        estimand="rate_ratio",
        estimator="conditional_logistic",
        needs=(HR, STABLE, TRANSIENT, EXCHANGEABLE),
        reason="Each case's other periods sample that person's own time at risk. They come from other moments than "
        "the onset, so a trend in exposure would pass for an association.",
        sources=(VANDENBROUCKE,),
        notes={STABLE: "Control periods lie at other times than the onset, so a trend in exposure can bias the ratio."},
    ),
    Rule(
        id="cohort_timed",
        design="Full cohort, with follow-up times",
        when=({"sampling": "full_cohort", "time": True},),
        controls="everyone",
        conditions_on="risk_sets",
        units=(),
        estimand="rate_ratio",
        estimator="cox",
        needs=(HR,),
        reason="Each case is compared with everyone at risk at that moment. If the resulting hazard ratio is "
        "constant, it is the rate ratio.",
        sources=(VANDENBROUCKE,),
    ),
    Rule(
        id="cohort_risk",
        design="Full fixed cohort, without times",
        when=({"sampling": "full_cohort", "population": "fixed", "time": False},),
        controls="everyone",
        conditions_on="nothing",
        units=("person",),
        estimand="risk_ratio",
        estimator="robust_poisson",
        needs=(FOLLOW,),
        reason="If everyone is observed from start to end, risks can be compared directly.",
        sources=(RODRIGUES,),
    ),
    Rule(
        id="survey",
        design="Prevalent cases in a whole population or survey",
        when=({"sampling": "full_cohort", "cases": "prevalent"},),
        controls="everyone",
        conditions_on="nothing",
        units=("person",),
        estimand="prevalence_ratio",
        estimator="robust_poisson",
        needs=(),
        reason="People with and without the disease are all observed, so prevalences can be compared directly. "
        "Prevalence reflects both how often disease starts and how long it lasts.",
        sources=(),
    ),
    Rule(
        id="prevalent_cases",
        design="Prevalent cases with sampled controls",
        when=({"sampling": ("cumulative", "case_cohort", *_OVER_TIME), "cases": "prevalent"},),
        controls="non_cases",
        conditions_on="sets",
        units=("person",),
        estimand="prevalence_odds_ratio",
        estimator="logistic",
        needs=(),
        reason="People who have the disease are compared with a sample of those who do not. The result is a rate "
        "ratio only in a steady state, and if exposure does not change how long the disease lasts.",
        sources=(),
    ),
    Rule(
        id="case_cohort_stratified",
        design="Case-cohort sampling with a stratified subcohort",
        when=({"sampling": "case_cohort", "stratified": True},),
        controls="cohort_at_start",
        conditions_on="risk_sets",
        units=("person",),
        estimand="rate_ratio",
        estimator="case_cohort_cox",
        needs=(HR,),
        reason="Weighted up to the size of their stratum, the subcohort's non-cases stand for all the cohort's "
        "non-cases. With the cases they rebuild each risk set, so the comparison gives the cohort's hazard ratio.",
        sources=(BORGAN,),
        weighting="sampling_strata",
    ),
    Rule(
        id="counter_matched",
        design="Risk-set sampling with counter-matching",
        when=({"sampling": "risk_set", "counter_matched": True},),
        controls="person_time",
        conditions_on="time",
        units=(),
        estimand="rate_ratio",
        estimator="conditional_logistic",
        needs=(HR,),
        reason="Each set is a stratified sample of those at risk at its case's time. With every member weighted up to "
        "the number at risk in their level, the odds ratio within a set is the hazard ratio at that moment.",
        sources=(LANGHOLZ,),
        weighting="counter_matching",
    ),
    Rule(
        id="weighted_timed",
        design="Known sampling probabilities, with follow-up times",
        when=({"sampling": "weighted", "time": True},),
        controls="weighted_cohort",
        conditions_on="risk_sets",
        units=("person",),
        estimand="rate_ratio",
        estimator="weighted_cox",
        needs=(HR,),
        reason="Weighted by one over their chance of being drawn, the people sampled stand for the whole cohort. Each "
        "serves in every risk set that they belong to, so the comparison gives the cohort's hazard ratio.",
        sources=(SAMUELSEN,),
        notes=_ALL_COULD_BE_DRAWN,
        weighting="given",
    ),
    Rule(
        id="weighted_untimed",
        design="Known sampling probabilities in a fixed cohort, without times",
        when=({"sampling": "weighted", "population": "fixed", "time": False},),
        controls="non_cases",
        conditions_on="nothing",
        units=("person",),
        estimand="odds_ratio",
        estimator="weighted_logistic",
        needs=(FOLLOW,),
        reason="Weighted by one over their chance of being drawn, the people sampled stand for the cohort's cases and "
        "non-cases, so the odds ratio is the cohort's ratio of the odds of disease.",
        sources=(BRESLOW,),
        notes=_ALL_COULD_BE_DRAWN,
        weighting="given",
    ),
    Rule(
        id="daily_series",
        design="Time-stratified case-crossover design on a daily series",
        when=({"sampling": "case_crossover", "series": True},),
        controls="own_time",
        conditions_on="sets",
        units=(),
        estimand="rate_ratio",
        estimator="conditional_poisson",
        needs=(HR, TRANSIENT, EXCHANGEABLE),
        reason="Each day is compared with the other days of its weekday, month, year and place. The strata are fixed "
        "beforehand and the population hardly changes within them, so the ratio of their counts is the rate ratio.",
        sources=(ARMSTRONG,),
        notes={STABLE: "The strata are fixed beforehand, so a trend in exposure alone does not bias a constant ratio."},
    ),
)

_UNLESS_NAMED = {"cases": "incident", "stratified": False, "counter_matched": False, "series": False}


@lru_cache
def matching_rules(traits: Traits) -> tuple[Rule, ...]:
    """The rules whose conditions the design meets."""
    return tuple(rule for rule in RULES if any(traits.meet({**_UNLESS_NAMED, **when}) for when in rule.when))
