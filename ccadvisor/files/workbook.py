"""Reads one sheet of an Excel or OpenDocument workbook."""

import datetime
import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from ccadvisor.errors import DataError, suggestion
from ccadvisor.extras import require
from ccadvisor.files import layout, limits, sheets
from ccadvisor.files.header import read_header
from ccadvisor.files.names import matches
from ccadvisor.files.numerals import file_decimal
from ccadvisor.files.source import Source
from ccadvisor.files.text import quote, quote_list, spell, tidy
from ccadvisor.study.reading import ReadOptions

_DURATION = re.compile(r"PT(\d{1,7})H(\d\d)M(\d\d(?:\.\d+)?)S")


class WorkbookSource(Source):
    """A sheet's cells, each in the type that the workbook gives it."""

    takes = frozenset({"sheet", "header_row", "header_rows", "column_names"})

    def __init__(self, path: Path, options: ReadOptions, wanted: Collection[str]) -> None:
        calamine = require("python_calamine", "Reading Excel files")
        file, steps, unseen = quote(path.name), list[str](), list[str]()
        try:
            survey = sheets.survey(path, file)
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(survey.content))
            self.sheet = _named_sheet(book, file, options.sheet) or _likely_sheet(book, survey, file, wanted, unseen)
            extent = survey.extent(book.sheet_names.index(self.sheet))
            if extent.too_large:
                raise _too_large(self.sheet, extent, file)
            sheet = book.get_sheet_by_name(self.sheet)
            cells = sheet.to_python(skip_empty_area=False) if extent.height else []
        except (calamine.CalamineError, RuntimeError, *sheets.ERRORS) as error:
            raise DataError(
                f"{file} cannot be read as a workbook ({error}). Remove any password and save it again."
            ) from error
        if len(book.sheet_names) > 1:
            steps.append(f"The data were read from the sheet {quote(self.sheet)}.")
        self.serial_origin = survey.origin
        head = _spelt(cells[: (options.header_row or 0) + 500])
        header, end, header_steps = read_header(head, wanted, options, file)
        at, steps = end - 1, steps + header_steps
        if _fill_merged(cells, extent.merged or getattr(sheet, "merged_cell_ranges", None) or [], at):
            steps.append("A cell merged over several rows gave its value to each of them.")
        rows = [i for i in range(at + 1, len(cells)) if any(not isinstance(c, str) or c.strip() for c in cells[i])]
        tail = _spelt([cells[i] for i in rows[-layout.TAIL_ROWS :]])
        footer, footer_steps = layout.find_footer(tail, head[at + 1 :], header)
        self._rows = rows[: len(rows) - footer]
        if self._rows and self._rows[-1] - at > len(self._rows):
            steps.append(layout.EMPTY_ROWS_STEP)
        self._cells = [cells[i] for i in self._rows]
        self._positions = [
            i for i, name in enumerate(header) if name.strip() or any(row[i] != "" for row in self._cells)
        ]
        super().__init__([header[i].strip() for i in self._positions], len(self._rows), steps + footer_steps)
        if unseen:
            self.doubt(
                "sheet_not_examined",
                f"The sheet {quote(self.sheet)} was used, but {quote_list(unseen)} had too many cells to be examined. "
                "Give sheet to confirm or change that.",
            )
        self.decimal = file_decimal(tidy(c) for row in self._cells[:500] for c in row if isinstance(c, str))

    def column(self, position: int) -> pd.Series:
        at = self._positions[position]
        values = [None if row[at] == "" else row[at] for row in self._cells]
        if all(type(value) in (float, int, type(None)) for value in values):
            column = pd.Series(values, dtype="float64")
            return column.astype("int64") if ((column % 1 == 0) & (column.abs() < 2.0**53)).all() else column
        if any(isinstance(value, str) and _DURATION.fullmatch(value) for value in values):
            values = [_as_duration(value) for value in values]
        return pd.Series(values, dtype=object)

    def place(self, row: int) -> str:
        return f"row {self._rows[row] + 1} of the sheet"


def _as_duration(value: Any) -> Any:
    """The library gives an .ods duration of under a day as a time, and a longer one as text."""
    if isinstance(value, datetime.time):
        return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, str) and (found := _DURATION.fullmatch(value)):
        return datetime.timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
    return value


def _spelt(rows: list[list[Any]]) -> list[list[str]]:
    return [[spell(cell) for cell in row] for row in rows]


def _too_large(name: str, extent: sheets.Extent, file: str) -> DataError:
    letters, number = "", extent.width
    while number:
        number, last = divmod(number - 1, 26)
        letters = chr(ord("A") + last) + letters
    return DataError(
        f"The sheet {quote(name)} of {file} reaches column {letters} and row {extent.height:,}, more than the limit of "
        f"{limits.MAX_SHEET_CELLS:,} cells. Delete any stray cells far from the table, or save it as CSV."
    )


def _named_sheet(book: Any, file: str, given: str | None) -> str | None:
    """The sheet given by name or number."""
    if given is None:
        return None
    names = book.sheet_names
    if found := matches(given, names) or [i for i in range(len(names)) if str(i + 1) == given]:
        return names[found[0]]
    raise DataError(
        f"{file} has no sheet {quote(given)}.{suggestion(given, names)} Give `sheet` as one of {quote_list(names, 20)}."
    )


def _likely_sheet(book: Any, survey: sheets.Survey, file: str, wanted: Collection[str], unseen: list[str]) -> str:
    """The only sheet that has the wanted columns, or that has a table. Those too large to look at go in `unseen`."""
    names, scores = book.sheet_names, {}
    for position, meta in enumerate(book.sheets_metadata):
        if not str(meta.typ).endswith("WorkSheet") or len(names) == 1:
            continue
        if survey.extent(position).too_large:
            unseen.append(meta.name)
            continue
        head = _spelt(book.get_sheet_by_name(meta.name).to_python(nrows=layout.HEAD_ROWS))
        is_table = len(head) > 1 and len(head[0]) > 1
        scores[meta.name] = (layout.names_found(head, wanted), is_table, str(meta.visible).endswith(".Visible"))
    if unseen and max(scores.values(), default=(0, False))[:2] < (len(wanted), True):
        return unseen[0]
    best = [name for name, score in scores.items() if score == max(scores.values())] or names[:1]
    if len(best) != 1:
        raise DataError(
            f"The data could be on any of the sheets {quote_list(best, 20)} of {file}. Give `sheet` and, if the "
            "controls are on another, `control_sheet`."
        )
    return best[0]


def _fill_merged(cells: list[list[Any]], ranges: list[Any], header: int) -> bool:
    """Copy the value of each cell merged down the rows of the data; say whether there was one."""
    filled = False
    for (top, left), (bottom, _) in ranges:
        if header < top < min(bottom, len(cells) - 1) and left < len(cells[top]) and cells[top][left] != "":
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left]
            filled = True
    return filled
