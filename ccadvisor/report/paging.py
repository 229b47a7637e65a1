"""Estimates how many pages blocks take in the PDF, to keep the journal's part short."""

import math
from collections.abc import Sequence

from ccadvisor.report.charts import Forest
from ccadvisor.report.document import Block, Document, Figure, Heading, Items, Paragraph, Table, Text
from ccadvisor.report.formats.layout import Part, arrange
from ccadvisor.report.formats.text import display_width, plain

_PAGE, _TITLE = 700, 75  # points


def pages(blocks: Sequence[Block]) -> int:
    """A figure or a short table is not split between pages."""
    used: float = _TITLE
    for part in arrange(Document("", "", tuple(blocks))).parts:
        height = _height(part)
        whole = isinstance(part.block, Figure) or isinstance(part.block, Table) and part.is_short
        if whole and used % _PAGE + height > _PAGE:
            used += -used % _PAGE
        used += height
    return math.ceil(used / _PAGE)


def _height(part: Part) -> float:
    match part.block:
        case Heading():
            return 32
        case Paragraph(text, style):
            return _lines(text, 82 if style == "lead" else 98) * (16 if style == "lead" else 14) + 5
        case Items(items):
            return sum(_lines(item, 94) * 14 + 4 for item in items)
        case Table(caption=caption, note=note):
            return part.lines * 11.2 + (_lines(caption, 105) + _lines(note, 120)) * 12 + 28
        case Figure(chart, caption):
            drawing = 42 + 17.5 * len(chart.rows) if isinstance(chart, Forest) else 205
            return drawing + _lines(caption, 105) * 12 + 28
    return 0


def _lines(text: Text, width: int) -> int:
    return math.ceil(display_width(plain(text)) / width)
