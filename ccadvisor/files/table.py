"""The one way in for data: a file or a frame becomes a Table, which gives columns as arrays and records how."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.column import Column
from ccadvisor.files.flags import count_others, read_flags
from ccadvisor.files.frames import PandasSource, PolarsSource, is_polars
from ccadvisor.files.ids import read_ids
from ccadvisor.files.limits import within_memory
from ccadvisor.files.names import locate, matches
from ccadvisor.files.opening import open_file
from ccadvisor.files.source import Source
from ccadvisor.files.text import quote, spell, tidy
from ccadvisor.files.times import read_times
from ccadvisor.files.variable import Variable, read_variable
from ccadvisor.study.reading import ReadOptions


class Table:
    """Columns by the study's names for them. An array may be a read-only view of the user's data."""

    def __init__(self, source: Source, options: ReadOptions, wanted: Mapping[str, str], file: str | None) -> None:
        self.n_rows = source.n_rows
        self.names = source.names
        self.source = file
        self.steps = source.steps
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
    def times(self, *names: str) -> tuple[list[Floats], bool]:
        """One array for each name, on one scale, and whether they are dates (days since 1970-01-01)."""
        return read_times([self._column(name) for name in names])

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
    def frame(self) -> pd.DataFrame:
        """Every column as the user had it, with a fresh index. It may share memory with the user's frame."""
        return self._source.frame()

    def _position(self, name: str) -> int:
        if name not in self._positions:
            self._positions[name] = locate(name, self.names)
        return self._positions[name]

    def _column(self, name: str, *, ids: bool = False) -> Column:
        return Column(self._source, self._position(name), self._options, ids=ids)


@within_memory
def open_table(data: Any, options: ReadOptions, wanted: Mapping[str, str], optional: Iterable[str] = ()) -> Table:
    """Open a path, a pandas frame or a polars frame.

    `wanted` maps each column that the study uses to the field that named it. Empty, it means every column.
    Those of the `optional` names that the table has are wanted too.
    """
    source: Source
    file = None
    if isinstance(data, pd.DataFrame):
        source = PandasSource(data)
    elif is_polars(data):
        source = PolarsSource(data)
    elif isinstance(data, str | os.PathLike):
        source, file = open_file(os.fsdecode(data), options, wanted), Path(os.fsdecode(data)).name
    else:
        raise DataError(
            f"The data are of type {type(data).__name__}. Give a pandas or polars DataFrame, or the path of a file."
        )
    if not source.n_rows:
        raise DataError(f"{quote(file) if file else 'The table'} has no rows of data. Check how it was made.")
    present = {name: "the study" for name in optional if matches(name, source.names)}
    return Table(source, options, present | dict(wanted), file)
