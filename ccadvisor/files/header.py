"""Finds the column names among the first rows of a text file or a sheet, and the row where the data start."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ccadvisor.errors import DataError
from ccadvisor.files.dates import take_apart
from ccadvisor.files.layout import HEAD_ROWS, Row, filled_cells, names_found
from ccadvisor.files.meanings import is_non_answer
from ccadvisor.files.names import count_present
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import fold, tidy
from ccadvisor.study.reading import ReadOptions
from ccadvisor.wording import counted

_MOST_ROWS_BELOW = 3
_NUMBERED = re.compile(r"\d[\d.]*[a-z]?[.)] \w")
"""The start of a numbered question."""
_SURVEY_MONKEY = {"response", "open-ended response"}


class Header(NamedTuple):
    """The names, the position of the first row after them, and what to record."""

    names: list[str]
    end: int
    steps: list[str]


def read_header(rows: Sequence[Row], wanted: Collection[str], options: ReadOptions, file: str) -> Header:
    """The header, of one row or of several. A row of data in its place is refused, and never quoted."""
    if options.column_names:
        return _supplied(rows, options.column_names, file)
    if not rows:
        return Header([], 0, [])
    at = _locate(rows, wanted, options.header_row)
    if at and not options.header_row and _tiers_help(rows[at - 1], rows[at], wanted):
        at -= 1
    top, below = rows[at], rows[at + 1 :]
    _refuse_data(top, below, wanted, options.header_row, file)
    steps = []
    if any(map(filled_cells, rows[:at])):
        steps.append(f"The column names were taken from row {at + 1} of the file, and the rows above it were skipped.")
    tiered = bool(below) and options.header_rows != 1 and _is_second_tier(top, below, wanted, options.header_rows)
    depth = options.header_rows - 1 if options.header_rows else tiered + _rows_to_skip(below[tiered:])
    if tiered:
        steps.append("The header had two rows of names, and a column under a shared heading took the lower one.")
    if depth > tiered:
        steps.append(
            "A row of units or descriptions below the column names was skipped."
            if depth - tiered == 1
            else f"The {depth - tiered} rows of descriptions below the column names were skipped."
        )
    return Header(_two_tiers(top, below[0]) if tiered else list(top), at + 1 + depth, steps)


def _supplied(rows: Sequence[Row], names: Sequence[str], file: str) -> Header:
    filled = [row for row in rows if filled_cells(row)]
    width = max((max(i for i, cell in enumerate(row, 1) if cell.strip()) for row in filled), default=len(names))
    if not width <= len(names) <= max(map(len, filled), default=width):
        raise DataError(
            f"column_names has {counted(len(names), 'name')}, but {file} has {counted(width, 'column')}. "
            "Name every column, in order."
        )
    if filled and count_present(names, filled[0]) == len(names) > 1 and filled[0] not in filled[1:]:
        raise DataError(f"column_names is for a file with no header, but {file} starts with those names. Remove it.")
    return Header(list(names), 0, ["The file had no header, and its columns were named by `column_names`."])


def _locate(rows: Sequence[Row], wanted: Collection[str], header_row: int | None) -> int:
    """As given, else the row with most wanted names, else the first full row of words."""
    if header_row is not None:
        if header_row > len(rows) or not filled_cells(rows[header_row - 1]):
            raise DataError(
                f"header_row is {header_row}, but that row of the file is empty. Correct it or leave it out."
            )
        return header_row - 1
    filled = [filled_cells(row) for row in rows[:HEAD_ROWS]]
    if most := names_found(rows, wanted):
        best = [i for i, row in enumerate(filled) if count_present(wanted, row) == most]
        at = next(i for i in best if 2 * len(filled[i]) > max(len(filled[j]) for j in best))
        if most == len(wanted) or not _is_data(rows[at], rows[at + 1 :], surely=False):  # 'case' may be a value.
            return at
    widest = max(map(len, filled), default=0)
    for i, row in enumerate(filled):
        if 2 * sum(read_number(cell.strip()) is not None for cell in row) > len(row):
            break
        if len(row) > widest * 2 / 3:
            return i - 1 if i and _SURVEY_MONKEY & set(map(fold, row)) else i
    return next((i for i, row in enumerate(filled) if row), 0)


def _refuse_data(top: Row, below: Sequence[Row], wanted: Collection[str], header_row: int | None, file: str) -> None:
    found = count_present(wanted, top)
    if (found == len(wanted) and (wanted or header_row)) or not _is_data(top, below, surely=bool(found or not wanted)):
        return
    if header_row:
        raise DataError(f"header_row is {header_row}, but that row of {file} holds data. Correct it or leave it out.")
    raise DataError(
        f"{file} seems to have no header: its first row holds data. Give `column_names`, the name of each column in "
        "order, or add a row of names. If it does have a header, give its `header_row`."
    )


def _is_data(row: Row, below: Sequence[Row], *, surely: bool) -> bool:
    """Whether a row is like those below it: in two cells or any with digits or, if `surely`, in most."""
    alike = measured = 0
    for at, cell in enumerate(row):
        if cell.strip() and (column := _column(below[:200], at)):
            number, numbers = _as_number(cell), [n for n in map(_as_number, column) if n is not None]
            if number is not None and numbers:
                span = 10 * max(max(numbers) - min(numbers), 1)
                fits = min(numbers) - span <= number <= max(numbers) + span
            else:
                fits = _shape(cell) in map(_shape, column)
            alike += fits
            measured += fits and bool(re.search(r"\d", cell))
    cells = len(filled_cells(row))
    if surely:
        return alike == cells > 1 or bool(measured and 2 * alike >= cells)
    return alike > 1 or bool(measured)


def _column(rows: Sequence[Row], at: int) -> list[str]:
    return [row[at] for row in rows if len(row) > at and row[at].strip() and not is_non_answer(row[at])]


def _as_number(cell: str) -> float | None:
    return read_number(tidy(cell).replace(",", "."))


def _is_value(cell: str) -> bool:
    return _as_number(cell) is not None or take_apart(tidy(cell)) is not None


def _shape(cell: str) -> str:
    """A text with its numbers made alike, so that one id or date resembles the next."""
    return re.sub(r"\d+", "0", fold(cell))


def _rows_to_skip(below: Sequence[Row]) -> int:
    """How many rows under the names hold units, the wording of questions or an export's own tags."""
    for depth, row in enumerate(below[:_MOST_ROWS_BELOW], 1):
        if (cells := filled_cells(row)) and all(cell.startswith('{"ImportId"') for cell in cells):  # Qualtrics
            return depth
    for depth in range(1, _MOST_ROWS_BELOW + 1):
        if all(_describes(row, below[depth : depth + 30]) for row in below[:depth]):
            return depth if len(below) > depth else 0
    return 0


def _describes(row: Row, data: Sequence[Row]) -> bool:
    """Whether a row has words over the numbers and dates below it, and nothing that could be a value."""
    evidence, over_words = [], False
    for at, cell in enumerate(map(fold, row)):
        if re.fullmatch(r"-|\(\D+\)|\[\D+\]", cell):
            evidence.append(cell)
        elif cell:
            column = _column(data, at)
            if is_non_answer(cell) or _is_value(cell) or (re.match(r"[\d.,+<>-]", cell) and not _NUMBERED.match(cell)):
                return False
            if column and all(map(_is_value, column[:5])):
                evidence.append(cell)
            elif _shape(cell) in map(_shape, column):
                return False
            else:
                over_words = True
    return len(set(evidence) if over_words else evidence) > 1


def _is_second_tier(top: Row, below: Sequence[Row], wanted: Collection[str], header_rows: int | None) -> bool:
    """Whether the next row names the columns under a shared heading, as in a SurveyMonkey export."""
    lower = below[0]
    gaps = any(cell.strip() and not name.strip() for name, cell in zip(top, lower, strict=False))
    if header_rows or (_SURVEY_MONKEY & set(map(fold, lower)) and not any(map(_is_value, filled_cells(lower)[:1]))):
        return gaps or (not header_rows and not lower[0].strip())
    shared = any(cell.strip() and not name.strip() for name, cell in list(zip(top, lower, strict=False))[1:])
    return _tiers_help(top, lower, wanted) or (shared and _describes(lower, below[1:30]))


def _tiers_help(top: Row, lower: Row, wanted: Collection[str]) -> bool:
    """Whether two rows of words together have wanted names that neither has alone."""
    if any(map(_is_value, filled_cells(lower))) or all(map(str.strip, top)):
        return False
    return count_present(wanted, _two_tiers(top, lower)) > max(count_present(wanted, row) for row in (top, lower))


def _two_tiers(top: Row, lower: Row) -> list[str]:
    """A heading over one column names it. Under a shared one, a column has its own name, or both if that recurs."""
    width = max(len(top), len(lower))
    upper, own = ([cell.strip() for cell in row] + [""] * (width + 1 - len(row)) for row in (top, lower))
    pairs, heading = [], ""
    for at in range(width):
        heading = upper[at] or heading
        shared = not upper[at] or (not upper[at + 1] and bool(own[at + 1]))
        is_own = shared and own[at] and fold(own[at]) not in _SURVEY_MONKEY
        pairs.append((heading, own[at]) if is_own else ("", upper[at]))
    uses = Counter(name for _, name in pairs)
    return [f"{heading} - {name}" if heading and uses[name] > 1 else name for heading, name in pairs]
