"""The words and codes that mean missing."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ccadvisor.files.names import matches
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import fold

_SPREADSHEET_ERRORS = {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}

ALWAYS = frozenset({"na", "n/a", "n.a.", "nan", "<na>", "nat", "null", ".", "\\n", *_SPREADSHEET_ERRORS})
"""Missing in any column."""

NOTHING_ENTERED = (ALWAYS - _SPREADSHEET_ERRORS) | {"", "-", "--", "---", "–", "—", "not applicable"}
"""What programs and people write for an empty cell."""

UNLESS_DECLARED = ALWAYS | {"missing", "(missing)", "?", "..", "...", "-", "--", "---", "–", "—"}
"""Missing in a column of categories too, unless its levels were declared."""

AMONG_NUMBERS = (
    UNLESS_DECLARED
    | {"unknown", "unk", "not known", "don't know", "dk", "not available", "not recorded", "not applicable", "*"}
    | {"don’t know", "[not completed]"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}
)
"""Missing among numbers, dates and flags. 'None' is not here, because it may mean zero."""


def not_known_column(name: str) -> str:
    """The column that is 1 where an empty cell of this one stands for a value that is not known."""
    return f"{name.strip()}_not_known"


@dataclass(frozen=True)
class UserCodes:
    """The values of the `missing` option that apply to one column."""

    words: frozenset[str] = frozenset()
    numbers: frozenset[float] = frozenset()


def split_entry(entry: str, names: Sequence[str]) -> tuple[list[int], str]:
    """The columns that an entry names, if any, and its value. Either may hold '=', so the longest name wins."""
    for at in range(len(entry) - 1, 0, -1):
        if entry[at] == "=" and (columns := matches(entry[:at], names)):
            return columns, entry[at + 1 :]
    return [], entry


def user_codes(missing: Iterable[str], names: Sequence[str], position: int, *, ids: bool = False) -> UserCodes:
    """The missing codes of a column: those written 'column=value' for it, and those that name no column.

    A code such as 999 that names no column is not applied to ids, where it is far likelier to be someone's id.
    """
    words, numbers = set(), set()
    for entry in missing:
        columns, value = split_entry(entry, names)
        if columns and position not in columns:
            continue
        word = fold(value)
        number = read_number(word, "." if read_number(word) is not None else ",")
        if ids and not columns and number is not None and number >= 0:
            continue
        words.add(word)
        if number is not None:
            numbers.add(number)
            if number % 1 and abs(number) < 1e6:  # 99.9 may have passed through single precision.
                numbers.add(struct.unpack("f", struct.pack("f", number))[0])
    return UserCodes(frozenset(words), frozenset(numbers))
