"""What each design's odds ratio tends to in a large study, beside the measures of the population itself."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.errors import StudyError
from ccadvisor.facts.planning import GroupFollowUp, Interval, Ratios, ScenarioFacts
from ccadvisor.planning.course import Course, census, course_of, log_odds_at, share
from ccadvisor.planning.schedule import Schedule, schedule_of
from ccadvisor.planning.sets import Sets, sample_sets, whole_risk_sets
from ccadvisor.study.scenario import Scenario


@dataclass(frozen=True)
class Source:
    """A scenario worked out: its rates and its course."""

    scenario: Scenario
    schedule: Schedule
    course: Course

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        schedule = schedule_of(scenario)
        source = cls(scenario, schedule, course_of(scenario, schedule))
        if source.cases < 1e-200:
            raise StudyError("This scenario has no cases. Raise baseline_rate or hazard_ratio, or lower uptake_rate.")
        return source

    @property
    def cases(self) -> float:
        """Cases for each member of the starting population."""
        return float(self.course.cases_exposed.sum() + self.course.cases_unexposed.sum())

    @property
    def case_log_odds(self) -> float:
        """The log odds that a case is exposed at onset."""
        return _log_ratio(self.course.cases_exposed, self.course.cases_unexposed)

    @property
    def person_time_log_odds(self) -> float:
        return _log_ratio(self.course.time_exposed, self.course.time_unexposed)

    def log_odds(self, share_of_follow_up: float) -> float:
        """The log odds of exposure among those at risk, this far through follow-up."""
        return log_odds_at(self.scenario, self.schedule, share_of_follow_up * float(self.schedule.edges[-1]))

    def risk_sets(self) -> Sets:
        return whole_risk_sets(self.course, self.cases)

    def for_cumulative_sampling(self) -> Self:
        """In a cohort, cumulative sampling of a recurrent disease compares those ever ill with those never ill."""
        if self.scenario.population == "fixed" and self.scenario.recurrent:
            return self.of(self.scenario.model_copy(update={"recurrent": False}))
        return self


def expected_ratios(scenario: Scenario) -> Ratios:
    """The true measures of a scenario and the large-sample limit of the odds ratio under each design."""
    return ratios_of(Source.of(scenario))


def ratios_of(source: Source) -> Ratios:
    """`expected_ratios` for a scenario that is already worked out."""
    scenario, course = source.scenario, source.course
    cases, start, end = source.case_log_odds, source.log_odds(0), source.log_odds(1)
    all_cases = course.cases_exposed + course.cases_unexposed
    risk_set_controls = _log_ratio(all_cases * share(course.log_odds), all_cases * share(-course.log_odds))
    rate_ratio = _ratio(cases - source.person_time_log_odds)
    whole = source.risk_sets()
    first = source.for_cumulative_sampling()
    (risk0, survival0), (risk1, survival1) = _risks(source)
    log_risk_ratio = _log_ratio(np.array(risk1), np.array(risk0))
    return Ratios(
        scenario=ScenarioFacts.model_validate({name: None if callable(value) else value for name, value in scenario}),
        rate_ratio=rate_ratio,
        standardised_ratio=_ratio(_log_ratio(course.cases_exposed, course.time_exposed * course.baseline)),
        risk_ratio=None if scenario.recurrent else _ratio(log_risk_ratio),
        risk_odds_ratio=_ratio(log_risk_ratio + survival0 - survival1),
        matched_odds_ratio=_ratio(sample_sets(whole, scenario.controls).log_ratio()),
        unmatched_odds_ratio=_ratio(cases - risk_set_controls),
        density_odds_ratio=rate_ratio,
        mid_period_odds_ratio=_ratio(cases - source.log_odds(0.5)),
        case_cohort_odds_ratio=_ratio(cases - start),
        cumulative_odds_ratio=_ratio(cases - end if first is source else first.case_log_odds - first.log_odds(1)),
        cox_hazard_ratio=_ratio(whole.log_ratio()),
        risk_unexposed=risk0,
        risk_exposed=risk1,
        exposed_at_start=float(share(start)),
        exposed_at_end=float(share(end)),
        intervals=_intervals(source),
    )


def _log_ratio(above: Floats, below: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(above.sum()) - np.log(below.sum()))


def _ratio(log_ratio: float) -> float | None:
    return math.exp(log_ratio) if log_ratio < 709 else None


def _risks(source: Source) -> tuple[tuple[float, float], tuple[float, float]]:
    """The risk and the log survival of someone never exposed, then of someone exposed throughout."""
    schedule, fraction = source.schedule, source.scenario.affected_fraction
    baseline, affected = (float(schedule.cumulative(rate)[-1]) for rate in (schedule.baseline, schedule.affected))
    risk = -math.expm1(-baseline)
    with np.errstate(divide="ignore"):
        survival = float(np.logaddexp(np.log(fraction) - affected, np.log1p(-fraction) - baseline))
    return (risk, -baseline), ((1 - fraction) * risk - fraction * math.expm1(-affected), survival)


def _intervals(source: Source) -> tuple[Interval, ...]:
    course = source.course
    edges = np.concatenate([[0.0], np.cumsum(source.scenario.durations)])
    at_risk = census(source.scenario, source.schedule, edges[:-1])

    def group(log_size: Floats, cases: Floats, time: Floats) -> list[GroupFollowUp]:
        totals = (np.bincount(course.interval, values, len(log_size)).tolist() for values in (cases, time))
        rows = zip(np.exp(log_size).tolist(), *totals, strict=True)
        return [GroupFollowUp(at_risk=size, cases=count, person_time=spent) for size, count, spent in rows]

    unexposed = group(at_risk.unexposed, course.cases_unexposed, course.time_unexposed)
    exposed = group(at_risk.exposed, course.cases_exposed, course.time_exposed)
    affected = group(at_risk.affected, course.cases_affected, course.time_affected)
    return tuple(
        Interval(start=edges[i], end=edges[i + 1], unexposed=unexposed[i], exposed=exposed[i], affected=affected[i])
        for i in range(len(edges) - 1)
    )
