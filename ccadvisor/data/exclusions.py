"""The ledger of rows left out, in which each row is counted under one reason."""

from typing import SupportsFloat

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Flags
from ccadvisor.data.observations import Observations
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.rows import LeftOut

REASONS = {
    "zero_count": "standing for no one",
    "outside_sample": "of people who were neither cases nor in the subcohort",
    "drawn_again": "repeating a person who was drawn more than once",
    "uninformative_days": "of days whose stratum held no case or no other day",
    "not_kept": "that did not meet the criteria for inclusion",
    "missing_values": "with missing values",
    "empty_follow_up": "with follow-up of no length",
    "incomplete_sets": "in sets without a case or without a control",
    "incomplete_time_strata": "in time strata without a case or without a control",
}


class Ledger:
    """Starts with every row kept."""

    def __init__(self, rows: Observations, mask_below: int | None, no_outcome: Flags | None = None) -> None:
        self.sides = rows.case, ~rows.case if no_outcome is None else ~(rows.case | no_outcome)
        self.kept = np.ones(len(rows), dtype=bool)
        self._weight = None if rows.count is None and rows.set_count is None else rows.weight
        self.left_out: list[LeftOut] = []
        self.findings: list[Finding] = []
        self._mask_below = mask_below

    def drop(self, rows: Flags, reason: str) -> int:
        """Leave rows out, and return how many of them were still in."""
        dropped = int(np.count_nonzero(rows & self.kept))
        if dropped:
            people = None if self._weight is None else self.masked(self.people(rows & self.kept))
            split = self._by_outcome(rows & self.kept)
            self.kept &= ~rows
            entry = LeftOut(
                reason=reason, description=REASONS[reason], rows=self.masked(dropped), people=people, **split
            )
            self.left_out.append(entry)
        return dropped

    def _by_outcome(self, rows: Flags) -> dict[str, wording.Count]:
        """Nothing if a count is missing, or if a part is hidden, since the total and the other would narrow it."""
        cases, controls = (self.masked(self.people(rows & side)) for side in self.sides)
        hidden = isinstance(cases, str) or isinstance(controls, str)
        return {} if self.uncounted(rows) or hidden else {"cases": cases, "controls": controls}

    def uncounted(self, rows: Flags) -> bool:
        """Whether any of the rows lacks its count."""
        return self._weight is not None and bool(np.isnan(self._weight[rows]).any())

    def people(self, rows: Flags) -> float:
        """How many people the rows stand for; one each where the count is missing."""
        return float(rows.sum() if self._weight is None else np.nan_to_num(self._weight[rows], nan=1.0).sum())

    def masked(self, n: SupportsFloat) -> wording.Count:
        """A count as it may be shown."""
        return wording.masked(n, self._mask_below)

    def counted(self, n: SupportsFloat, noun: str) -> str:
        """A count as it may be shown, with its noun."""
        return wording.counted(self.masked(n), noun)

    def so_far(self) -> str:
        """A sentence on what has been left out, with a leading space, for errors that it may explain."""
        parts = [f"{wording.counted(entry.rows, 'row')} {entry.description}" for entry in self.left_out]
        return f" Left out so far: {wording.listed(parts)}." if parts else ""
