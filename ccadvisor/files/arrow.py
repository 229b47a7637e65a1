"""Reads Parquet files, Arrow (Feather) files and Arrow tables."""

import importlib
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ccadvisor.extras import require
from ccadvisor.files.frames import in_natural_order
from ccadvisor.files.source import Source
from ccadvisor.files.statfiles import reading
from ccadvisor.files.text import spell


class ArrowSource(Source):
    """Columns under an Arrow schema. `read` gives those at some positions in that schema."""

    def __init__(self, schema: Any, n_rows: int, read: Callable[[list[int]], Mapping[int, Any]]) -> None:
        self._read, self._schema, names = read, schema, schema.names
        self._loaded: dict[int, Any] = {}
        self._fields = [i for i, name in enumerate(names) if not name.startswith("__index_level_")]
        pandas = schema.pandas_metadata or {}
        self._categoricals = {
            column.get("field_name") for column in pandas.get("columns", ()) if column["pandas_type"] == "categorical"
        }
        # pandas stores an index of evenly spaced integers as its description alone.
        indexes = [index for index in pandas.get("index_columns", ()) if isinstance(index, dict)]
        spans = {spell(i["name"]): range(i["start"], i["stop"], i["step"]) for i in indexes if i["name"] is not None}
        spans = {name: span for name, span in spans.items() if len(span) == n_rows and name not in names}
        self._spans = list(spans.values())
        super().__init__([*(names[i] for i in self._fields), *spans], n_rows)

    def load(self, positions: Sequence[int]) -> None:
        stored = (self._fields[position] for position in positions if position < len(self._fields))
        if unread := [field for field in stored if field not in self._loaded]:
            self._loaded.update(self._read(unread))

    def column(self, position: int) -> pd.Series:
        if position >= len(self._fields):
            return pd.Series(self._spans[position - len(self._fields)])
        self.load([position])
        field, values = self._schema.field(self._fields[position]), self._loaded[self._fields[position]]
        coded = hasattr(values.type, "index_type") and field.name not in self._categoricals
        if coded and not values.type.ordered and "string" not in str(values.type.value_type):
            values = values.cast(values.type.value_type)  # A dictionary of numbers only saves space.
        if values.null_count and re.fullmatch(r"u?int\d+", str(values.type)):
            return pd.Series(pd.arrays.ArrowExtensionArray(values))  # Floats would round long ids.
        if hasattr(values.type, "index_type") and str(values.type.index_type).startswith("u"):
            signed = require("pyarrow", "Reading Arrow data").dictionary("int64", "large_string", values.type.ordered)
            values = values.cast(signed) if "string" in str(values.type.value_type) else values
        column = values.to_pandas(date_as_object=False, use_threads=False)
        if isinstance(column.dtype, pd.CategoricalDtype) and field.name not in self._categoricals:
            if declared := _enum_levels(field.metadata or {}):
                return column.cat.set_categories(declared, ordered=True)
            if not column.dtype.ordered:
                return in_natural_order(column)  # The dictionary lists the values as they first occurred.
        return column


def _enum_levels(metadata: dict[bytes, bytes]) -> list[str]:
    """The levels of a polars Enum, which it records as '3;low4;high'."""
    packed, levels = metadata.get(b"_PL_ENUM_VALUES2") or metadata.get(b"_PL_ENUM_VALUES", b""), []
    while packed:
        length, _, packed = packed.partition(b";")
        levels.append(packed[: int(length)].decode())
        packed = packed[int(length) :]
    return levels


def _know_pandas_types() -> None:
    """Until pandas has registered its types with pyarrow, periods are read as integers."""
    importlib.import_module("pandas.core.arrays.arrow.extension_types")


def _whole(table: Any) -> Source:
    return ArrowSource(table.schema, table.num_rows, lambda fields: {at: table.column(at) for at in fields})


def from_table(table: Any) -> Source:
    """A pyarrow Table."""
    source = _whole(table)
    source.from_file = False
    return source


def open_parquet(path: Path) -> Source:
    """Only the columns asked for are read, and together: each opening parses the description of them all."""
    parquet = require("pyarrow.parquet", "Reading Parquet files")
    _know_pandas_types()

    # Spark's timestamps would be read in nanoseconds, in which 9999-12-31 wraps round to 1816.
    opened = partial(parquet.ParquetFile, coerce_int96_timestamp_unit="us")

    def read(fields: list[int]) -> dict[int, Any]:
        names = schema.names
        wanted = dict.fromkeys(names[at] for at in fields)
        with reading(path, "Parquet"), path.open("rb") as stream:
            table = opened(stream).read(columns=list(wanted), use_threads=False)
            found, namesakes, index_of = {}, Counter[str](), table.schema.get_all_field_indices
            for at, name in enumerate(names):
                if name in wanted:
                    found[at] = table.column(index_of(name)[namesakes[name]])
                    namesakes[name] += 1
            return found

    with reading(path, "Parquet"), path.open("rb") as stream:
        file = opened(stream)
        schema = file.schema_arrow
        return ArrowSource(schema, file.metadata.num_rows, read)


def open_arrow(path: Path, *, stream: bool) -> Source:
    """A file in Arrow's own format, which is Feather's, or in its streaming form."""
    library = require("pyarrow.ipc" if stream else "pyarrow.feather", "Reading Arrow files")
    _know_pandas_types()
    with reading(path, "Feather or Arrow"), path.open("rb") as file:
        table = library.open_stream(file).read_all() if stream else library.read_table(file, use_threads=False)
        return _whole(table)
