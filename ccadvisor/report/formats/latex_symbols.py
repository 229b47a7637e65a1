"""The LaTeX for each character, in commands that every engine knows."""

import unicodedata


def _table(pattern: str, entries: str) -> dict[str, str]:
    """Each entry is a character followed by the name that goes into the pattern."""
    return {entry[0]: pattern % entry[1:] for entry in entries.split()}


_TEXT = r"""
    \backslash ~asciitilde ^asciicircum <less >greater |bar "quotedbl 'quotesingle `asciigrave
    –endash —emdash ‘quoteleft ’quoteright “quotedblleft ”quotedblright …ellipsis •bullet †dagger ‡daggerdbl
    °degree ±pm ×times ÷div −minus µmu ·periodcentered ‰perthousand ¼onequarter ½onehalf ¾threequarters
    §section ¶paragraph ©copyright ®registered ™trademark €euro £sterling ¥yen ¢cent
    ¡exclamdown ¿questiondown ªordfeminine ºordmasculine
"""
_LETTERS = """
    ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ðdh ÐDH þth ÞTH đdj ĐDJ ıi
    „quotedblbase ‚quotesinglbase «guillemotleft »guillemotright
"""
_MATHS = """
    αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho
    ςvarsigma σsigma τtau υupsilon φvarphi χchi ψpsi ωomega
    ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega
    ≥geq ≤leq ⩾geqslant ⩽leqslant ≠neq ≈approx ∼sim ∞infty √surd ∑Sigma ✓checkmark
    →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow
"""
_COMMANDS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **_table(r"\text%s{}", _TEXT),
    **_table(r"\%s{}", _LETTERS),
    **_table(r"\ensuremath{\%s}", _MATHS),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # Greek letters that look like Latin ones
    **_table(r"\textsuperscript{%s}", r"⁰0 ¹1 ²2 ³3 ⁴4 ⁵5 ⁶6 ⁷7 ⁸8 ⁹9 ⁺+ ⁻\textminus"),
    **_table(r"\textsubscript{%s}", "₀0 ₁1 ₂2 ₃3 ₄4 ₅5 ₆6 ₇7 ₈8 ₉9"),
    "′": r"\ensuremath{'}",
    "\N{HYPHEN}": "-{}",
    "\N{NON-BREAKING HYPHEN}": r"\mbox{-}",
    "\N{SOFT HYPHEN}": r"\-",
    "\N{NO-BREAK SPACE}": "~",
    "\N{THIN SPACE}": r"\,",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
    "\N{EN SPACE}": r"\enspace{}",
    "\N{EM SPACE}": r"\quad{}",
}
_ACCENTS = _table(
    r"\%s",
    "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv "
    "\u0323d \u0326textcommabelow \u0327c \u0328k",
)


def command(character: str) -> str:
    r"""LaTeX that prints the character. The template's \anychar takes those that have no command."""
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    base, accent = parts[0], _ACCENTS.get(parts[1:])
    # Under xelatex, Latin Modern has no loose cedilla to put on the rarer letters.
    if accent and base.isascii() and base.isalpha() and (accent != r"\c" or character <= "ſ"):
        return f"{accent}{{{base}}}"
    return rf"\anychar{{{character}}}{{{ord(character):04X}}}"
