"""Reads the files that carry their own types: Stata, SAS, SPSS and Parquet."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.errors import CcadvisorError, DataError
from ccadvisor.extras import require
from ccadvisor.files.limits import check_rows
from ccadvisor.files.source import Source
from ccadvisor.files.text import quote, tidy
from ccadvisor.study.reading import ReadOptions

_PROGRAMS = {"dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS", "por": "SPSS"}
_SAS_DATETIMES = r"DATETIME|DATEAMPM|MDYAMPM|[EB]8601D[TNXZ]|IS8601D[TNZ]|NLDATM|DT[A-Z]"
_SAS_DATES = (
    r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|YYMON|MONYY|YYQ|WEEKDAT|WORDDAT|JULIAN|[EB]8601DA|IS8601DA|NLDATE|EURDFD[DE]"
)
_DATE_FORMATS: dict[str, list[tuple[str, float, str]]] = {
    # Display format, seconds in a unit (or minus the months in one), and origin.
    "Stata": [
        (r"%-?t?d", 86400, "1960-01-01"),
        (r"%-?t[cC]", 0.001, "1960-01-01"),
        (r"%-?tm", -1, "1960-01-01"),
        (r"%-?tq", -3, "1960-01-01"),
        (r"%-?th", -6, "1960-01-01"),
    ],
    "SAS": [(_SAS_DATETIMES, 1, "1960-01-01"), (_SAS_DATES, 86400, "1960-01-01")],
    "SPSS": [(r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR", 1, "1582-10-14")],
}


@contextmanager
def _reading(path: Path, program: str) -> Iterator[None]:
    """The libraries raise many kinds of error on a damaged file; each becomes a DataError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (MemoryError, CcadvisorError):
        raise
    except Exception as error:
        about_text = isinstance(error, UnicodeError) or re.search("encoding|character set", str(error))
        remedy = "Give `encoding`, such as cp1252." if about_text else "It may be damaged; save it again."
        raise DataError(f"{quote(path.name)} cannot be read as a {program} file ({error}). {remedy}") from error


class StatSource(Source):
    """A Stata, SAS or SPSS file, with its value labels, dates and user-defined missing values."""

    def __init__(self, path: Path, kind: str, options: ReadOptions) -> None:
        self._path, self._kind, self._program = path, kind, _PROGRAMS[kind]
        self._reader = getattr(require("pyreadstat", f"Reading {self._program} files"), f"read_{kind}")
        self._settings: dict[str, Any] = {"disable_datetime_conversion": True}
        steps = []
        if options.encoding and kind != "por":
            self._settings["encoding"] = options.encoding
        if kind == "sav":
            self._settings["user_missing"] = True
        catalog = path.with_suffix(".sas7bcat")
        with _reading(path, self._program):
            self._meta = self._reader(str(path), metadataonly=True, **self._settings)[1]
            self._labels = dict(self._meta.variable_value_labels)
            if kind == "sas7bdat" and catalog.is_file():
                formats = require("pyreadstat", "Reading SAS files").read_sas7bcat(str(catalog))[1].value_labels
                self._labels = {name: formats.get(form, {}) for name, form in self._meta.variable_to_label.items()}
                steps.append(f"Value labels were read from {quote(catalog.name)}.")
        self._stored: dict[str, pd.Series] = {}
        names, rows = self._meta.column_names, self._meta.number_rows
        if not rows or rows < 0:  # Some formats do not record their length.
            rows = self._read(names)
        super().__init__(names, rows, steps)

    def _read(self, names: Sequence[str]) -> int:
        with _reading(self._path, self._program):
            frame = self._reader(str(self._path), usecols=list(names), **self._settings)[0]
        check_rows(len(frame))
        self._stored |= {name: frame[name] for name in frame.columns}
        return len(frame)

    def load(self, positions: Sequence[int]) -> None:
        names = [self.names[i] for i in positions if self.names[i] not in self._stored]
        if names and self._read(names) != self.n_rows:
            raise DataError(f"{quote(self._path.name)} has fewer rows than it declares. Save or copy it again.")

    def column(self, position: int) -> pd.Series:
        self.load([position])
        name = self.names[position]
        column = self._stored[name]
        if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
            column = pd.to_numeric(column)
        for span in self._meta.missing_ranges.get(name, ()):
            if (declared := column.between(span["lo"], span["hi"])).any():
                self.note(f"The values that the file declares missing in column {quote(name)} were read as missing.")
                column = column.mask(declared)
        if self._meta.readstat_variable_types.get(name) == "float":
            column = column.astype(np.float32)
        form = self._meta.original_variable_types.get(name) or ""
        for pattern, unit, origin in _DATE_FORMATS[self._program]:
            if column.dtype.kind in "iuf" and re.match(pattern, form):
                return _dates(column, unit, origin)
        return column

    def labels(self, position: int) -> Mapping[Any, str]:
        labels = self._labels.get(self.names[position], {})
        return {code: tidy(label) for code, label in labels.items() if tidy(label)}

    def frame(self) -> pd.DataFrame:
        self.load(range(len(self.names)))
        return self._assemble(self._labelled(i) for i in range(len(self.names)))

    def _labelled(self, position: int) -> pd.Series:
        """A fully labelled column as its labels, so that it stays categorical when copied."""
        column, labels = self.column(position), self.labels(position)
        codes = sorted(column.dropna().unique()) if labels else []
        if not codes or not all(code in labels for code in codes):
            return column
        return column.map(labels).astype(pd.CategoricalDtype(list(dict.fromkeys(labels[code] for code in codes))))


def _dates(column: pd.Series, unit: float, origin: str) -> pd.Series:
    values = column.to_numpy(dtype=np.float64)
    if unit < 0:
        stamps = np.datetime64(origin, "M") + (values * -unit).astype("timedelta64[M]")
    else:
        stamps = np.datetime64(origin, "ms") + np.round(values * (unit * 1000)).astype("timedelta64[ms]")
    return pd.Series(stamps.astype("datetime64[ms]"))


class ParquetSource(Source):
    """A Parquet file, of which only the columns asked for are read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parquet = require("pyarrow.parquet", "Reading Parquet files")
        with _reading(path, "Parquet"), path.open("rb") as stream:
            file = self._parquet.ParquetFile(stream)
            names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
            super().__init__(names, file.metadata.num_rows)

    def column(self, position: int) -> pd.Series:
        with _reading(self._path, "Parquet"), self._path.open("rb") as stream:
            name = self.names[position]
            table = self._parquet.ParquetFile(stream).read(columns=[name], use_threads=False)
            values = table.column(table.column_names.index(name))
            if values.null_count and re.fullmatch(r"u?int\d+", str(values.type)):
                return pd.Series(pd.arrays.ArrowExtensionArray(values))  # Floats would round long ids.
            return values.to_pandas(date_as_object=False, use_threads=False)
