"""Shares the width of a table among its columns, from what they hold."""

import math
from dataclasses import dataclass

from ccadvisor.report.document import Table
from ccadvisor.report.formats.text import LONG_WORD, display_width, plain

_PAGE = 104  # characters of table type across a page
_GAP = 3  # characters between columns, with a little to spare for wide letters
_PHRASE = 26  # a number with its interval; longer cells are prose
_SMALLEST_TYPE = 0.6


@dataclass(frozen=True)
class Need:
    """What a column asks for, in characters: at `least` no word is broken, and at `most` no cell wraps."""

    least: int
    most: int
    typical: float
    prose: bool


@dataclass(frozen=True)
class Column:
    """`share` is a fraction of the table's width, gaps included."""

    share: float
    right: bool
    prose: bool


def alignments(table: Table) -> str:
    """One letter, l or r, for each column."""
    count = max(map(len, (table.header, *table.rows)))
    return table.align.ljust(count, "l")[:count]


def needs(table: Table) -> list[Need]:
    """The needs of each column. Numbers, which are the right-aligned cells, are kept on one line."""
    found = []
    for index, align in enumerate(alignments(table)):
        cells = [plain(row[index]) for row in table.rows if index < len(row)] or [""]
        heading = "".join(table.header[index : index + 1])
        lengths = [display_width(cell) for cell in cells]
        longest_word = max(display_width(word) for text in (heading, *cells) for word in text.split(" "))
        least = max(min(longest_word, LONG_WORD), 1)
        if align == "r":
            least = max(least, min(max(lengths), _PHRASE))
        most = max(*lengths, display_width(heading), least)
        typical = max((sum(lengths) / len(lengths) + max(lengths)) / 2, display_width(heading) / 2, 1)
        found.append(Need(least, most, typical, max(lengths) > _PHRASE))
    return found


def fit(wanted: list[Need], room: int) -> list[int]:
    """Widths that start at each column's least and grow, the most cramped first, until the room is used up."""
    widths = [need.least for need in wanted]
    for _ in range(room - sum(widths)):
        cramped = [index for index, need in enumerate(wanted) if widths[index] < need.most]
        if not cramped:
            break
        # The power favours short columns: a few characters save them a whole line in every row.
        widths[max(cramped, key=lambda index: wanted[index].typical ** 0.65 / widths[index])] += 1
    return widths


def page_columns(table: Table) -> tuple[tuple[Column, ...], float]:
    """The columns of a table that spans a page, and the factor by which its type must shrink to fit."""
    wanted = needs(table)
    widths = [width + _GAP for width in fit(wanted, _PAGE - _GAP * len(wanted))]
    total = sum(widths)
    if not table.header and len(widths) == 2 and total < _PAGE:  # keep values near their labels
        widths[0] += min(_GAP, _PAGE - total)
        widths[1], total = _PAGE - widths[0], _PAGE
    columns = tuple(
        Column(width / total, align == "r", need.prose)
        for width, align, need in zip(widths, alignments(table), wanted, strict=True)
    )
    return columns, max(min(1.0, _PAGE / total), _SMALLEST_TYPE)


def page_lines(table: Table, columns: tuple[Column, ...]) -> int:
    """About how many lines of type the table takes on a page, with the space between its rows."""
    widths = [max(column.share * _PAGE - _GAP, 1) for column in columns]
    rows = (zip(row, widths, strict=True) for row in (table.header, *table.rows) if row)
    return round(sum(0.4 + max(math.ceil(display_width(plain(cell)) / width) for cell, width in row) for row in rows))
