"""HTML: a self-contained page, or a fragment for a notebook."""

from html import escape
from typing import Any
from xml.etree import ElementTree

from markupsafe import Markup

from ccadvisor.report.document import Badge, Code, Document, Figure, Span, Strong
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import SYMBOLS, spans
from ccadvisor.report.templating import Dialect, Folder, lay_out


def to_html(document: Document, templates: Folder = None, *, fragment: bool = False) -> str:
    """The page; with `fragment`, one element whose styles reach nothing outside it."""
    layout = arrange(document)
    figures = {number: _inline_svg(figure, number) for number, figure in layout.figures.items()}
    return lay_out("report.html.j2", _HTML, templates, report=layout, figures=figures, fragment=fragment)


def _write(text: Any) -> str:
    return "".join(map(_span, spans(text)))


def _span(span: Span) -> str:
    match span:
        case Strong(text):
            return f"<strong>{_escape(text)}</strong>"
        case Code(text):
            return f"<code>{_escape(text)}</code>"
        case Badge(text, tone):
            symbol = f'<span aria-hidden="true">{SYMBOLS[tone]}&nbsp;</span>'
            return f'<span class="cc-badge cc-{tone}">{symbol}{_escape(text)}</span>'
    return _escape(span)


def _escape(text: str) -> str:
    return escape(text, quote=False).replace('"', "&quot;")


_HTML = Dialect(_write)


def _inline_svg(figure: Figure, number: int) -> Markup:
    """The drawing without namespaces or a style sheet, and with ids that no other figure on the page has."""
    from ccadvisor.report.drawing import draw

    root = ElementTree.fromstring(draw(figure.chart, "svg"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {name.rpartition("}")[2]: value for name, value in element.items()}
        element[:] = [child for child in element if not child.tag.endswith(("}style", "}metadata"))]
        if element.tag == "g":
            element.attrib.pop("id", None)
        for name, mark in (("id", ""), ("href", "#"), ("clip-path", "url(#")):
            if name in element.attrib:
                element.set(name, f"{mark}cc{number}-{element.attrib[name].removeprefix(mark)}")
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": figure.caption}
    root.set("stroke-linejoin", "round")
    return Markup(ElementTree.tostring(root, encoding="unicode"))
