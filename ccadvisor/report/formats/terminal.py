"""A document for the terminal or a text file. Figures are left out."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderableType
from rich.text import Text as Line

from ccadvisor.report.document import (
    Badge,
    Code,
    Document,
    Heading,
    Items,
    Paragraph,
    Strong,
    Table,
    Text,
    Verbatim,
)
from ccadvisor.report.formats.columns import fit, needs
from ccadvisor.report.formats.layout import Part, arrange
from ccadvisor.report.formats.text import display_width, spans, words

_DEFAULT_WIDTH = 80
_WIDEST_PROSE = 100
_NARROWEST_PROSE = 22  # a table whose sentences would get less is stacked
_GAP = 2
_TONES = {"good": "bold green", "bad": "bold red", "unsure": "bold yellow", "neutral": ""}
_MARGINS = {"quote": "  ", "warning": "! "}


def to_text(document: Document, width: int | None = None) -> str:
    """Plain text, 80 columns wide unless told otherwise, with no final newline. It adds only ASCII to the words."""
    writer = _Writer(Console(file=io.StringIO()), width or _DEFAULT_WIDTH, ascii_only=True)
    return "\n".join(line.plain for line in writer.lines(document)).replace("\N{NO-BREAK SPACE}", " ")


def renderable(document: Document) -> RenderableType:
    """For `rich.console.Console.print`: the same layout with emphasis and colour, as wide as the console."""
    return _Renderable(document)


@dataclass(frozen=True)
class _Renderable:
    document: Document

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Line]:
        return _Writer(console, options.max_width, options.ascii_only).lines(self.document)


@dataclass(frozen=True)
class _Writer:
    console: Console
    width: int
    ascii_only: bool

    def lines(self, document: Document) -> Iterator[Line]:
        layout = arrange(document)
        groups = [[*self.underlined(layout.title, "="), *(self.prose(layout.subtitle) if layout.subtitle else ())]]
        groups += [list(self.part(part)) for part in layout.parts]
        for index, group in enumerate(group for group in groups if group):
            if index:
                yield Line()
            for line in group:
                line.rstrip()
                yield line

    def part(self, part: Part) -> Iterator[Line]:
        match part.block:
            case Heading(text, 1):
                yield from self.underlined(text, "-")
            case Heading(text):
                yield from self.prose(Strong(text))
            case Paragraph(text, style):
                margin = _MARGINS.get(style, "")
                yield from self.prose(text, margin, margin)
            case Items(items, numbered):
                for number, item in enumerate(items, 1):
                    marker = f"{number:>{len(str(len(items)))}}. " if numbered else "- "
                    yield from self.prose(item, marker, " " * len(marker))
            case Verbatim(text):
                for line in text.split("\n"):
                    yield from (Line("  ") + piece for piece in self.wrapped(line, self.width - 2))
            case Table(caption=caption, note=note) as table:
                yield from self.prose((Strong(part.label), " ", caption)) if caption else ()
                yield from self.table(table)
                yield from self.prose(note) if note else ()

    def table(self, table: Table) -> Iterator[Line]:
        wanted = needs(table, lambda text, bold: display_width(text))
        room = self.width - _GAP * (len(wanted) - 1)
        widths = fit(wanted, room)
        narrowest = _NARROWEST_PROSE if table.header else 0
        sized = list(zip(wanted, widths, strict=True))
        squeezed = any(need.most > 3 * width and need.prose and width < narrowest for need, width in sized)
        if sum(widths) > room or squeezed:
            yield from self.records(table)
            return
        rule = Line(("-" if self.ascii_only else "─") * (sum(widths) + self.width - room), style="dim")
        if table.header:
            yield from self.row(map(Strong, table.header), widths, table.align)
            yield rule
        rows = [self.row(row, widths, table.align) for row in table.rows]
        spaced = table.header and any(len(row) > 2 for row in rows)
        for index, row in enumerate(rows):
            yield from [Line(), *row] if spaced and index else row
        if table.header and table.note:
            yield rule

    def row(self, cells: Iterable[Text], widths: list[int], align: str) -> list[Line]:
        columns = list(map(self.wrapped, cells, widths))
        if all(line.cell_len + 2 <= widths[0] for line in columns[0][1:]):  # so as not to look like new rows
            columns[0][1:] = [Line("  ") + line for line in columns[0][1:]]
        lines = []
        for index in range(max(map(len, columns))):
            pieces = [column[index] if index < len(column) else Line() for column in columns]
            for piece, width, side in zip(pieces, widths, align, strict=True):
                piece.align("right" if side == "r" else "left", width)
            lines.append(Line(" " * _GAP).join(pieces))
        return lines

    def records(self, table: Table) -> Iterator[Line]:
        """Each row as its first cell, with the others labelled beneath it."""
        labels = [f"{heading}: " if heading else "" for heading in table.header or [""] * len(table.align)]
        for index, (first, *others) in enumerate(table.rows):
            if index:
                yield Line()
            for line in self.prose(first if table.align[0] == "l" else (labels[0], *spans(first))):
                line.stylize("bold")
                yield line
            for label, cell in zip(labels[1:], others, strict=True):
                if spans(cell):
                    yield from self.prose((label, *spans(cell)), "  ", "    ")

    def underlined(self, text: str, mark: str) -> list[Line]:
        lines = self.prose(Strong(text))
        return [*lines, Line(mark * max(line.cell_len for line in lines), style="dim")] if text else []

    def prose(self, text: Text, first: str = "", rest: str = "") -> list[Line]:
        lines = self.wrapped(text, min(self.width, _WIDEST_PROSE) - len(rest))
        return [Line(rest if index else first) + line for index, line in enumerate(lines)]

    def wrapped(self, text: Text, width: int) -> list[Line]:
        styled = Line()
        for span in spans(text):
            match span:
                case Badge(content, tone):
                    styled.append(content if self.ascii_only else words(span), _TONES[tone])
                case _:
                    styled.append(words(span), {Strong: "bold", Code: "cyan"}.get(type(span)))
        lines = list(styled.wrap(self.console, max(width, 2), overflow="fold"))
        for line in lines:
            line.rstrip()
        return lines
