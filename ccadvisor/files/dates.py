"""Dates written as text, in any common spelling."""

import datetime
import re
import unicodedata
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1).toordinal()

_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTH_BY_NAME = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "de", "年", "月", "日", *_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)}
_CLOCK = re.compile(
    r"(?:t|,? |:)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_PERIOD = re.compile(r"(\d{4})[- ]?([mqw])(\d\d?)")
_SHAPE = re.compile(r"(?:\w|[-/., ])+")


class Moment(NamedTuple):
    """A date and a time of day as a clock showed them."""

    days: float
    """Days since 1970-01-01."""
    offset: float | None = None
    """Days by which that clock was ahead of UTC, if known."""


class Written(NamedTuple):
    """A written date taken apart, before the order of its day and month is known."""

    fields: tuple[str, ...]
    order: str | None
    """The order that the spelling itself settles."""
    clock: float = 0.0
    offset: float | None = None
    whole_period: bool = False

    @property
    def short_year(self) -> bool:
        """Whether the century was left out."""
        return all(len(field) < 3 for field in self.fields)

    def moment(self, order: str) -> Moment | None:
        """The date in its own order or else in `order`; None if the calendar has no such day."""
        parts = dict(zip(self.order or order, self.fields, strict=True))
        year = int(parts["y"])
        if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
            return None
        if len(parts["y"]) == 2:
            latest = datetime.date.today().year + 1
            year = latest - (latest - year) % 100
        try:
            day = datetime.date(year, int(parts["m"]), int(parts["d"]))
        except ValueError:
            return None
        return Moment(day.toordinal() - _EPOCH + self.clock, self.offset)


def moment_of(value: datetime.date) -> Moment:
    """A date or datetime object as a Moment."""
    days = float(value.toordinal() - _EPOCH)
    if not isinstance(value, datetime.datetime):
        return Moment(days)
    seconds = value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    offset = value.utcoffset()
    return Moment(days + seconds / 86400, None if offset is None else offset.total_seconds() / 86400)


def take_apart(text: str) -> Written | None:
    """The parts of a tidied text that is shaped like a date, or None."""
    if len(text) > 60:
        return None
    text = "".join(c for c in unicodedata.normalize("NFD", text.casefold()) if not unicodedata.combining(c))
    clock, offset = 0.0, None
    if found := _CLOCK.search(text):
        hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
        if hour > (12 if found[4] else 24) or minute > 59 or second >= 61:
            return None
        hour = hour % 12 + 12 * (found[4] == "p") if found[4] else hour
        clock, offset, text = (hour * 3600 + minute * 60 + second) / 86400, _offset(found[5]), text[: found.start()]
    if found := _PERIOD.fullmatch(text):
        return _period(found[1], found[2], int(found[3]))
    if not _SHAPE.fullmatch(text):
        return None
    written = _date([token for token in re.findall(r"\d+|[^\W\d]+", text) if token not in _FILLERS], text)
    if written is None or any(len(field) > 4 for field in written.fields):
        return None
    return written._replace(clock=clock, offset=offset)


def is_full_date(text: str) -> bool:
    """Whether a text spells a single day with its century."""
    written = take_apart(text)
    return bool(written and not written.whole_period and not written.short_year and any(map(written.moment, ORDERS)))


def _offset(zone: str | None) -> float | None:
    if zone is None:
        return None
    if zone.isalpha():
        return 0.0
    minutes = int(zone[1:3]) * 60 + int(zone[3:].lstrip(":") or 0)
    return (-minutes if zone[0] == "-" else minutes) / 1440


def _period(year: str, unit: str, number: int) -> Written | None:
    month, day = str(number if unit == "m" else 3 * number - 2), "1"
    if unit == "w":
        try:
            year, month, day = datetime.date.fromisocalendar(int(year), number, 1).isoformat().split("-")
        except ValueError:
            return None
    return Written((year, month, day), "ymd", whole_period=True)


def _date(tokens: list[str], text: str) -> Written | None:
    digits = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) > 1 or (words and words[0] not in _MONTH_BY_NAME):
        return None
    if words:
        month = str(_MONTH_BY_NAME[words[0]])
        if len(digits) == 1 and len(digits[0]) == 4:
            return Written((digits[0], month, "1"), "ymd", whole_period=True)
        if len(digits) == 2:
            return Written((digits[0], month, digits[1]), "ymd" if len(digits[0]) == 4 else "dmy")
    elif len(digits) == 3:
        return Written(tuple(digits), "ymd" if len(digits[0]) == 4 else None)
    elif len(digits) == 2 and not re.search(r"[., ]", text):  # With a point, 2010.09 is a number.
        month, year = sorted(digits, key=len)
        if len(year) == 4:
            return Written((year, month, "1"), "ymd", whole_period=True)
    return None
