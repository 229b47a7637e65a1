"""GitHub-flavoured Markdown that also reads well as plain text."""

import re
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from ccadvisor.report.document import Badge, Code, Document, Strong, Table
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import SYMBOLS, display_width, spans
from ccadvisor.report.templating import Dialect, Folder, lay_out

_SPECIAL = re.compile(
    r"""[`*~$]
    | \\(?![A-Za-z0-9])
    | (?<![^\W_])_ | _(?![^\W_])        # inside a word an underscore is harmless
    | <(?=[A-Za-z/!?]|[^\s<>]*>)        # a tag or an autolink, but not "<5"
    | &(?=\#?\w+;)
    | (?<=\])[(:] | \[(?=[\^!])         # a link, a definition, a footnote or an alert, but not "[1]"
    | (?<![^ ])\#(?=\#*\s*$)            # would close a heading
    """,
    re.VERBOSE,
)
_BLOCK_START = re.compile(r"^(?:\d{1,9}(?=[.)](?: |$))|(?=>|\#+ |[-+](?: |$)|-[- ]+$|\[[ xX]\]))")
_URL = re.compile(r"(?<![^\s(])(https?://[\w.:-]+/[\w./~%+=&?\#:@,;*$-]*[\w/])(?=[.,;:)]*(?:\s|$))")
_PADDED_UP_TO = 120


def to_markdown(document: Document, templates: Folder = None, figures: Mapping[int, str] | None = None) -> str:
    """The text. `figures` gives the image file for each figure's number; without it figures are left out."""
    files = {number: Markup(name) for number, name in (figures or {}).items()}
    text = lay_out("report.md.j2", _MARKDOWN, templates, report=arrange(document), figures=files, **_HELPERS)
    return text.rstrip("\n") + "\n"


def _escape(text: str) -> str:
    """A bare URL becomes a link, in which a backslash is no escape; between angle brackets it needs none."""
    parts = _URL.split(text)
    return "".join(_link(part) if index % 2 else _SPECIAL.sub(r"\\\g<0>", part) for index, part in enumerate(parts))


def _link(url: str) -> str:
    return f"<{url}>" if _SPECIAL.search(url) else url


def _inline(text: Any) -> str:
    found = spans(text)
    written = ""
    for span, following in zip(found, [*found[1:], ""], strict=False):
        match span:
            case Strong(content):
                written += _strong(content, written[-1:], following[:1] if isinstance(following, str) else "x")
            case Code(content):
                fence = _fence(content, 1)
                gap = " " if content.strip("` ") != content else ""
                written += f"{'<!-- -->' * written.endswith('`')}{fence}{gap}{content}{gap}{fence}"
            case Badge(content, tone):
                written += f"{SYMBOLS[tone]} {_escape(content)}"
            case _:
                written += _escape(span)
    return written.strip(" ")


def _strong(text: str, before: str, after: str) -> str:
    """Asterisks fail next to a space, and between punctuation and a letter; a tag serves there."""
    core = text.strip()
    if not core:
        return text
    left, right = text[: text.index(core)], text[len(text.rstrip()) :]
    opens = left or before in " (" or core[0].isalnum() and before != "*"
    closes = right or after in " .,;:)" or core[-1].isalnum()
    start, end = ("**", "**") if opens and closes else ("<strong>", "</strong>")
    return f"{left}{start}{_escape(core)}{end}{right}"


def _write(text: Any) -> str:
    return _BLOCK_START.sub(r"\g<0>\\", _inline(text))


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _code_block(text: str) -> Markup:
    return Markup(f"{_fence(text, 3)}\n{text}\n{_fence(text, 3)}")


def _pipe_table(table: Table) -> Markup:
    """Columns line up in the source, unless that would make very long lines longer."""
    header = table.header or ("",) * len(table.align)
    rows = [[_inline(cell).replace("|", r"\|") for cell in row] for row in (header, *table.rows)]
    widths = [max(3, *map(display_width, column)) for column in zip(*rows, strict=True)]
    if sum(widths) + 3 * len(widths) > _PADDED_UP_TO:
        widths = [3] * len(widths)
    rows.insert(1, ["-" * (w - 1) + (":" if a == "r" else "-") for w, a in zip(widths, table.align, strict=True)])

    def padded(cell: str, width: int, align: str) -> str:
        gap = " " * (width - display_width(cell))
        return gap + cell if align == "r" else cell + gap

    return Markup("\n".join(f"| {' | '.join(map(padded, row, widths, table.align))} |" for row in rows))


_MARKDOWN = Dialect(_write)
_HELPERS: dict[str, Any] = {"pipe_table": _pipe_table, "code_block": _code_block, "strong": Strong}
