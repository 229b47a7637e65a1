"""Checks the follow-up intervals of a cohort."""

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Observations
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

_NO_COINCIDENCE = 10  # rows that start where others end


def check_follow_up(rows: Observations, study: Study, ledger: Ledger) -> None:
    """Refuse intervals that run backwards or overlap, and leave out those of no length."""
    assert rows.time is not None
    if rows.entry is not None:
        backwards = (rows.time < rows.entry) & ledger.kept
        if backwards.any():
            raise DataError(
                f"Column '{study.time}' (time) is earlier than '{study.entry}' (entry) in data row "
                f"{backwards.argmax() + 1}, so follow-up ends before it starts. Correct the times, and check that "
                "the two columns are on one scale and not swapped."
            )
        _drop_empty(rows, study, ledger)
    elif not rows.dates:
        _check_origin(rows, study, ledger)
    if rows.repeats_people:
        _refuse_overlap(rows, study, ledger)


def require_person(rows: Observations, design: Design) -> None:
    """Refuse a sampled cohort in start-stop rows without ids: its size and the variance are counted in people."""
    drawn = np.ones(len(rows), dtype=bool) if design.weighting == "given" else rows.subcohort
    if drawn is not None and seem_split(rows, design, drawn):
        raise DataError(
            f"Many rows of the {'subcohort' if design.subcohort else 'sample'} start, in column "
            f"'{design.study.entry}' (entry), exactly where another ends, so people seem to have several rows, and "
            "each would be counted as a person. Give person, the column of ids. If every row is a different person, "
            "give a column that numbers the rows."
        )


def seem_split(rows: Observations, design: Design, among: Flags) -> bool:
    """Whether rows without ids take up where others end, as the pieces of one person's follow-up do."""
    if rows.person is not None or rows.entry is None or rows.time is None:
        return False
    entry = rows.entry[among]
    starts = entry[entry > np.fmin.reduce(entry, initial=np.inf)]
    return _continue(starts, rows.time[among & (~rows.case | design.recurrent) & ~np.isnan(rows.time)])


def _continue(starts: Floats, ends: Floats) -> bool:
    """Whether all the starts meet an end, or far more than would if they were moved by the smallest step."""
    if len(starts) < _NO_COINCIDENCE or len(ends) < _NO_COINCIDENCE:
        return False
    moments = np.unique(np.concatenate([starts, ends]))
    step = max(np.diff(moments).min(), 1e-12 * np.ptp(moments)) if len(moments) > 1 else 1.0
    ticks, starting = np.unique(np.rint((starts - moments[0]) / step), return_counts=True)
    ending = np.sort(np.rint((ends - moments[0]) / step))
    earlier, met, later = (
        np.minimum(starting, np.searchsorted(ending, at, side="right") - np.searchsorted(ending, at)).sum()
        for at in (ticks - 1, ticks, ticks + 1)
    )
    return bool(met == len(starts) or met >= max(_NO_COINCIDENCE, len(starts) / 100) + 1.5 * max(earlier, later))


def _drop_empty(rows: Observations, study: Study, ledger: Ledger) -> None:
    empty = (rows.time == rows.entry) & ledger.kept
    if dropped := ledger.drop(empty, "empty_follow_up"):
        cases = rows.weight[empty & rows.case].sum()
        message = (
            f"Left out {ledger.counted(dropped, 'row')}, holding {ledger.counted(cases, 'case')}, in which "
            f"'{study.time}' equals '{study.entry}', because no time was spent at risk. To keep them, move the "
            "entry a little earlier."
        )
        ledger.findings.append(Finding(id="empty_follow_up", message=message, serious=bool(cases)))


def _check_origin(rows: Observations, study: Study, ledger: Ledger) -> None:
    assert rows.time is not None
    if (negative := (rows.time < 0) & ledger.kept).any():
        raise DataError(
            f"Column '{study.time}' (time) is negative in data row {negative.argmax() + 1}. Without entry, follow-up "
            "starts at 0. Correct the value, or give entry."
        )
    if study.time_scale == "age":
        message = (
            f"Column '{study.time}' holds ages, but entry is not given, so everyone counts as at risk from age 0. That "
            "biases the ratio if the exposure groups entered at different ages. Give entry, the age at entry; if "
            "everyone was followed from birth, give time_scale 'follow_up'."
        )
        ledger.findings.append(Finding(id="age_without_entry", message=message))
    if at_zero := np.count_nonzero((rows.time == 0) & ledger.kept):
        message = (
            f"Column '{study.time}' is 0 in {ledger.counted(at_zero, 'row')}. Without entry, everyone counts as at "
            "risk at time 0, so these rows were kept. Remove them if they had the outcome before follow-up began."
        )
        ledger.findings.append(Finding(id="empty_follow_up", message=message, serious=False))


def _refuse_overlap(rows: Observations, study: Study, ledger: Ledger) -> None:
    assert rows.time is not None and rows.person is not None
    kept = np.flatnonzero(ledger.kept & (rows.person >= 0))
    order = kept[np.lexsort((rows.time[kept], rows.person[kept]))]
    earlier, later = order[:-1], order[1:]
    clash = rows.person[earlier] == rows.person[later]
    if rows.entry is not None:
        clash &= rows.entry[later] < rows.time[earlier]
    if clash.any():
        first, second = sorted((earlier[clash][0] + 1, later[clash][0] + 1))
        remedy = (
            "Remove duplicate rows, or make each interval start where the one before it ends."
            if rows.entry is not None
            else "Give entry, the start of each row's interval, or keep one row for each person."
        )
        raise DataError(
            f"Data rows {first} and {second} are the same person in column '{study.person}' and their follow-up "
            f"intervals overlap, so that person would be counted twice. {remedy}"
        )
