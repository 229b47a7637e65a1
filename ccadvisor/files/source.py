"""What every reader gives: named columns as they were stored, and what the file says about them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags
from ccadvisor.files.limits import check_rows
from ccadvisor.files.names import Names


class Doubt(NamedTuple):
    """Something that was read one way, although the data suggest that it may mean another."""

    id: str
    message: str
    column: str | None = None
    serious: bool = True


class Source:
    """A table whose columns are addressed by position. Each kind of input has a subclass."""

    from_file = True
    file: str | None = None
    sheet: str | None = None
    takes: frozenset[str] = frozenset()
    """Which of the options that depend on the kind of input apply to this one."""
    serial_origin = "1899-12-30"
    """Day 0 of a spreadsheet's dates."""
    decimal: str | None = None
    """The decimal mark that the file as a whole shows: '.', ',', '?' for grounds to doubt the point, or None."""

    def __init__(self, names: Sequence[str], n_rows: int, steps: Iterable[str] = ()) -> None:
        check_rows(n_rows)
        self.names = Names(names)
        self.all_names = self.names
        """Those names, and any that the input had before it was rearranged."""
        self.n_rows = n_rows
        self.steps = list(steps)
        self.doubts: list[Doubt] = []
        self.in_days: set[str] = set()

    def note(self, step: str) -> None:
        """Record something that was done or decided, once."""
        if step not in self.steps:
            self.steps.append(step)

    def doubt(self, kind: str, message: str, column: str | None = None, *, serious: bool = True) -> None:
        """Record a doubt, once."""
        if (doubt := Doubt(kind, message, column, serious)) not in self.doubts:
            self.doubts.append(doubt)

    def load(self, positions: Sequence[int]) -> None:
        """Read these columns in one pass, where that is quicker than one at a time."""

    def column(self, position: int) -> pd.Series:
        """A column in the type that it was stored in or plainly has."""
        raise NotImplementedError

    def verbatim(self, position: int) -> pd.Series:
        """A column in a type that keeps apart whatever the input keeps apart, such as 001 and 1."""
        return self.column(position)

    def labels(self, position: int) -> Mapping[Any, str]:
        """A column's value labels by code."""
        return {}

    def missing_entries(self, position: int, missing: Sequence[str]) -> Sequence[str]:
        """The entries of the `missing` option that may apply to a column."""
        return missing

    def coded_missing(self, position: int) -> Flags:
        """The rows that `column` gives as empty although the file has a code there for a value that is not known."""
        return np.zeros(self.n_rows, dtype=bool)

    def holds_years(self, position: int) -> bool:
        """Whether the file marks a column's numbers as calendar years."""
        return False

    def place(self, row: int) -> str:
        """Where the user finds a row."""
        return f"row {row + 1}"

    def frame(self) -> pd.DataFrame:
        """Every column."""
        everything = range(len(self.names))
        self.load(everything)
        return self._assemble(map(self.column, everything))

    def _assemble(self, columns: Iterable[pd.Series]) -> pd.DataFrame:
        frame = pd.DataFrame({i: column.reset_index(drop=True) for i, column in enumerate(columns)}, copy=False)
        frame.columns = pd.Index(self.names)
        return frame
