"""Notices a column that looks like matched sets, when the study names none."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Ints
from ccadvisor.data.layouts import open_study_table
from ccadvisor.data.proposals import named_like
from ccadvisor.data.roles import Read
from ccadvisor.errors import CcadvisorError
from ccadvisor.facts.estimates import Finding

_FEWEST_SETS, _MOST_TRIED, _ALIKE = 5, 3, 0.8


def undeclared_sets(data: Any, read: Read, design: Design) -> list[Finding]:
    """A finding for an unused column whose name suggests sets, and whose values group the rows as sets do."""
    study, table = design.study, read.table
    if data is None or study.matched_set or design.rule.conditions_on not in ("time", "sets"):
        return []
    if isinstance(data, str | os.PathLike) and not Path(data).is_file():  # a pipe can be read only once
        return []
    used = {table.resolve(column) for column in study.columns() if table.has(column)}
    for name in [name for name in named_like(table, "matched_set") if name not in used][:_MOST_TRIED]:
        try:  # opened apart, so that what is noted of this column stays out of the report
            sets = open_study_table(data, study, {name: "matched_set"}).ids(name)
        except CcadvisorError:
            continue
        if len(sets) == len(read.rows) and _group_like_sets(sets, read.rows.case):
            message = (
                f"Column '{name}' looks like matched sets, since it groups cases with controls, but the analysis "
                "did not use it. If controls were matched to cases, give it as matched_set: ignoring the matching can "
                "bias the ratio."
            )
            return [Finding(id="sets_not_declared", message=message, serious=design.conditions_on is None)]
    return []


def _group_like_sets(sets: Ints, case: Flags) -> bool:
    """Whether most groups hold controls and the same number of cases."""
    cases, rows = np.bincount(sets[sets >= 0], case[sets >= 0]).astype(np.intp), np.bincount(sets[sets >= 0])
    mixed = cases[(cases > 0) & (cases < rows)]
    return len(mixed) >= _FEWEST_SETS and bool(np.bincount(mixed).max() >= _ALIKE * np.count_nonzero(rows))
