"""What every format does to text before it escapes it."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable
from typing import Any, TypeVar

from ccadvisor.characters import visible
from ccadvisor.report.document import Badge, Span, Text, Tone, Verbatim

T = TypeVar("T")

SYMBOLS: dict[Tone, str] = {"good": "✓", "bad": "✗", "unsure": "?", "neutral": "○"}
COLOURS: dict[Tone, str] = {"good": "1B6B3A", "bad": "A61C1C", "unsure": "855A00", "neutral": "555B63"}
LONG_WORD = 18
"""A word of more characters than this may be broken anywhere, so no column need be wider."""

_BREAKS = re.compile("[\t\n\r\u2028\u2029]+")


def printable(text: str, *, keep_lines: bool = False) -> str:
    """Make control characters visible. Line breaks and tabs become spaces unless `keep_lines`."""
    text = text.replace("\r\n", "\n").expandtabs(4).strip("\n") if keep_lines else _BREAKS.sub(" ", text)
    return unicodedata.normalize("NFC", visible(text))


def cleaned(value: T) -> T:
    """A document, or any part of one, with all of its text printable."""
    return rewritten(value, printable, lambda text: printable(text, keep_lines=True))


def rewritten(value: Any, change: Callable[[str], str], verbatim: Callable[[str], str] | None = None) -> Any:
    """A document, or any part of one, with `change` applied to every string (or `verbatim`, to Verbatim blocks)."""
    if isinstance(value, str):
        return change(value)
    if isinstance(value, Verbatim):
        return Verbatim((verbatim or change)(value.text))
    if isinstance(value, tuple | list):
        return tuple(rewritten(item, change, verbatim) for item in value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return type(value)(**{name: rewritten(item, change, verbatim) for name, item in vars(value).items()})
    return value


def spans(text: Any) -> list[Span]:
    """The non-empty spans of a Text, with neighbouring strings joined. Any other value counts as its string."""
    found: list[Span] = []
    for span in text if isinstance(text, tuple) else (text,):
        span = span if isinstance(span, Span) else str(span)
        if isinstance(span, str) and found and isinstance(found[-1], str):
            found[-1] += span
        elif span if isinstance(span, str) else span.text:
            found.append(span)
    match found:
        # A verdict that opens a paragraph gets a full stop, or without its colour it would run into the sentence.
        case [Badge(verdict, tone), str(rest), *_] if verdict[-1].isalnum() and re.match(" [A-Z0-9]", rest):
            found[0] = Badge(f"{verdict}.", tone)
    return found


def words(span: Span) -> str:
    """The characters that a span shows."""
    if isinstance(span, Badge):
        return f"{SYMBOLS[span.tone]}\u00a0{span.text}"
    return span if isinstance(span, str) else span.text


def plain(text: Text) -> str:
    """The characters that a Text shows."""
    return "".join(words(span) for span in spans(text))


def display_width(text: str) -> int:
    """Length in ordinary characters: East Asian ones count double."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def pieces(text: str) -> list[str]:
    """The text cut wherever a long name may break: after _ or /, and within a long run that has neither."""
    cuts = [0]
    for word in re.finditer(f"[^ –-]{{{LONG_WORD + 1},}}", text):
        for run in re.compile("[^_/]*[_/]+|[^_/]+").finditer(text, *word.span()):
            if len(run[0]) > LONG_WORD:
                inside = range(run.start() + 4, run.end() - 2, 4)
                cuts += [cut for cut in inside if not unicodedata.category(text[cut]).startswith("M")]
            if run.end() < word.end():
                cuts.append(run.end())
    return [text[start:end] for start, end in zip(cuts, [*cuts[1:], len(text)], strict=True)]
