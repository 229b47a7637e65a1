"""Chooses the range and the ticks of a figure's axes."""

import math
from collections.abc import Iterable, Iterator
from datetime import date

_REACH = 8.0  # intervals may stretch a ratio axis this many times beyond the estimates
_EXTREME = 1e6
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TICK_PATTERNS = ((1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


def finite(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]


def ratio_range(estimates: Iterable[float | None], limits: Iterable[float | None]) -> tuple[float, float]:
    """A log axis that holds 1, the estimates, and those limits that would not squash them."""
    core = [1.0, *(min(max(value, 1 / _EXTREME), _EXTREME) for value in finite(estimates) if value > 0)]
    floor, ceiling = min(core) / _REACH, max(core) * _REACH
    shown = list(core)
    for limit in limits:
        if limit is not None and floor <= limit <= ceiling:
            shown.append(limit)
        elif limit is not None and not math.isnan(limit):  # leave room for the arrow
            shown.append(min(core) / 2 if limit < floor else max(core) * 2)
    # Both sides of 1 are shown, to a depth that suits ratios per unit, such as 1.002, as well as large ones.
    spread = max(shown) / min(shown)
    depth = min(spread**0.25, 1.25) if spread > 1.000001 else 1.25
    low, high = min(*shown, 1 / depth), max(*shown, depth)
    margin = (high / low) ** 0.06
    return low / margin, high * margin


def linear_range(estimates: Iterable[float | None], limits: Iterable[float | None]) -> tuple[float, float]:
    """An axis that holds 0, the estimates, and the limits as far as three times their span."""
    core = [0.0, *finite(estimates)]
    reach = 3 * (max(core) - min(core)) or math.inf
    shown = core + [min(max(limit, min(core) - reach), max(core) + reach) for limit in finite(limits)]
    low, high = min(shown), max(shown)
    margin = 0.08 * (high - low) or 1.0
    return low - margin if low < 0 else 0.0, high + margin


def ratio_ticks(low: float, high: float, most: int) -> list[float]:
    """At most `most` round values for a log axis, always with 1."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = []
    if high / low < 2:  # nearly linear, so even steps serve
        unit = 10.0 ** math.floor(math.log10((high - low) / 10))
        choices += [[1 + count * step * unit for count in range(-100, 101)] for step in (1, 2, 2.5, 5, 10, 20, 25, 50)]
    choices += [[step * 10.0**power for power in decades for step in pattern] for pattern in _TICK_PATTERNS]
    choices += [[10.0**power for power in decades if power % stride == 0] for stride in (2, 3, 4, 6, 12)]
    within = ([tick for tick in choice if low <= tick <= high] for choice in choices)
    return next(ticks for ticks in within if len(ticks) <= most)


def tick_label(value: float) -> str:
    """A plain decimal, never a power of ten."""
    return f"{value:,.10f}".rstrip("0").rstrip(".").replace("-", "−") if abs(value) > 1e-10 else "0"


def date_ticks(low: float, high: float, most: int) -> dict[int, str]:
    """Labels by day since 1970, on round days, months or years. The year is written where it changes."""
    first, last = max(math.ceil(low) + _EPOCH, 1), min(math.floor(high) + _EPOCH, date.max.toordinal())
    ticks, year = {}, None
    for day, label in next(found for found in _calendars(first, last, most) if len(found) <= most):
        new_year = str(day.year) if day.year != year else ""
        ticks[day.toordinal() - _EPOCH], year = f"{label}\n{new_year}".lstrip(), day.year
    return ticks


def _calendars(first: int, last: int, most: int) -> Iterator[list[tuple[date, str]]]:
    """Ever sparser sets of dates between two ordinals, each date with its label short of the year."""
    for stride in (1, 2, 4, 7, 14, 21):
        if last - first < stride * most:
            days = map(date.fromordinal, range(first, last + 1, stride))
            yield [(day, f"{day.day} {_MONTHS[day.month - 1]}") for day in days]
    years = range(date.fromordinal(first).year, date.fromordinal(last).year + 1)
    months = [date(year, month, 1) for year in years for month in range(1, 13)]
    months = [day for day in months if first <= day.toordinal() <= last]
    for stride in (1, 2, 3, 4, 6):
        yield [(day, _MONTHS[day.month - 1]) for day in months if (day.month - 1) % stride == 0]
    for stride in (1, 2, 5, 10, 20, 50, 100, 500, 5000):
        yield [(day, "") for day in months if day.month == 1 and day.year % stride == 0]
