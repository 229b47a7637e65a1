import datetime

import openpyxl
import pytest
from reading import NAN, days, opened, said, same, written

from ccadvisor.errors import DataError
from ccadvisor.files import limits

ROWS = [["set", "x", "day"], [1, 1.5, datetime.date(2024, 1, 31)], [2, "2.5", "1 Feb 2024"], [3, "#N/A", None]]


def workbook(folder, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_the_table_is_found_among_sheets_and_titles(tmp_path):
    rows = [["Results"], [], *([None, *row] for row in ROWS), [None, "Total", 4]]
    for wanted in (("set", "x"), ()):
        table = opened(workbook(tmp_path, Notes=[["Read me"]], Data=rows), *wanted)
        assert table.names == ("set", "x", "day") and said(table, "sheet 'Data'")
        same(table.numbers("x"), [1.5, 2.5, NAN])
        same(table.times("day")[0][0], days("2024-01-31", "2024-02-01", "NaT"))


def test_a_choice_of_sheets_is_the_users(tmp_path):
    path = workbook(tmp_path, Old=ROWS, New=ROWS[:2])
    with pytest.raises(DataError, match="'Old' and 'New'.*`sheet`"):
        opened(path, "x")
    assert opened(path, sheet="new").n_rows == opened(path, sheet=2).n_rows == 1
    with pytest.raises(DataError, match="Did you mean 'New'"):
        opened(path, sheet="Neww")


def test_a_merged_cell_fills_its_rows(tmp_path):
    table = opened(workbook(tmp_path, lambda sheet: sheet.merge_cells("A2:A3"), Data=ROWS))
    same(table.ids("set"), [0, 0, 1])


def test_limits_and_damage(tmp_path, monkeypatch):
    with pytest.raises(DataError, match="column XFD and row 1,000,000"):
        opened(workbook(tmp_path, lambda sheet: sheet.cell(1_000_000, 16384, "x"), Data=ROWS))
    path = workbook(tmp_path, Data=ROWS)
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        opened(written(tmp_path, path.read_bytes()[:900], "cut.xlsx"))
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(DataError, match="unpacks"):
        opened(path)
