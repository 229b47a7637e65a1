"""The rows of a delimited text: where each starts and how many fields it has, found without parsing the values."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from ccadvisor.arrays import Ints
from ccadvisor.errors import DataError

_NEWLINE = ord("\n")


def parse(text: str, delimiter: str) -> list[list[str]]:
    """The fields of each row of a short text, as far as it can be read."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    return rows


class Records:
    """UTF-8 text in which every line ends with a line feed. A row spans lines only inside quotes."""

    def __init__(self, data: bytes, delimiter: str, file: str) -> None:
        self.data = data
        self.delimiter = delimiter
        self._file = file
        self._first_lines: Ints | None = None
        keep = {ord(delimiter), ord('"'), _NEWLINE}
        skeleton = data.translate(None, bytes(set(range(256)) - keep))
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
        if b'"' in skeleton:
            self.widths, self._first_lines = self._read_slowly()
        else:
            self.widths = np.diff(np.flatnonzero(np.frombuffer(skeleton, np.uint8) == _NEWLINE), prepend=-1)

    def __len__(self) -> int:
        return len(self.widths)

    @cached_property
    def starts(self) -> Ints:
        """The offset of each row, and of the end."""
        codes, block = np.frombuffer(self.data, np.uint8), 1 << 22
        ends = [np.flatnonzero(codes[at : at + block] == _NEWLINE) + (at + 1) for at in range(0, len(codes), block)]
        lines = np.concatenate([np.zeros(1, np.intp), *ends])
        return lines if self._first_lines is None else lines[self._first_lines]

    def rows(self, start: int, stop: int) -> list[list[str]]:
        """The fields of a range of rows."""
        stop = min(stop, len(self))
        return parse(self.data[self.starts[min(start, stop)] : self.starts[stop]].decode(), self.delimiter)

    def blank(self) -> Ints:
        """The rows that hold nothing but delimiters, spaces and empty quotes."""
        filler = self.delimiter.encode() + b' \t"'
        allowed = np.zeros(256, dtype=bool)
        allowed[list(filler + b"\n")] = True
        codes, starts = np.frombuffer(self.data, np.uint8), self.starts
        rows = np.flatnonzero(allowed[codes[starts[:-1]]])
        for depth in range(1, 6):  # Few rows are left for the loop below.
            rows = rows[allowed[codes[np.minimum(starts[rows] + depth, starts[rows + 1] - 1)]]]
        return rows[[not self.data[starts[row] : starts[row + 1] - 1].strip(filler) for row in rows.tolist()]]

    def join(self, rows: Ints) -> bytes:
        """The text of the given rows, which are in ascending order."""
        breaks = np.flatnonzero(np.diff(rows) > 1)
        firsts, lasts = rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]
        view = memoryview(self.data)
        return b"".join(view[a:b] for a, b in zip(self.starts[firsts], self.starts[lasts + 1], strict=True))

    def _lines(self) -> Iterator[str]:
        return (line.decode() for line in io.BytesIO(self.data))

    def _read_slowly(self) -> tuple[Ints, Ints]:
        closing_space = re.compile(rf'" +(?={re.escape(self.delimiter)}|$)')
        lines = (closing_space.sub('"', line) if '" ' in line else line for line in self._lines())
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        widths, first_lines = [], [0]
        try:
            for row in reader:
                widths.append(max(len(row), 1))
                first_lines.append(reader.line_num)
        except csv.Error:
            raise DataError(
                f"A quotation mark on line {first_lines[-1] + 1} of {self._file} opens a value that is not closed "
                "properly, which would swallow the rows after it. Close or remove it."
            ) from None
        return np.array(widths, dtype=np.intp), np.array(first_lines, dtype=np.intp)
