"""What the planning tools find, as plain records."""

from typing import Any, Literal

from ccadvisor.facts.base import Record


class Planned(Record):
    """A result of a planning tool."""

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types."""
        return {"format_version": 1, **self.model_dump(mode="json")}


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


class Experience(Record):
    """One group in one interval, for each member of the starting population. `at_risk` is at the interval's start."""

    at_risk: float
    cases: float
    person_time: float


class IntervalExperience(Record):
    """`affected` is the part of `exposed` to whom the hazard ratio applies."""

    start: float
    end: float
    unexposed: Experience
    exposed: Experience
    affected: Experience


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
    intervals: tuple[IntervalExperience, ...]
