"""LaTeX that compiles with pdflatex, xelatex and lualatex, whatever characters the text holds."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from ccadvisor.report.document import Badge, Code, Document, Span, Strong
from ccadvisor.report.formats.layout import arrange
from ccadvisor.report.formats.text import COLOURS, LONG_WORD, spans
from ccadvisor.report.templating import Dialect, Folder, lay_out


def _pairs(characters: str, names: str, pattern: str) -> dict[str, str]:
    return {character: pattern % name for character, name in zip(characters, names.split(), strict=True)}


_MATHS = r"\ensuremath{\%s}"
_COMMANDS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **_pairs("\\~^<>|\"'`", "backslash asciitilde asciicircum less greater bar quotedbl quotesingle asciigrave", r"\text%s{}"),
    **_pairs("–—‘’“”…•†‡‰€™", "endash emdash quoteleft quoteright quotedblleft quotedblright ellipsis bullet dagger daggerdbl perthousand euro trademark", r"\text%s{}"),
    **_pairs("°±×÷µ·§¶©®£¥¢¼½¾¡¿ªº", "degree pm times div mu periodcentered section paragraph copyright registered sterling yen cent onequarter onehalf threequarters exclamdown questiondown ordfeminine ordmasculine", r"\text%s{}"),
    **_pairs("ßæÆœŒøØłŁðÐþÞđĐı„‚«»", "ss ae AE oe OE o O l L dh DH th TH dj DJ i quotedblbase quotesinglbase guillemotleft guillemotright", r"\%s{}"),
    **_pairs("αβγδεζηθικλμνξπρςστυφχψω", "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau upsilon varphi chi psi omega", _MATHS),
    **_pairs("ΓΔΘΛΞΠΣΥΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega", _MATHS),
    **_pairs("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "A B E Z H I K M N O P T X o", "%s"),
    **_pairs("≥≤≠≈∼∞→←↔↑↓⇒√∑✓⩾⩽", "geq leq neq approx sim infty rightarrow leftarrow leftrightarrow uparrow downarrow Rightarrow surd Sigma checkmark geqslant leqslant", _MATHS),
    **_pairs("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", r"0 1 2 3 4 5 6 7 8 9 + \textminus", r"\textsuperscript{%s}"),
    **_pairs("₀₁₂₃₄₅₆₇₈₉", "0 1 2 3 4 5 6 7 8 9", r"\textsubscript{%s}"),
    **{"−": r"\textminus{}", "′": r"\ensuremath{'}", "\u2010": "-{}", "\u2011": r"\mbox{-}", "\u00ad": r"\-"},
    **{"\u00a0": "~", "\u2009": r"\,", "\u202f": r"\,", "\u2002": r"\enspace{}", "\u2003": r"\quad{}"},
}  # fmt: skip
_ACCENTS = _pairs("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0328", "` ' ^ ~ = u . \" r H v d textcommabelow c k", "\\%s")  # fmt: skip
_LIGATURE = re.compile(r"([-,])(?=\1)")


def to_latex(document: Document, templates: Folder = None, figures: Mapping[int, str] | None = None) -> str:
    """The source. `figures` gives the image file for each figure's number; without it figures are left out."""
    files = {number: Markup(name) for number, name in (figures or {}).items()}
    context = {"report": arrange(document), "figures": files, "colours": COLOURS, "fixed_width": _fixed_width}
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
    return _LIGATURE.sub(r"\1{}", " ".join(map(_word, text.split(" "))))


def _word(word: str) -> str:
    size = 3 if len(word) > LONG_WORD else LONG_WORD
    pieces = (word[start : start + size] for start in range(0, len(word), size))
    return r"\wrap{}".join("".join(map(_character, piece)) for piece in pieces)


def _character(character: str) -> str:
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    base, *marks = unicodedata.normalize("NFD", character)
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"{_ACCENTS[marks[0]]}{{{base}}}"
    return rf"\anychar{{{character}}}{{{ord(character):04X}}}"


_LATEX = Dialect(_write, angle_brackets=True)
