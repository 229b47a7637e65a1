"""Recognises the encodings that Windows programs save text in, for study files and data files alike."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_SYMBOLS = "\xa0–—‘’“”«»…•°ºªµ€£§±×²³½®©™´·¿¡"
_JOINERS = dict.fromkeys(map(ord, "\xa0’´–—"))
_WESTERN_LETTERS = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœðþý")


def unicode_encoding(raw: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by UTF-16's zero in every other byte; None if there is neither."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def looks_western(text: str) -> bool:
    """Whether text decoded as Windows-1252 reads as a Western language; other scripts come out as runs of accents."""
    return text.isascii() or all(map(_is_western, _WORD.findall(text)))


def _is_western(word: str) -> bool:
    if not word.strip(_SYMBOLS):
        return len(word.replace("\xa0", "")) <= 1
    letters = word.strip(_SYMBOLS).translate(_JOINERS).lower()
    accented = [letter for letter in letters if not letter.isascii()]
    if not accented or word in ("à", "é", "è", "å"):
        return True
    crowded = len(accented) == len(letters) or re.search(r"[^a-z]{4}", letters)
    return not crowded and _WESTERN_LETTERS.issuperset(accented)
