"""Excel: a sheet for each numbered table. Text is stored as text, so none of it is ever a formula."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from ccadvisor.errors import CcadvisorError
from ccadvisor.report.document import Document, Strong, Table
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import display_width, plain, printable, spans

if TYPE_CHECKING:
    import pandas as pd

_BOLD, _RULE = Font(name="Calibri", size=11, bold=True), Border(bottom=Side(style="thin"))
_ALIGNED = {side[0]: Alignment(side, "top", wrap_text=True) for side in ("left", "right")}
_WIDEST = 60  # characters


def to_excel(document: Document, frames: Mapping[str, "pd.DataFrame"]) -> bytes:
    """The tables as they are printed, and then each of the `frames` with its numbers as numbers."""
    tables = arrange(document).tables
    if not (tables or frames):
        raise CcadvisorError("This report has no numbered tables to put in a workbook. Save it as .html or .docx.")
    book = Workbook(write_only=True)
    book.properties.creator = "ccadvisor"
    for label, table in tables.items():
        _table(book.create_sheet(label.rstrip(".")), label, table)
    for name, frame in frames.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        _widths(sheet, [14] * frame.shape[1])
        sheet.append([_text(sheet, str(column), font=_BOLD) for column in frame])
        for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
            sheet.append([_value(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _table(sheet: Any, label: str, table: Table) -> None:
    columns = zip(*filter(None, (table.header, *table.rows)), strict=True)
    _widths(sheet, (max(display_width(plain(cell)) for cell in column) + 3 for column in columns))
    sheet.append([_text(sheet, f"{label} {table.caption}", font=_BOLD)])
    for at, row in enumerate((table.header, *table.rows)):
        cells = []
        for cell, align in zip(row, table.align, strict=False):
            bold = not at or any(isinstance(span, Strong) for span in spans(cell))
            style = ({"font": _BOLD} if bold else {}) | ({"border": _RULE} if at in (0, len(table.rows)) else {})
            cells.append(_text(sheet, plain(cell), alignment=_ALIGNED[align], **style))
        sheet.append(cells)
    for sentence in re.split(r"(?<=\.) (?=[A-Z\[])", table.note):
        sheet.append([_text(sheet, sentence)])


def _widths(sheet: Any, widths: Iterable[int]) -> None:
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST)


def _value(sheet: Any, value: Any) -> Any:
    """A spreadsheet has no infinite number."""
    if isinstance(value, str):
        return _text(sheet, printable(value)) if value else None
    return "infinity" if value == math.inf else value


def _text(sheet: Any, text: str, **style: Any) -> Any:
    # Excel reads _x0041_ as the letter A, unless its first underscore is itself written that way.
    cell = WriteOnlyCell(sheet, re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text) or None)
    if text:
        cell.data_type = "s"
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # it stays text when someone edits the cell
    for name, value in style.items():
        setattr(cell, name, value)
    return cell
