"""Dates that arrive as numbers: digits without separators, and a spreadsheet's serial numbers."""

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError
from ccadvisor.files.column import Cells, Column
from ccadvisor.files.dates import ORDERS, Written

_SERIALS = (10_000, 66_000)
"""From 1927 to 2080. Codes such as 9999 and 99999 lie outside."""
_LOOKED_AT = 2000


def serials_as_days(column: Column, numbers: Floats, dates: Floats, slack: float) -> Floats | None:
    """Serial numbers as days since 1970, if they then come within `slack` days of the span of `dates`."""
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    shift = float(np.datetime64(column.source.serial_origin).astype(int))
    near = low + shift <= np.nanmax(dates) + slack and high + shift >= np.nanmin(dates) - slack
    if not (near and _SERIALS[0] < low and high < _SERIALS[1]):
        return None
    column.source.note(
        f"Numbers in column {column.name} were read as a spreadsheet's dates: days since {column.source.serial_origin}."
    )
    whole, part = np.divmod(numbers, 1)
    return whole + shift + np.round(part * 86400) / 86400


def digits_as_dates(column: Column, values: Floats) -> tuple[Cells, dict[int, Written]] | None:
    """The distinct values taken apart, if most are dates such as 20240131, 31012024 or, given the order, 310124."""
    known = pd.unique(values[: 50 * _LOOKED_AT])
    known = known[~np.isnan(known)] if not np.isnan(known).all() else pd.unique(values[~np.isnan(values)])
    head, given = known[:_LOOKED_AT], column.options.date_order
    if not len(head) or np.median(head) < 10_101 or np.median(head) >= 10**8 or (head % 1 != 0).mean() > 0.2:
        return None
    if head.max() < 10**5 and np.ptp(head) < 10**4:  # Serial numbers such as 40101 to 41299 can look like dates.
        return None
    shapes = ["yyyymmdd", "ddmmyyyy"] if np.median(head) >= 10**6 else ["ddmmyy"]
    orders = (given,) if given else ORDERS
    fits = {shape: max(_share_of_dates(head, shape, order) for order in orders) for shape in shapes}
    shape = max(fits, key=fits.__getitem__)
    if shape == "ddmmyy" and not given:
        _doubt_short_dates(column, head)
        return None
    if column.series.dtype == np.float32 and head.max() > 2**24 and fits[shape] >= 0.5:
        raise DataError(
            f"Column {column.name} holds dates as eight-digit numbers in single precision, which has rounded their "
            "last digit. Go back to the original records, and store them as dates or as integers."
        )
    if fits[shape] < 0.8:
        if given and shape == "ddmmyyyy" and max(_share_of_dates(head, shape, order) for order in ORDERS) == 1:
            raise DataError(
                f"The dates in column {column.name} are not in the order that `date_order` gives. Correct it."
            )
        return None
    codes, distinct = pd.factorize(values)
    cells = Cells(codes, distinct.tolist())
    parts = {}
    for code, value in enumerate(cells.values):
        if (part := _split(value, shape)) is None:
            problem = ", which is not a date like the column's others. Correct it or list it in `missing`."
            raise column.refuse(cells.first_row(code), value, problem)
        parts[code] = part
    digits, how = "six" if len(shape) == 6 else "eight", ": year, month, day" * (shape == "yyyymmdd")
    column.source.note(f"The {digits}-digit numbers in column {column.name} were read as dates{how}.")
    return cells, parts


def _split(value: float, shape: str) -> Written | None:
    """A number has lost any zero that the date began with."""
    text = f"{value:.0f}".zfill(len(shape))
    if value % 1 or value <= 0 or len(text) > len(shape):
        return None
    if shape == "yyyymmdd":
        return Written((text[:4], text[4:6], text[6:]), "ymd")
    return Written((text[:2], text[2:4], text[4:]), None)


def _share_of_dates(values: Floats, shape: str, order: str) -> float:
    def is_date(part: Written | None) -> bool:
        year = part and max(part.fields, key=len)
        return bool(
            part and year and part.moment(order) and (len(year) == 2 or "1850" <= year <= "2100" or year == "9999")
        )

    return sum(is_date(_split(value, shape)) for value in values.tolist()) / len(values)


def _doubt_short_dates(column: Column, values: Floats) -> None:
    """Months and weeks such as 202107 are in order as numbers, and so is year, month, day."""
    if len(values) < 10 or ((values >= 190001) & (values <= 209953)).all():
        return
    if max(_share_of_dates(values, "ddmmyy", order) for order in ("dmy", "mdy")) == 1:
        column.doubt(
            "dates_as_numbers",
            f"Column {column.name} was read as plain numbers, but each could be a date such as 310124. If they are "
            "dates, give date_order.",
        )
