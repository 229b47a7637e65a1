"""Turns a table into the checked intervals of time at risk that controls are drawn from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.table import Table
from ccadvisor.models.sorting import sort_with_rows
from ccadvisor.sampling.notes import Notes
from ccadvisor.study.draw import Draw
from ccadvisor.wording import counted

# Why rows are left out: the key in the counts, and the words that continue 'Left out 3 rows'.
NO_LENGTH = "empty_follow_up", "whose follow-up has no length. To keep them, start their follow-up a little earlier."
AFTER_DISEASE = (
    "after_disease",
    "of follow-up after the person had become a case. If cases return to risk, set recurrent.",
)


@dataclass(frozen=True)
class Cohort:
    """Rows in order of person and time, whatever their order in the table. `row` is the position there.

    `first_exposed` is NaN for those never exposed, and minus infinity where it is not known.
    """

    row: Ints
    person: Ints
    case: Flags
    entry: Floats
    end: Floats
    first_exposed: Floats | None
    dates: bool

    def take(self, chosen: Ints | Flags) -> Self:
        """These rows only."""
        arrays: dict[str, Any] = {name: v[chosen] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def starts_person(self) -> Flags:
        """Whether each row is its person's first."""
        return np.diff(self.person, prepend=-1) != 0

    def previous_episode(self) -> Floats:
        """The time of the person's latest episode in an earlier row; NaN where there is none."""
        if self.starts_person().all():
            return np.broadcast_to(np.nan, len(self.row))
        latest = np.maximum.accumulate(np.where(self.case, np.arange(len(self.row)), -1))
        latest = np.concatenate([[-1], latest[:-1]])
        return np.where((latest >= 0) & (self.person[latest] == self.person), self.end[latest], np.nan)

    def without(self, unwanted: Flags, notes: Notes, key: str, reason: str) -> Self:
        """The other rows, with a caution that counts those left out. `reason` continues 'Left out 3 rows'."""
        if not unwanted.any():
            return self
        note_left_out(int(unwanted.sum()), int(self.case[unwanted].sum()), notes, key, reason)
        return self.take(~unwanted)


def note_left_out(rows: int, cases: int, notes: Notes, key: str, reason: str) -> None:
    """Count these rows, with a caution."""
    notes.counts[key] = notes.counts.get(key, 0) + rows
    notes.cautions.append(f"Left out {counted(rows, 'row')} ({counted(cases, 'case')}) {reason}")


def unmatchable(name: str) -> tuple[str, str]:
    """The key and the reason for rows that a matching column leaves out."""
    return "missing_matching_values", f"with no value in the matching column '{name}'. To keep them, fill it in."


def row_faults(draw: Draw) -> dict[str, tuple[str, str]]:
    """The problem and the remedy of a row that is refused, by the role that it lacks or as 'backwards'."""
    fill = "Fill in when follow-up {}, or remove those rows."
    remedies = {
        "person": "Give each row its person's id.",
        "case": "Fill in the outcome, or remove those rows.",
        "time": fill.format("ended, also for people who stayed to the end"),
        "entry": fill.format("began"),
    }
    empty = {role: (f"Column '{getattr(draw, role)}' ({role}) is empty", remedy) for role, remedy in remedies.items()}
    backwards = f"Column '{draw.entry}' (entry) is later than '{draw.time}' (time)"
    return empty | {"backwards": (backwards, "Correct or remove them.")}


def read_cohort(table: Table, draw: Draw, notes: Notes) -> Cohort:
    """Everyone's time at risk. No two rows of one person overlap."""
    cohort = _in_order(_read(table, draw))
    empty, starts = cohort.entry == cohort.end, cohort.starts_person()
    if not starts.all():
        _refuse_overlaps(cohort, starts, draw)
        cohort = _with_earliest_exposure(cohort, starts)
    previous = cohort.previous_episode()[~empty]  # a case with no follow-up has still had the disease
    cohort = cohort.without(empty, notes, *NO_LENGTH)
    if not draw.recurrent:
        return cohort.without(~np.isnan(previous), notes, *AFTER_DISEASE)
    if not draw.gap:
        return cohort
    back = previous + draw.gap
    slack = rounding(back)
    cohort = replace(cohort, entry=np.fmax(cohort.entry, back + slack * (back % 1 != 0)))
    return cohort.without(
        cohort.end <= back + slack, notes, "within_gap", "that ended within the gap after an episode."
    )


def rounding(times: Floats) -> Floats:
    """How far a sum of times may be from its true value."""
    return 4 * np.spacing(np.abs(times))


def _read(table: Table, draw: Draw) -> Cohort:
    person, case = table.ids(draw.person), table.flags(draw.case, draw.case_value, option="case_value")
    faults = row_faults(draw)
    _refuse(person < 0, *faults["person"])
    _refuse(np.isnan(case), *faults["case"])
    columns = {role: name for role in ("time", "entry", "first_exposed") if (name := getattr(draw, role))}
    values, dates = table.times(*columns.values()) if columns else ([], False)
    times = dict(zip(columns, values, strict=True))
    for role in ("time", "entry"):
        if role in times:
            _refuse(np.isnan(times[role]), *faults[role])
    if draw.first_exposed:
        first = times["first_exposed"]
        times["first_exposed"] = np.where(np.isnan(first) & ~table.blank(draw.first_exposed), -np.inf, first)

    if draw.sampling == "density":  # Person-time that no one lived would supply nearly all the controls.
        spans = [table.resolve(name) for name in (draw.time, draw.entry) if name]
        for doubt in table.doubts:
            if dates and doubt.id == "placeholder_time" and doubt.column in spans:
                raise DataError(
                    doubt.message.replace("it was taken as a real time", "controls would be drawn up to it")
                )

    start = -np.inf
    if draw.sampling == "density" and not draw.entry:
        if dates:
            raise DataError(f"Column '{draw.time}' holds dates, so person-time needs a start as well. Give entry.")
        _refuse(times["time"] < 0, f"Column '{draw.time}' (time) is negative", "Give entry, the start of follow-up.")
        start = 0.0
    entry = times.get("entry", np.broadcast_to(start, len(person)))
    end = times.get("time", np.broadcast_to(0.0, len(person)))
    _refuse(entry > end, *faults["backwards"])
    return Cohort(
        np.arange(len(person)), person.astype(np.intp), case == 1, entry, end, times.get("first_exposed"), dates
    )


def _in_order(cohort: Cohort) -> Cohort:
    """By person, then end; a row of no length follows the one that ends at the same time."""
    person, order = sort_with_rows(cohort.person, cohort.row)
    if (person[1:] == person[:-1]).any():
        by_end = np.argsort(np.where(cohort.entry < cohort.end, cohort.end, np.nextafter(cohort.end, np.inf)))
        order = by_end[sort_with_rows(cohort.person[by_end], cohort.row)[1]]
    return cohort.take(order)


def _with_earliest_exposure(cohort: Cohort, starts: Flags) -> Cohort:
    if cohort.first_exposed is None:
        return cohort
    earliest = np.fmin.reduceat(cohort.first_exposed, np.flatnonzero(starts))
    return replace(cohort, first_exposed=earliest[np.cumsum(starts) - 1])


def _refuse_overlaps(cohort: Cohort, starts: Flags, draw: Draw) -> None:
    overlapping = np.flatnonzero(~starts[1:] & (cohort.entry[1:] < cohort.end[:-1]))
    if not len(overlapping):
        return
    people = counted(len(np.unique(cohort.person[overlapping])), "person", "people")
    one, other = np.sort(cohort.row[overlapping[0] : overlapping[0] + 2]) + 1
    raise overlap_error(f"for {people} in column '{draw.person}', such as data rows {one} and {other}", draw)


def overlap_error(example: str, draw: Draw) -> DataError:
    """`example` says for whom."""
    if draw.entry:
        return DataError(
            f"Rows overlap in time {example}, so that person would count twice in a risk set. "
            f"Make each '{draw.entry}' no earlier than the person's previous '{draw.time}'."
        )
    return DataError(f"There are several rows {example}. Keep one row a person, or give entry and time for each row.")


def _refuse(bad: Flags, problem: str, remedy: str) -> None:
    if bad.any():
        raise DataError(
            f"{problem} in {counted(int(bad.sum()), 'row')}, first in data row {bad.argmax() + 1}. {remedy}"
        )
