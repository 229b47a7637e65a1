"""How a column's values became the terms of a model."""

from collections.abc import Mapping
from dataclasses import dataclass

UNEXPOSED = -1.0
"""Stands for the time since an exposure that has not happened."""


@dataclass(frozen=True)
class Coding:
    """What a form, or an order of levels, comes to in one study.

    A straight line has a `step`, or is in the `log` to base 2, and its ratio is `per` so much.
    Groups lie between `cuts`. `names` are in their own order, and `scores` are for a test of trend.
    A spline has `knots`. Its terms are its heights at the `points` over that at the first, or the unexposed's if it
    is of the time `since` exposure. If `line_first`, its first term is a straight line and the others are its bend.
    """

    form: str | None = None
    step: float = 1.0
    log: bool = False
    per: str | None = None
    cuts: tuple[float, ...] = ()
    names: tuple[str, ...] = ()
    scores: Mapping[str, float] | None = None
    knots: tuple[float, ...] = ()
    points: tuple[float, ...] = ()
    since: bool = False
    line_first: bool = False
