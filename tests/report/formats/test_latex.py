import pytest
from documents import AWKWARD, CONTROLS, CONTROLS_SHOWN, LONG, UNICODE, everywhere, report
from typeset import pages, run, squeezed

from ccadvisor.report.document import Code, Document, Paragraph, Table
from ccadvisor.report.formats.latex import to_latex
from ccadvisor.report.saving import save


def compiled(document, folder, engine="pdflatex"):
    """The pages and the log of a single run."""
    save([folder / "my report.tex"], document, {})
    run(engine, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "my report.tex", cwd=folder)
    return pages(folder / "my report.pdf"), (folder / "my report.log").read_text("latin-1")


def test_a_report_fits_its_pages_and_repeats_table_headers(tmp_path):
    tall = Table(("a", "b"), (("x", "A lengthy statement. " * 600),))
    texts, log = compiled(Document("T", "", (*report(rows=30).blocks, tall)), tmp_path)
    assert "".join(texts).count("lengthy") == 600
    with_rows = [text for text in texts if "Yes" in text]
    assert len(with_rows) > 2 and all("What to do" in text for text in with_rows)
    assert all(part in "".join(texts) for part in ("Table 2. Assumptions", "Figure 2. Ratios by", "Second period"))
    assert "Overfull" not in log


@pytest.mark.parametrize("engine", ["pdflatex", "xelatex"])
def test_any_text_compiles_and_none_vanishes(tmp_path, engine):
    ranges = ((0xA0, 0x250), (0x370, 0x460), (0x1E00, 0x1F00), (0x2000, 0x20B0), (0x2190, 0x2270), (0x1F600, 0x1F602))
    alphabet = " ".join(chr(code) for start, end in ranges for code in range(start, end))
    blocks = everywhere(*AWKWARD, UNICODE, LONG, CONTROLS).blocks + (Paragraph(alphabet), Paragraph(Code(alphabet)))
    texts, log = compiled(Document(UNICODE, "", blocks), tmp_path, engine)
    shown = squeezed("".join(texts))
    assert [text for text in (*AWKWARD, LONG, CONTROLS_SHOWN) if shown.count(squeezed(text)) < 9] == []
    assert "β-blocker≥5" in shown and "[U+5E74][U+9F62]" in shown
    assert "Missing character" not in log


def test_the_source_reads_well():
    source = to_latex(Document("T", "", (Paragraph("Each case's 5% & Müller ≥ 2"),)))
    assert r"""Each case's 5\% \& M\"{u}ller \ensuremath{\geq} 2""" in source
