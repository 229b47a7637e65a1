"""Divides a daily series into calendar strata, and counts each day as a case period and as a control period."""

from dataclasses import replace

import numpy as np

from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Observations
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

_MANY_SINGLE = 0.1  # share of days with one case, at which others would have none


def calendar_strata(rows: Observations, study: Study, ledger: Ledger) -> Observations:
    """The days with their sets: one for each place, year, month and weekday. Those that say nothing are left out."""
    assert rows.time is not None and rows.events is not None
    if not rows.dates:
        raise DataError(
            f"Column '{study.time}' (time) does not hold dates, and a daily series is divided by weekday, month and "
            "year. Give dates such as 2021-06-30."
        )
    if (undated := np.isnan(rows.time)).any():
        raise DataError(f"Column '{study.time}' (time) is missing in data row {undated.argmax() + 1}. Give every date.")
    date, kept = np.floor(rows.time).astype(np.int64), np.flatnonzero(ledger.kept)
    place = np.zeros_like(date) if rows.strata is None else rows.strata
    key = (place * (np.ptp(date) + 1) + date)[kept]
    order = np.argsort(key, kind="stable")
    if len(twice := np.flatnonzero(np.diff(key[order]) == 0)):
        first, second = kept[order[twice[0] : twice[0] + 2]] + 1
        raise DataError(
            f"Column '{study.time}' (time) gives the same date twice, in data rows {first} and {second}. A series has "
            "one row for each day. Add up the rows of a day; or, if they are different places or groups, give the "
            "columns that tell them apart in strata."
        )
    month = date.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    sets = np.unique((place * (np.ptp(month) + 1) + month) * 7 + date % 7, return_inverse=True)[1]
    days, cases = np.bincount(sets, ledger.kept), np.bincount(sets, np.where(ledger.kept, rows.events, 0))
    ledger.drop(((days < 2) | (cases == 0))[sets], "uninformative_days")
    if not ledger.kept.any():
        raise DataError(
            f"No two dates in column '{study.time}' share a weekday and a month in which '{study.case_count}' counts a "
            "case, so no days can be compared. Give a row for every day, with 0 where there was no case."
        )
    if rows.events[ledger.kept].min() == 1 and np.mean(rows.events[ledger.kept] == 1) > _MANY_SINGLE:
        message = (
            f"Many days have one case in column '{study.case_count}', and none has 0. If days without a case were "
            "left out, the ratio is biased towards 1: give them rows too, with their exposure."
        )
        ledger.findings.append(Finding(id="days_without_cases_absent", message=message))
    return replace(rows, sets=sets, matched_sets=sets)


def as_periods(days: Observations) -> Observations:
    """Up to two rows for a day: one counts its cases, and one the cases for whom it is a control period."""
    assert days.events is not None and days.sets is not None
    count = np.column_stack([days.events, np.bincount(days.sets, days.events)[days.sets] - days.events]).ravel()
    used = np.flatnonzero(count)
    return replace(days.take(used // 2), case=used % 2 == 0, count=count[used], day=used // 2, events=None)
