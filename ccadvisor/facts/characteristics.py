"""Who was studied: the table of characteristics, and a cohort's follow-up."""

from typing import Literal

from ccadvisor.facts.base import Record
from ccadvisor.facts.rows import Described
from ccadvisor.wording import Count

Undescribed = Literal["ids", "many_levels", "dates"]
UNDESCRIBED = {"ids": "may identify people or sets", "many_levels": "has too many levels", "dates": "holds dates"}


class Quartiles(Record):
    lower: float
    median: float
    upper: float


class Characteristic(Record):
    """One column. Each pair is of the cases and of those beside them; shares are of those who have a value.

    `difference` is the absolute standardised difference. A column `varies` if it changes over a person's rows.
    """

    column: str
    lines: tuple[Described, ...]
    missing: tuple[Count, Count] = (0, 0)
    quartiles: tuple[Quartiles | None, Quartiles | None] = (None, None)
    skewed: bool = False
    difference: float | None = None
    varies: bool = False


class FollowUp(Record):
    """At one level of the exposure, or with no `level` in all. Times are in the unit of the data, or days for dates.

    `cases` are the people with an event. `quartiles` and `sd` are of each person's time at risk.
    """

    level: str | None
    events: Count
    people: Count | None = None
    cases: Count | None = None
    person_time: float | None = None
    sd: float | None = None
    quartiles: Quartiles | None = None


class Characteristics(Record):
    """`unit` is `people` where each one's rows were merged, and `cases` where the other rows are not people.

    `sizes` are the totals of the two sides. Under `mask_below` they are None where `Counts` gives them.
    """

    unit: Literal["rows", "people", "cases"] = "rows"
    sizes: tuple[Count, Count] | None = None
    columns: tuple[Characteristic, ...] = ()
    undescribed: tuple[tuple[str, Undescribed], ...] = ()
    follow_up: tuple[FollowUp, ...] = ()
