"""What the data held, in aggregate. No record here refers to a person."""

from ccadvisor.facts.base import Record
from ccadvisor.wording import Count


class LeftOut(Record):
    """Rows left out for one reason; a row is counted under the first reason that applies.

    `people` is how many they stand for, where rows have counts. `cases` and `controls` divide those with a known
    outcome, as in `Counts`; they are None if either would be hidden.
    """

    reason: str
    description: str
    rows: Count
    people: Count | None = None
    cases: Count | None = None
    controls: Count | None = None


class Missing(Record):
    """Rows with no value in a column, among all the rows read.

    `cases` and `controls` honour counts, as in `Counts`. If some rows are `uncounted`, each of those is taken as one.
    """

    column: str
    rows: Count
    cases: Count
    controls: Count
    uncounted: bool = False


class Counts(Record):
    """`cases`, `controls` and `sets` honour `count` and `set_count`; in a cohort, `controls` are the other rows.

    `controls_per_case` is the least and the most, where every set has one case.
    """

    rows_read: Count
    rows_used: Count
    left_out: tuple[LeftOut, ...] = ()
    missing: tuple[Missing, ...] = ()
    cases: Count | None = None
    controls: Count | None = None
    sets: Count | None = None
    people: Count | None = None
    subcohort: Count | None = None
    controls_per_case: tuple[int, int] | None = None
    one_row_per_person: bool = True


class Cell(Record):
    """The number and share at one level, or the mean and standard deviation of a continuous column."""

    n: Count | None = None
    share: float | None = None
    mean: float | None = None
    sd: float | None = None


class Described(Record):
    """Cases beside controls; in a case-cohort study, beside the subcohort."""

    column: str
    level: str | None
    cases: Cell
    controls: Cell


class Provenance(Record):
    """Where the numbers came from: the file's name, a SHA-256 of the columns used, and what reading did to them."""

    source: str | None = None
    fingerprint: str | None = None
    steps: tuple[str, ...] = ()
    software: tuple[tuple[str, str], ...] = ()
