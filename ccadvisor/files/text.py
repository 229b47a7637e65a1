"""How names and cell values are tidied, compared, ordered and quoted."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from ccadvisor import wording
from ccadvisor.characters import code_point
from ccadvisor.study.types import as_text

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_INVISIBLE = dict.fromkeys([0x00, 0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_PLAIN = {**_FULL_WIDTH, **_INVISIBLE}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def tidy(text: str) -> str:
    """Text without stray spaces or invisible characters, and with one spelling of each accent."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _COLOUR.sub("", text).translate(_PLAIN))
        text = text.encode(errors="replace").decode()
    return " ".join(text.split())


def fold(text: str) -> str:
    """What is left of a text when letter case and stray spaces are ignored."""
    return tidy(text).casefold()


def spell(value: Any) -> str:
    """Any name or value as text: 4.0 is '4', True is 'true', and midnight is left off a date."""
    if isinstance(value, str):
        return value
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, tuple):
        return " ".join(filter(None, map(spell, value)))
    return str(as_text(value))


def natural_order(text: str) -> tuple[Any, ...]:
    """A sort key under which '5-9' precedes '10-14', '<5' precedes both and '>14' follows."""
    bare = text.lstrip("<>=≤≥([ ")
    parts = re.split(r"((?:^-)?\d+(?:\.\d+)?)", bare.casefold())
    side = -1 if text.startswith(("<", "≤")) else int(text.startswith((">", "≥")))
    key: list[Any] = [float(part) if i % 2 else part for i, part in enumerate(parts)]
    return key[:2], side, key[2:], text


def quote(value: Any) -> str:
    """A value in quotes, cut short and without control characters, for a message."""
    text = spell(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    if not text.isprintable():
        text = "".join(c if c.isprintable() else code_point(c) for c in text)
    return f"'{text}'"


def quote_list(values: Iterable[Any], most: int = 8) -> str:
    """Quoted values joined as in a sentence: 'a', 'b' and 'c'."""
    values = list(values)
    return wording.listed([quote(value) for value in values[:most]] + ["others"] * (len(values) > most))
