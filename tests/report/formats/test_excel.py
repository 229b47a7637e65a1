import zipfile

import openpyxl
import pytest
from studies import MATCHED, sample_result, sampled_rows

import ccadvisor as cc
from ccadvisor.report.document import Document
from ccadvisor.report.saving import save


def test_the_workbook_and_the_frames_hold_the_reports_tables(tmp_path):
    result = sample_result("oesophagus")
    result.save(tmp_path / "r.xlsx")
    book, tables = openpyxl.load_workbook(tmp_path / "r.xlsx"), result.tables()
    assert book.sheetnames == [*(name.partition(".")[0] for name in tables), "Estimates"]
    for sheet, (name, frame) in zip(book, tables.items(), strict=False):
        title, _, *rows = ([(cell or "").replace("\xa0", " ").strip() for cell in row] for row in sheet.values)
        assert title[0] == name and rows[: len(frame)] == frame.to_numpy().tolist()
    main = next(frame for name, frame in tables.items() if "Association" in name)
    assert main.iloc[0].tolist() == ["0-39", "29 (14.5)", "386 (49.8)", "1.00 (reference)", "1.00 (reference)"]
    assert "Adjusted for" in main.attrs["note"]
    header, *rows = book["Estimates"].values
    assert [row[header.index("ratio")] for row in rows] == pytest.approx(result.estimates().ratio.tolist())


def test_no_text_becomes_a_formula_or_an_error(tmp_path):
    data = sampled_rows().assign(smoking=lambda d: ["=1+1", "=2+2"] * (len(d) // 2) + ["=1+1"] * (len(d) % 2))
    study = cc.Study(**MATCHED, labels={"smoking": "=SUM(A1:A2) \x07_x0041_"}, reference={"smoking": "=1+1"})
    cc.analyze(data, study).save(tmp_path / "r.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet for cell in row]
    risky = [cell for cell in cells if str(cell.value).startswith("=")]
    assert len(risky) > 4 and all(cell.data_type == "s" and cell.quotePrefix for cell in risky)
    with zipfile.ZipFile(tmp_path / "r.xlsx") as file:
        xml = b"".join(map(file.read, file.namelist()))
    assert b"<f>" not in xml and b"[U+0007]_x005F_x0041_" in xml


def test_a_report_without_tables_is_refused(tmp_path):
    with pytest.raises(cc.CcadvisorError, match="no numbered tables"):
        save([tmp_path / "r.xlsx"], Document("A", "", ()), {})
