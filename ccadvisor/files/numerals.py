"""Numbers written as text, with either decimal mark and any thousands separator."""

import re
from collections.abc import Iterable

_EXPONENT = r"(?:[eE][+-]?\d+)?"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+(?:[{decimal}]\d*)?"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}"
    return re.compile(rf"[+\-−–]?(?:{plain}|{grouped}|(?i:inf|infinity|∞))")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_COMMON = {" ": None, "'": None, "’": None, "−": "-", "–": "-", "∞": "inf"}
_TO_PYTHON = {".": str.maketrans({**_COMMON, ",": None}), ",": str.maketrans({**_COMMON, ".": None, ",": "."})}


def read_number(text: str, decimal: str = ".") -> float | None:
    """The number that a tidied text spells, or None."""
    return float(text.translate(_TO_PYTHON[decimal])) if _PATTERNS[decimal].fullmatch(text) else None


def marks_shown(texts: Iterable[str]) -> tuple[dict[str, str], str | None]:
    """The decimal marks that some text proves, each with that text; and a text that reads two ways, such as 1,234."""
    proofs: dict[str, str] = {}
    either = None
    for text in texts:
        if "." in text or "," in text:
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(fits) == 1:
                proofs.setdefault(fits[0], text)
            elif fits:
                either = either or text
    return proofs, either


def file_decimal(cells: Iterable[str], *, doubt_point: bool = False) -> str | None:
    """The value of `Source.decimal` for a file with these cells."""
    proofs, _ = marks_shown(cells)
    if len(proofs) == 1:
        return next(iter(proofs))
    return "?" if doubt_point else None
