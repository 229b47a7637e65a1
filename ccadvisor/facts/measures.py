"""Derived measures, all in one shape so that reports need not know which is which."""

from typing import Literal

from ccadvisor.facts.base import Record
from ccadvisor.wording import Count


class Value(Record):
    """One number with its confidence limits; a limit of None is unbounded, unless both are (no interval).

    A `percent` is held as a share. A `rate` is in the unit that its label names.
    """

    label: str
    value: float
    lower: float | None = None
    upper: float | None = None
    kind: Literal["ratio", "percent", "rate", "difference"] = "ratio"


class CountTable(Record):
    """Counts behind a measure: each row is a label and one count for each column."""

    caption: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, tuple[Count, ...]], ...]


class NotGiven(Record):
    """A measure that the design could give and that was not asked for, with why it is withheld."""

    id: str
    title: str
    reason: str


class Measure(Record):
    """`method` and `finding` are manuscript sentences, `note` a caution for the analyst.

    A measure that was asked for and cannot be had has no values, and its note says why.
    `inherits` lists the ids of the assumptions it rests on.
    """

    id: str
    title: str
    values: tuple[Value, ...] = ()
    table: CountTable | None = None
    p_value: float | None = None
    method: str = ""
    finding: str = ""
    note: str = ""
    inherits: tuple[str, ...] = ()
