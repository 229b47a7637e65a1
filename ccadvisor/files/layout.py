"""Finds the table among the rows of a text file or a sheet, and the totals and notes below it."""

import re
from collections.abc import Collection, Sequence

from ccadvisor.files.names import count_present
from ccadvisor.files.text import fold

Row = Sequence[str]

HEAD_ROWS = 60
"""How far down the header is looked for."""
TAIL_ROWS = 10
EMPTY_ROWS_STEP = "Empty rows were skipped."

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計):?")


def names_found(rows: Sequence[Row], wanted: Collection[str]) -> int:
    """The most wanted names that any one of the first rows has."""
    return max((count_present(wanted, row) for row in rows[:HEAD_ROWS]), default=0) if wanted else 0


def find_footer(tail: Sequence[Row], sample: Sequence[Row], header: Row) -> tuple[int, list[str]]:
    """How many of the last rows are totals or notes, and what to record. `sample` holds the first rows of data."""
    steps: list[str] = []
    count = 0
    for row in reversed(tail[1:]):
        filled = filled_cells(row)
        if not filled:
            count += 1
            continue
        at = row.index(filled[0])
        above = [other[at] for other in sample if len(other) > at and list(other) != list(row)]
        if _TOTAL.fullmatch(fold(filled[0])) and filled[0] not in above:
            steps.append("A row of totals below the data was skipped.")
        elif (
            len(filled) == 1
            and len(filled_cells(header)) > 2
            and _is_prose(filled[0])
            and not any(map(_is_prose, above[:5]))
        ):
            steps.append("Notes below the data were skipped.")
        else:
            break
        count += 1
    return count, list(dict.fromkeys(steps))


def filled_cells(row: Row) -> list[str]:
    """The cells of a row that are not blank."""
    return [cell for cell in row if cell.strip()]


def _is_prose(cell: str) -> bool:
    return (
        len(cell.split()) > 2 or cell.lstrip().startswith(("#", "*", "```")) or ": " in cell or cell.endswith(" rows)")
    )
