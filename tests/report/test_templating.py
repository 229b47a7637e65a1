import pytest

from ccadvisor import errors
from ccadvisor.report.templating import macros, paragraphs, prose


@pytest.fixture
def folder(tmp_path):
    def write(text, name="words.j2", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path

    return write


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\n one\n  two \n \n\n three\n", ["one two", "three"]),
        ("ratio ( adjusted ) , then ; end .", ["ratio (adjusted), then; end."]),
        ("from .5 in a .csv file", ["from .5 in a .csv file"]),
        ("95%\u00a0CI", ["95%\u00a0CI"]),
        (" \n\n ", []),
    ],
)
def test_paragraphs(text, expected):
    assert paragraphs(text) == expected


def test_only_blank_lines_of_the_source_end_a_paragraph(folder):
    source = "One\n{% if no %}\nnever\n{% endif %}\n{# why #}\ntwo{% if no %}!{% endif %}\nthree\n.\n\nFour."
    assert prose("words.j2", folder(source), no=False) == ["One two three.", "Four."]


def test_values_are_neither_evaluated_nor_escaped(folder):
    assert prose("words.j2", folder("{{ label }}"), label="<b> {{ 7*191 }} &") == ["<b> {{ 7*191 }} &"]


def test_macros_see_the_context(folder):
    module = macros("words.j2", folder("{% set n = 2 %}{% macro say(x) %}{{ x }} {{ unit }}{% endmacro %}"), unit="kg")
    assert (module.say(3), module.n, hasattr(module, "other")) == ("3 kg", 2, False)
    with pytest.raises(errors.CcadvisorError, match="words.j2.*'other'"):
        module.other()


def test_a_template_saved_on_windows(folder):
    assert prose("words.j2", folder("é\r\n\r\nb", encoding="utf-8-sig")) == ["é", "b"]
    with pytest.raises(errors.CcadvisorError, match="old.j2.*UTF-8"):
        prose("old.j2", folder("é", "old.j2", encoding="cp1252"))


@pytest.mark.parametrize("fault", ["{% if %}", "{{ unknown }}", "{{ 1 / 0 }}", "{% include 'gone' %}", "{{ 1 | no }}"])
def test_a_broken_template_is_named_with_its_line(folder, fault):
    with pytest.raises(errors.CcadvisorError, match=r"words\.j2', line 3"):
        prose("words.j2", folder(f"fine\nfine\n{fault}"))


def test_a_broken_macro_is_named_when_called(folder):
    module = macros("words.j2", folder("{% macro say() %}\n{{ unknown }}{% endmacro %}"))
    with pytest.raises(errors.CcadvisorError, match=r"words\.j2', line 2: 'unknown' is undefined"):
        module.say()


def test_a_missing_folder(tmp_path):
    with pytest.raises(errors.CcadvisorError, match="nowhere' does not exist"):
        prose("report.css", tmp_path / "nowhere")


def test_an_override_added_later_is_used(folder, tmp_path):
    assert ".ccadvisor" in " ".join(prose("report.css", tmp_path))
    assert prose("report.css", folder("mine", "report.css")) == ["mine"]
