"""Characters that a terminal would obey or a file could not hold, and their visible stand-ins."""

import re

# Controls but the line feed, the marks that reorder text on screen, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def code_point(character: str) -> str:
    """The visible stand-in for a character that cannot be shown."""
    return f"[U+{ord(character):04X}]"


def visible(text: str) -> str:
    """The text with each such character as its code point. Line feeds stay."""
    return _UNPRINTABLE.sub(lambda match: code_point(match[0]), text)


def escaped(source: str) -> str:
    """JSON or TOML with each such character as an escape, which reads back as that character."""
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", source)
