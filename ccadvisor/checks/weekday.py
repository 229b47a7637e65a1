"""Does the day of the week confound a case-crossover ratio?"""

import numpy as np

from ccadvisor.analysis.solve import Solution
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Context
from ccadvisor.checks.shift import shift, with_terms
from ccadvisor.checks.varying import contrast_of
from ccadvisor.data.referents import dated
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding

_MOVED = 1.05


def weekday_finding(context: Context, main: Solution) -> Finding | None:
    """Where a case's periods fall on different days of the week, and adjusting for that clearly moves the ratio."""
    rows, study = context.rows, context.study
    in_days = rows.dates or (study.unit(study.time) or "").casefold() in ("day", "days")
    if not (context.design.self_matched and in_days and dated(rows)) or rows.sets is None:
        return None
    assert rows.time is not None
    weekday = np.floor(rows.time) % 7
    if not varies(weekday, rows.sets).any():
        return None
    try:
        other = with_terms(main, main.model.of_rows(weekday)[:, None] == np.arange(1, 7.0))
    except DataError:
        return None
    moved = shift(main, other, contrast_of(rows, 0), tolerance=_MOVED)
    if moved is None or moved.verdict != "violated":
        return None
    message = (
        f"Both exposure and onset varied with the day of the week. Adjusting for it, {evidence.moved(moved, study)}. "
        "Take the control periods from the same day of the week as onset, or make that day a covariate."
    )
    return Finding(id="weekday_confounding", message=message)
