"""The one way in for data: a file or a frame becomes a Table, which gives columns as arrays and records how."""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError, suggestion
from ccadvisor.files.arrow import from_table
from ccadvisor.files.column import Column
from ccadvisor.files.copying import copy_frame
from ccadvisor.files.flags import count_others, read_flags
from ccadvisor.files.frames import PandasSource, PolarsSource, is_polars
from ccadvisor.files.ids import read_ids
from ccadvisor.files.limits import within_memory
from ccadvisor.files.missing_codes import NOTHING_ENTERED, not_known_column, split_entry
from ccadvisor.files.names import locate, matches
from ccadvisor.files.opening import open_file
from ccadvisor.files.source import Source
from ccadvisor.files.text import fold, quote, spell, tidy
from ccadvisor.files.times import read_times
from ccadvisor.files.variable import Variable, read_variable
from ccadvisor.study.reading import ReadOptions

_APPLIES_TO = {
    "sheet": "workbooks",
    "encoding": "text, Stata, SAS and SPSS .sav files",
    "delimiter": "text files",
    **dict.fromkeys(("header_row", "header_rows", "column_names"), "text files and workbooks"),
}


class Table:
    """Columns by the study's names for them. An array may be a read-only view of the user's data."""

    def __init__(self, source: Source, options: ReadOptions, wanted: Mapping[str, str]) -> None:
        self.n_rows = source.n_rows
        self.names = source.names
        self.source = source.file
        self.steps = source.steps
        self.doubts, self.in_days = source.doubts, source.in_days
        self._source = source
        self._options = options
        self._positions = {name: locate(name, self.names, field) for name, field in wanted.items()}
        self._wanted = dict(self._positions)
        taken: dict[int, str] = {}
        for name, position in self._positions.items():
            if (other := taken.setdefault(position, name)) != name:
                raise DataError(
                    f"{quote(other)} (given in {wanted[other]}) and {quote(name)} (given in {wanted[name]}) both "
                    f"mean the column {quote(self.names[position])}. Spell it one way, or name another column."
                )
            if tidy(self.names[position]) != tidy(name):
                source.note(f"The column headed {quote(tidy(self.names[position]))} was used for {quote(name)}.")
        source.load(sorted(taken) if wanted else range(len(self.names)))
        self._check_missing()

    def _check_missing(self) -> None:
        """An entry such as 'age=99' must name a column, unless it is itself a value, as '9=unknown' may be."""
        for entry in self._options.missing:
            named = re.match(r"(.*[^<>=\s])\s*=", entry)
            if not named or split_entry(entry, self._source.all_names)[0]:
                continue
            self._source.load(everything := range(len(self.names)))
            if not any(self._holds(position, fold(entry)) for position in everything):
                raise DataError(
                    f"missing has {quote(entry)}, but the table has no column {quote(named[1])} and no such value."
                    f"{suggestion(named[1], self._source.all_names) or ' Correct or remove it.'}"
                )

    def _holds(self, position: int, text: str) -> bool:
        try:
            column = Column(self._source, position, self._options)
            values = column.distinct[1].tolist() if column.kind in "OU" else []
        except DataError:
            return False
        return any(isinstance(value, str) and fold(value) == text for value in (*values, *column.labels.values()))

    def has(self, name: str) -> bool:
        """Whether some column goes by this name."""
        return bool(matches(name, self.names))

    def resolve(self, name: str) -> str:
        """The column's own name, as `names` and `frame` have it."""
        return self.names[self._position(name)]

    @within_memory
    def numbers(self, name: str) -> Floats:
        """Finite numbers, NaN where missing."""
        return self._column(name).numbers()

    @within_memory
    def plain_numbers(self, name: str) -> Floats | None:
        """As `numbers`, if the column is stored as numbers without labels."""
        column = self._column(name)
        return column.numbers() if column.is_plain_number else None

    @within_memory
    def times(self, *names: str) -> tuple[list[Floats], bool]:
        """One array for each name, on one scale, and whether they are dates (days since 1970-01-01)."""
        return read_times([self._column(name) for name in names])

    @within_memory
    def blank(self, name: str) -> Flags:
        """The rows with nothing entered, as against a code or a word for an answer that is not known."""
        blank = self._blank(self._position(name))
        if self.has(marks := not_known_column(self.resolve(name))):
            self._source.note(f"Where {quote(marks)} is 1, an empty cell of {quote(name)} was read as not known.")
            blank &= self.flags(marks) != 1
        return blank

    def _blank(self, position: int) -> Flags:
        column = Column(self._source, position, self._options)
        if column.kind in "iufMm" and isinstance(column.series.dtype, np.dtype):
            empty = column.series.isna().to_numpy()
        else:
            codes, stored = column.distinct
            nothing = [value != value or fold(spell(value)) in NOTHING_ENTERED for value in stored.tolist()]
            empty = np.array([*nothing, True])[codes]
        return empty & ~self._source.coded_missing(position)

    @within_memory
    def emptied(self, frame: pd.DataFrame) -> dict[str, Flags]:
        """For each column of numbers or dates, the rows where `frame` is empty although the cell was not blank."""
        found = {}
        for position, name in enumerate(self.names):
            column = frame.iloc[:, position]
            empty = column.isna().to_numpy()
            if empty.any() and _may_hold_times(column.iloc[np.flatnonzero(~empty)[:100]]):
                found[name] = empty & ~self._blank(position)
        return {name: rows for name, rows in found.items() if rows.any()}

    @within_memory
    def flags(self, name: str, true_value: str | None = None, *, option: str | None = None) -> Floats:
        """1, 0 or NaN. `option` is the field through which the user can give `true_value`."""
        return read_flags(self._column(name), true_value, option)

    @within_memory
    def other_values(self, name: str, true_value: str) -> int:
        """How many different values `flags` reads as no."""
        return count_others(self._column(name), true_value)

    @within_memory
    def ids(self, name: str) -> Ints:
        """Codes from 0 in the sorted order of the ids; -1 where missing."""
        return read_ids(self._column(name, ids=True))

    @within_memory
    def variable(self, name: str, *, categorical: bool = False) -> Variable:
        """An exposure or a covariate, as numbers or as categories."""
        return read_variable(self._column(name), categorical)

    def declares_order(self, name: str) -> bool:
        """Whether value labels or an ordered Categorical give the order of a column's levels."""
        column = self._column(name)
        dtype = getattr(column.series.dtype, "pyarrow_dtype", column.series.dtype)
        return bool(column.labels or getattr(dtype, "ordered", False))

    @within_memory
    def fingerprint(self) -> str:
        """The SHA-256 digest of the wanted columns' values, in the order of the rows."""
        return self._digest

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        columns = sorted(self._wanted.items()) or [(name, i) for i, name in enumerate(self.names)]
        for name, position in columns:
            column = Column(self._source, position, self._options)
            digest.update(ascii((name, self.n_rows, sorted(map(ascii, column.labels.items())))).encode())
            if column.kind in "iuf" and isinstance(column.series.dtype, np.dtype):
                values = column.series.to_numpy()
            else:
                values, distinct = column.distinct
                digest.update(ascii([spell(value) for value in distinct.tolist()]).encode())
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()

    @within_memory
    def frame(self, *ids: str) -> pd.DataFrame:
        """Every column, emptied where it is read as missing. It may share memory with the user's frame.

        A code such as 999 that `missing` gives for every column is left in the columns `ids`.
        """
        return copy_frame(self._source, self._options, [self._position(name) for name in ids])

    def _position(self, name: str) -> int:
        if name not in self._positions:
            self._positions[name] = locate(name, self.names)
        return self._positions[name]

    def _column(self, name: str, *, ids: bool = False) -> Column:
        return Column(self._source, self._position(name), self._options, ids=ids)


def _may_hold_times(values: pd.Series) -> bool:
    first = values.tolist()
    return all(pd.api.types.is_scalar(one) for one in first) and (not first or bool(re.search(r"\d", str(first))))


@within_memory
def open_table(data: Any, options: ReadOptions, wanted: Mapping[str, str], optional: Iterable[str] = ()) -> Table:
    """Open a path, a pandas frame or a polars frame.

    `wanted` maps each column that the study uses to the field that named it. Empty, it means every column.
    Those of the `optional` names that the table has are wanted too.
    """
    source = open_source(data, options, wanted)
    check_options(options, [source])
    return as_table(source, options, wanted, optional)


def open_source(data: Any, options: ReadOptions, wanted: Collection[str]) -> Source:
    """The columns of one input. `wanted` helps to find the sheet, the delimiter and the header."""
    source: Source
    if isinstance(data, pd.DataFrame):
        source = PandasSource(data)
    elif is_polars(data):
        source = PolarsSource(data)
    elif type(data).__module__.startswith("pyarrow.") and type(data).__name__ == "Table":
        source = from_table(data)
    elif isinstance(data, str | os.PathLike):
        source = open_file(os.fsdecode(data), options, wanted)
        source.file = Path(os.fsdecode(data)).name
    else:
        raise DataError(
            f"The data are of type {type(data).__name__}. Give a pandas or polars DataFrame, or the path of a file."
        )
    if not source.n_rows:
        raise DataError(
            f"{quote(source.file) if source.file else 'The table'} has no rows of data. Check how it was made."
        )
    return source


def check_options(options: ReadOptions, sources: Sequence[Source]) -> None:
    """Refuse an option that none of the inputs can use."""
    for name, kinds in _APPLIES_TO.items():
        if getattr(options, name) and not any(name in source.takes for source in sources):
            what = quote(sources[0].file) if sources[0].file else "a frame"
            raise DataError(
                f"{name} applies to {kinds}, and not to {what}. Remove it, or check that these are the right data."
            )


def as_table(source: Source, options: ReadOptions, wanted: Mapping[str, str], optional: Iterable[str] = ()) -> Table:
    """The Table of an opened input; the arguments are those of `open_table`."""
    present = {name: "the study" for name in optional if matches(name, source.names)}
    return Table(source, options, present | dict(wanted))
