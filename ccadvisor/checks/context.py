"""What every check starts from, and what each hands back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Floats
from ccadvisor.checks.periods import Periods, divide
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.prepare import Prepared
from ccadvisor.data.referents import Placing, middles, placing
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.checks import Verdict
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

Outcome = tuple[Verdict, str]
"""A verdict and its evidence."""

_R = TypeVar("_R")
_MOST_MATCHING_LEVELS = 50
_STANDS_FOR_TIME = 0.7  # share of the variance of the period that a matching factor may explain


@dataclass(frozen=True)
class Checked(Generic[_R]):
    """A check's outcome, the figures behind it if there are any, and its findings."""

    verdict: Verdict
    evidence: str
    record: _R | None = None
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True, eq=False)
class Context:
    """The rows analysed, the `sample` that crude measures use, the design and what was advised for it."""

    rows: Observations
    sample: Observations
    design: Design
    advice: AdviceFacts

    @classmethod
    def of(cls, prepared: Prepared, advice: AdviceFacts) -> "Context":
        return cls(prepared.rows, prepared.sample, prepared.design, advice)

    @property
    def study(self) -> Study:
        return self.design.study

    @cached_property
    def placing(self) -> Placing | None:
        """Where a case-crossover study's control periods lie."""
        if self.design.series:
            return "windows"
        return placing(self.rows) if self.design.self_matched else None

    @cached_property
    def time(self) -> Floats:
        """When each row's comparison took place: at its set's index time, unless sets span time.

        A window of referent days counts at its middle. Sorted by onset, its cases would be parted by their outcome.
        """
        rows = self.rows
        assert rows.time is not None
        if self.placing == "windows":
            return middles(rows)
        return rows.time if rows.time_control in ("spline", "strata") else rows.set_time

    @cached_property
    def periods(self) -> Periods | None:
        """None when the cases have no times, or all have the same."""
        rows = self.rows
        if rows.time is None:
            return None
        return divide(self.time[rows.case_rows], rows.weight[rows.case_rows], self.study, rows.dates)

    @property
    def obstacle(self) -> str:
        """Why periods could not be compared."""
        if not self.design.incident:
            return "Prevalent cases do not show when disease began."
        if self.rows.time is None:
            return (
                "The data do not say when cases occurred or controls were chosen. Give time, the column of index times."
            )
        if self.design.cohort and np.isnan(self.rows.time).any():
            return f"Column '{self.study.time}' does not give the end of everyone's follow-up. Fill it in."
        return "The times do not divide into periods that each allow a comparison."

    @cached_property
    def matching(self) -> tuple[Factor, ...]:
        """The matching factors that can be adjusted for. One that stands for time would hide the trend looked for."""
        return tuple(
            factor
            for factor in self.rows.matched_on
            if factor.column not in (self.study.exposure, self.study.time)
            and len(factor.levels or ()) <= _MOST_MATCHING_LEVELS
            and not np.isnan(factor.values).any()
            and not self._stands_for_time(factor)
        )

    def _stands_for_time(self, factor: Factor) -> bool:
        if self.periods is None or self.design.cohort or np.ptp(factor.values) == 0:
            return False
        timed = ~np.isnan(self.time)
        period, values = self.periods.of(self.time[timed]), factor.values[timed]
        if factor.levels is not None:
            codes = values.astype(np.intp)
            values = (np.bincount(codes, period) / np.maximum(np.bincount(codes), 1))[codes]
        return bool(np.ptp(values) > 0 and np.corrcoef(period, values)[0, 1] ** 2 > _STANDS_FOR_TIME)
