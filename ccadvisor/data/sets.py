"""Decides what a conditional model conditions on, and leaves out the sets that can say nothing."""

from dataclasses import replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Ints
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Observations, TimeControl
from ccadvisor.data.strata import LARGEST, time_strata
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding

_AS_DESIGNED: dict[str | None, TimeControl] = {
    "time_matched_sets": "sets",
    "index_times": "index_times",
    "risk_sets": "risk_sets",
}


def form_sets(rows: Observations, design: Design, ledger: Ledger) -> Observations:
    """The rows with the sets to condition on, and with how time is dealt with."""
    study, kept = design.study, np.flatnonzero(ledger.kept)
    if rows.set_count is not None and rows.sets is not None and varies(rows.set_count[kept], rows.sets[kept]).any():
        raise DataError(
            f"Column '{study.set_count}' (set_count) differs within a set of '{study.matched_set}'. Give every row of "
            "a set the same value, or use count if the number belongs to the row."
        )
    rows = replace(rows, matched_sets=rows.sets, time_control=_time_control(rows, design, kept))
    rows = condition(rows, design, np.where(ledger.kept, 0, -1))
    if rows.sets is not None:
        _drop_incomplete(rows, design, ledger)
    return rows


def condition(rows: Observations, design: Design, part: Ints | None = None) -> Observations:
    """The rows with any sets that come from times made anew. Each `part` gets time strata of its own; -1 is in none."""
    if rows.time_control not in ("index_times", "strata"):
        return rows
    assert rows.time is not None
    part = np.zeros(len(rows), dtype=np.intp) if part is None else part
    sets = np.zeros(len(rows), dtype=np.intp)
    if rows.time_control == "index_times":
        sets[part >= 0] = np.unique(rows.time[part >= 0], return_inverse=True)[1]
        return replace(rows, sets=sets)
    for code in range(part.max() + 1):
        at = np.flatnonzero(part == code)
        sets[at] = sets.max() + (code > 0)
        if len(at) and rows.case[at].any() and not rows.case[at].all():
            within = None if rows.matched_sets is None else rows.matched_sets[at]
            sets[at] += time_strata(rows.time[at], rows.case[at], rows.weight[at], within, design.study.time_strata)
    return replace(rows, sets=sets)


def varies(values: np.ndarray, groups: Ints) -> Flags:
    """For each row, whether the values differ within its group."""
    size = groups.max(initial=0) + 1
    one = np.empty(size, dtype=values.dtype)
    one[groups] = values
    return (np.bincount(groups[values != one[groups]], minlength=size) > 0)[groups]


def _time_control(rows: Observations, design: Design, kept: Ints) -> TimeControl:
    if design.conditions_on != "time_strata":
        return _AS_DESIGNED.get(design.conditions_on)
    assert rows.time is not None
    time, case = rows.time[kept], rows.case[kept]
    if np.ptp(time[~case]) == 0 and np.ptp(time[case]) > 0:
        raise DataError(
            f"Every control has the same value in column '{design.study.time}' (time), so controls cannot be compared "
            "with the cases of their time. Leave time out, or give sampling 'cumulative' if they were drawn at the end."
        )
    if rows.sets is None:
        return "strata"
    sets = rows.sets[kept]
    if not varies(time, sets).any():
        return "sets"
    sizes = np.bincount(sets, None if rows.count is None else rows.count[kept])
    return "strata" if np.median(sizes[sets]) >= 2 * LARGEST else "spline"


def _drop_incomplete(rows: Observations, design: Design, ledger: Ledger) -> None:
    assert rows.sets is not None
    study, control, sets = design.study, rows.time_control, np.maximum(rows.sets, 0)
    cases, controls = (np.bincount(sets, ledger.kept & side) > 0 for side in (rows.case, ~rows.case))
    incomplete = (cases != controls)[sets] & ledger.kept
    if not incomplete.any():
        return
    column = study.time if control in ("index_times", "strata") else study.matched_set
    if not (cases & controls).any():
        remedy = {
            "index_times": "Give each control the time of its case, give matched_set, or give sampling 'density'.",
            "strata": "Check that cases and controls have their times on one scale.",
        }.get(str(control), "Give a case and its controls the same set id.")
        raise DataError(
            f"No set formed by column '{column}' holds both a case and a control.{ledger.so_far()} {remedy}"
        )

    lost = rows.weight[incomplete & rows.case].sum()
    share_lost = lost / rows.weight[ledger.kept & rows.case].sum()
    dropped = ledger.drop(incomplete, "incomplete_time_strata" if control == "strata" else "incomplete_sets")
    noun = "time stratum" if control == "strata" else "set"
    message = (
        f"Left out {ledger.counted(dropped, 'row')}, holding {ledger.counted(lost, 'case')}, because their {noun} "
        f"(column '{column}') had no case or no control and so allowed no comparison."
    )
    if control == "index_times":
        message += " If controls were not drawn at the cases' own times, give sampling 'density'."
    ledger.findings.append(
        Finding(id="incomplete_sets", message=message, columns=[column], serious=bool(share_lost > 0.05))
    )
