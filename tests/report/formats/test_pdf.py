import pytest
from documents import AWKWARD, CONTROLS, CONTROLS_SHOWN, LONG, SENTENCE, everywhere, report
from typeset import pages, squeezed

from ccadvisor.report.document import Document, Table
from ccadvisor.report.formats.pdf import to_pdf

pytest.importorskip("typst")


@pytest.fixture
def typeset(tmp_path):
    def read(document):
        (tmp_path / "r.pdf").write_bytes(to_pdf(document))
        return pages(tmp_path / "r.pdf")

    return read


def test_a_report_has_its_figures_and_repeats_table_headers(typeset):
    texts = typeset(report(rows=30))
    with_rows = [text for text in texts if "Yes" in text]
    assert len(with_rows) > 2 and all("What to do" in text for text in with_rows)
    assert all(part in "".join(texts) for part in ("Table 2. Assumptions", "Figure 2. Ratios by", "Second period"))


def test_text_stays_text(typeset):
    shown = squeezed("".join(typeset(everywhere(*AWKWARD, LONG, CONTROLS, "β ≥ ж", "\U000f0001", figures=True))))
    expected = (*AWKWARD, LONG, CONTROLS_SHOWN, "β ≥ ж", "[U+F0001]")
    assert [text for text in expected if shown.count(squeezed(text)) < 12] == []


def test_a_cell_taller_than_a_page_is_not_cut(typeset):
    texts = typeset(Document("T", "", (Table(("a", "b"), (("x", SENTENCE * 150),)),)))
    assert "".join(texts).count("tolerance") == 150
