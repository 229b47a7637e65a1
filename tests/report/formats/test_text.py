from documents import CONTROLS, CONTROLS_SHOWN, LONG

from ccadvisor.report.document import Badge, Strong, Verbatim
from ccadvisor.report.formats.text import LONG_WORD, cleaned, pieces, spans


def test_control_characters_become_visible():
    assert cleaned((Strong(CONTROLS), Verbatim("a\r\n\tb\x07"))) == (
        Strong(CONTROLS_SHOWN),
        Verbatim("a\n    b[U+0007]"),
    )


def test_neighbouring_strings_are_escaped_as_one():
    assert spans(("[a]", Strong(""), "(b)")) == ["[a](b)"]


def test_long_names_may_break_and_ordinary_words_may_not():
    for name in (LONG, "0123456789abcdef" * 4):
        assert "".join(pieces(name)) == name and max(map(len, pieces(name))) <= LONG_WORD
    assert pieces("systolic_blood_pressure") == ["systolic_", "blood_", "pressure"]
    assert len(pieces("a population-attributable fraction, misclassification, risk_set")) == 1


def test_a_verdict_does_not_run_into_the_next_sentence():
    assert spans((Badge("Violated", "bad"), " ", "The ratio fell."))[0].text == "Violated."
    assert spans((Badge("Violated", "bad"), " in women."))[0].text == "Violated"
