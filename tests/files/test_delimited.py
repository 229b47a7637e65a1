import gzip

import pandas as pd
import pytest
from reading import NAN, opened, said, same, written

from ccadvisor.errors import DataError
from ccadvisor.files import limits

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "id,dose,town\n01,1.5,España\n1,2,Perú\n2,,Perú\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": (CLEAN.encode(), None),
    "bom": (CLEAN.encode("utf-8-sig"), None),
    "gzip": (gzip.compress(CLEAN.encode()), None),
    "utf16": (CLEAN.replace(",", "\t").encode("utf-16"), "UTF-16"),
    "bare utf16": (CLEAN.encode("utf-16-be"), "UTF-16"),
    "latin1": (CLEAN.encode("latin-1"), "Western European"),
    "stray byte": (CLEAN.encode().replace("ñ".encode(), b"\xf1"), "few bytes"),
    "crlf": (CLEAN.replace("\n", "\r\n").rstrip(), None),
    "cr": (CLEAN.replace("\n", "\r"), None),
    "decimal comma": (SEMICOLONS, "comma as the decimal mark"),
    "sep line": ("sep=;\n" + SEMICOLONS, "semicolons"),
    "quoted comma": (CLEAN.replace("1.5", '"1,5"'), "comma as the decimal mark"),
    "title": ("Export of dose\nDate:,2024\n\n" + CLEAN, "row 4"),
    "empty rows": (CLEAN.replace("\n1,", "\n\n,,\n  \n1,") + ",,\n", "Empty rows"),
    "units": (CLEAN.replace("town\n", "town\n-,mg,\n"), "units"),
    "totals": (CLEAN + "Total,3.5,\n\nSource: the registry\n", "totals"),
    "spaces": (CLEAN.replace(",", " , ").replace("dose", "DOSE"), "'DOSE'"),
    "trailing comma": (CLEAN.replace("a\n", "a,\n").replace("ú\n", "ú,\n"), None),
    "NA": (CLEAN.replace(",,", ",NA,"), "'NA' in column 'dose'"),
    "from R": ('"id" "dose" "town"\n"1" 01  1.5 "España"\n"2" 1 2 "Perú"\n"3" 2 NA "Perú"\n', "row number"),
    "line break": ('id,note,dose,town\n01,"a,\n\nb",1.5,España\n1,5\'10",2,Perú\n2,6\'1",,Perú\n', None),
}


@pytest.mark.parametrize("wanted", [("id", "dose", "town"), ()])
@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_file_reads_as_a_clean_one(tmp_path, variant, wanted):
    content, step = VARIANTS[variant]
    table = opened(written(tmp_path, content), *wanted)
    same(table.ids("id"), [0, 1, 2])
    same(table.numbers("dose"), [1.5, 2, NAN])
    assert table.variable("town").levels == ("España", "Perú") and table.source == "data.csv"
    if wanted:
        assert said(table, step) if step else table.steps == []


def test_an_unclear_code_page_matters_only_in_the_columns_used(tmp_path):
    path = written(tmp_path, "x,sex\n1,муж\n2,ж\n", encoding="cp1251")
    same(opened(path, "x").numbers("x"), [1, 2])
    with pytest.raises(DataError, match="`encoding`.*cp1251 for 'муж'"):
        opened(path, "sex").variable("sex")
    assert opened(path, encoding="cp1251").variable("sex").levels == ("ж", "муж")
    with pytest.raises(DataError, match="not valid utf-8"):
        opened(path, encoding="utf-8")


def test_the_studys_names_settle_the_code_page(tmp_path):
    table = opened(written(tmp_path, "x,性別\n1,男\n2,女\n", encoding="cp932"), "性別")
    assert set(table.variable("性別").levels) == {"男", "女"} and said(table, "Japanese")


def test_points_beside_semicolons(tmp_path):
    same(opened(written(tmp_path, "n;x\n1.234;0,5\n")).numbers("n"), [1234])
    same(opened(written(tmp_path, "n;x\n1.234;0.5\n")).numbers("n"), [1.234])
    with pytest.raises(DataError, match="`decimal`"):
        opened(written(tmp_path, "n;x\n1.234;5\n")).numbers("n")


@pytest.mark.parametrize(
    "content, message",
    [
        ("x,y,z\n1,2,3\n4,5,5,6\n", "Row 3 .* 4 fields"),
        ("x,y,z\n1,2,3\n4,5", "Row 3 .* 2 fields"),
        ("x,y\n1,2,5\n2,3,5\n", "Row 2 .* 3 fields"),
        ('x,y\n1,"a\n2,b\n3,"c"\n', "quotation mark on line 2"),
        ("x,x\n1,2\n", "more than one column"),
        ("x,y\n", "no rows"),
        (" \n", "empty"),
        (bytes(range(256)), "not a kind of file"),
        ("title\nx,y\n\n1,2\nten,3\n", "'ten' in row 5 of the file"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        opened(written(tmp_path, content), "x").numbers("x")


def test_options_override_detection(tmp_path):
    table = opened(written(tmp_path, "x~y\n0~0\nx~y\n1~2\n"), "x", delimiter="~", header_row=3)
    same(table.numbers("y"), [2])


def test_a_late_mark_in_a_long_file(tmp_path):
    table = opened(written(tmp_path, "x,y\n" + "7,1\n" * 300_000 + "?,1\n"), "x")
    same(table.numbers("x")[[0, -1]], [7, NAN])


def test_the_frame_keeps_ids_and_survives_being_copied(tmp_path):
    frame = opened(written(tmp_path, "id;big;n;x\n001;9007199254740993;1.234,5;1\n2;;2;2\n"), "x").frame()
    assert frame.iloc[0].tolist() == ["001", "9007199254740993", 1234.5, 1]
    assert pd.api.types.is_integer_dtype(frame["x"])


def test_paths(tmp_path, monkeypatch):
    written(tmp_path, CLEAN)
    with pytest.raises(DataError, match="Did you mean 'data.csv'"):
        opened(tmp_path / "data.xlsx")
    with pytest.raises(DataError, match="not a file"):
        opened(tmp_path)
    monkeypatch.setattr(limits, "MAX_UNPACKED_TEXT_BYTES", 10)
    with pytest.raises(DataError, match="unpacks"):
        opened(written(tmp_path, gzip.compress(CLEAN.encode())))


def test_a_list_in_one_column_does_not_move_the_point_in_another(tmp_path):
    same(opened(written(tmp_path, 'bmi,symptoms\n23.456,"1,2"\n')).numbers("bmi"), [23.456])
