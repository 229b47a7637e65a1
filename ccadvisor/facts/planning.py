"""What the planning tools find, as plain records."""

from typing import Any, Literal

from ccadvisor.facts.advice import Recommendation
from ccadvisor.facts.base import FORMAT_VERSION, Record

Measure = Literal["rate_ratio", "risk_ratio", "odds_ratio"]
Scheme = Literal[
    "risk_set", "density", "mid_period", "case_cohort", "cumulative", "counter_matched", "stratified_subcohort"
]
Limit = Literal["rate_ratio", "crude_rate_ratio", "average_hazard_ratio", "risk_ratio", "odds_ratio", "none"]


class Planned(Record):
    """A result of a planning tool."""

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types."""
        return {"format_version": FORMAT_VERSION, **self.model_dump(mode="json")}


class ScenarioFacts(Record):
    """A Scenario without its code: a field that was a function of time is None."""

    population: Literal["dynamic", "fixed"]
    durations: tuple[float, ...]
    baseline_rate: tuple[float, ...] | None
    hazard_ratio: tuple[float, ...] | None
    exposed: tuple[float, ...] | None
    uptake_rate: tuple[float, ...] | None
    affected_fraction: float
    recurrent: bool
    turnover_rate: float
    controls: int
    time_unit: str | None


class GroupFollowUp(Record):
    """One group in one interval, for each member of the starting population. `at_risk` is at the interval's start."""

    at_risk: float
    cases: float
    person_time: float


class Interval(Record):
    """`affected` is the part of `exposed` to whom the hazard ratio applies."""

    start: float
    end: float
    unexposed: GroupFollowUp
    exposed: GroupFollowUp
    affected: GroupFollowUp


class Ratios(Planned):
    """The population's measures and the limit of each design's odds ratio. None is undefined or infinite."""

    scenario: ScenarioFacts

    rate_ratio: float | None
    standardised_ratio: float | None
    risk_ratio: float | None
    risk_odds_ratio: float | None

    matched_odds_ratio: float | None
    unmatched_odds_ratio: float | None
    density_odds_ratio: float | None
    mid_period_odds_ratio: float | None
    case_cohort_odds_ratio: float | None
    cumulative_odds_ratio: float | None
    cox_hazard_ratio: float | None

    risk_unexposed: float
    risk_exposed: float
    exposed_at_start: float
    exposed_at_end: float
    intervals: tuple[Interval, ...]


class Size(Record):
    """A study with this many controls for each case. What cannot be reached is None.

    When the ratio was sought, `ratio` is the smallest detectable above 1 and `protective_ratio` the largest below it.
    """

    controls: float
    cases: int | None = None
    power: float | None = None
    ratio: float | None = None
    protective_ratio: float | None = None
    total_controls: int | None = None
    cohort_size: int | None = None


class PowerFacts(Planned, Size):
    """The `formula` figures are those of the usual large-sample formula for the score test, where there is one."""

    design: Literal["unmatched", "matched", "nested", "case_cohort"]
    measure: Measure
    solved_for: Literal["ratio", "cases", "power"]
    exposed: float
    correlation: float
    baseline_risk: float | None
    confidence: float
    power_wanted: float | None
    formula_power: float | None
    formula_cases: int | None
    by_controls: tuple[Size, ...]


class Candidate(Record):
    """One way of sampling controls. `bias` is a share of the target; `controls` is as many as each case can have."""

    sampling: Scheme
    estimates: Limit
    odds_ratio: float | None
    bias: float | None
    within_tolerance: bool
    power: float | None
    controls: float


class Drift(Record):
    """The measures, and each design's odds ratio, if follow-up had this length."""

    follow_up: float
    standardised_ratio: float | None
    risk_ratio: float | None
    risk_odds_ratio: float | None
    matched_odds_ratio: float | None
    density_odds_ratio: float | None
    mid_period_odds_ratio: float | None
    case_cohort_odds_ratio: float | None
    cumulative_odds_ratio: float | None


class ComparisonFacts(Planned):
    """`designs` is in rank order. `usual_choice` is the scheme made for the target; `cohort_size` yields the cases."""

    target: Measure
    true_value: float
    cases: int
    confidence: float
    bias_tolerance: float
    recommended: Scheme
    usual_choice: Scheme
    situation: Recommendation | None
    cohort_size: int | None
    designs: tuple[Candidate, ...]
    ratios: Ratios
    drift: tuple[Drift, ...]
    sensitivity: float | None = None
    specificity: float | None = None
