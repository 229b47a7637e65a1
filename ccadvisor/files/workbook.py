"""Reads one sheet of an Excel or OpenDocument workbook."""

import re
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ccadvisor.errors import DataError, suggestion
from ccadvisor.extras import require
from ccadvisor.files import layout, limits
from ccadvisor.files.names import matches
from ccadvisor.files.numerals import file_decimal
from ccadvisor.files.source import Source
from ccadvisor.files.text import quote, quote_list, spell, tidy
from ccadvisor.study.reading import ReadOptions

# The address of a cell that has content. An empty one, there only for its format, closes its own tag.
_CELL_COLUMN = re.compile(rb"""r=["']([A-Z]{1,3})\d{1,9}["'][^<>]*+(?<!/)>""")
_CELL_ROW = re.compile(rb"""r=["'][A-Z]{1,3}(\d{1,9})["'][^<>]*+(?<!/)>""")


class WorkbookSource(Source):
    """A sheet's cells, each in the type that the workbook gives it."""

    def __init__(self, path: Path, options: ReadOptions, wanted: Collection[str]) -> None:
        calamine = require("python_calamine", "Reading Excel files")
        file, steps = quote(path.name), list[str]()
        try:
            _check_size(path, file)
            with path.open("rb") as stream:
                book = calamine.CalamineWorkbook.from_filelike(stream)
            sheet = _choose_sheet(book, file, options.sheet, wanted, steps)
            cells = sheet.to_python(skip_empty_area=False)
        except (calamine.CalamineError, zipfile.BadZipFile, RuntimeError, ValueError, OverflowError) as error:
            raise DataError(
                f"{file} cannot be read as a workbook ({error}). Remove any password and save it again."
            ) from error
        head = _spelt(cells[: (options.header_row or 0) + 500])
        at = layout.find_header(head, wanted, options.header_row)
        header = head[at] if head else []
        steps += layout.header_steps(head, at)
        if layout.has_units_row(head[at + 1 :]):
            at += 1
            steps.append(layout.UNITS_ROW_STEP)
        if _fill_merged(cells, getattr(sheet, "merged_cell_ranges", None) or [], at):
            steps.append("A cell merged over several rows gave its value to each of them.")
        rows = [i for i in range(at + 1, len(cells)) if any(not isinstance(c, str) or c.strip() for c in cells[i])]
        tail = _spelt([cells[i] for i in rows[-layout.TAIL_ROWS :]])
        footer, footer_steps = layout.find_footer(tail, head[at + 1 :], header)
        self._rows = rows[: len(rows) - footer]
        if self._rows and self._rows[-1] - at > len(self._rows):
            steps.append(layout.EMPTY_ROWS_STEP)
        self._cells = [cells[i] for i in self._rows]
        self._kept = [i for i, name in enumerate(header) if name.strip() or any(row[i] != "" for row in self._cells)]
        super().__init__([header[i].strip() for i in self._kept], len(self._rows), steps + footer_steps)
        self.decimal = file_decimal(tidy(c) for row in self._cells[:500] for c in row if isinstance(c, str))

    def column(self, position: int) -> pd.Series:
        at = self._kept[position]
        values = [None if row[at] == "" else row[at] for row in self._cells]
        if all(type(value) in (float, int, type(None)) for value in values):
            column = pd.Series(values, dtype="float64")
            return column.astype("int64") if ((column % 1 == 0) & (column.abs() < 2.0**53)).all() else column
        return pd.Series(values, dtype=object)

    def place(self, row: int) -> str:
        return f"row {self._rows[row] + 1} of the sheet"


def _spelt(rows: list[list[Any]]) -> list[list[str]]:
    return [[spell(cell) for cell in row] for row in rows]


def _check_size(path: Path, file: str) -> None:
    """Refuse, before any of it is held in memory, a workbook that is too large once unpacked."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise DataError(
                f"{file} unpacks to more than {limits.MAX_WORKBOOK_BYTES // 10**6} MB, the limit for a workbook. "
                "Save the sheet as CSV."
            )
        for member in archive.infolist():
            if re.search(r"worksheets/[^/]+\.xml$", member.filename):
                with archive.open(member) as stream:
                    _check_extent(stream, file)


def _check_extent(stream: IO[bytes], file: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell in a far corner could take all memory."""
    letters, height, rest = b"A", 0, b""
    while block := stream.read(1 << 22):
        text, rest = rest + block, block[-200:]
        letters = max({letters, *_CELL_COLUMN.findall(text)}, key=lambda column: (len(column), column))
        height = max([height, *map(int, set(_CELL_ROW.findall(text)))])
        width = sum(26**power * (letter - 64) for power, letter in enumerate(reversed(letters)))
        if width * height > limits.MAX_SHEET_CELLS:
            raise DataError(
                f"A sheet of {file} reaches column {letters.decode()} and row {height:,}, more than the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells. Delete any stray cells far from the table, or save it as CSV."
            )


def _choose_sheet(book: Any, file: str, given: str | None, wanted: Collection[str], steps: list[str]) -> Any:
    """The sheet given by name or number; else the only one that has the wanted columns, or that has a table."""
    names = book.sheet_names
    if given is not None:
        found = matches(given, names) or [i for i in range(len(names)) if str(i + 1) == given]
        if not found:
            raise DataError(
                f"{file} has no sheet {quote(given)}.{suggestion(given, names)} "
                f"Give `sheet` as one of {quote_list(names, 20)}."
            )
        name = names[found[0]]
    else:
        scores = {}
        for meta in book.sheets_metadata:
            if str(meta.typ).endswith("WorkSheet") and len(names) > 1:
                head = _spelt(book.get_sheet_by_name(meta.name).to_python(nrows=layout.HEAD_ROWS))
                is_table = len(head) > 1 and len(head[0]) > 1
                scores[meta.name] = (layout.names_found(head, wanted), is_table, str(meta.visible).endswith(".Visible"))
        best = [name for name, score in scores.items() if score == max(scores.values())] or names[:1]
        if len(best) != 1:
            raise DataError(f"The data could be on any of the sheets {quote_list(best, 20)} of {file}. Give `sheet`.")
        name = best[0]
    if len(names) > 1:
        steps.append(f"The data were read from the sheet {quote(name)}.")
    return book.get_sheet_by_name(name)


def _fill_merged(cells: list[list[Any]], ranges: list[Any], header: int) -> bool:
    """Copy the value of each cell merged down the rows of the data; say whether there was one."""
    filled = False
    for (top, left), (bottom, _) in ranges:
        if header < top < min(bottom, len(cells) - 1) and left < len(cells[top]) and cells[top][left] != "":
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
            filled = True
    return filled
