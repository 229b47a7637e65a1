"""A report as plain data. Builders make one from facts; each format writes it out and escapes all of its text."""

from dataclasses import dataclass
from typing import Literal

from ccadvisor.report.charts import Chart


@dataclass(frozen=True)
class Strong:
    """Bold text."""

    text: str


@dataclass(frozen=True)
class Code:
    """A field name, a command or a hash, in a fixed-width face."""

    text: str


Tone = Literal["good", "bad", "unsure", "neutral"]


@dataclass(frozen=True)
class Badge:
    """A verdict or status. Its words carry the meaning; the tone adds a symbol and a colour."""

    text: str
    tone: Tone


Span = str | Strong | Code | Badge
Text = Span | tuple[Span, ...]
"""Never markup: every string in it is shown as typed."""


@dataclass(frozen=True)
class Heading:
    """A `supplement` starts a page, and the tables and figures after it are numbered S1, S2 and so on."""

    text: str
    level: Literal[1, 2] = 1
    supplement: bool = False


@dataclass(frozen=True)
class Paragraph:
    """`lead` is the answer at the top of a report; `quote` is prose for a manuscript; `note` is small print."""

    text: Text
    style: Literal["body", "lead", "quote", "note", "warning"] = "body"


@dataclass(frozen=True)
class Items:
    items: tuple[Text, ...]
    numbered: bool = False


@dataclass(frozen=True)
class Table:
    """`align` has one letter for each column, l or r. A table with no header is a list of labelled values."""

    header: tuple[str, ...]
    rows: tuple[tuple[Text, ...], ...]
    align: str = ""
    caption: str = ""
    note: str = ""


@dataclass(frozen=True)
class Figure:
    """The caption also serves as the alternative text. `data` are its points, if no table holds them."""

    chart: Chart
    caption: str
    data: Table | None = None


@dataclass(frozen=True)
class Verbatim:
    text: str


Block = Heading | Paragraph | Items | Table | Figure | Verbatim


@dataclass(frozen=True)
class Document:
    """Formats number the captioned tables and the figures in order."""

    title: str
    subtitle: str
    blocks: tuple[Block, ...]
