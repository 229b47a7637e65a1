"""One column on its way from stored values to numbers, with the means to say what was done or what is wrong."""

import decimal
import numbers
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files import missing_codes
from ccadvisor.files.labels import code_doubt, non_answers
from ccadvisor.files.limits import MOST_VALUES_QUOTED
from ccadvisor.files.numerals import marks_shown, read_number
from ccadvisor.files.source import Source
from ccadvisor.files.text import fold, natural_order, quote, quote_list, spell, tidy
from ccadvisor.study.reading import ReadOptions

_NAME = re.compile(r"^\s*[^\W\d_]|^\s*(?=\w*[A-Za-z]\d)\w{8,}")  # a word, or a code such as a hash


@dataclass(frozen=True)
class Cells:
    """A column as its distinct values, so that each is looked at once. Code -1 and value None are missing."""

    codes: Ints
    values: list[Any]

    def present(self) -> dict[int, Any]:
        """The values that are not missing, by code."""
        return {code: value for code, value in enumerate(self.values) if value is not None}

    def counts(self) -> Ints:
        """The number of rows with each code."""
        return np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]

    def first_row(self, code: int) -> int:
        """The first row that has this code."""
        return int(np.argmax(self.codes == code))

    def spread(self, results: Sequence[float | None]) -> Floats:
        """One result for each distinct value, as one for each row; None becomes NaN."""
        return np.array([*results, None], dtype=np.float64)[self.codes]


class Column:
    """A column of a Source, read under the user's options."""

    def __init__(self, source: Source, position: int, options: ReadOptions, *, ids: bool = False) -> None:
        self.source = source
        self.options = options
        self.name = quote(tidy(source.names[position]))
        self.labels = source.labels(position)
        self.position = position
        self._ids = ids
        entries = source.missing_entries(position, options.missing)
        self.missing = missing_codes.user_codes(entries, source.names, position, ids=ids)
        self.series = source.verbatim(position) if ids else source.column(position)
        if isinstance(self.series.dtype, pd.SparseDtype):
            self.series = self.series.sparse.to_dense()

    @property
    def kind(self) -> str:
        """NumPy's letter for the type of the values, whatever the back end."""
        return str(self.series.dtype.kind)

    @property
    def is_plain_number(self) -> bool:
        """Whether the stored values are numbers with no labels."""
        return self.kind in "iuf" and not self.labels

    @cached_property
    def declared(self) -> list[Any] | None:
        """The levels of a Categorical in their order, or None."""
        dtype = self.series.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            return list(dtype.categories)
        if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):
            levels = list(self.series.array.__arrow_array__().combine_chunks().dictionary.to_pylist())
            return levels if dtype.pyarrow_dtype.ordered else sorted(levels, key=lambda v: natural_order(spell(v)))
        return None

    @cached_property
    def distinct(self) -> tuple[Ints, Any]:
        """Each row's code, and the stored value that each code stands for."""
        series = self.series
        if isinstance(series.dtype, pd.ArrowDtype) and self.kind not in "iufbMmU":
            series = series.astype(object)
        elif self.kind == "f" and series.dtype.itemsize == 4:  # Spelt shortest, so that float32's 0.1 stays 0.1.
            codes, values = pd.factorize(series.to_numpy(dtype=np.float32, na_value=np.nan))
            return codes, values.astype(str).astype(np.float64)
        elif self.kind == "f":
            return pd.factorize(self._as_floats())
        try:
            return pd.factorize(series)
        except TypeError:
            raise DataError(
                f"Column {self.name} holds lists or other compound values. Give it one number or word in each row."
            ) from None

    def refuse(self, row: int, value: Any, problem: str) -> DataError:
        """An error about one cell. `problem` goes on from the row: ', which is not a number. ...'."""
        header = not row and isinstance(value, str) and "header_rows" in self.source.takes and value[:1].isalpha()
        hint = " If that row belongs to the header, give `header_rows`." * header
        what = "a value" if self._ids or self._among_names(value) else quote(value)
        return DataError(f"Column {self.name} has {what} in {self.source.place(row)}{problem}{hint}")

    def _among_names(self, value: Any) -> bool:
        """Whether this is one of many different words, as an id or a name is and a stray entry is not."""
        words = [v for v in self.distinct[1][:1000].tolist() if isinstance(v, str) and _NAME.search(v)]
        return len(words) > MOST_VALUES_QUOTED and bool(_NAME.search(spell(value)))

    def note_days(self, step: str) -> None:
        """Record that the column's values became numbers of days."""
        self.source.note(step)
        self.source.in_days.add(self.source.names[self.position])

    def doubt(self, kind: str, message: str, *, serious: bool = True) -> None:
        """Record a doubt about this column."""
        self.source.doubt(kind, message, self.source.names[self.position], serious=serious)

    def floats(self) -> Floats:
        """The values of a numeric or boolean column, without a copy where they are already doubles."""
        values = self._as_floats()
        stored = np.float32 if self.kind == "f" and self.series.dtype.itemsize == 4 else np.float64
        codes = {stored(code): code for code in sorted(self.missing.numbers, key=lambda code: -len(str(code)))}
        if found := sorted(code for value, code in codes.items() if (values == value).any()):
            self._note_missing(found)
            values = np.where(np.isin(values, np.array(found, dtype=stored)), np.nan, values)
        return values

    def _as_floats(self) -> Floats:
        if self.series.dtype == np.float64:
            view = self.series.to_numpy().view()
            view.flags.writeable = False
            return view
        if isinstance(self.series.dtype, np.dtype):
            return self.series.to_numpy().astype(np.float64)
        return np.array(self.series.to_numpy(dtype=np.float64, na_value=np.nan))

    def cells(self, missing: Collection[str] = missing_codes.ALWAYS) -> Cells:
        """The distinct values, tidied, with None for empty text, for `missing` and for the user's missing codes."""
        codes, stored = self.distinct
        values = [_plain(value) for value in stored.tolist()]
        if "+" in values:  # Beside a plus, a dash is a negative result.
            missing = set(missing) - {"-", "–"}
        unanswered = non_answers(self.labels) if "unknown" in missing else set()
        missing = self.missing.words | set(missing)
        found = set()
        for code, value in enumerate(values):
            word = self.labels.get(value, value) if self.labels else value
            if isinstance(word, str) and (word.casefold() in missing or value in unanswered):
                found.add(word)
            elif self.missing.words and (value in self.missing.numbers or fold(spell(value)) in self.missing.words):
                found.add(spell(value))
            elif value != "":
                continue
            values[code] = None
        if found:
            self._note_missing(sorted(found))
        return Cells(codes, values)

    def parse(self, cells: Cells) -> list[float | None]:
        """The number that each distinct value is or spells; None where it is missing or no number."""
        mark = self._decimal_mark(cells)
        return [_number(value, mark) for value in cells.values]

    def numbers(self) -> Floats:
        """The column as finite numbers, NaN where missing."""
        if self.is_plain_number or self.kind == "b":
            return self.finite(self.floats())
        if self.kind == "m":
            self.note_days(f"Durations in column {self.name} were read as days.")
            return np.array((self.series / np.timedelta64(1, "D")).to_numpy(dtype=np.float64, na_value=np.nan))
        cells = self.by_label(self.cells(missing_codes.AMONG_NUMBERS))
        return self.as_numbers(cells, self.parse(cells))

    def by_label(self, cells: Cells, also: Callable[[str], object] | None = None) -> Cells:
        """Labels in place of codes if each is a number, or passes `also`, as after Stata's `encode` of such text."""
        if not self.labels:
            return cells
        texts = [self.labels.get(value, "") for value in cells.present().values()]
        if all(read_number(text) is not None or (also and also(text)) for text in texts):
            self.source.note(f"The value labels of column {self.name} were read in place of its codes.")
            return Cells(cells.codes, [None if value is None else self.labels[value] for value in cells.values])
        return cells

    def as_numbers(self, cells: Cells, parsed: list[float | None], remedy: str = "") -> Floats:
        """Spread the parsed values over the rows, refusing any that is no number."""
        for code, value in cells.present().items():
            if parsed[code] is None:
                raise self.refuse(
                    cells.first_row(code),
                    value,
                    f", which is not a number. Correct it or, if it means missing, list it in `missing`.{remedy}",
                )
        if labelled := [self.labels[v] for v in cells.values if v in self.labels] if self.labels else []:
            self.source.note(
                f"Column {self.name} was read as numbers, including the codes labelled {quote_list(sorted(labelled))}."
            )
            if doubt := code_doubt(self.name, self.labels, cells.values):
                self.doubt("labelled_codes", doubt)
        if found := sorted(self.missing.numbers.intersection(parsed)):
            self._note_missing(found)
            parsed = [None if number in found else number for number in parsed]
        return self.finite(cells.spread(parsed))

    def finite(self, values: Floats) -> Floats:
        """The same values, if none is infinite."""
        if self.kind not in "iub" and (infinite := np.isinf(values)).any():
            row = int(infinite.argmax())
            raise self.refuse(
                row,
                values[row],
                f", which is infinite. Correct it or, if it means missing, list {quote(values[row])} in `missing`.",
            )
        return values

    def _note_missing(self, found: Sequence[Any]) -> None:
        self.source.note(
            f"In column {self.name}, {quote_list(found)} {'was' if len(found) == 1 else 'were'} read as missing."
        )

    def _decimal_mark(self, cells: Cells) -> str:
        proofs, either = marks_shown(value for value in cells.values if isinstance(value, str))
        mark: str | None = self.options.decimal
        if mark is None and len(proofs) == 2:
            raise self.refuse(
                cells.first_row(cells.values.index(proofs[","])),
                proofs[","],
                f" and {quote(proofs['.'])} elsewhere, so it mixes decimal commas and points. Use one throughout.",
            )
        mark = mark or next(iter(proofs), self.source.decimal)
        if either and (mark == "?" or (mark is None and "," in either)):
            raise self.refuse(
                cells.first_row(cells.values.index(either)),
                either,
                ", where the mark could separate decimals or thousands. Give `decimal` as '.' or ',' to settle it.",
            )
        if mark == "," and (either or "," in proofs):
            self.source.note("Numbers were read with a comma as the decimal mark.")
        elif either and "," in either:
            self.source.note(f"Commas in column {self.name} were read as separating thousands.")
        return "," if mark == "," else "."


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return pd.Series([value])[0]
    value = value.item() if isinstance(value, np.generic) else value
    return "" if value != value else value


def _number(value: Any, mark: str) -> float | None:
    if isinstance(value, str):
        return read_number(value, mark)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return float(decimal.Decimal(value) if isinstance(value, int) else value)  # A huge integer becomes infinite.
    return None
