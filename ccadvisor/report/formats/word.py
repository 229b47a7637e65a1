"""Word, with real headings, lists, captions and tables. Import it only once python-docx is known to be installed."""

import io
from datetime import UTC, datetime
from typing import Any

from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Emu, Mm, Pt

from ccadvisor.report.document import (
    Badge,
    Code,
    Document,
    Figure,
    Heading,
    Items,
    Paragraph,
    Span,
    Strong,
    Table,
    Text,
    Verbatim,
)
from ccadvisor.report.drawing import draw
from ccadvisor.report.formats.layout import Part, arrange
from ccadvisor.report.formats.text import spans, words
from ccadvisor.report.formats.word_styles import TABLE_POINTS, TEXT_WIDTH, blank_document, element

_TALLEST_FIGURE = Mm(220)
_LONGEST_PROPERTY = 255
_LAST_ROWS = 4  # of a long table, which stay on one page


def to_word(document: Document) -> bytes:
    """The bytes of the file."""
    layout = arrange(document, paged=True)
    file = blank_document()
    about = file.core_properties
    about.title, about.author, about.comments = layout.title[:_LONGEST_PROPERTY], "", ""
    about.created = about.modified = datetime.now(UTC)
    _field(file.sections[0].footer.paragraphs[0], "PAGE", 1)

    _fill(file.add_paragraph(style="Title"), layout.title)
    if layout.subtitle:
        _fill(file.add_paragraph(style="Subtitle"), layout.subtitle)
    for part in layout.parts:
        _add(file, part)
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def _add(file: Any, part: Part) -> None:
    match part.block:
        case Heading(text, level, supplement):
            file.add_heading(text, level).paragraph_format.page_break_before = supplement or None
        case Paragraph(text, style):
            _fill(file.add_paragraph(style=None if style == "body" else style.capitalize()), text)
        case Items() as items:
            _items(file, items)
        case Table() as table:
            _table(file, part, table)
        case Figure(chart, caption):
            run = file.add_paragraph(style="Figure").add_run()
            picture = run.add_picture(io.BytesIO(draw(chart, "png")), width=TEXT_WIDTH)
            scale = min(1, _TALLEST_FIGURE / picture.height)
            picture.width, picture.height = Emu(scale * picture.width), Emu(scale * picture.height)
            run.element.xpath(".//wp:inline")[0].attrib.update({f"dist{side}": "0" for side in "TBLR"})
            run.element.xpath(".//wp:docPr")[0].set("descr", caption)
            _caption(file, part, caption)
        case Verbatim(text):
            file.add_paragraph(text, style="Verbatim")


def _fill(paragraph: Any, text: Text, size: Pt | None = None) -> None:
    for span in spans(text):
        run = paragraph.add_run(words(span), _character_style(span))
        if size:
            run.font.size = size


def _character_style(span: Span) -> str | None:
    if isinstance(span, Badge):
        return f"Verdict {span.tone}"
    return {Strong: "Strong", Code: "Code"}.get(type(span))


def _field(paragraph: Any, instruction: str, value: int, style: str | None = None) -> None:
    """A number that Word keeps up to date."""
    paragraph._p.append(element("fldSimple", paragraph.add_run(str(value), style).element, instr=instruction))


def _caption(file: Any, part: Part, text: str) -> Any:
    paragraph, kind = file.add_paragraph(style="Caption"), part.kind.capitalize()
    _fill(paragraph, Strong(f"{kind} {part.series}"))
    _field(paragraph, rf"SEQ {kind}{part.series} \* ARABIC", part.shown, "Strong")
    _fill(paragraph, (Strong("."), " ", text))
    return paragraph


def _items(file: Any, items: Items) -> None:
    """Each list gets a numbering of its own, or it would count on from the one before."""
    style = file.styles["List Number" if items.numbered else "List Bullet"]
    numberings = file.part.numbering_part.element
    numbering = numberings.add_num(numberings.num_having_numId(style.element.pPr.numPr.numId.val).abstractNumId.val)
    numbering.add_lvlOverride(0).add_startOverride(1)
    for item in items.items:
        paragraph = file.add_paragraph(style=style)
        paragraph._p.pPr.get_or_add_numPr().get_or_add_numId().val = numbering.numId
        _fill(paragraph, item)


def _table(file: Any, part: Part, table: Table) -> None:
    if table.caption:
        _caption(file, part, table.caption).paragraph_format.keep_with_next = True
    grid = file.add_table(0, len(part.columns), "Report Table")
    grid.autofit = False
    for column, measured in zip(grid.columns, part.columns, strict=True):
        column.width = Emu(round(measured.share * TEXT_WIDTH))
    if not table.header:
        properties = grid._tbl.tblPr
        properties.replace(properties.xpath("w:tblLook")[0], element("tblLook", val="0600", firstRow=0))

    size = Pt(int(2 * TABLE_POINTS * part.type_scale) / 2) if part.type_scale < 1 else None
    rows = (table.header, *table.rows) if table.header else table.rows
    # Looking a style up by name is slow, and a table has many cells.
    body, heading = (file.styles[name].style_id for name in ("Table Text", "Table Heading"))
    for index, cells in enumerate(rows):
        row, is_header = grid.add_row(), index == 0 and bool(table.header)
        left = len(rows) - 1 - index
        row._tr.get_or_add_trPr().extend(map(element, ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]))
        for position, (cell, text, column) in enumerate(zip(row.cells, cells, part.columns, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = heading if is_header or (position == 0 and not table.header) else body
            if is_header or (table.note if left == 0 else part.is_short or left < _LAST_ROWS):
                paragraph.paragraph_format.keep_with_next = True
            if is_header:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            if column.right:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            _fill(paragraph, text, size)
    # Word joins two tables that have no paragraph between them.
    _fill(file.add_paragraph(style="Note" if table.note else "Table End"), table.note)
