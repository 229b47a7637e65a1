"""The ways of making one figure say less."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ccadvisor import wording

_WAYS: tuple[Callable[[float], int], ...] = (round, math.floor, math.ceil)


class Figure(NamedTuple):
    """A value with its confidence limits; None is unbounded."""

    value: float | None
    lower: float | None = None
    upper: float | None = None

    def changed(self, change: Callable[[float], float]) -> "Figure":
        """With each part that is a positive number changed."""
        return Figure(*(part and change(part) for part in self))

    def one_minus(self) -> "Figure":
        """From an effectiveness to its ratio, or back."""
        return Figure(*(None if part is None else 1 - part for part in (self.value, self.upper, self.lower)))

    def within(self, exact: "Figure", bound: float) -> "Figure":
        """With no part on the other side of a bound than it was before rounding, so that a verdict still follows."""
        pairs = zip(self, exact, strict=True)
        return Figure(*(x and old and (min(x, bound) if old <= bound else max(x, bound)) for x, old in pairs))

    def log_se(self, z: float) -> float:
        """The standard error of a log ratio, as its limits show it."""
        if not (self.lower and self.upper):
            return math.inf
        return math.log(self.upper / self.lower) / (2 * z)


def spelt(figure: Figure, kind: str = "ratio") -> tuple[str, str, str]:
    """As a report prints it."""
    if figure.value is None:
        return wording.ratio_parts(*figure)
    return wording.value_parts(kind, figure.value, figure.lower, figure.upper)


def printed(figure: Figure, kind: str = "ratio") -> Figure:
    """With no more digits than a report prints."""

    def read(text: str) -> float:
        return significant(float(text.replace(",", "").removesuffix("%")) / (100 if kind == "percent" else 1), 12)

    texts = spelt(figure, kind)
    return Figure(
        *(
            part and (read(text) if text.lstrip("-")[0].isdigit() else part)
            for part, text in zip(figure, texts, strict=True)
        )
    )


def coarse(ratio: Figure, z: float) -> Figure:
    """In steps of at most half a standard error, the limits outwards."""
    share = min(ratio.log_se(z) / 2, 0.5)
    pairs = zip(ratio, _WAYS, strict=True)
    return printed(Figure(*(x and on_grid(x, step_below(max(share, 1e-12) * x), way) for x, way in pairs)))


def coarse_value(figure: Figure, kind: str, z: float) -> Figure | None:
    """The same for a share or a rate; None without limits."""
    value, lower, upper = figure
    if value is None or lower is None or upper is None or upper <= lower:
        return None
    step = step_below((upper - lower) / (4 * z))
    parts = (on_grid(x, step, way) for x, way in zip((value, lower, upper), _WAYS, strict=True))
    return printed(Figure(*(min(x, 1) if kind == "percent" else x for x in parts)), kind)


def blurred(figure: Figure, kind: str, z: float, people: int) -> Figure | None:
    """In steps as large as so many people make; None if those would be larger than its standard error.

    One person moves a log ratio, a log rate or a logit by at most its variance.
    """
    value, lower, upper = figure
    if value is None or lower is None or upper is None or upper <= lower:
        return None
    se, slope = (upper - lower) / (2 * z), value * (1 - value) if kind == "percent" else value
    if slope <= 0 or (step := step_above(people * se**2 / slope)) > se:
        return None
    middle, reach = on_grid(value, step), on_grid(max(upper - value, value - lower) + step / 2, step / 2, math.ceil)
    top = min(middle + reach, 1) if kind == "percent" else middle + reach
    return printed(Figure(middle, middle - reach, top), kind)


def counts_behind(share: Figure, z: float) -> tuple[float, float]:
    """The numbers with and without, for which these would be the share and its Wilson limits."""
    p, lower, upper = (part or 0.0 for part in share)
    spread = p * p / (lower * upper) if p > 0.5 else (1 - p) ** 2 / ((1 - lower) * (1 - upper))
    n = z * z / max(spread - 1, 1e-15)
    return p * n, (1 - p) * n


def wilson(among: int, total: int, z: float) -> Figure:
    """A share with Wilson's limits."""
    reach = z * math.sqrt(among * (total - among) / total + z * z / 4)
    lower, upper = ((among + z * z / 2 + sign * reach) / (total + z * z) for sign in (-1, 1))
    return Figure(among / total, lower if among else 0.0, min(upper, 1.0))


def p_value(p: float) -> float:
    """As a report prints it. One that it prints as under 0.001 is rounded up to a power of ten, or to 0.0009."""
    if p < 0.001:
        return p and min(10.0 ** math.ceil(math.log10(p)), 0.0009)
    return round(p, 3 if p < 0.1 else 2)


def significant(value: float, digits: int = 3) -> float:
    """To so many significant figures."""
    return float(f"{value:.{digits}g}")


def on_grid(value: float, step: float, way: Callable[[float], int] = round) -> float:
    """A multiple of the step."""
    return significant(way(round(value / step, 4)) * step, 14)


def step_below(size: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than the size."""
    return max(step for step in _steps(size) if step <= size)


def step_above(size: float) -> float:
    """The least of 1, 2 and 5 times a power of ten that is no less than the size."""
    return min(step for step in _steps(size) if step >= size)


def _steps(size: float) -> list[float]:
    return [times * 10.0 ** math.floor(math.log10(size)) for times in (0.5, 1, 2, 5, 10, 20)]
