"""How far each sheet of a workbook reaches and which cells are merged, found before any cell is held in memory.

A sheet is held as a full rectangle, so one stray cell in a far corner could take all memory. The library loads
`.xlsx` and `.xlsb` sheets one at a time, but every sheet of an `.ods` or `.xls` file at once, so those are handed to
it without their oversized sheets.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ccadvisor.errors import DataError
from ccadvisor.extras import require
from ccadvisor.files import limits

Span = tuple[tuple[int, int], tuple[int, int]]
"""The first and last cell of a merged range, each as row and column from 0."""

ORIGIN_1900, ORIGIN_1904 = "1899-12-30", "1904-01-01"
ERRORS = (zipfile.BadZipFile, expat.ExpatError, struct.error, KeyError, IndexError, ValueError, OverflowError)
"""What a damaged workbook can raise here."""

# The address of a cell that has content. An empty one, there only for its format, closes its own tag.
_CELL_COLUMN = re.compile(rb"""r=["']([A-Z]{1,3})\d{1,9}["'][^<>]*+(?<!/)>""")
_CELL_ROW = re.compile(rb"""r=["'][A-Z]{1,3}(\d{1,9})["'][^<>]*+(?<!/)>""")
_NO_ADDRESS = re.compile(rb"""<(?:\w+:)?c(?:>| (?![^<>]*\br=)[^<>]*>)""")
_XLS_CELLS = {0x0006, 0x00BD, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E, 0x00D6}
_XLS_END, _XLS_SHEET, _XLS_1904, _XLS_MANY = 0x000A, 0x0085, 0x0022, 0x00BD


@dataclass
class Extent:
    """The rows and columns up to the farthest filled cell, and the merged ranges that the library does not give."""

    height: int = 0
    width: int = 0
    merged: list[Span] = field(default_factory=list)

    def reach(self, height: int, width: int) -> None:
        """Take in a filled cell."""
        self.height, self.width = max(self.height, height), max(self.width, width)

    @property
    def too_large(self) -> bool:
        """Whether it is over the limit."""
        return self.height * self.width > limits.MAX_SHEET_CELLS


@dataclass(frozen=True)
class Survey:
    """The bytes that the library may load, each sheet's extent by its position, and day 0 of the dates."""

    content: bytes
    extent: Callable[[int], Extent]
    origin: str = ORIGIN_1900


def survey(path: Path, file: str) -> Survey:
    """Look over a workbook of any type."""
    if path.stat().st_size > limits.MAX_WORKBOOK_BYTES:
        raise _too_many_bytes(file)
    content = path.read_bytes()
    if not content.startswith(b"PK"):
        return _xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
        raise _too_many_bytes(file)
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "content.xml" in members:
        return _ods(content, archive)
    binary = "xl/workbook.bin" in members
    book = "workbook.bin" if binary else "workbook.xml"
    links = _elements(archive.read(members[f"xl/_rels/{book}.rels"]), "Relationship")
    targets = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:].lower() for link in links}
    ids, is_1904 = (_xlsb_book if binary else _xlsx_book)(archive.read(members[f"xl/{book}"]))

    @cache
    def extent(position: int) -> Extent:
        target = targets[ids[position]]
        with archive.open(members.get(target) or members[target.removeprefix("xl/")]) as stream:
            return _xlsb_extent(stream.read()) if binary else _xlsx_extent(stream)

    return Survey(content, extent, ORIGIN_1904 if is_1904 else ORIGIN_1900)


def _too_many_bytes(file: str) -> DataError:
    return DataError(
        f"{file} unpacks to more than {limits.MAX_WORKBOOK_BYTES // 10**6} MB, the limit for a workbook. "
        "Save the sheet as CSV."
    )


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _elements(xml: bytes, wanted: str) -> list[dict[str, str]]:
    """The attributes of each element of one name, without their prefixes."""
    found: list[dict[str, str]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if _local(name) == wanted:
            found.append({_local(key): value for key, value in attributes.items()})

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml, True)
    return found


def _xlsx_book(xml: bytes) -> tuple[list[str], bool]:
    is_1904 = any(settings.get("date1904") in ("1", "true") for settings in _elements(xml, "workbookPr"))
    return [sheet["id"] for sheet in _elements(xml, "sheet")], is_1904


def _column_number(letters: bytes) -> int:
    return sum(26**power * (letter - 64) for power, letter in enumerate(reversed(letters)))


def _xlsx_extent(stream: IO[bytes]) -> Extent:
    extent, rest = Extent(), b""
    while block := stream.read(1 << 22):
        text, rest = rest + block, block[-200:]
        if _NO_ADDRESS.search(text):
            stream.seek(0)
            return _xlsx_extent_by_counting(stream)
        height = max(map(int, set(_CELL_ROW.findall(text))), default=0)
        extent.reach(height, max(map(_column_number, set(_CELL_COLUMN.findall(text))), default=0))
    return extent


def _xlsx_extent_by_counting(stream: IO[bytes]) -> Extent:
    """A row or a cell may leave out its address, and then follows the one before it."""
    extent, row, column = Extent(), 0, 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if (tag := _local(name)) == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "c":
            address = re.fullmatch(r"([A-Z]+)(\d+)", attributes.get("r", ""))
            row, column = (int(address[2]), _column_number(address[1].encode())) if address else (row, column + 1)
        elif tag in ("v", "is"):
            extent.reach(row, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return extent


def _xlsb_records(data: bytes) -> Iterator[tuple[int, int]]:
    """Each record's type and the offset of its body. The type and the length have seven bits to a byte."""
    at = 0
    while at < len(data):
        numbers = []
        for most in (2, 4):
            number = 0
            for shift in range(0, 7 * most, 7):
                number |= (data[at] & 0x7F) << shift
                at += 1
                if data[at - 1] < 0x80:
                    break
            numbers.append(number)
        yield numbers[0], at
        at += numbers[1]


def _xlsb_book(data: bytes) -> tuple[list[str], bool]:
    ids, is_1904 = [], False
    for kind, at in _xlsb_records(data):
        if kind == 153:  # BrtWbProp
            is_1904 = bool(data[at] & 1)
        elif kind == 156 and (length := struct.unpack_from("<i", data, at + 8)[0]) >= 0:  # BrtBundleSh
            ids.append(data[at + 12 : at + 12 + 2 * length].decode("utf-16-le"))
    return ids, is_1904


def _xlsb_extent(data: bytes) -> Extent:
    extent, row = Extent(), 0
    for kind, at in _xlsb_records(data):
        if kind == 0:  # BrtRowHdr
            (row,) = struct.unpack_from("<I", data, at)
        elif 2 <= kind <= 11:  # A cell that is not blank
            extent.reach(row + 1, struct.unpack_from("<I", data, at)[0] + 1)
        elif kind == 176:  # BrtMergeCell
            top, bottom, left, right = struct.unpack_from("<4I", data, at)
            extent.merged.append(((top, left), (bottom, right)))
    return extent


def _xls(content: bytes) -> Survey:
    held = io.BytesIO(content)
    container = require("olefile", "Reading .xls files").OleFileIO(held, write_mode=True)
    name = next((name for name in ("Workbook", "Book") if container.exists(name)), None)
    if name is None:
        raise ValueError("it is encrypted, or holds no sheets")
    data = bytearray(container.openstream(name).read())
    starts, is_1904 = [], False
    for kind, at, _ in _xls_records(data, 0):
        if kind == 0x002F:  # FilePass
            raise ValueError("it is encrypted")
        if kind == _XLS_SHEET:
            starts.append(struct.unpack_from("<I", data, at)[0])
        is_1904 |= kind == _XLS_1904 and data[at] == 1
    extents = [Extent() for _ in starts]
    for start, extent in zip(starts, extents, strict=True):
        for kind, at, length in _xls_records(data, start):
            if kind in _XLS_CELLS:
                row, column = struct.unpack_from("<2H", data, at)
                extent.reach(row + 1, column + ((length - 6) // 6 if kind == _XLS_MANY else 1))
        if extent.too_large:
            struct.pack_into("<H", data, start, _XLS_END)
    if any(extent.too_large for extent in extents):
        container.write_stream(name, bytes(data))
    return Survey(held.getvalue(), extents.__getitem__, ORIGIN_1904 if is_1904 else ORIGIN_1900)


def _xls_records(data: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """The type, offset and length of each record of one part, up to its end."""
    while at + 4 <= len(data):
        kind, length = struct.unpack_from("<2H", data, at)
        if kind == _XLS_END:
            return
        yield kind, at + 4, length
        at += 4 + length


class _OdsScan:
    """One pass over the content of an OpenDocument file, in which a row or a cell may stand for many."""

    def __init__(self, xml: bytes) -> None:
        self.extents: list[Extent] = []
        self.rows: list[list[int]] = []
        """For each sheet, the offsets of its first child and of its end tag."""
        self.origin = ORIGIN_1900
        self._row = self._column = self._repeats = self._depth = 0
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.Parse(xml, True)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._depth and not self.rows[-1]:
            self.rows[-1].append(self._parser.CurrentByteIndex)
        if name == "table:table":
            self._depth += 1
            if self._depth == 1:
                self.extents.append(Extent())
                self.rows.append([])
                self._row = self._repeats = 0
        elif name == "table:null-date":
            self.origin = attributes.get("table:date-value", ORIGIN_1900)[:10]
        elif self._depth == 1 and name == "table:table-row":
            self._row, self._column = self._row + self._repeats, 0
            self._repeats = int(attributes.get("table:number-rows-repeated", 1))
        elif self._depth == 1 and name in ("table:table-cell", "table:covered-table-cell"):
            self._cell(attributes)

    def _cell(self, attributes: dict[str, str]) -> None:
        left, extent = self._column, self.extents[-1]
        self._column += int(attributes.get("table:number-columns-repeated", 1))
        if any(key.startswith("office:") or key == "table:formula" for key in attributes):
            extent.reach(self._row + self._repeats, self._column)
            if (span := int(attributes.get("table:number-rows-spanned", 1))) > 1 and not extent.too_large:
                bottom = self._row + span - 1
                extent.merged += [((self._row, column), (bottom, column)) for column in range(left, self._column)]

    def _end(self, name: str) -> None:
        if name == "table:table":
            self._depth -= 1
            if not self._depth:
                self.rows[-1].append(self._parser.CurrentByteIndex)


def _ods(content: bytes, archive: zipfile.ZipFile) -> Survey:
    xml = archive.read("content.xml")
    scan = _OdsScan(xml)
    if cuts := [rows for rows, extent in zip(scan.rows, scan.extents, strict=True) if extent.too_large]:
        for first, end in reversed(cuts):
            xml = xml[:first] + xml[end:]
        with zipfile.ZipFile(held := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, xml if name == "content.xml" else archive.read(name))
        content = held.getvalue()
    return Survey(content, scan.extents.__getitem__, scan.origin)
