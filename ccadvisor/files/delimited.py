"""Reads CSV, TSV and other delimited text."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Ints
from ccadvisor.errors import DataError
from ccadvisor.files import layout
from ccadvisor.files.encodings import decode, doubt
from ccadvisor.files.header import read_header
from ccadvisor.files.numerals import file_decimal, marks_shown, read_number
from ccadvisor.files.records import Records, parse
from ccadvisor.files.source import Source
from ccadvisor.files.text import quote, quote_list, tidy
from ccadvisor.study.reading import ReadOptions

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars", " ": "spaces"}
_SAMPLE_ROWS = 500
_ONES = str.maketrans("23456789", "11111111")
_UNPAIRED = "The file's quotation marks do not pair up, so rows run together. Correct them."


class DelimitedSource(Source):
    """A text file. Columns are parsed by pandas when first needed."""

    takes = frozenset({"encoding", "delimiter", "header_row", "header_rows", "column_names"})

    def __init__(self, raw: bytes, file: str, options: ReadOptions, wanted: Collection[str]) -> None:
        data, step, self._guessed = decode(raw, options.encoding, wanted, file)
        steps = [step] if step else []
        data = _plain_lines(data, file)
        self._delimiter, data = _split_by(data, options.delimiter, wanted, steps)
        records = Records(data, self._delimiter, file)
        head = records.rows(0, (options.header_row or 0) + _SAMPLE_ROWS)
        header, end, header_steps = read_header(head, wanted, options, file)
        at, sample = end - 1, head[end:]
        steps += header_steps
        if self._guessed and layout.names_found([header], wanted) < len(wanted):
            for question in filter(None, map(doubt, header)):
                raise DataError(f"The column names of {file} cannot be read. {question}")
        self._rows = _data_rows(records, at, header, sample, steps)
        header = _fit_header(records, self._rows, header, file, steps)
        super().__init__([name.strip() for name in header], len(self._rows), steps)
        self._body = records.join(self._rows) if len(self._rows) else b""
        self._width = max(len(header), int(records.widths[self._rows].max(initial=0)))
        self._ragged = bool((records.widths[self._rows] != self._width).any())
        # Only their shapes matter, and the millions of numbers in a wide file have few.
        shapes = {shape for row in sample for shape in "\0".join(row).translate(_ONES).split("\0")}
        cells = {tidy(shape) for shape in shapes if "." in shape or "," in shape}
        shown = file_decimal(cells, doubt_point=self._delimiter == ";")
        if shown == self._delimiter == ",":  # A quoted 1,2 is as likely to be a list, so it settles no other column.
            shown = "?"
        self.decimal = options.decimal or shown
        self._commas = self.decimal == "," or (self.decimal == "?" and self._delimiter == ";")
        self._columns: dict[int, pd.Series] = {}
        self._texts: dict[int, pd.Series] = {}

    def load(self, positions: Sequence[int]) -> None:
        if not (positions := [position for position in positions if position not in self._columns]):
            return
        columns = self._parse(positions)
        # pandas types a long file block by block, so a late word leaves numbers and text mixed.
        mixed = [i for i in positions if pd.api.types.infer_dtype(columns[i]).startswith("mixed")]
        self._columns |= columns | self._as_text(mixed)

    def column(self, position: int) -> pd.Series:
        self.load([position])
        column = self._columns[position]
        if self._has_na and column.hasnans:
            self.note(f"Any 'NA' in column {quote(self.names[position])} was read as missing.")
        if column.dtype.kind == "f" and self._commas and (column % 1 > 0).any():
            self.note("Numbers were read with a comma as the decimal mark.")
        if self._guessed and column.dtype.kind == "O":
            for value in column.dropna().unique():
                if question := doubt(str(value)):
                    place = self.place(int((column == value).argmax()))
                    raise DataError(
                        f"The text of column {quote(self.names[position])} in {place} is unclear. {question}"
                    )
        return column

    def verbatim(self, position: int) -> pd.Series:
        column = self.column(position)
        if pd.api.types.infer_dtype(column) == "string" or (column.dtype.kind in "iu" and not self._has_padding):
            return column
        return self._as_text([position])[position]

    def place(self, row: int) -> str:
        return f"row {self._rows[row] + 1} of the file"

    def frame(self) -> pd.DataFrame:
        everything = range(len(self.names))
        self.load(everything)
        columns = {i: self._columns[i] for i in everything}
        doubtful = [
            i for i, c in columns.items() if c.dtype.kind == "f" or (c.dtype.kind in "iu" and self._has_padding)
        ]
        if self._has_padding or self.n_rows < 100_000 or any(columns[i].abs().max() > 2.0**53 for i in doubtful):
            for i, text in self._as_text(doubtful).items():
                if _loses_digits(text, columns[i]):
                    columns[i] = text
        if self.decimal == ",":
            columns = {i: _without_commas(column) for i, column in columns.items()}
        return self._assemble(columns.values())

    @cached_property
    def _has_na(self) -> bool:
        edge = re.escape(self._delimiter).encode() + rb'\n"'
        return re.search(rb"NA(?<![^ %b]NA)[%b]" % (edge, edge), self._body) is not None

    @cached_property
    def _has_padding(self) -> bool:
        """Whether any field starts like 007 or +7."""
        codes, block = np.frombuffer(self._body, np.uint8), 1 << 20
        edges = np.frombuffer(self._delimiter.encode() + b'\n" \t', np.uint8)
        for at in range(0, len(codes), block):
            part = codes[at : at + block + 1]
            padded = np.flatnonzero(((part[:-1] == ord("0")) | (part[:-1] == ord("+"))) & (part[1:] - ord("0") < 10))
            if np.isin(codes[padded + (at - 1)], edges).any():  # Before the first byte comes the final line feed.
                return True
        return False

    def _as_text(self, positions: list[int]) -> dict[int, pd.Series]:
        if unread := [position for position in positions if position not in self._texts]:
            self._texts |= self._parse(unread, dtype=object)
        return {position: self._texts[position] for position in positions}

    def _parse(self, positions: Sequence[int], dtype: Any = None) -> dict[int, pd.Series]:
        # A first row of full width tells pandas how many fields to expect.
        lead = (self._delimiter.join(map(str, range(self._width))) + "\n").encode() if self._ragged else b""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    io.BytesIO(lead + self._body),
                    sep=self._delimiter,
                    header=0 if lead else None,
                    usecols=list(positions),
                    dtype=dtype,
                    decimal="," if self._commas else ".",
                    keep_default_na=False,
                    na_values=["", "NA"],
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except OverflowError:
            return self._parse(positions, dtype=object)
        except ValueError as error:
            if "out of memory" in str(error):
                raise MemoryError from error
            raise DataError(f"The file cannot be split into columns ({error}). Check its quotation marks.") from error
        if len(frame) != self.n_rows:
            raise DataError(_UNPAIRED)
        return {int(label): frame[label] for label in frame.columns}


def _plain_lines(data: bytes, file: str) -> bytes:
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8:
        raise DataError(f"{file} is not a kind of file that ccadvisor reads. Save it as CSV, Excel or Parquet.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.replace(b"\0", b"").removesuffix(b"\x1a")
    if not re.search(rb"\S", data):
        raise DataError(f"{file} is empty. Save or export it again.")
    return data if data.endswith(b"\n") else data + b"\n"


def _split_by(data: bytes, given: str | None, wanted: Collection[str], steps: list[str]) -> tuple[str, bytes]:
    """The delimiter, and the text without Excel's 'sep=' line and with runs of spaces made into tabs."""
    if declared := re.match(rb'"?sep=([,;\t|])"?[,;\t ]*(?=\n)', data, re.I):
        given, data = given or declared[1].decode(), data[declared.end() :]
    head = data[:200_000].decode(errors="ignore")
    delimiter = given or max(_DELIMITERS, key=lambda candidate: _fit(head, candidate, wanted))
    if delimiter != ",":
        steps.append(f"Columns were separated by {_DELIMITERS.get(delimiter) or quote(delimiter)}.")
    if delimiter != " ":
        return delimiter, data
    out = io.StringIO()
    lines = "\n".join(line.strip() for line in data.decode().split("\n")[:-1]) + "\n"
    rows = parse(lines, " ")
    if len(rows) != lines.count("\n"):
        raise DataError(_UNPAIRED)
    csv.writer(out, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
    return "\t", out.getvalue().encode()


def _fit(head: str, delimiter: str, wanted: Collection[str]) -> tuple[int, bool, float, int]:
    """How well a delimiter does: by the wanted names it reveals, then by how evenly it splits the rows."""
    rows = [row for row in parse(head[: 1 + head.rfind("\n") or None], delimiter)[: layout.HEAD_ROWS] if row]
    width, count = (Counter(map(len, rows)).most_common(1) or [(1, 0)])[0]
    evenness = count / len(rows) if width > 1 else 0.0
    return layout.names_found(rows, wanted), width > 1 and delimiter != " ", evenness, width


def _data_rows(records: Records, at: int, header: list[str], sample: list[list[str]], steps: list[str]) -> Ints:
    keep = np.ones(len(records), dtype=bool)
    keep[: at + 1] = keep[records.blank()] = False
    rows = np.flatnonzero(keep)
    tail = [(records.rows(row, row + 1) or [[]])[0] for row in rows[-layout.TAIL_ROWS :]]
    footer, footer_steps = layout.find_footer(tail, sample, header)
    rows = rows[: len(rows) - footer]
    if len(rows) and rows[-1] - at > len(rows):
        steps.append(layout.EMPTY_ROWS_STEP)
    steps += footer_steps
    return rows


def _fit_header(records: Records, rows: Ints, header: list[str], file: str, steps: list[str]) -> list[str]:
    """The header without empty columns at its end. A row with too few or too many fields is refused."""
    widths = records.widths[rows]
    if len(rows) and (widths == len(header) + 1).all() and records.data[records.starts[rows[0]]] == ord('"'):
        first = records.rows(rows[0], rows[0] + _SAMPLE_ROWS)
        if all(row and row[0].isdigit() for row in first) and any(row[-1].strip() for row in first):
            steps.append("The first field of each row was taken as a row number, as R writes it.")
            return ["", *header]
    named = len(header)
    while named and not header[named - 1].strip():
        named -= 1
    for row in rows[(widths < named) | (widths > len(header))].tolist():
        (fields,) = records.rows(row, row + 1) or [[]]
        if len(fields) < named or "".join(fields[len(header) :]).strip():
            raise DataError(
                f"Row {row + 1} of {file} has {len(fields)} fields but the header ({quote_list(header, 4)}) has "
                f"{len(header)}, so its values may be in the wrong columns. Put quotes around values that hold "
                "the delimiter and leave missing ones empty, or give `delimiter` or `header_row`."
            )
    return header[:named]


def _loses_digits(text: pd.Series, numbers: pd.Series) -> bool:
    """Whether reading as numbers drops leading zeros, rounds long ids or confuses ids such as 1.1 and 1.10."""
    distinct = text.dropna().unique()
    return any(re.match(r"0\d|\d{16,}$", value) for value in distinct) or (
        len(distinct) > numbers.nunique() and len({value.removesuffix(".0") for value in distinct}) > numbers.nunique()
    )


def _without_commas(column: pd.Series) -> pd.Series:
    """Text such as 1.234,5 as numbers, since it would be misread once copied out of this file."""
    if pd.api.types.infer_dtype(column) != "string":
        return column
    texts = {value: tidy(value) for value in column.dropna().unique()}
    proofs, either = marks_shown(texts.values())
    if "." in proofs or not (proofs or either):
        return column
    numbers = {value: read_number(text, ",") for value, text in texts.items()}
    return column.map({value: value if number is None else number for value, number in numbers.items()})
