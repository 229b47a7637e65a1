"""The page and the named styles of a Word report, so that an author can restyle it in one place."""

from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

from ccadvisor.report.formats.text import COLOURS

TEXT_WIDTH = Mm(160)
TABLE_POINTS = 8.5

_SERIF, _SANS, _MONO = "Times New Roman", "Arial", "Courier New"
_INK, _MUTED, _ACCENT = "000000", "4A4F57", "1F4468"
# name: font, size, bold, colour, points before, points after
_PARAGRAPH_STYLES = {
    "Normal": (_SERIF, 11, False, _INK, 0, 7),
    "Title": (_SANS, 18, True, _INK, 0, 6),
    "Subtitle": (_SANS, 10, False, _MUTED, 0, 12),
    "Heading 1": (_SANS, 13, True, _ACCENT, 18, 6),
    "Heading 2": (_SANS, 10.5, True, _INK, 12, 4),
    "Lead": (_SERIF, 12.5, False, _INK, 0, 8),
    "Quote": (_SERIF, 11, False, _INK, 0, 7),
    "Warning": (_SERIF, 11, False, _INK, 8, 10),
    "Note": (_SANS, 8, False, _MUTED, 4, 9),
    "Caption": (_SANS, 9, False, _INK, 9, 6),
    "Figure": (_SERIF, 11, False, _INK, 8, 0),
    "Table Text": (_SANS, TABLE_POINTS, False, _INK, 2.5, 2.5),
    "Table Heading": (_SANS, TABLE_POINTS, True, _INK, 2.5, 2.5),
    "Table End": (_SANS, 4, False, _INK, 0, 4),
    "Verbatim": (_MONO, 8.5, False, _INK, 4, 9),
    "Footer": (_SANS, 8.5, False, _MUTED, 0, 0),
}
_TABLE_STYLE = f"""
<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="ReportTable">
  <w:name w:val="Report Table"/><w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders>
      <w:top w:val="single" w:sz="8" w:color="{_INK}"/><w:bottom w:val="single" w:sz="8" w:color="{_INK}"/>
      <w:insideH w:val="single" w:sz="2" w:color="BFBFBF"/>
    </w:tblBorders>
    <w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:tcPr><w:tcBorders><w:bottom w:val="single" w:sz="4" w:color="{_INK}"/></w:tcBorders></w:tcPr>
  </w:tblStylePr>
</w:style>"""


def element(tag: str, *children: Any, **attributes: object) -> Any:
    """An element of the w: namespace, for what python-docx has no interface to."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    made.extend(children)
    return made


def blank_document() -> Any:
    """An empty A4 document with every style that a report uses."""
    file = docx.Document()
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(25)
    for setting in file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")  # or Word opens it in compatibility mode

    styles = file.styles
    for name, look in _PARAGRAPH_STYLES.items():
        _define(styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH), *look)
    _frame(styles["Quote"], "BFBFBF", left=18)
    _frame(styles["Warning"], COLOURS["bad"], top=4, left=24, bottom=4, right=4)
    for name in ("Figure", "Footer"):
        styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["Figure"].paragraph_format.keep_with_next = True
    for name in ("List Bullet", "List Number"):
        _remove(styles[name], "w:pPr/w:contextualSpacing")
        styles[name].paragraph_format.space_after = Pt(4)

    styles.add_style("Code", WD_STYLE_TYPE.CHARACTER).font.name = _MONO
    for tone, colour in COLOURS.items():
        font = styles.add_style(f"Verdict {tone}", WD_STYLE_TYPE.CHARACTER).font
        font.bold, font.color.rgb = tone != "neutral", RGBColor.from_string(colour)
    styles.element.append(parse_xml(_TABLE_STYLE))
    return file


def _define(style: Any, font: str, size: float, bold: bool, colour: str, before: float, after: float) -> None:
    _remove(style, "w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing")
    style.font.name, style.font.size, style.font.bold = font, Pt(size), bold
    style.font.color.rgb = RGBColor.from_string(colour)
    spacing = style.paragraph_format
    spacing.space_before, spacing.space_after = Pt(before), Pt(after)
    spacing.line_spacing = 1.1 if font == _SERIF else 1.0
    spacing.widow_control = True


def _frame(style: Any, colour: str, **eighths_of_a_point: int) -> None:
    sides = (element(side, val="single", sz=size, space=6, color=colour) for side, size in eighths_of_a_point.items())
    style.element.pPr.find(qn("w:spacing")).addprevious(element("pBdr", *sides))
    style.paragraph_format.left_indent = style.paragraph_format.right_indent = Pt(9)


def _remove(style: Any, path: str) -> None:
    for found in style.element.xpath(path):
        found.getparent().remove(found)
