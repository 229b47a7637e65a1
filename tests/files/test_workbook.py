import datetime
import io
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
from reading import NAN, days, opened, said, same, written

from ccadvisor.errors import DataError
from ccadvisor.files import limits, sheets

ROWS = [["set", "x", "day"], [1, 1.5, datetime.date(2024, 1, 31)], [2, "2.5", "1 Feb 2024"], [3, "#N/A", None]]


def workbook(folder, change=None, **named):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in named.items():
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


def binary_workbook(path):
    """The sheets of `workbooks/stray.xls`, as the records of an .xlsb file."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def sheet(rows, merged=()):
        parts = [record(129), record(148, bytes(16)), record(145)]
        for row, cells in rows.items():
            parts.append(record(0, struct.pack("<I", row) + bytes(21)))
            for at, value in cells.items():
                kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
                parts.append(record(kind, struct.pack("<2I", at, 0) + body))
        return b"".join([*parts, record(146), *(record(176, struct.pack("<4I", *m)) for m in merged), record(130)])

    names = ("Data", "Scratch")
    listed = b"".join(record(156, bytes(8) + text(name) + text(name)) for name in names)
    links = "".join(f'<Relationship Id="{name}" Target="worksheets/{name}.bin" Type="x/worksheet"/>' for name in names)
    rows = dict(enumerate([{0: "set", 1: "x"}, {0: 1, 1: 0}, {1: 1}, {0: 2, 1: 1}, {1: 0}]))
    root = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    with zipfile.ZipFile(path, "w") as file:
        file.writestr(
            "_rels/.rels", f'<Relationships><Relationship Type="{root}" Target="xl/workbook.bin"/></Relationships>'
        )
        file.writestr("xl/workbook.bin", record(131) + record(143) + listed + record(144) + record(132))
        file.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        file.writestr("xl/worksheets/Data.bin", sheet(rows, [(1, 2, 0, 0), (3, 4, 0, 0)]))
        file.writestr("xl/worksheets/Scratch.bin", sheet({0: {0: "note"}, 64999: {249: "stray"}}))
    return path


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsb"])
def test_each_type_has_merged_cells_and_a_limit_on_the_sheet_in_use(tmp_path, suffix):
    """LibreOffice saved the stored files: two merged sets on 'Data', and a stray cell at IP65000 of 'Scratch'."""
    path = (
        binary_workbook(tmp_path / "a.xlsb")
        if suffix == "xlsb"
        else Path(__file__).parent / f"workbooks/stray.{suffix}"
    )
    chosen, found = opened(path, "set", sheet="Data"), opened(path, "set")
    same(chosen.ids("set"), [0, 0, 1, 1])
    same(found.numbers("x"), [0, 1, 1, 0])
    assert not chosen.doubts and "'Scratch'" in found.doubts[0].message
    for wanted, options in (("dose", {}), ("set", {"sheet": 2})):
        with pytest.raises(DataError, match="'Scratch'.*column IP and row 65,000"):
            opened(path, wanted, **options)


def test_cells_without_addresses_count_towards_the_limit():
    xml = b'<sheet><row r="900000">' + b"<c/>" * 99 + b"<c><v>1</v></c></row></sheet>"
    extent = sheets._xlsx_extent(io.BytesIO(xml))
    assert (extent.height, extent.width) == (900_000, 100)


def test_serial_numbers_follow_the_workbooks_own_origin(tmp_path):
    def old_macintosh(sheet):
        sheet.parent.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904

    rows = [["x", "day"], [1, datetime.date(2024, 1, 31)], [1, 43861]]
    same(opened(workbook(tmp_path, old_macintosh, Data=rows)).times("day")[0][0], days("2024-01-31", "2024-02-01"))


def test_a_heading_merged_over_two_columns(tmp_path):
    def merge(sheet):
        sheet.merge_cells("A1:A2")
        sheet.merge_cells("B1:C1")

    path = workbook(tmp_path, merge, Data=[["case", "Foods", None], [None, "Ham", "Egg"], [1, 0, 1], [0, 1, 1]])
    for wanted in ((), ("case", "Ham", "Egg")):
        table = opened(path, *wanted)
        assert table.names == ("case", "Ham", "Egg") and table.n_rows == 2


def test_durations_as_an_ods_file_gives_them(tmp_path):
    rows = [["x", "stay"], [1, "PT36H00M00S"], [1, datetime.time(3)]]
    same(opened(workbook(tmp_path, Data=rows)).times("stay")[0][0], [1.5, 0.125])
