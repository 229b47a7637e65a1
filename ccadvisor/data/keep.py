"""Leaves out the rows that `keep` does not ask for, in a way that the design allows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Ints
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.identifiers import levels_hint
from ccadvisor.data.missing import Loss
from ccadvisor.data.observations import Observations
from ccadvisor.data.referents import cuts_windows, placing
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.files.table import Table
from ccadvisor.study.paper import bound


@dataclass(frozen=True, eq=False)
class Undecided:
    """The rows that fail no condition but `lack` the value for one, by column. They go as rows with missing values.

    Each column's loss is taken among all who meet the other conditions. Among those who meet its own, it would look
    unequal wherever cases meet that more often than others.
    """

    lack: dict[str, Flags]
    rows: Flags
    losses: list[Loss]


def apply_keep(table: Table, rows: Observations, design: Design, ledger: Ledger) -> Undecided:
    """Leaves out the rows that fail a condition. Controls need no value in a column that only cases have."""
    study, fails, lack = design.study, {}, {}
    for column, condition in study.keep.items():
        wanted, known = _meets(table, column, condition)
        if column == study.time and rows.time is not None:
            wanted = _on_time(wanted, rows, design, ledger)
        elif column == study.subtype or _only_cases_have(known, rows, ledger):
            wanted = _cases_only(wanted, column, rows, design, ledger)
            _require_whole_windows(wanted, column, rows, design, ledger)
        elif design.self_matched and rows.sets is not None and _cuts_sets(wanted, rows, ledger):
            message = (
                f"keep on '{column}' left out some periods of a person and kept others. The ratio is biased if that "
                "choice depends on which period held the onset."
            )
            ledger.findings.append(Finding(id="keep_cuts_sets", message=message, columns=[column]))
        else:
            _require_whole_windows(wanted, column, rows, design, ledger)
            ledger.findings += _lacking_in_controls(known, column, rows, ledger)
        fails[column], lack[column] = ~wanted & known, ~wanted & ~known
    nobody, losses = np.zeros(len(rows), dtype=bool), []
    undecided = nobody
    for column in (column for column in lack if lack[column].any()):
        failed = np.logical_or.reduce([nobody, *(fails[other] for other in fails if other != column)])
        among = ledger.kept & ~failed & ~undecided
        losses.append(Loss.of(ledger.people, (ledger.sides[0] & among, ledger.sides[1] & among), ~lack[column]))
        undecided = undecided | lack[column]
    ledger.drop(np.logical_or.reduce([nobody, *fails.values()]), "not_kept")
    if study.keep and not (ledger.kept & rows.case & ~undecided).any():
        raise DataError(f"keep leaves no case to analyse.{ledger.so_far()} Widen it.")
    lack = {column: gaps & ledger.kept for column, gaps in lack.items() if (gaps & ledger.kept).any()}
    return Undecided(lack, undecided, losses)


def _meets(table: Table, column: str, condition: Any) -> tuple[Flags, Flags]:
    """Which rows meet the condition, and which have a value."""
    if isinstance(condition, Mapping):
        ends = {end: bound(value) for end, value in condition.items()}
        (values,), dates = table.times(column)
        if any(dated != dates for _, dated in ends.values()):
            kind = "dates such as 2021-06-30" if dates else "numbers"
            raise DataError(f"keep needs {kind} as the ends of its range for column '{column}'. Correct them.")
        low, high = ends.get("from", (-np.inf,))[0], ends.get("below", (np.inf,))[0]
        return (values >= low) & (values < high), ~np.isnan(values)
    variable = table.variable(column, categorical=True)
    codes = [variable.index_of(value) for value in condition]
    if None in codes:
        value = condition[codes.index(None)]
        raise DataError(
            f"keep gives '{value}' for column '{column}', which has no such value."
            f"{levels_hint(value, variable.levels or ())}"
        )
    return np.isin(variable.values, np.array(codes)), ~np.isnan(variable.values)


def _on_time(wanted: Flags, rows: Observations, design: Design, ledger: Ledger) -> Flags:
    """A set drawn for its case goes with that case. A window fixed beforehand is cut for all its days alike."""
    column, condition = str(design.study.time), design.study.keep[str(design.study.time)]
    if design.cohort and not (isinstance(condition, Mapping) and "below" not in condition):
        raise DataError(
            f"keep would choose people by when their follow-up ended, in column '{column}' (time), and so leave those "
            "who stayed well out of the comparison. Give only from; or censor the follow-up in new columns for case "
            "and time, or give period_breaks."
        )
    if rows.sets is None or not (design.self_matched or design.drawn == "at_case_times"):
        return wanted
    sets = rows.sets + 1
    whole = (np.bincount(sets, wanted & rows.case) > 0)[sets]
    if not design.self_matched:
        return np.where(rows.case | (sets == 0), wanted, whole)
    if not _cuts_sets(wanted, rows, ledger):
        return wanted
    windows = placing(replace(rows.take(_placed(rows, ledger)), time_control=None)) == "windows"
    message = f"keep on '{column}' cuts through some sets of case and control periods. " + (
        "They are windows fixed beforehand, so the days outside the range were left out whether or not they held "
        "the onset."
        if windows
        else "Their control periods are placed by the onset, so each set was kept whole if its onset is in the range."
    )
    ledger.findings.append(Finding(id="keep_cuts_sets", message=message, columns=[column], serious=False))
    return wanted if windows else whole


def _placed(rows: Observations, ledger: Ledger) -> Ints:
    assert rows.time is not None and rows.sets is not None
    return np.flatnonzero(ledger.kept & (rows.sets >= 0) & ~np.isnan(rows.time))


def _require_whole_windows(wanted: Flags, column: str, rows: Observations, design: Design, ledger: Ledger) -> None:
    if not design.self_matched or rows.sets is None or rows.time is None:
        return
    placed = _placed(rows, ledger)
    if rows.case[placed].any() and cuts_windows(rows.take(placed), wanted[placed].astype(np.intp)):
        raise DataError(
            f"keep on '{column}' chooses cases by their day of onset but keeps every day of their windows, which "
            f"biases the ratio. Keep by '{design.study.time}' (time), or give every day its own value of '{column}'."
        )


def _only_cases_have(known: Flags, rows: Observations, ledger: Ledger) -> bool:
    """A person's other rows, such as those as a control before the event, often carry the value too."""
    well = ~rows.case
    if rows.person is not None:
        person = rows.person + 1
        never = well & ~((np.bincount(person, rows.case) > 0)[person] & (person > 0))
        well = never if (never & ledger.kept).any() else well
    return bool((well & ledger.kept).any() and not (known & well).any())


def _lacking_in_controls(known: Flags, column: str, rows: Observations, ledger: Ledger) -> list[Finding]:
    sides = [known[side & ledger.kept] for side in (rows.case, ~rows.case)]
    if not all(map(len, sides)) or sides[1].mean() >= sides[0].mean() / 2:
        return []
    message = (
        f"Most controls have no value of '{column}', and keep left them out. If that column describes the disease, "
        "only controls who later became cases remain, and the ratio is wrong. Give it as subtype instead."
    )
    return [Finding(id="keep_drops_controls", message=message, columns=[column])]


def _cuts_sets(wanted: Flags, rows: Observations, ledger: Ledger) -> bool:
    assert rows.sets is not None
    placed = ledger.kept & (rows.sets >= 0)
    return bool(varies(wanted[placed], rows.sets[placed]).any())


def _cases_only(wanted: Flags, column: str, rows: Observations, design: Design, ledger: Ledger) -> Flags:
    if design.cohort or design.whole or design.subcohort:
        raise DataError(
            f"keep names '{column}', which only cases have. In a cohort the other cases must stay at risk until their "
            "own event, and cannot be left out. Give the column as subtype."
        )
    message = f"Only cases have a value of '{column}', so keep chose among the cases alone."
    ledger.findings.append(Finding(id="keep_cases_only", message=message, columns=[column], serious=False))
    return wanted | ~rows.case
