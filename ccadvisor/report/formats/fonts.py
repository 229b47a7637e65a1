"""Finds fonts for characters that the bundled ones lack, in figures and in PDF."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeVar

import matplotlib
from matplotlib import font_manager, ft2font

from ccadvisor.characters import code_point
from ccadvisor.report.formats.text import rewritten

T = TypeVar("T")

_MATPLOTLIB_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")


@dataclass(frozen=True)
class Font:
    """The first file is the regular face."""

    family: str
    files: tuple[Path, ...]


_BUNDLED = Font("DejaVu Sans", (_MATPLOTLIB_FONTS / "DejaVuSans.ttf", _MATPLOTLIB_FONTS / "DejaVuSans-Bold.ttf"))


def fonts_for(value: T) -> tuple[list[Font], T]:
    """The fonts that a document or chart needs, and a copy with a code point for each character that none has."""
    fonts = {_BUNDLED: None}

    def shown(character: str) -> str:
        if character.isascii():
            return character
        if font := _font_with(character):
            fonts[font] = None
        return character if font else code_point(character)

    copy = rewritten(value, lambda text: "".join(map(shown, text)))
    return list(fonts), copy


@contextmanager
def quiet_substitution() -> Iterator[None]:
    """Keep libraries from logging that a font has no bold face, or has a table that they do not know."""

    def is_news(record: logging.LogRecord) -> bool:
        return not any(phrase in str(record.msg) for phrase in ("font weight", "NOT subset"))

    logs = [logging.getLogger(name) for name in (font_manager.__name__, "fontTools.subset")]
    for log in logs:
        log.addFilter(is_news)
    try:
        yield
    finally:
        for log in logs:
            log.removeFilter(is_news)


@cache
def _font_with(character: str) -> Font | None:
    return next((font for font in _candidates() if _has(font.files[0], character)), None)


def _candidates() -> Iterator[Font]:
    yield _BUNDLED
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: (entry.name, entry.fname)):
        # matplotlib's other fonts are for mathematics, and a "last resort" font draws a box for anything.
        stand_in = Path(entry.fname).parent == _MATPLOTLIB_FONTS or "lastresort" in entry.name.lower().replace(" ", "")
        if entry.style == "normal" and entry.weight in (400, "normal", "regular") and not stand_in:
            yield Font(entry.name, (Path(entry.fname),))


def _has(file: Path, character: str) -> bool:
    face = _face(file)
    return face is not None and face.get_char_index(ord(character)) != 0


@lru_cache(maxsize=64)
def _face(file: Path) -> ft2font.FT2Font | None:
    try:
        return ft2font.FT2Font(str(file))
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return None
