"""What a figure shows, apart from how it is drawn."""

from dataclasses import dataclass
from typing import TypeGuard


def drawable(ratio: float | None) -> TypeGuard[float]:
    """Whether a ratio has a place on a logarithmic axis."""
    return ratio is not None and 1e-12 < ratio < 1e12


@dataclass(frozen=True)
class Line:
    """A curve, with a band when `lower` and `upper` are given."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()


@dataclass(frozen=True)
class Step:
    """One value that holds from `start` to `end`, with its interval drawn at `at`."""

    start: float
    end: float
    at: float
    y: float
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Panel:
    """`levels` are labelled horizontal lines, such as the overall estimate."""

    title: str = ""
    lines: tuple[Line, ...] = ()
    steps: tuple[Step, ...] = ()
    steps_label: str = ""
    levels: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Trend:
    """Values over time. With `dates`, x is in days since 1970-01-01. A `ratio` axis is logarithmic and marks 1."""

    panels: tuple[Panel, ...]
    x_label: str
    y_label: str
    dates: bool = False
    ratio: bool = False
    percent: bool = False


@dataclass(frozen=True)
class Point:
    """`height` is minus the logarithm to base 10 of the p-value."""

    ratio: float
    height: float
    filled: bool
    label: str = ""


@dataclass(frozen=True)
class Volcano:
    points: tuple[Point, ...]
    x_label: str


@dataclass(frozen=True)
class ForestRow:
    """A limit of None is unbounded, and a ratio of NaN is not drawn. `text` is the estimate as the tables print it."""

    label: str
    ratio: float
    lower: float | None
    upper: float | None
    text: str
    emphasised: bool = False


@dataclass(frozen=True)
class Forest:
    rows: tuple[ForestRow, ...]
    x_label: str


@dataclass(frozen=True)
class Flow:
    """The texts in each box of a flow diagram."""

    read: tuple[str, ...]
    excluded: tuple[tuple[str, ...], ...]
    analysed: tuple[str, ...]


Chart = Flow | Trend | Forest | Volcano
