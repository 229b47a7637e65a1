import re

import browser
import pytest
from documents import AWKWARD, CONTROLS, CONTROLS_SHOWN, LONG, NAME, UNICODE, everywhere, report
from typeset import pages

from ccadvisor.report.document import Document
from ccadvisor.report.formats.html import to_html


@pytest.fixture
def page(tmp_path):
    def write(html):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        return tmp_path / "page.html"

    return write


def test_the_page_is_self_contained_and_its_links_lead_somewhere():
    html = to_html(report())
    ids = re.findall(r' id="([^"]+)"', html)
    targets = re.findall(r'(?:href="|url\()#([^")]+)', html)
    assert len(ids) == len(set(ids)) and set() < set(targets) <= set(ids)
    assert not re.search("https?:|<script|@import| src=", html)
    assert re.findall(r'<svg [^>]*role="img" aria-label="([^"]+)"', html) == ["Ratio over time", "Ratios by period"]


def test_on_a_phone_text_stays_text_and_fits_the_screen(page):
    blocks = report().blocks + everywhere(*AWKWARD, UNICODE, LONG, CONTROLS, figures=True).blocks
    script = """({
        title: document.title, text: document.body.textContent, scripts: document.scripts.length,
        width: document.documentElement.scrollWidth, answer: document.querySelector('.cc-warning').offsetTop,
        contents: document.querySelector('nav').offsetTop,
        cell: getComputedStyle(document.querySelector('.cc-wordy td'), '::before').content,
    })"""
    seen = browser.evaluate(page(to_html(Document(NAME, "", blocks))), script, width=360, height=640)
    assert (seen["title"], seen["scripts"], seen["width"]) == (NAME, 0, 360)
    assert all(seen["text"].count(text) >= 12 for text in (*AWKWARD, UNICODE, LONG, CONTROLS_SHOWN))
    assert seen["answer"] < min(seen["contents"], 400) and "Needed" in seen["cell"]


def test_a_notebook_keeps_its_styles_and_lends_its_text_colour(page):
    host = "<h1>a</h1><p>b</p><table><tr><td>c</td></tr></table><pre>d</pre><svg><path/></svg>"
    dark = f'<!DOCTYPE html><body style="background:#111;color:#eee"><div id="host">{host}</div>'
    script = """
        const looks = () => [document.body, ...host.querySelectorAll('*')].map(node => {
            const style = getComputedStyle(node);
            return [...style].filter(name => !/height|size$|origin|width/.test(name) || name == 'font-size')
                .map(name => style.getPropertyValue(name)).join();
        }).join();
        const colours = ['td', '.cc-lead'].map(s => getComputedStyle(document.querySelector('.ccadvisor ' + s)).color);
        const withReport = looks();
        document.querySelectorAll('style').forEach(sheet => sheet.remove());
        [withReport == looks(), colours]
    """
    seen = browser.evaluate(page(dark + to_html(report(), fragment=True)), script)
    assert seen == [True, ["rgb(238, 238, 238)"] * 2]


def test_a_printed_table_repeats_its_header(page, tmp_path):
    browser.print_to_pdf(page(to_html(report(rows=30))), tmp_path / "page.pdf")
    with_rows = [text for text in pages(tmp_path / "page.pdf") if "Yes" in text]
    assert len(with_rows) > 2 and all("What to do" in text for text in with_rows)
