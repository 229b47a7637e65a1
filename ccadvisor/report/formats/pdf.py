"""PDF, typeset by Typst with no network and no other program."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from markupsafe import Markup

from ccadvisor.errors import CcadvisorError
from ccadvisor.extras import require
from ccadvisor.report.charts import Chart
from ccadvisor.report.document import Badge, Code, Document, Span, Strong
from ccadvisor.report.drawing import draw
from ccadvisor.report.formats.fonts import fonts_for
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import COLOURS, SYMBOLS, cleaned, pieces, spans
from ccadvisor.report.templating import Dialect, Folder, check_folder, lay_out
from ccadvisor.signals import before_termination

_TEMPLATE = "report.typ.j2"


def to_pdf(document: Document, templates: Folder = None) -> bytes:
    """The bytes of the file."""
    typst = require("typst", "Writing PDF files")
    fonts, drawable = fonts_for(cleaned(document))
    layout = arrange(drawable, paged=True)
    kinds = {number: _image_kind(figure.chart) for number, figure in layout.figures.items()}
    names = {number: f"figure-{number}.{kind}" for number, kind in kinds.items()}
    families = [font.family for font in fonts]
    context = {"report": layout, "figures": names, "fonts": families, "literal": _string, "code": Code}
    source = lay_out(_TEMPLATE, _TYPST, templates, **context)
    with _scratch_folder() as name:
        folder = Path(name)
        (folder / "report.typ").write_text(source, encoding="utf-8")
        for number, figure in layout.figures.items():
            (folder / names[number]).write_bytes(draw(figure.chart, kinds[number]))
        for index, file in enumerate(file for font in fonts for file in font.files):
            shutil.copyfile(file, folder / f"font-{index}{file.suffix}")
        try:
            return typst.compile(str(folder / "report.typ"), root=name, font_paths=[name], ignore_system_fonts=True)
        except RuntimeError as error:
            theirs = check_folder(templates)
            if theirs is None or not (theirs / _TEMPLATE).is_file():
                raise
            raise CcadvisorError(
                f"Typst cannot typeset what the template '{theirs / _TEMPLATE}' produced: {error}. "
                "Mend it, or remove it to use ccadvisor's own."
            ) from error


def _image_kind(chart: Chart) -> Literal["svg", "png"]:
    """Inside an SVG, Typst cannot be relied on to move to a second font for some of the characters."""
    fonts, _ = fonts_for(chart)
    return "svg" if len(fonts) == 1 else "png"


def _write(value: Any) -> str:
    """A Typst expression. Text only ever appears inside string literals, where no markup is read."""
    if isinstance(value, bool | int | float):
        return str(value).lower()
    written = [_span(span) for span in spans(value)] or ['""']
    return written[0] if len(written) == 1 else f"({' + '.join(written)})"


def _span(span: Span) -> str:
    match span:
        case Strong(text):
            return f"strong({_content(text)})"
        case Code(text):
            return _content(text, "raw")
        case Badge(text, tone):
            return f'badge({_string(SYMBOLS[tone])}, {_content(text)}, rgb("{COLOURS[tone]}"))'
    return _content(span)


def _content(text: str, function: str = "") -> str:
    written = [f"{function}({_string(piece)})" for piece in pieces(text)]
    return written[0] if len(written) == 1 else f"({', '.join(written)}).join(wrap)"


def _string(text: str) -> Markup:
    return Markup('"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"')


_TYPST = Dialect(_write)


@contextmanager
def _scratch_folder() -> Iterator[str]:
    try:
        with tempfile.TemporaryDirectory() as name, before_termination(lambda: shutil.rmtree(name, True)):
            yield name
    except OSError as error:
        raise CcadvisorError(
            f"Cannot typeset the PDF in the temporary folder '{tempfile.tempdir or ''}': {error.strerror or error}. "
            "Make room there, or set TMPDIR to another folder."
        ) from error
