"""Dates written as text, in any common spelling."""

import datetime
import re
import unicodedata
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
EPOCH = datetime.date(1970, 1, 1).toordinal()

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
_FILLERS = {
    "st",
    "nd",
    "rd",
    "th",
    "er",
    "of",
    "de",
    "at",
    "年",
    "月",
    "日",
    *_WEEKDAYS,
    *(day[:3] for day in _WEEKDAYS),
}
_CLOCK = re.compile(
    r"(?:(?<=\d)t|,? |:|_)(?P<before>午前|午後|上午|下午|오전|오후)? ?(?P<hour>\d\d?)"
    r"(?:(?::|h|\.(?=\d\d\.\d\d(?: |$)))(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.? ?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?P<name>z|utc|[a-z]{1,4}t|msk|wib)?"
    r" ?(?P<shift>[+\-−]\d\d?(?::?\d\d)?)?(?: ?(?:\([^()]*\)|\[[^\[\]]*\]|[a-z]{3,4}))?$"
)
_YEAR_LAST = re.compile(r"(.*?)( \d\d:\d\d:\d\d(?: \S+)?)( \d{4})")
_ZONES = {
    # Hours ahead of UTC. Names with several meanings, such as CST, IST and BST, are left out.
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **{"west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "mdt": -6, "pdt": -7, "nzst": 12, "nzdt": 13},
}
_PERIOD = re.compile(r"(\d{4})[- ]?([mq])(\d\d?)")
_WEEK_WORD = r"(?P<word>w|wk|week|kw|semaine|semana|ew|se|(?:epi|mmwr)[- ]?(?:week|wk|w))\.? ?(?P<week>\d\d?)"
_WEEKS = (
    re.compile(rf"(?P<year>\d{{4}})[-/_, ]{{0,2}}{_WEEK_WORD}(?:-(?P<day>[1-7]))?"),
    re.compile(rf"{_WEEK_WORD}(?:[-/_, ]{{1,2}}| of )(?P<year>\d{{4}})"),
)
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
    zone: str | None = None
    """The name of a time zone whose offset is not known."""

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
        return Moment(day.toordinal() - EPOCH + self.clock, self.offset)


class Week(NamedTuple):
    """A numbered week, before it is known whether the weeks are ISO's or the CDC's."""

    year: int
    number: int
    epidemiological: bool = False
    """Whether the spelling says that they are the CDC's."""

    def start(self, cdc: bool) -> Moment | None:
        """Week 1 holds 4 January; ISO weeks start on Monday, and the CDC's on Sunday. None if there is no such week."""
        if not 1 <= self.year < datetime.MAXYEAR:
            return None
        fourths = (datetime.date(year, 1, 4) for year in (self.year, self.year + 1))
        first, following = (day.toordinal() - (day.weekday() + cdc) % 7 for day in fourths)
        start = first + 7 * (self.number - 1)
        return Moment(start - EPOCH) if first <= start < following else None


def take_week(text: str) -> Week | None:
    """The week that a tidied text names, or None."""
    for pattern in _WEEKS:
        if (found := pattern.fullmatch(text.casefold())) and not found.groupdict().get("day"):
            return Week(
                int(found["year"]), int(found["week"]), found["word"].startswith(("e", "mmwr")) or found["word"] == "se"
            )
    return None


def moment_of(value: datetime.date) -> Moment:
    """A date or datetime object as a Moment."""
    days = float(value.toordinal() - EPOCH)
    if not isinstance(value, datetime.datetime):
        return Moment(days)
    seconds = value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    offset = value.utcoffset()
    return Moment(days + seconds / 86400, None if offset is None else offset.total_seconds() / 86400)


def take_apart(text: str) -> Written | None:
    """The parts of a tidied text that is shaped like a date, or None."""
    if len(text) > 90:
        return None
    text = "".join(c for c in unicodedata.normalize("NFD", text.casefold()) if not unicodedata.combining(c))
    text = unicodedata.normalize("NFC", text)
    if found := _YEAR_LAST.fullmatch(text):
        text = found[1] + found[3] + found[2]
    clock, offset, zone = 0.0, None, None
    if (found := _CLOCK.search(text)) and re.search(r"\d", text[: found.start()]):
        half = found["half"] or (found["before"] and "ap"[found["before"] in ("午後", "下午", "오후")])
        hour, minute = int(found["hour"]), int(found["minute"] or 0)
        second = float((found["second"] or "0").replace(",", "."))
        if hour > (12 if half else 24) or minute > 59 or second >= 61:
            return None
        hour = hour % 12 + 12 * (half == "p") if half else hour
        offset = _offset(found["name"], found["shift"])
        zone = found["name"] if offset is None else None
        clock, text = (hour * 3600 + minute * 60 + second) / 86400, text[: found.start()]
    if found := _PERIOD.fullmatch(text):
        month = int(found[3]) if found[2] == "m" else 3 * int(found[3]) - 2
        return Written((found[1], str(month), "1"), "ymd", whole_period=True)
    if (found := _WEEKS[0].fullmatch(text)) and found["day"]:
        monday = Week(int(found["year"]), int(found["week"])).start(cdc=False)
        day = monday and datetime.date.fromordinal(int(monday.days) + EPOCH + int(found["day"]) - 1)
        return Written(tuple(day.isoformat().split("-")), "ymd") if day else None
    if not _SHAPE.fullmatch(text):
        return None
    written = _date([token for token in re.findall(r"\d+|[^\W\d]+", text) if token not in _FILLERS], text)
    if written is None or any(len(field) > 4 for field in written.fields):
        return None
    return written._replace(clock=clock, offset=offset, zone=zone)


def is_full_date(text: str) -> bool:
    """Whether a text spells a single day with its century."""
    written = take_apart(text)
    return bool(written and not written.whole_period and not written.short_year and any(map(written.moment, ORDERS)))


def _offset(name: str | None, shift: str | None) -> float | None:
    if shift is None:
        return _ZONES[name] / 24 if name in _ZONES else None
    digits = shift[1:].replace(":", "")
    minutes = int(digits) * 60 if len(digits) < 3 else int(digits[:-2]) * 60 + int(digits[-2:])
    return (minutes if shift[0] == "+" else -minutes) / 1440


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
