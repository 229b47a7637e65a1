"""Decides what a conditional model conditions on, and leaves out the sets that can say nothing."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ccadvisor.arrays import Flags, Ints
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Observations
from ccadvisor.data.strata import LARGEST, time_strata
from ccadvisor.errors import DataError
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.estimates import Finding

TimeControl = Literal["sets", "index_times", "strata", "spline"] | None


def stratifies_on_time(advice: AdviceFacts) -> bool:
    """Whether the analysis, rather than the sampling, has to control time."""
    study = advice.study
    over_time = study.sampling in ("density", "test_negative")
    return over_time and study.time is not None and study.cases == "incident"


def form_sets(rows: Observations, advice: AdviceFacts, ledger: Ledger) -> tuple[Observations, TimeControl]:
    """The rows with the sets to condition on, and how those deal with time."""
    study, kept = advice.study, np.flatnonzero(ledger.kept)
    if rows.set_count is not None and rows.sets is not None and varies(rows.set_count[kept], rows.sets[kept]).any():
        raise DataError(
            f"Column '{study.set_count}' (set_count) differs within a set of '{study.matched_set}'. Give every row of "
            "a set the same value, or use count if the number belongs to the row."
        )
    control = _time_control(rows, advice, kept)
    if control in ("index_times", "strata"):
        assert rows.time is not None
        sets = np.zeros(len(rows), dtype=np.intp)
        if control == "index_times":
            sets[kept] = np.unique(rows.time[kept], return_inverse=True)[1]
        else:
            within = None if rows.sets is None else rows.sets[kept]
            sets[kept] = time_strata(rows.time[kept], rows.case[kept], rows.weight[kept], within, study.time_strata)
        rows = replace(rows, sets=sets)
    _drop_incomplete(rows, advice, ledger, control)
    return rows, control


def varies(values: np.ndarray, groups: Ints) -> Flags:
    """For each row, whether the values differ within its group."""
    size = groups.max(initial=0) + 1
    one = np.empty(size, dtype=values.dtype)
    one[groups] = values
    return np.bincount(groups[values != one[groups]], minlength=size)[groups] > 0


def _time_control(rows: Observations, advice: AdviceFacts, kept: Ints) -> TimeControl:
    if not stratifies_on_time(advice):
        if advice.study.sampling != "risk_set":
            return None
        return "index_times" if rows.sets is None else "sets"
    assert rows.time is not None
    time, case = rows.time[kept], rows.case[kept]
    if np.ptp(time[~case]) == 0 and np.ptp(time[case]) > 0:
        raise DataError(
            f"Every control has the same value in column '{advice.study.time}' (time), so controls cannot be compared "
            "with the cases of their time. Leave time out, or give sampling 'cumulative' if they were drawn at the end."
        )
    if rows.sets is None:
        return "strata"
    sets = rows.sets[kept]
    if not varies(time, sets).any():
        return "sets"
    sizes = np.bincount(sets, None if rows.count is None else rows.count[kept])
    return "strata" if np.median(sizes[sets]) >= 2 * LARGEST else "spline"


def _drop_incomplete(rows: Observations, advice: AdviceFacts, ledger: Ledger, control: TimeControl) -> None:
    assert rows.sets is not None
    study, sets = advice.study, np.maximum(rows.sets, 0)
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
        f"Left out {ledger.counted(dropped, 'row')}, holding {ledger.counted(lost, 'case')}, because their {noun} of "
        f"'{column}' had no case or no control and so allowed no comparison."
    )
    if control == "index_times":
        message += " If controls were not drawn at the cases' own times, give sampling 'density'."
    ledger.findings.append(
        Finding(id="incomplete_sets", message=message, columns=[column], serious=bool(share_lost > 0.05))
    )
