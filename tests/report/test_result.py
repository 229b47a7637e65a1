"""Whole reports."""

import json
import re
import shutil
import subprocess
import zipfile

import browser
import pandas as pd
import pytest
from studies import MATCHED, SAMPLE_NAMES, sample_result, sampled_rows

import ccadvisor as cc


def text_of(path):
    if path.suffix == ".docx":
        return zipfile.ZipFile(path).read("word/document.xml").decode()
    return path.read_text(encoding="utf-8")


def test_every_format_states_the_same_estimate(tmp_path):
    result = sample_result("infections")
    paths = [tmp_path / f"report.{suffix}" for suffix in ("html", "md", "tex", "docx", "txt")]
    result.save(*paths, tmp_path / "report.pdf", tmp_path / "report.json", tmp_path / "report.bib")
    assert all("0.33 (0.18 to 0.60)" in text_of(path).replace("~", " ") for path in paths)
    assert json.loads(text_of(tmp_path / "report.json")) == result.to_dict()
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert text_of(tmp_path / "report.bib").startswith("@article{andersen1982")


@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_a_sample_report_has_every_section_and_nothing_unspelt(name, tmp_path):
    sample_result(name).save(tmp_path / "report.txt")
    report = text_of(tmp_path / "report.txt")
    sections = ("Methods", "Results", "Limitations", "References", "Tables and figures", "Supplement")
    sections += ("Design and reasoning", "Checks of the assumptions", "Pre-submission checklist", "Reproducibility")
    places = [report.index(f"\n{section}\n") for section in sections]
    assert places == sorted(places) and report.count("weighted average") <= 3
    assert not re.search(r"\b(nan|None|inf)\b|\{\{", report)


def test_a_browser_shows_the_answer_on_the_first_screen_and_fetches_nothing(tmp_path):
    sample_result("vaccine").save(tmp_path / "report.html")
    seen = browser.evaluate(
        tmp_path / "report.html",
        """({
            top: [...document.querySelectorAll('p, td, th')]
                .filter(e => e.getBoundingClientRect().bottom < innerHeight).map(e => e.innerText).join(' '),
            figures: [...document.querySelectorAll('figure svg')].filter(e => e.clientHeight > 50).length,
            fetched: performance.getEntriesByType('resource').length,
            overflow: document.documentElement.scrollWidth > innerWidth,
        })""",
    )
    top = seen["top"].replace("\xa0", " ")
    assert all(words in top for words in ("weighted average", "0.38 (95% CI", "Constant hazard ratio", "Violated"))
    assert (seen["figures"], seen["fetched"], seen["overflow"]) == (2, 0, False)


def test_labels_stay_text_and_no_id_is_shown(tmp_path):
    data = sampled_rows().assign(
        set=lambda d: "SET-" + d.set.astype(str), id=lambda d: "ID-" + (d.index // 2).astype(str)
    )
    label = "<i>dose</i> {{ 6*7 }} & 5%"
    result = cc.analyze(data, cc.Study(**MATCHED, person="id", labels={"smoking": label}))
    assert result.to_dict()["findings"]
    result.save(tmp_path / "report.html", tmp_path / "report.json")
    page = text_of(tmp_path / "report.html")
    assert "<i>dose" not in page and "&lt;i&gt;dose&lt;/i&gt; {{ 6*7 }} &amp; 5%" in page
    assert not re.search(r"(SET|ID)-\d", page + text_of(tmp_path / "report.json"))


def test_the_ratio_of_a_matching_factor_is_not_shown(tmp_path):
    fields = MATCHED | {"sampling": "density", "matched_set": None, "time": None, "covariates": ["age"]}
    result = cc.analyze(sampled_rows(), cc.Study(**fields, matched_on=["age"]))
    result.save(tmp_path / "report.txt")
    assert re.search(r"Age +per unit +matched on", text_of(tmp_path / "report.txt"))
    assert result.summary().note[1] == "distorted by the matching"


def test_masking_reaches_every_count():
    data = pd.DataFrame({"case": [1, 1, 0, 0, 0], "x": [1, 0, 1, 0, None], "n": [3, 61, 17, 118, 1]})
    fields = {"population": "fixed", "sampling": "cumulative", "case": "case", "exposure": "x", "mask_below": 5}
    result = cc.analyze(data.loc[data.index.repeat(data.n)], cc.Study(**fields))

    def whole_numbers(value):
        if isinstance(value, dict | list):
            return [n for item in (value.values() if isinstance(value, dict) else value) for n in whole_numbers(item)]
        return [value] if type(value) is int else []

    facts = result.to_dict()
    assert all(n % 5 == 0 for n in whole_numbers({**facts, "format_version": None}))
    assert facts["description"][1]["cases"] == {"n": "<5", "share": None, "mean": None, "sd": None}
    assert "fewer than 5 records" in result.results_text()
    assert not re.search(
        r"\b(64|61|17|118|199)\b(?![.%])", re.sub(r"\d*\.\d+", "", str(result) + result.results_text())
    )


@pytest.mark.parametrize("name", ["vaccine", "oesophagus"])
def test_the_journals_part_fills_at_most_four_pages(name, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    sample_result(name).save(tmp_path / "report.pdf")
    text = subprocess.run(["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, text=True).stdout
    journal, supplement = text.split("\fSupplement\n")
    assert journal.count("\f") < 4 and "Table 2." in journal and "Table S" not in journal and "Table S1." in supplement


def test_counts_and_ratios_share_a_table_and_only_one_level_has_an_e_value(tmp_path):
    sample_result("oesophagus").save(tmp_path / "report.md")
    rows = [" ".join(line.split()) for line in text_of(tmp_path / "report.md").splitlines()]
    assert "| 0-39 | 29 (14.5) | 386 (49.8) | 1.00 (reference) | 1.00 (reference) |" in rows
    e_values = [row for row in rows if row.startswith("| For the estimate")]
    assert e_values and all("120+" in row for row in e_values)
