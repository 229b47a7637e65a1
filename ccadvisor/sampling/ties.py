"""Warns when times are so coarse that many of those at risk become cases at once."""

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Ints
from ccadvisor.sampling.cohort import Cohort
from ccadvisor.sampling.notes import Notes

_COARSE = 0.05


def note_coarse_times(cohort: Cohort, column: str | None, notes: Notes) -> None:
    """A tied case is at risk for the others, so the sample compares the risks over one step of time."""
    moments, cases = np.unique(cohort.end[cohort.case], return_counts=True)
    if cases.max(initial=0) < 2:
        return
    at_risk = np.searchsorted(np.sort(cohort.entry), moments) - np.searchsorted(np.sort(cohort.end), moments)
    note_tied_cases(cases, at_risk, column, notes)


def note_tied_cases(cases: Ints, at_risk: Ints, column: str | None, notes: Notes) -> None:
    """The same warning, from the numbers of cases and of people at risk at each time that has a case."""
    if (share := float(cases @ ((cases - 1) / np.maximum(at_risk, cases)) / cases.sum())) > _COARSE:
        notes.cautions.append(
            f"The times in column '{column}' are coarse: about {wording.level(round(share, 2))} of those at risk "
            "became cases at a case's own time. The sample's odds ratio will compare risks over that interval, and lie "
            "nearer 1 than the rate ratio. Give finer times if you have them, or analyse the whole cohort."
        )
