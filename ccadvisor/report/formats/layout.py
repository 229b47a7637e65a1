"""A document made ready for any format: printable text, numbered captions and measured tables."""

from collections import Counter
from dataclasses import dataclass, replace

from ccadvisor.report.document import Block, Document, Figure, Heading, Items, Strong, Table
from ccadvisor.report.formats.columns import Column, page_columns, page_lines, split_tall_rows
from ccadvisor.report.formats.text import cleaned, spans

_INDENT = "\N{NO-BREAK SPACE}" * 3


@dataclass(frozen=True)
class Part:
    """A block in its place. `number` counts headings, figures and captioned tables, each kind from 1.

    A caption shows `series` and `shown`: in a supplement, "S" and a count that starts again.
    """

    block: Block
    number: int = 0
    columns: tuple[Column, ...] = ()
    type_scale: float = 1.0
    lines: int = 0
    series: str = ""
    shown: int = 0

    @property
    def is_short(self) -> bool:
        """Whether a table, of about `lines` lines, is better moved to the next page than split."""
        return self.lines <= 20

    @property
    def kind(self) -> str:
        """heading, paragraph, items, table, figure or verbatim."""
        return type(self.block).__name__.lower()

    @property
    def label(self) -> str:
        """What comes before a caption, such as "Table 2."."""
        return f"{self.kind.capitalize()} {self.series}{self.shown}."


@dataclass(frozen=True)
class Layout:
    title: str
    subtitle: str
    parts: tuple[Part, ...]

    @property
    def sections(self) -> list[Part]:
        """The top-level headings."""
        return [part for part in self.parts if isinstance(part.block, Heading) and part.block.level == 1]

    @property
    def tables(self) -> dict[str, Table]:
        """The captioned tables, and the data of figures, by label."""
        blocks = {part.label: getattr(part.block, "data", part.block) for part in self.parts if part.number}
        return {label: block for label, block in blocks.items() if isinstance(block, Table)}

    @property
    def figures(self) -> dict[int, Figure]:
        """The figures by number."""
        return {part.number: part.block for part in self.parts if isinstance(part.block, Figure)}


def arrange(document: Document, *, paged: bool = False) -> Layout:
    """Prepare a document. Short rows are filled out; lists and tables with nothing in them are passed over.

    The `paged` formats never split a row between pages, so for them a very tall row becomes several.
    """
    document = cleaned(document)
    counts: Counter[type] = Counter()
    before: Counter[type] = Counter()
    parts, series = [], ""
    for block in document.blocks:
        if (
            isinstance(block, Items)
            and not block.items
            or isinstance(block, Table)
            and not any((block.header, *block.rows))
        ):
            continue
        if isinstance(block, Heading) and block.supplement:
            before, series = counts.copy(), "S"
        numbered = isinstance(block, Heading | Figure) or isinstance(block, Table) and bool(block.caption)
        counts[type(block)] += numbered
        number = counts[type(block)] if numbered else 0
        shown = number and number - before[type(block)]
        if isinstance(block, Table):
            table = _grouped(_rectangular(block))
            columns, type_scale = page_columns(table)
            table = split_tall_rows(table, columns) if paged else table
            parts.append(Part(table, number, columns, type_scale, page_lines(table, columns), series, shown))
        else:
            parts.append(Part(block, number, series=series, shown=shown))
    return Layout(document.title, document.subtitle, tuple(parts))


def _rectangular(table: Table) -> Table:
    count = max(map(len, (table.header, *table.rows)))
    rows = tuple(row + ("",) * (count - len(row)) for row in table.rows)
    header = table.header and table.header + ("",) * (count - len(table.header))
    return replace(table, header=header, rows=rows, align=table.align.ljust(count, "l")[:count])


def _grouped(table: Table) -> Table:
    """Indent the rows under one that holds only a bold label, as far as the next bold label.

    In a wide table, that row may end in a figure for the whole group.
    """
    rows, in_group = [], False
    for first, *others in table.rows:
        label = spans(first)
        if label and isinstance(label[0], Strong):
            in_group = bool(others) and not any(map(spans, others[:-1] if len(others) > 2 else others))
        elif in_group:
            first = (_INDENT, *label)
        rows.append((first, *others))
    return replace(table, rows=tuple(rows))
