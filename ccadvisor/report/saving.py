"""Saves a report in the formats that the file names ask for."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from ccadvisor.characters import escaped
from ccadvisor.errors import CcadvisorError, suggestion
from ccadvisor.extras import require
from ccadvisor.paths import real
from ccadvisor.report.document import Document
from ccadvisor.report.formats.html import to_html
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.markdown import to_markdown
from ccadvisor.report.formats.terminal import to_text
from ccadvisor.report.templating import Folder, check_folder
from ccadvisor.writing import check_writable, write_files

Paths = Sequence[str | PathLike[str]]
Sheets = Callable[[], Mapping[str, Any]]

SUFFIXES = (".html", ".md", ".docx", ".tex", ".pdf", ".json", ".txt", ".xlsx")
_EXTRAS = {
    ".docx": ("docx", "Writing Word files"),
    ".pdf": ("typst", "Writing PDF files"),
    ".xlsx": ("openpyxl", "Writing Excel files"),
}


def check_paths(paths: Paths, extra_suffixes: Collection[str] = (), inputs: Paths = ()) -> None:
    """Refuse, before any work is done, a file that could not be saved or is one of the `inputs`."""
    known = [*SUFFIXES, *extra_suffixes]
    for path in paths:
        if not isinstance(path, str | PathLike):
            raise CcadvisorError(f"Cannot save to {path!r}: give each file name by itself, such as 'report.html'.")
        check_writable(path, inputs)
        suffix = Path(path).suffix.lower()
        if suffix not in known:
            raise CcadvisorError(
                f"Cannot tell which format to write from the name '{path}'. "
                f"End it in one of {', '.join(known)}.{suggestion(suffix, known)}"
            )
        if suffix in _EXTRAS:
            require(*_EXTRAS[suffix])


def save(
    paths: Paths,
    document: Document,
    facts: dict[str, Any],
    *,
    templates: Folder = None,
    extra: Mapping[str, str] | None = None,
    inputs: Paths = (),
    sheets: Sheets = dict,
) -> list[Path]:
    """Write all of the files or none, and return them, with the figures that go beside Markdown and LaTeX.

    `facts` is what JSON holds. `extra` maps further suffixes to their ready text. No file of `inputs` is replaced.
    `sheets` gives the frames that follow the tables in a workbook.
    """
    extra = extra or {}
    if not paths:
        raise CcadvisorError("No file to save to was given. Give a name, such as 'report.html'.")
    check_paths(paths, extra, inputs)
    check_folder(templates)
    files: dict[Path, bytes] = {}
    for path in map(Path, paths):
        suffix = path.suffix.lower()
        content, beside = (extra[suffix], {}) if suffix in extra else _render(path, document, facts, templates, sheets)
        files[path] = content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")
        files |= beside
    # Two spellings of one file are written once.
    files = {path: files[path] for path in {real(path): path for path in files}.values()}
    write_files(files, inputs)
    return list(files)


def _render(
    path: Path, document: Document, facts: dict[str, Any], templates: Folder, sheets: Sheets
) -> tuple[str | bytes, dict[Path, bytes]]:
    """The content of one file, and the files that must lie beside it."""
    match path.suffix.lower():
        case ".html":
            return to_html(document, templates), {}
        case ".md":
            names, images = _figure_files(path, document, "png")
            return to_markdown(document, templates, names), images
        case ".tex":
            from ccadvisor.report.formats.latex import to_latex

            names, images = _figure_files(path, document, "pdf")
            return to_latex(document, templates, names), images
        case ".docx":
            from ccadvisor.report.formats.word import to_word

            return to_word(document), {}
        case ".pdf":
            from ccadvisor.report.formats.pdf import to_pdf

            return to_pdf(document, templates), {}
        case ".xlsx":
            from ccadvisor.report.formats.excel import to_excel

            return to_excel(document, sheets()), {}
        case ".json":
            return escaped(json.dumps(facts, indent=2, ensure_ascii=False, allow_nan=False)) + "\n", {}
    return to_text(document) + "\n", {}


def _figure_files(
    path: Path, document: Document, kind: Literal["png", "pdf"]
) -> tuple[dict[int, str], dict[Path, bytes]]:
    """Each figure's file name by number, and the files. The names need no escaping in a link or in LaTeX."""
    figures = arrange(document).figures
    if not figures:
        return {}, {}
    from ccadvisor.report.drawing import draw

    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem)[:100]
    if stem != path.stem:  # keep apart reports whose names differ only in what was replaced
        stem = f"{stem.strip('-') or 'report'}-{hashlib.sha256(ascii(path.stem).encode()).hexdigest()[:6]}"
    names = {number: f"{stem}-figure-{number}.{kind}" for number in figures}
    return names, {path.with_name(names[number]): draw(figure.chart, kind) for number, figure in figures.items()}
