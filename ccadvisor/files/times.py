"""Reads the time columns of a study together, so that they share one scale."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError
from ccadvisor.files import missing_codes
from ccadvisor.files.column import Cells, Column
from ccadvisor.files.damage import doubt_placeholders, doubt_swapped_dates, doubt_year_and_part
from ccadvisor.files.dates import ORDERS, Moment, Week, Written, moment_of, take_apart, take_week
from ccadvisor.files.numbered_dates import digits_as_dates, serials_as_days
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import quote
from ccadvisor.files.ties import merge_ties

_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)


@dataclass
class _Times:
    """A column as numbers, or as dates on the clock of the place, with that clock's lead over UTC where known."""

    values: Floats
    dates: bool
    offsets: Floats | None = None


@dataclass
class _Spelt:
    """A column of dates that waits for the order of day and month."""

    column: Column
    cells: Cells
    parts: dict[int, Written | Moment | Week]
    serials: dict[int, float] = field(default_factory=dict)
    """The numbers among the dates."""


def read_times(columns: Sequence[Column]) -> tuple[list[Floats], bool]:
    """One array for each column, and whether they are dates (days since 1970-01-01)."""
    drafts = [_read(column) for column in columns]
    spelt = [draft for draft in drafts if isinstance(draft, _Spelt)]
    order, cdc = _date_order(spelt), _cdc_weeks(spelt)
    times = [_finish(draft, order, cdc) if isinstance(draft, _Spelt) else draft for draft in drafts]
    filled = [(column, t) for column, t in zip(columns, times, strict=True) if not np.isnan(t.values).all()]
    dated = next((t.values for _, t in filled if t.dates), None)
    for column, t in filled:
        recent = not t.dates and np.nanmin(t.values) > 32_000  # Below that lie ages in days, and SAS's own dates.
        if dated is not None and recent and (days := serials_as_days(column, t.values, dated, 3653)) is not None:
            t.values, t.dates = days, True
        doubt_placeholders(column, t.values, t.dates)
        if not t.dates:
            doubt_year_and_part(column, t.values)
        if t.dates:
            doubt_swapped_dates(column, t.values)
        elif column.options.date_order:
            message = f"date_order is given, but column {column.name} was read as plain numbers and not as dates."
            column.doubt("unused_fields", message, serious=False)
    kinds = {t.dates: column for column, t in filled}
    if len(kinds) == 2:
        raise DataError(
            f"Column {kinds[True].name} holds dates but column {kinds[False].name} holds numbers. "
            "Give both as dates or both as numbers on one scale."
        )
    if True in kinds:
        _align_zones(filled)
        return [t.values for t in times], True
    arrays, merged = merge_ties([t.values for t in times])
    if merged:
        names = " and ".join(dict.fromkeys(column.name for column in columns))
        columns[0].source.note(
            f"Values of {names} that differed only by floating-point rounding were treated as equal."
        )
    return arrays, False


def _read(column: Column) -> _Times | _Spelt:
    if isinstance(column.series.dtype, pd.PeriodDtype):
        _note_periods(column)
        return _Times(_days(column.series.dt.start_time.to_numpy()), True)
    if column.source.holds_years(column.position):
        _note_periods(column)
        return _Times(_days((column.numbers() - 1970).astype("timedelta64[Y]") + np.datetime64("1970")), True)
    if column.kind == "M" and not column.missing.words and not isinstance(column.series.dtype, pd.ArrowDtype):
        return _from_datetimes(column.series)
    if column.is_plain_number or column.kind == "m":
        return _from_numbers(column, column.numbers())
    if column.kind == "b":
        raise DataError(f"Column {column.name} holds true and false, not times. Name a column of numbers or dates.")
    cells = column.by_label(column.cells(missing_codes.AMONG_NUMBERS), _part)
    present = cells.present()
    if present and all(isinstance(value, str) and _ISO.fullmatch(value) for value in present.values()):
        try:
            return _Times(_days(np.array([*cells.values, None], dtype="datetime64[us]"))[cells.codes], True)
        except ValueError:
            pass  # The slower way below names the day that does not exist.
    if present and all(isinstance(value, datetime.timedelta) for value in present.values()):
        column.note_days(f"Durations in column {column.name} were read as days.")
        return _Times(cells.spread([v if v is None else v.total_seconds() / 86400 for v in cells.values]), False)
    numbers = {code: number for code, value in present.items() if (number := _number(value)) is not None}
    others = [value for code, value in present.items() if code not in numbers]
    dated = [_part(value) is not None for value in others[:200]]
    if 2 * sum(dated) < len(dated) or not dated:
        remedy = " If it is a date, write it as 2024-01-31."
        return _from_numbers(column, column.as_numbers(cells, column.parse(cells), remedy))
    parts, weeks = {}, _bare_weeks(others)
    for code, value in present.items():
        if code not in numbers:
            if (part := take_week(re.sub("[-/]", "w", value)) if weeks else _part(value)) is None:
                raise _not_a_date(column, cells, code)
            parts[code] = part
    return _Spelt(column, cells, parts, numbers)


def _number(value: object) -> float | None:
    return read_number(str(value).replace(",", ".")) if isinstance(value, str | int | float) else None


def _bare_weeks(values: list[Any]) -> bool:
    """Whether values such as 2021-07 go too high to be months, without being seasons such as 2020-21."""
    if not all(isinstance(value, str) and re.fullmatch(r"\d{4}[-/]\d\d?", value) for value in values):
        return False
    pairs = [(int(value[:4]), int(value[5:])) for value in values]
    high = sum(number > 12 for _, number in pairs)
    return high >= max(2, len(pairs) / 5) and any((year + 1) % 100 != number for year, number in pairs)


def _part(value: object) -> Written | Moment | Week | None:
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime.date):
        return moment_of(value)
    return take_week(value) or take_apart(value) if isinstance(value, str) else None


def _not_a_date(column: Column, cells: Cells, code: int, how: str = "") -> DataError:
    return column.refuse(
        cells.first_row(code),
        cells.values[code],
        f", which is not a date{how}. Write it as 2024-01-31 or, if it means missing, list it in `missing`.",
    )


def _note_periods(column: Column) -> None:
    column.source.note(f"Each period in column {column.name} was dated by its first day.")


def _days(stamps: np.ndarray) -> Floats:
    """Whole days and the time of day are converted apart, so a moment has one value whatever its unit or spelling."""
    midnight = stamps.astype("datetime64[D]")
    days = (midnight - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return days + (stamps - midnight) / np.timedelta64(1, "s") / 86400


def _from_datetimes(series: pd.Series) -> _Times:
    if series.dt.tz is None:
        return _Times(_days(series.to_numpy()), True)
    local, utc = series.dt.tz_localize(None).to_numpy(), series.dt.tz_convert(None).to_numpy()
    return _Times(_days(local), True, (local - utc) / np.timedelta64(1, "D"))


def _from_numbers(column: Column, values: Floats) -> _Times | _Spelt:
    """Numbers, unless they are dates written without separators."""
    if column.kind == "m" or (found := digits_as_dates(column, values)) is None:
        return _Times(values, False)
    return _Spelt(column, found[0], dict(found[1]))


def _cdc_weeks(drafts: list[_Spelt]) -> bool:
    """Whether weeks are the CDC's: they are named so, or one of them is in its calendar alone."""
    weeks = [(draft, part) for draft in drafts for part in draft.parts.values() if isinstance(part, Week)]
    cdc = any(week.epidemiological or (week.start(True) and not week.start(False)) for _, week in weeks)
    calendar = "the CDC's epidemiological weeks, from Sunday" if cdc else "ISO weeks, from Monday"
    for column in dict.fromkeys(draft.column for draft, _ in weeks):
        column.source.note(f"Weeks in column {column.name} were read as {calendar}, and dated by their first day.")
    return cdc


def _date_order(drafts: list[_Spelt]) -> str:
    """The one order under which every date exists, unless the user gave it."""
    open_dates = [
        (draft, code, part)
        for draft in drafts
        for code, part in draft.parts.items()
        if isinstance(part, Written) and part.order is None
    ]
    if not open_dates:
        return "ymd"
    given = drafts[0].column.options.date_order
    orders = (given,) if given else ORDERS
    readings = {order: [part.moment(order) for _, _, part in open_dates] for order in orders}
    order = min(orders, key=lambda order: readings[order].count(None))
    if None in readings[order]:
        draft, code, _ = open_dates[readings[order].index(None)]
        basis = "as `date_order` says" if given else "as most of the dates are"
        raise _not_a_date(draft.column, draft.cells, code, f" when read as {_ORDER_WORDS[order]}, {basis}")
    for rival in orders:
        if None not in readings[rival] and readings[rival] != readings[order]:
            at = next(i for i, moment in enumerate(readings[rival]) if moment != readings[order][i])
            draft, code, _ = open_dates[at]
            raise draft.column.refuse(
                draft.cells.first_row(code),
                draft.cells.values[code],
                f", which could be {_ORDER_WORDS[order]} or {_ORDER_WORDS[rival]}, and no other date settles it. "
                f"Give `date_order` as {quote(order)} or {quote(rival)}.",
            )
    for column in dict.fromkeys(draft.column for draft, _, _ in open_dates):
        column.source.note(f"Dates in column {column.name} were read as {_ORDER_WORDS[order]}.")
    return order


def _finish(draft: _Spelt, order: str, cdc: bool) -> _Times:
    column, cells = draft.column, draft.cells
    moments: list[Moment | None] = [None] * len(cells.values)
    for code, part in draft.parts.items():
        moments[code] = (
            part.moment(order) if isinstance(part, Written) else part.start(cdc) if isinstance(part, Week) else part
        )
        if moments[code] is None:
            raise _not_a_date(column, cells, code)
    _add_serials(draft, moments)
    _refuse_half_converted(draft, moments)
    written = [part for part in draft.parts.values() if isinstance(part, Written)]
    if any(part.whole_period for part in written):
        _note_periods(column)
    if any(part.short_year for part in written):
        column.source.note(f"Two-digit years in column {column.name} were read as the most recent that fit.")
    if zones := {part.zone for part in written if part.zone}:
        if len({re.sub("[sd]?t$", "", zone) for zone in zones}) > 1 or len({part.offset for part in written}) > 2:
            raise DataError(
                f"Column {column.name} has times in several zones, and {quote(min(zones).upper())} names more than "
                "one. Write each zone as an offset, such as +01:00."
            )
        column.source.note(f"Times in column {column.name} were read as the clock showed them, without their zone.")
        moments = [moment and Moment(moment.days) for moment in moments]
    zoned = {moment.offset is not None: code for code, moment in enumerate(moments) if moment}
    if len(zoned) == 2:
        raise column.refuse(
            cells.first_row(zoned[False]),
            cells.values[zoned[False]],
            ", which has no time zone although other rows do. Give every time a zone, or none.",
        )
    offsets = cells.spread([moment and moment.offset for moment in moments]) if True in zoned else None
    return _Times(cells.spread([moment and moment.days for moment in moments]), True, offsets)


def _add_serials(draft: _Spelt, moments: list[Moment | None]) -> None:
    """Date the numbers in a column of dates, which are cells that lost their format."""
    if not draft.serials:
        return
    known = np.array([moment.days for moment in moments if moment])
    numbers = np.array(list(draft.serials.values()))
    if (days := serials_as_days(draft.column, numbers, known, 366)) is None:
        code = list(draft.serials)[int(np.abs(numbers - 25569 - np.median(known)).argmax())]
        raise _not_a_date(draft.column, draft.cells, code, " like the column's others")
    for code, day in zip(draft.serials, days.tolist(), strict=True):
        moments[code] = Moment(day)


def _refuse_half_converted(draft: _Spelt, moments: list[Moment | None]) -> None:
    """A spreadsheet set to the other order converts days 1 to 12, swapping them, and leaves later days as text."""
    typed = {code for code, part in draft.parts.items() if isinstance(part, Written) and part.order is None}
    dates = {code: np.datetime64(int(m.days // 1), "D").item() for code, m in enumerate(moments) if m and typed}
    converted = {date for code, date in dates.items() if code not in typed}
    if any((date.day > 12) != (code in typed) for code, date in dates.items()):
        return
    if changed := sum(date.day != date.month for date in converted):
        message = (
            f"In column {draft.column.name}, the dates on days 13 to 31 are text and all the others were converted. A "
            "spreadsheet does that when it expects the other order, and swaps day and month in those it converts. "
            "Import the original again, with this column as text."
        )
        if changed > 3:
            raise DataError(message)
        draft.column.doubt("swapped_dates", message)


def _align_zones(filled: list[tuple[Column, _Times]]) -> None:
    """Put zoned times on UTC, unless they stand for calendar days or are one place's times beside plain days."""
    zoned = [(column, t) for column, t in filled if t.offsets is not None]
    if not any((t.values % 1 > 0).any() for _, t in zoned):
        return
    plain = [t for _, t in filled if t.offsets is None]
    offsets = np.concatenate([t.offsets for _, t in zoned if t.offsets is not None])
    if plain and not any((t.values % 1 > 0).any() for t in plain) and np.nanmax(offsets) - np.nanmin(offsets) < 0.05:
        for column, _ in zoned:
            column.source.note(f"Times in column {column.name} were read as the clock showed them, without their zone.")
        return
    for column, t in filled:
        if t.offsets is None:
            raise DataError(
                f"Column {zoned[0][0].name} has a time zone but column {column.name} has none, so their times "
                "cannot be compared. Give both a zone, or neither."
            )
        if (np.abs(t.offsets) > 0).any():
            column.source.note(f"Times in column {column.name} were converted to UTC.")
        t.values = np.round((t.values - t.offsets) * 86_400_000) / 86_400_000  # One instant, one value, in any zone.
