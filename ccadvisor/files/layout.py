"""Finds the table among the rows of a text file or a sheet: its header above, its totals and notes below."""

import re
from collections.abc import Collection, Sequence

from ccadvisor.errors import DataError
from ccadvisor.files import missing_codes
from ccadvisor.files.names import count_present
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import fold

Row = Sequence[str]

HEAD_ROWS = 60
"""How far down the header is looked for."""
TAIL_ROWS = 10
EMPTY_ROWS_STEP = "Empty rows were skipped."
UNITS_ROW_STEP = "A row of units below the column names was skipped."

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計):?")


def names_found(rows: Sequence[Row], wanted: Collection[str]) -> int:
    """The most wanted names that any one of the first rows has."""
    return max((count_present(wanted, row) for row in rows[:HEAD_ROWS]), default=0) if wanted else 0


def find_header(rows: Sequence[Row], wanted: Collection[str], header_row: int | None) -> int:
    """The position of the header: as given, else the row with most wanted names, else the first full row of words."""
    if header_row is not None:
        if header_row > len(rows) or not _filled(rows[header_row - 1]):
            raise DataError(
                f"header_row is {header_row}, but that row of the file is empty. Correct it or leave it out."
            )
        return header_row - 1
    filled = [_filled(row) for row in rows[:HEAD_ROWS]]
    if most := names_found(rows, wanted):
        best = [i for i, row in enumerate(filled) if count_present(wanted, row) == most]
        return next(i for i in best if 2 * len(filled[i]) > max(len(filled[j]) for j in best))
    widest = max(map(len, filled), default=0)
    for i, row in enumerate(filled):
        if 2 * sum(read_number(cell.strip()) is not None for cell in row) > len(row):
            break
        if len(row) > widest * 2 / 3:
            return i
    return next((i for i, row in enumerate(filled) if row), 0)


def header_steps(rows: Sequence[Row], header: int) -> list[str]:
    """What to record about the rows above the header."""
    if any(map(_filled, rows[:header])):
        return [f"The column names were taken from row {header + 1} of the file, and the rows above it were skipped."]
    return []


def has_units_row(sample: Sequence[Row]) -> bool:
    """Whether the first row below the header holds only units: dashes, brackets, or words above numbers."""
    first, below = sample[0] if sample else [], sample[1:6]
    for at, cell in enumerate(map(fold, first)):
        if not cell or re.fullmatch(r"-|\(\D+\)|\[\D+\]", cell):
            continue
        column = [row[at].strip().replace(",", ".") for row in below if len(row) > at and row[at].strip()]
        is_word = (
            cell not in missing_codes.AMONG_NUMBERS
            and re.fullmatch(r"[^\d.,+<>-].*", cell)
            and read_number(cell) is None
        )
        if not (is_word and column and all(read_number(value) is not None for value in column)):
            return False
    return len(_filled(first)) > 1


def find_footer(tail: Sequence[Row], sample: Sequence[Row], header: Row) -> tuple[int, list[str]]:
    """How many of the last rows are totals or notes, and what to record. `sample` holds the first rows of data."""
    steps: list[str] = []
    count = 0
    for row in reversed(tail[1:]):
        filled = _filled(row)
        if not filled:
            count += 1
            continue
        at = row.index(filled[0])
        above = [other[at] for other in sample if len(other) > at and list(other) != list(row)]
        if _TOTAL.fullmatch(fold(filled[0])) and filled[0] not in above:
            steps.append("A row of totals below the data was skipped.")
        elif (
            len(filled) == 1
            and len(_filled(header)) > 2
            and _is_prose(filled[0])
            and not any(map(_is_prose, above[:5]))
        ):
            steps.append("Notes below the data were skipped.")
        else:
            break
        count += 1
    return count, list(dict.fromkeys(steps))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell.strip()]


def _is_prose(cell: str) -> bool:
    return (
        len(cell.split()) > 2 or cell.lstrip().startswith(("#", "*", "```")) or ": " in cell or cell.endswith(" rows)")
    )
