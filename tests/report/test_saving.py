import json
import sys

import pytest
from documents import report

from ccadvisor.errors import CcadvisorError
from ccadvisor.report.saving import SUFFIXES, check_paths, save

PLAIN = report(figures=False)


def test_every_suffix_in_any_case(tmp_path):
    paths = [tmp_path / f"r{suffix.upper()}" for suffix in (*SUFFIXES, ".bib")]
    assert save(paths, PLAIN, {"é": 1.5}, extra={".bib": "@book{a}"}) == paths
    starts = [b"<!DOCTYPE", b"# Vacc", b"PK", b"% Compile", b"%PDF", b"{", b"Vacc", b"PK", b"@book"]
    assert [path.read_bytes()[: len(start)] for path, start in zip(paths, starts, strict=True)] == starts
    assert json.loads((tmp_path / "r.JSON").read_bytes()) == {"é": 1.5}
    assert sorted(tmp_path.iterdir()) == sorted(paths)


def test_figures_lie_beside_markdown_under_names_that_do_not_collide(tmp_path):
    for name in ("report.md", "my report.md", "my%report.md"):
        page, *images = save([tmp_path / name], report(), {})
        assert len(images) == 2
        assert all(f"]({image.name})" in page.read_text("utf-8") and " " not in image.name for image in images)
    assert len(list(tmp_path.glob("*.png"))) == 6
    assert (tmp_path / "report-figure-1.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.htm", "Did you mean '.html'"), ("r", r"\.html, \.md"), ("no/r.md", "does not exist"), (".", "is a folder")],
)
def test_bad_paths(tmp_path, name, message):
    with pytest.raises(CcadvisorError, match=message):
        check_paths([tmp_path / name])


def test_a_missing_extra_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(CcadvisorError, match="pip install python-docx"):
        check_paths([tmp_path / "r.docx"])


def test_a_failure_leaves_every_file_as_it_was(tmp_path):
    old = tmp_path / "r.md"
    old.write_text("old")
    with pytest.raises(ValueError, match="JSON"):
        save([old, tmp_path / "r.json"], report(), {"ratio": float("nan")})
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"


def test_one_file_named_twice_is_written_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(["r.txt", tmp_path / "r.txt"], PLAIN, {})
    assert [path.name for path in tmp_path.iterdir()] == ["r.txt"]


def test_templates_are_overridden_one_file_at_a_time(tmp_path):
    (tmp_path / "report.css").write_text("body { color: teal }")
    footer = '{% extends "ccadvisor/report.html.j2" %}{% block footer %}<p>Unit: {{ "A & B" }}</p>{% endblock %}'
    (tmp_path / "report.html.j2").write_text(footer)
    page, text = save([tmp_path / "r.html", tmp_path / "r.md"], PLAIN, {}, templates=tmp_path)
    assert all(part in page.read_text("utf-8") for part in ("color: teal", "<p>Unit: A &amp; B</p>", "<h1>Vacc"))
    assert text.read_text("utf-8").startswith("# Vacc")


@pytest.mark.parametrize(
    ("template", "source", "name", "message"),
    [
        ("report.tex.j2", "\n<< nothing >>", "r.tex", r"report\.tex\.j2', line 2"),
        ("report.typ.j2", "#nothing()", "r.pdf", r"report\.typ\.j2.*unknown variable"),
    ],
)
def test_a_broken_layout(tmp_path, template, source, name, message):
    (tmp_path / template).write_text(source)
    with pytest.raises(CcadvisorError, match=message):
        save([tmp_path / name], PLAIN, {}, templates=tmp_path)
    assert not (tmp_path / name).exists()
