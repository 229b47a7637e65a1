"""The examples in the README and the manual run, and what is generated from the code is current."""

import doctest
import re
import runpy
import shlex
import shutil

import pytest
from studies import ROOT, SAMPLES

import ccadvisor as cc
from ccadvisor.cli.main import main
from ccadvisor.facts.result import ResultFacts

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return [
        (kind, text) for kind, text in FENCED.findall(read(page)) if kind in ("python", "pycon", "sh", "text", "toml")
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in examples(page):
        if kind == "text":
            assert " ".join(text.split()) in " ".join(capsys.readouterr().out.split())
        elif kind == "toml":
            name, spec = ("scenario", cc.Scenario) if "durations" in text else ("study", cc.Study)
            (tmp_path / f"{name}.toml").write_text(text if "population" in text else f'population = "fixed"\n{text}')
            spec.load(f"{name}.toml")
        elif kind == "pycon":
            session = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(session, clear_globs=False).failed
            names = session.globs
        elif kind == "python":
            exec(text, names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("ccadvisor "):
                    with pytest.raises(SystemExit) as stop:
                        main(shlex.split(line, comments=True)[1:])
                    assert stop.value.code == 0, (line, capsys.readouterr().err)


def test_generated_tables_are_current():
    regenerated = runpy.run_path(str(ROOT / "docs/generate.py"))["regenerated"]
    assert [page.name for page in PAGES if regenerated(read(page)) != read(page)] == [], "run python docs/generate.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", read(page))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in read(ROOT / "README.md")


def test_every_key_and_finding_is_documented():
    manual = "".join(map(read, PAGES))
    source = "".join(map(read, (ROOT / "ccadvisor").rglob("*.py")))
    findings = set(re.findall(r'Finding\(\s*id="(\w+)"', source))
    assert len(findings) > 20
    assert [name for name in (*findings, *ResultFacts.model_fields) if f"`{name}`" not in manual] == []
