"""Turns the bytes of a text file into UTF-8."""

import codecs
import re
from collections.abc import Collection
from typing import NamedTuple

from ccadvisor.errors import DataError
from ccadvisor.files.text import fold, quote
from ccadvisor.study.decoding import looks_western, unicode_encoding

CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "cp949": "Korean",
    "mac_roman": "old Macintosh",
}


class Decoded(NamedTuple):
    """A file's text as UTF-8."""

    data: bytes
    step: str | None = None
    guessed: bool = False
    """Whether Windows-1252 was assumed, so that text in the columns used must be checked."""


def decode(raw: bytes, encoding: str | None, wanted: Collection[str], file: str) -> Decoded:
    """Use the encoding that the file marks, else the one given, else UTF-8, else a Windows code page."""
    marked = unicode_encoding(raw)
    if marked and encoding and codecs.lookup(encoding).name[:5] != marked[:5]:
        raise DataError(f"{file} shows itself to be {marked.removesuffix('-sig')} text. Remove `encoding`.")
    if marked == "utf-8-sig":
        raw, marked, encoding = raw.removeprefix(codecs.BOM_UTF8), None, None
    if encoding := marked or encoding:
        try:
            return Decoded(raw.decode(encoding).encode(), f"The file was read as {encoding.upper()} text.")
        except UnicodeError as error:
            remedy = "It may be cut short; save it again." if marked else "Correct `encoding`, or leave it out."
            raise DataError(f"{file} is not valid {encoding} text. {remedy}") from error
    if raw.isascii():
        return Decoded(raw)
    try:
        raw.decode()
    except UnicodeDecodeError:
        return _decode_legacy(raw, wanted)
    return Decoded(raw)


def _decode_legacy(raw: bytes, wanted: Collection[str]) -> Decoded:
    valid = raw.decode(errors="ignore")
    if len(valid) - len(valid.encode("ascii", errors="ignore")) >= len(raw) - len(valid.encode()):
        text = re.sub("[\udc80-\udcff]+", _as_western, raw.decode(errors="surrogateescape"))
        step = "The file was read as UTF-8 text, and its few bytes that were not as Windows-1252."
        return Decoded(text.encode(), step, guessed=True)
    if telling := [fold(name) for name in wanted if not name.isascii()]:
        for page, script in CODE_PAGES.items():
            head = fold(raw[:100_000].decode(page, errors="replace"))
            if all(name in head for name in telling) and (decoded := _attempt(raw, page)):
                step = f"The file was read as {script} text ({page}), in which its column names matched the study's."
                return Decoded(decoded.encode(), step, guessed=page == "cp1252")
    step = "The file was not UTF-8 and was read as Western European text (Windows-1252, which includes Latin-1)."
    return Decoded(raw.decode("cp1252", errors="surrogateescape").encode(errors="backslashreplace"), step, guessed=True)


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _attempt(raw: bytes, page: str) -> str | None:
    try:
        return raw.decode(page)
    except UnicodeDecodeError:
        return None


def doubt(text: str) -> str | None:
    """If text decoded as Windows-1252 is unlike any Western language, a question that shows the other readings."""
    if "\\udc" not in text and looks_western(text):  # The escape stands for a byte that Windows-1252 lacks.
        return None
    escaped = re.sub(r"\\udc([0-9a-f]{2})", lambda found: chr(0xDC00 + int(found[1], 16)), text)
    try:
        raw = escaped.encode("cp1252", errors="surrogateescape")
    except UnicodeEncodeError:  # This part of the file was UTF-8.
        return None
    readings = ", ".join(f"{page} for {quote(reading)}" for page in CODE_PAGES if (reading := _attempt(raw, page)))
    return f"The file is not UTF-8 and does not say what it is. Save it as UTF-8, or give `encoding`: {readings}."
