"""Reads the files that carry their own types: Stata, SAS and SPSS."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags
from ccadvisor.errors import CcadvisorError, DataError
from ccadvisor.extras import require
from ccadvisor.files.date_formats import as_dates, date_unit
from ccadvisor.files.labels import non_answers
from ccadvisor.files.limits import check_rows
from ccadvisor.files.meanings import means_unexposed
from ccadvisor.files.missing_codes import NOTHING_ENTERED
from ccadvisor.files.source import Source
from ccadvisor.files.text import fold, quote, tidy
from ccadvisor.study.reading import ReadOptions

_PROGRAMS = {"dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS", "por": "SPSS"}


@contextmanager
def reading(path: Path, program: str) -> Iterator[None]:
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
        self.takes = frozenset() if kind == "por" else frozenset({"encoding"})
        if options.encoding and kind != "por":
            self._settings["encoding"] = options.encoding
        if kind == "sav":
            self._settings["user_missing"] = True
        catalog = path.with_suffix(".sas7bcat")
        with reading(path, self._program):
            self._meta = self._reader(str(path), metadataonly=True, **self._settings)[1]
            self._labels = dict(self._meta.variable_value_labels)
            if kind == "sas7bdat" and catalog.is_file():
                self._labels = self._catalog_labels(catalog)
                steps.append(f"Value labels were read from {quote(catalog.name)}.")
        self._stored: dict[str, pd.Series] = {}
        self._lettered: dict[str, pd.Series] = {}
        names, rows = self._meta.column_names, self._meta.number_rows
        if not rows or rows < 0:  # Some formats do not record their length.
            rows = self._read(names)
        super().__init__(names, rows, steps)

    def _catalog_labels(self, catalog: Path) -> dict[str, Any]:
        read = require("pyreadstat", "Reading SAS files").read_sas7bcat
        stored = read(str(catalog), encoding=self._settings.get("encoding"))[1].value_labels
        formats = {name.upper(): labels for name, labels in stored.items()}
        named = self._meta.variable_to_label.items()  # A column's format may end in a width, and no name does.
        return {name: formats.get(form.upper().rstrip("0123456789."), {}) for name, form in named}

    def _read(self, names: Sequence[str]) -> int:
        with reading(self._path, self._program):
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
        unit = date_unit(self._program, self._format(position))
        if unit is None or column.dtype.kind not in "iuf":
            return column
        if column.dtype == np.float32 and unit.endswith("ms"):
            self.note(f"Times in column {quote(name)} were stored in single precision, which blurs them by minutes.")
        if (unanswered := column.isin(non_answers(self._value_labels(position)))).any():
            self.note(f"Codes labelled as non-answers among the dates of column {quote(name)} were read as missing.")
        return as_dates(column.mask(unanswered), self._program, unit)

    def coded_missing(self, position: int) -> Flags:
        """A code whose label says that there was nothing to record, such as 'never', is like an empty cell."""
        empty, name = self.column(position).isna(), self.names[position]
        codes = self._stored[name]
        if self._kind in ("dta", "sas7bdat") and empty.any():
            codes = self._with_letters(name)
        labels = self._value_labels(position).items()
        nothing = [code for code, label in labels if fold(label) in NOTHING_ENTERED or means_unexposed(label, ())]
        return np.asarray(empty & codes.notna() & ~codes.isin(nothing))

    def _with_letters(self, name: str) -> pd.Series:
        """A column with the missing values .a to .z kept apart from the plain one. That takes a second reading."""
        if name not in self._lettered:
            with reading(self._path, self._program):
                frame = self._reader(str(self._path), usecols=list(self._stored), user_missing=True, **self._settings)
            self._lettered = dict(frame[0].items())
        return self._lettered[name]

    def holds_years(self, position: int) -> bool:
        return re.match("%-?ty", self._format(position)) is not None

    def _format(self, position: int) -> str:
        return self._meta.original_variable_types.get(self.names[position]) or ""

    def labels(self, position: int) -> Mapping[Any, str]:
        return {} if date_unit(self._program, self._format(position)) else self._value_labels(position)

    def _value_labels(self, position: int) -> dict[Any, str]:
        labels = self._labels.get(self.names[position], {})
        return {tidy(c) if isinstance(c, str) else c: tidy(label) for c, label in labels.items() if tidy(label)}
