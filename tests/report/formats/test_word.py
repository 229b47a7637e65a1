import io

import pytest
from documents import AWKWARD, CONTROLS, CONTROLS_SHOWN, LONG, UNICODE, everywhere, report

docx = pytest.importorskip("docx")


def opened(document):
    from ccadvisor.report.formats.word import to_word

    return docx.Document(io.BytesIO(to_word(document)))


@pytest.fixture(scope="module")
def file():
    return opened(report())


def test_headings_and_captions_are_real(file):
    styles = {paragraph.text: paragraph.style.name for paragraph in file.paragraphs}
    assert (styles["Checks"], styles["Constant hazard ratio"]) == ("Heading 1", "Heading 2")
    fields = file.element.xpath("//w:p[w:pPr/w:pStyle/@w:val='Caption']/w:fldSimple/@w:instr")
    assert [field.split()[1] for field in fields] == ["Table", "Figure", "Figure", "Table"]


def test_tables_repeat_their_headers_and_fill_the_text_width(file):
    assert [len(table._tbl.xpath("w:tr/w:trPr/w:tblHeader")) for table in file.tables] == [0, 1, 1]
    widths = [cell.width.mm for cell in file.tables[2].rows[1].cells]
    assert sum(widths) == pytest.approx(160, abs=0.2) and widths[3] > 2 * widths[1]


def test_figures_have_alternative_text(file):
    assert file.element.xpath("//wp:docPr/@descr") == ["Ratio over time", "Ratios by period"]


def test_each_list_counts_from_one(file):
    first, second, other = (p._p.pPr.numPr.numId.val for p in file.paragraphs if p.style.name == "List Number")
    assert first == second != other


def test_text_stays_text():
    shown = "".join(opened(everywhere(LONG * 3, *AWKWARD, UNICODE, CONTROLS)).element.xpath("//w:t/text()"))
    assert [text for text in (*AWKWARD, UNICODE, CONTROLS_SHOWN) if shown.count(text) < 12] == []
