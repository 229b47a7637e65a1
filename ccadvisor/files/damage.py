"""Notices what spreadsheets, single precision and wrong encodings do to ids, times and categories."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats
from ccadvisor.files.column import Column
from ccadvisor.files.dates import EPOCH
from ccadvisor.files.text import fold, quote
from ccadvisor.wording import moment, number

_YEAR = 365.25
_ZERO_DATES = [
    datetime.date(*day).toordinal() - EPOCH
    for day in ((1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (1901, 1, 1), (1904, 1, 1), (1960, 1, 1), (1970, 1, 1))
]
_NO_ONE_BEFORE, _NO_ONE_AFTER = (datetime.date(year, 1, 2).toordinal() - EPOCH for year in (1800, 2260))
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})
_LOST = re.compile("(?:[?\ufffd]|ï¿½)+")
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})


def doubt_rounded_ids(column: Column, ids: np.ndarray) -> None:
    """Distinct whole numbers in ascending order, which may have lost their last digits on the way here."""
    lost = None
    if len(long := ids[ids >= 10**11]):
        digits = np.floor(np.log10(long.astype(np.float64))).astype(np.int64) + 1
        for kept, least in ((15, 16), (6, 12)):  # A spreadsheet stores 15 digits, and shows 6 of a long number.
            among = digits >= least
            if among.any() and not (long[among] % (10 ** (digits[among] - kept)).astype(long.dtype)).any():
                lost = "all end in zeros, as ids do that a spreadsheet has rounded"
    if _was_single(ids[ids > 2**24].astype(np.float64)):
        lost = "are all spaced as ids are that were once stored in single precision"
    if lost:
        column.doubt(
            "rounded_ids",
            f"The long ids in column {column.name} {lost}, so different ids may have become one. Compare them "
            "with the original records, and store ids as text.",
        )


def _was_single(ids: Floats) -> bool:
    """Whether ids are neighbours in single precision, exactly or as the shortest digits that identify each."""
    single = ids[:1000].astype(np.float32)
    step = np.spacing(single)
    touching = np.diff(single) == step[1:]
    if not touching.any() or np.log2(step).sum() < 8:
        return False
    if (ids.astype(np.float32) == ids).all():
        return True
    uneven = len(np.unique(np.diff(ids[:1000]))) > 1
    return bool(uneven and touching.mean() > 0.8 and (single.astype(str).astype(np.float64) == ids[:1000]).all())


def doubt_placeholders(column: Column, values: Floats, dates: bool) -> None:
    """A time such as 9999-12-31, 1900-01-01 or 9999 that stands far from the rest."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    found = None
    if not dates:
        nines = high >= 999 and re.fullmatch("9+", f"{high:.0f}") and high % 1 == 0
        if nines and 0 < values.max(where=values < high, initial=0) < high / 3:
            found = number(high).replace(",", "")
    elif high > _NO_ONE_AFTER or _far_future(values, high):
        found = _day(high)
    elif low < _NO_ONE_BEFORE or (
        low in _ZERO_DATES and low + 10 * _YEAR < values.min(where=values > low, initial=np.inf) < np.inf
    ):
        found = _day(low)
    if found:
        column.doubt(
            "placeholder_time",
            f"Column {column.name} has {found}, far from its other times, and it was taken as a real time. If it "
            "stands for 'still followed', replace it with the end of the study; if for 'unknown', list it in missing.",
        )


def _far_future(days: Floats, last: float) -> bool:
    if last < datetime.date.today().toordinal() - EPOCH + _YEAR:
        return False
    return bool(np.diff(np.unique(days[~np.isnan(days)])).max(initial=0) > 15 * _YEAR)


def _day(days: float) -> str:
    return str(np.datetime64(int(days // 1), "D")) if abs(days) < 1e9 else moment(days, dates=False)


def doubt_swapped_dates(column: Column, values: Floats) -> None:
    """Dates that could be read two ways lie outside the span of the others, and inside it once they are swapped."""
    days = pd.unique(np.floor(values[np.abs(values) < 1e6])).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    day, month = (days - months).astype(int), months.astype(int) % 12
    sure, open_ = days[day > 11], (day <= 11) & (day != month)
    if len(sure) < 8:
        return
    swapped = (months - month + day).astype("datetime64[D]") + month
    first, last = sure.min() - 31, sure.max() + 31
    outside = ((days < first) | (days > last))[open_]
    if outside.sum() >= max(4, len(outside) / 10) and ((swapped >= first) & (swapped <= last))[open_].mean() >= 0.95:
        column.doubt(
            "swapped_dates",
            f"In column {column.name}, the only dates that lie well outside the span of the others are on days 1 to "
            "12, and would lie inside it with day and month swapped. Compare them with the original records.",
        )


def doubt_lookalikes(column: Column, levels: Sequence[str], *, ids: bool = False) -> None:
    """Levels that differ only by accents, or by the marks that a failed conversion leaves in their place."""
    by_fold = {fold(level): level for level in levels}
    marked = {_LOST.sub("?", text): level for text, level in by_fold.items() if _LOST.search(text) and text != "?"}
    plain: dict[str, str] = {}
    for text, level in by_fold.items():
        twins = [plain.setdefault(_unaccented(form), level) for form in (text, text.translate(_SPELT_OUT))]
        if not level.isascii():
            twins += [by_fold[form] for form in sorted(_misreadings(level)) if form in by_fold]
            twins.append(marked.get(re.sub(r"[^\x00-\x7f]+", "?", text), level))
        if twin := next((twin for twin in twins if twin != level), None):
            which = "ids" if ids else f"the levels {quote(twin)} and {quote(level)}"
            column.doubt(
                "similar_levels",
                f"Column {column.name} has {which}, which differ only by accents or by their encoding, and were kept "
                "apart. If they mean the same, spell them one way.",
            )
            return


def _unaccented(text: str) -> str:
    """Only the accents of Latin, Greek and Cyrillic go, since the marks of other scripts are letters."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.translate(_PLAIN_LETTERS)))


def _misreadings(text: str) -> set[str]:
    """What the text becomes when written in one encoding and read in another, or when its accented letters are lost."""
    forms = {
        text.encode(written, errors="replace").decode(read, errors="replace")
        for written in ("utf-8", "cp1252", "cp1250", "cp1251", "mac_roman")
        for read in ("utf-8", "cp1252", "cp1251", "mac_roman", "cp850")
    }
    kept = text.encode("ascii", errors="ignore").decode()
    if len(kept) > len(text) / 2 and all(c.isascii() or _unaccented(c).isascii() for c in text):
        forms.add(kept)
    return set(map(fold, forms))


def doubt_year_and_part(column: Column, values: Floats) -> None:
    """Numbers such as 202153 or 2021.12 are in order, but jump at each new year and so are no clock."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    scale = 100 if 1900 <= low <= high < 2101 else 1
    if not 190001 <= low * scale <= high * scale <= 210053 or low * scale // 100 == high * scale // 100:
        return
    codes = np.unique(values[~np.isnan(values)]) * scale
    parts = np.round(codes) % 100
    if np.abs(codes - np.round(codes)).max() < 1e-6 and 1 <= parts.min() < parts.max() <= 53 and len(set(parts)) > 4:
        message = (
            f"Column {column.name} seems to hold a year and then a week or month, as in 202105, but was read as plain "
            "numbers, which jump at each new year. Person-time, rates and curves over time are then wrong. Write it as "
            "2021-W05 or 2021-05."
        )
        column.doubt("year_and_part", message)
