"""LaTeX that compiles with pdflatex and xelatex, whatever characters the text holds."""

import re
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from ccadvisor.report.document import Badge, Code, Document, Span, Strong
from ccadvisor.report.formats.latex_symbols import command
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import COLOURS, pieces, spans
from ccadvisor.report.templating import Dialect, Folder, lay_out

_APOSTROPHE = re.compile(r"(?<=[A-Za-z])\\textquotesingle\{\}(?=[a-z])")
_LIGATURE = re.compile(r"([-,])(?=\1)")


def to_latex(document: Document, templates: Folder = None, figures: Mapping[int, str] | None = None) -> str:
    """The source. `figures` gives the image file for each figure's number; without it figures are left out."""
    files = {number: Markup(name) for number, name in (figures or {}).items()}
    context = {
        "report": arrange(document, paged=True),
        "figures": files,
        "colours": COLOURS,
        "fixed_width": _fixed_width,
    }
    return lay_out("report.tex.j2", _LATEX, templates, **context)


def _write(text: Any) -> str:
    written = "".join(map(_span, spans(text)))
    return "{}" + written if written.lstrip().startswith(("[", "*")) else written  # not an option of \item or \\


def _span(span: Span) -> str:
    match span:
        case Strong(text):
            return rf"\textbf{{{_escape(text)}}}"
        case Code(text):
            return rf"\texttt{{{_escape(text)}}}"
        case Badge(text, tone):
            return rf"\badge{{{tone}}}{{{_escape(text)}}}"
    return _escape(span)


def _fixed_width(line: str) -> Markup:
    """A line of a Verbatim block, with its spaces kept."""
    return Markup(_escape(line).replace(" ", r"\ "))


def _escape(text: str) -> str:
    written = r"\wrap{}".join("".join(map(command, piece)) for piece in pieces(text))
    return _APOSTROPHE.sub("'", _LIGATURE.sub(r"\1{}", written))


_LATEX = Dialect(_write, angle_brackets=True)
