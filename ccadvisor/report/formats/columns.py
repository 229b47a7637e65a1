"""Shares the width of a table among its columns, from what they hold."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest

from ccadvisor.report.document import Span, Table, Text
from ccadvisor.report.formats.text import LONG_WORD, display_width, plain, spans, words

_PAGE = 104  # characters of table type across a page
_GAP = 2  # characters between columns
_PHRASE = 26  # a number with its interval; longer cells are prose
_TALLEST_ROW = 25  # lines
_SMALLEST_TYPE = 0.5
_LETTER_WIDTHS = (
    dict.fromkeys(" .,:;!'|ijl", 0.65) | dict.fromkeys("()[]-frtI", 0.85) | dict.fromkeys("mwMW%@<>=+&", 1.8)
)


@dataclass(frozen=True)
class Need:
    """What a column asks for, in characters. At `least` no word is broken, at `cells` only the heading wraps."""

    least: int
    cells: int
    most: int
    typical: float
    prose: bool


@dataclass(frozen=True)
class Column:
    """`share` is a fraction of the table's width, gaps included."""

    share: float
    right: bool
    prose: bool

    @property
    def characters(self) -> int:
        """About how many fit on a line."""
        return max(round(self.share * _PAGE - _GAP), 1)


def needs(table: Table, measure: Callable[[str, bool], int]) -> list[Need]:
    """The needs of each column, given a `measure` of text that may be bold. Numbers are kept on one line."""
    found = []
    for index, align in enumerate(table.align):
        is_label = index == 0 and not table.header
        cells = [(plain(row[index]), is_label or _has_bold(row[index])) for row in table.rows] or [("", False)]
        heading = table.header[index] if table.header else ""
        lengths = [measure(*cell) for cell in cells]
        prose = any(display_width(text) > _PHRASE for text, _ in cells)
        least = max(
            measure(word, bold) if display_width(word) <= LONG_WORD else LONG_WORD
            for text, bold in ((heading, True), *cells)
            for word in text.split(" ")
        )
        least = max(1, least, *(lengths if align == "r" and not prose else ()))
        typical = (sum(lengths) / len(lengths) + max(lengths)) / 2
        whole_heading = measure(heading, True)
        cells_need = max(*lengths, whole_heading // 3)
        found.append(Need(least, cells_need, max(cells_need, whole_heading), max(typical, whole_heading / 2), prose))
    return found


def _has_bold(text: Text) -> bool:
    return not all(isinstance(span, str) for span in spans(text))


def _type_width(text: str, bold: bool = False) -> int:
    """Length in average characters of proportional type, erring on the wide side."""
    letters = sum(_LETTER_WIDTHS.get(c, 1.5 if c.isupper() else 1.1 * display_width(c)) for c in text)
    return math.ceil(letters * (1.15 if bold else 1))


def fit(wanted: list[Need], room: int) -> list[int]:
    """Widths that start at each column's least and grow, the most cramped first, until the room is used up."""
    widths = [need.least for need in wanted]
    for _ in range(room - sum(widths)):
        cramped = [index for index, need in enumerate(wanted) if widths[index] < need.cells]
        cramped = cramped or [index for index, need in enumerate(wanted) if widths[index] < need.most]
        if not cramped:
            break
        # The power favours short columns: a few characters save them a whole line in every row.
        widths[max(cramped, key=lambda index: wanted[index].typical ** 0.65 / widths[index])] += 1
    return widths


def page_columns(table: Table) -> tuple[tuple[Column, ...], float]:
    """The columns of a table that spans a page, and the factor by which its type must shrink to fit."""
    wanted = needs(table, _type_width)
    widths = [width + _GAP for width in fit(wanted, _PAGE - _GAP * len(wanted))]
    total = sum(widths)
    if not table.header and len(widths) == 2 and total < _PAGE:  # keep values near their labels
        widths[0] += min(2 * _GAP, _PAGE - total)
        widths[1], total = _PAGE - widths[0], _PAGE
    columns = tuple(
        Column(width / total, align == "r", need.prose)
        for width, align, need in zip(widths, table.align, wanted, strict=True)
    )
    return columns, max(min(1.0, _PAGE / total), _SMALLEST_TYPE)


def page_lines(table: Table, columns: tuple[Column, ...]) -> int:
    """About how many lines of type the table takes on a page, with the space between its rows."""
    widths = [column.characters for column in columns]
    rows = (zip(row, widths, strict=True) for row in (table.header, *table.rows) if row)
    return round(sum(0.4 + max(math.ceil(_type_width(plain(cell)) / width) for cell, width in row) for row in rows))


def split_tall_rows(table: Table, columns: tuple[Column, ...]) -> Table:
    """The table with any row that might not fit on a page continued in further rows."""
    rows: list[tuple[Text, ...]] = []
    for row in table.rows:
        cells = (_portions(cell, _TALLEST_ROW * column.characters) for cell, column in zip(row, columns, strict=True))
        rows += zip_longest(*cells, fillvalue="")
    return replace(table, rows=tuple(rows))


def _portions(cell: Text, size: int) -> list[Text]:
    if display_width(plain(cell)) <= size:
        return [cell]
    portions: list[list[Span]] = [[]]
    used = 0
    for span in spans(cell):
        for word in re.findall(".{1,40}(?: |$)|.{40}", span) if isinstance(span, str) else [span]:
            if used >= size:
                portions.append([])
                used = 0
            portions[-1].append(word)
            used += display_width(words(word))
    return [tuple(portion) for portion in portions]
