"""How numbers and lists are spelt, so that every sentence and table spells them alike."""

import datetime
import math
from collections.abc import Iterable
from functools import partial
from typing import SupportsFloat

Count = int | str
"""A number of people, rows or sets; text such as '<5' when it is masked."""

LARGEST_RATIO = 1e300
"""Stands for any lower limit above it."""

_VAST = 1e20
_OVERFLOWED, _UNDERFLOWED = "over 1e+300", "under 1e-300"
_TIME_UNITS = ("years", "months", "weeks", "days", "hours", "minutes")
_SMALL_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")

YES_OR_NO = {("no", "yes"), ("n", "y"), ("0", "1"), ("false", "true"), ("absent", "present")}


def masked(n: SupportsFloat, below: int | None) -> Count:
    """Hide a count under `below` and round the others to its multiples, so subtraction cannot recover it."""
    whole = round(float(n))
    if below is None or whole == 0:
        return whole
    return f"<{below}" if whole < below else below * math.floor(whole / below + 0.5)


def count(n: Count) -> str:
    """1234 as '1,234'."""
    return f"{n:,}" if isinstance(n, int) else n


def counted(n: Count, singular: str, plural: str | None = None) -> str:
    """'1 row', '2 rows', 'fewer than 5 rows'."""
    return f"{count(n).replace('<', 'fewer than ')} {singular if n == 1 else plural or singular + 's'}"


def spelt(n: int) -> str:
    """Numbers under ten in words."""
    return _SMALL_NUMBERS[n] if 0 <= n < len(_SMALL_NUMBERS) else count(n)


def listed(words: Iterable[str], last: str = "and") -> str:
    """'a, b and c'."""
    *first, final = list(words) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def quoted(names: Iterable[str]) -> str:
    """A list of column or field names for a message."""
    return listed(f"'{name}'" for name in names)


def capitalised(text: str) -> str:
    """Upper-cases the first letter, unless the word has capitals of its own, as 'mRNA' has."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant figures, without trailing zeros, and without an exponent at usual sizes."""
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def like(value: float, model: float) -> str:
    """A number to as many decimals as `model` needs for three significant figures."""
    if not 1e-5 <= abs(model) < 1e15 or abs(value) < abs(model) / 10:
        return number(value)
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(model))))}f}"


def ratio(value: float | None, decimals: int = 2) -> str:
    """A ratio or one of its limits; None is unbounded."""
    if value is None:
        return "infinity"
    return number(value, 2) if value < 0.01 or value >= 1000 else f"{value:.{decimals}f}"


def ratio_parts(value: float | None, lower: float | None, upper: float | None) -> tuple[str, str, str]:
    """A ratio and its limits, with more decimals where two would not tell them apart.

    Where the whole interval is vast or minute, None and 0 are numbers beyond the range of floating point.
    """
    if value is None and lower is None or (lower or 0) > _VAST:
        over = [_OVERFLOWED if part is None or part >= LARGEST_RATIO else ratio(part) for part in (value, lower, upper)]
        return over[0], over[1], over[2]
    if upper is not None and 0 <= upper < 1 / _VAST:
        under = [ratio(part) if part else _UNDERFLOWED for part in (value, lower, upper)]
        return under[0], under[1], under[2]
    width = upper - lower if lower is not None and upper is not None else 1
    decimals = 2 if width >= 0.03 or width <= 0 else min(8, math.ceil(math.log10(3 / width)))
    return ratio(value, decimals), ratio(lower or 0, decimals), ratio(upper, decimals)


def mean_and_sd(mean: float, sd: float | None) -> str:
    """'58.9 (20.6)': both to the third significant figure of the standard deviation."""
    return number(mean, 4) if sd is None else f"{like(mean, sd)} ({like(sd, sd)})"


def value_parts(kind: str, value: float, lower: float | None, upper: float | None) -> tuple[str, str, str]:
    """A ratio, a percent or a rate with its limits; None is unbounded."""
    if kind == "ratio":
        return ratio_parts(value, lower, upper)
    spell = percent if kind == "percent" else partial(like, model=value)
    return (
        spell(value),
        "minus infinity" if lower is None else spell(lower),
        "infinity" if upper is None else spell(upper),
    )


def per(unit: str | None) -> str:
    """'per year', 'per mg', 'per unit'."""
    unit = unit or "unit"
    return f"per {unit[:-1] if unit in _TIME_UNITS else unit}"


def percent(share: float) -> str:
    """0.1234 as '12.3%', with two significant figures for small shares."""
    return f"{number(100 * share, 2)}%" if abs(share) < 0.01 else f"{100 * share:.1f}%"


def level(share: float) -> str:
    """A round share such as a confidence level: '95%'."""
    return f"{number(100 * share, 6)}%"


def p_value(p: float) -> str:
    """'p = 0.03' or 'p < 0.001'."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def during(period: str, named: bool) -> str:
    """A period after a figure: 'after 90 days', or 'at times after 90' if no unit or date is `named`."""
    if period.startswith("over "):
        period = period.replace("over", "after", 1).replace(" to ", " and up to ", 1)
    elif not period.startswith(("up to ", "from ")):
        period = f"from {period}" if " to " in period else f"in {period}"
    return period if named else f"at times {period}"


def moment(time: float, dates: bool) -> str:
    """A point in time; dates are held as days since 1970-01-01."""
    if not dates:
        return number(time, 6).replace(",", "")
    day = datetime.date(1970, 1, 1) + datetime.timedelta(days=math.floor(time))
    return f"{day.day} {'JanFebMarAprMayJunJulAugSepOctNovDec'[3 * day.month - 3 : 3 * day.month]} {day.year}"
