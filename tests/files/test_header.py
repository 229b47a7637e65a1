import pandas as pd
import pytest
from reading import NAN, opened, same, written

import ccadvisor as cc
from ccadvisor.errors import DataError

ROWS = "R_1a,2024-01-31 10:00,1,yes\nR_2b,2024-02-01 10:00,0,no\nR_3c,2024-02-02 10:00,0,yes\n"
NAMES, QUESTIONS = "id,start,Q1,Q2\n", "Response ID,Start Date,Were you ill?,Did you eat ham?\n"
TAGS = ",".join(['"{""ImportId"":""QID1""}"'] * 4) + "\n"


@pytest.mark.parametrize("below", [QUESTIONS + TAGS, QUESTIONS, QUESTIONS + ",#date,#ill,\n", ""])
@pytest.mark.parametrize("wanted", [(), ("Q1", "Q2")])
def test_rows_under_the_names_are_skipped(tmp_path, below, wanted):
    same(opened(written(tmp_path, NAMES + below + ROWS), *wanted).flags("Q2"), [1, 0, 1])


def test_header_rows_settles_it(tmp_path):
    assert opened(written(tmp_path, "a,b\nIll?,Ham?\nyes,no\n"), "a", header_rows=2).n_rows == 1
    assert opened(written(tmp_path, NAMES + QUESTIONS + ROWS), header_rows=1).n_rows == 4


@pytest.mark.parametrize("first", ["R_0z,unknown,refused,yes", "R_0z,lost,lost,maybe", "R_0z,,ill,no"])
def test_an_odd_row_of_data_is_not_a_header(tmp_path, first):
    assert opened(written(tmp_path, f"{NAMES}{first}\n{ROWS}"), "Q2").n_rows == 4


@pytest.mark.parametrize("wanted", [(), ("Ill?", "Egg")])
def test_options_under_a_shared_question(tmp_path, wanted):
    text = "Respondent ID,Ill?,Lunch,,Dinner,\n,Response,Ham,Egg,Ham,Soup\n1,Yes,Ham,,,Soup\n2,No,,Egg,Ham,\n"
    table = opened(written(tmp_path, text), *wanted)
    assert table.names == ("Respondent ID", "Ill?", "Lunch - Ham", "Egg", "Dinner - Ham", "Soup") and table.n_rows == 2


@pytest.mark.parametrize("wanted", [(), ("ill", "x"), ("case", "x")])
def test_a_file_with_no_header(tmp_path, wanted):
    path = written(tmp_path, "NHS17,1961-03-04,case,1\nNHS18,1970-01-02,control,0\nNHS19,1955-08-09,case,0\n")
    with pytest.raises(DataError, match=r"^\D*no header\D*`column_names`\D*$"):
        opened(path, *wanted)
    same(opened(path, "ill", column_names=["id", "born", "ill", "x"]).flags("ill"), [1, 0, 1])
    with pytest.raises(DataError, match="2 names.*4 columns"):
        opened(path, column_names=["ill", "x"])


@pytest.mark.parametrize("option", [{"sheet": "Data"}, {"delimiter": ";"}, {"header_row": 2}, {"encoding": "cp1251"}])
def test_an_option_that_cannot_apply_is_refused(tmp_path, option):
    data = written(tmp_path, "x,y\n1,2\n") if "sheet" in option else pd.DataFrame({"x": [1]})
    with pytest.raises(DataError, match=f"{next(iter(option))} applies to"):
        opened(data, **option)


def test_an_equals_sign_in_missing():
    frame = pd.DataFrame({"ham (1=yes)": [1, 9], "age": [9, 30], "dose": ["9=unknown", "2"]})
    table = opened(frame, missing=["ham (1=yes)=9", "9=unknown", ">=90"])
    same([table.numbers(name) for name in frame], [[1, NAN], [9, 30], [NAN, 2]])
    with pytest.raises(DataError, match="no column 'agee'.*Did you mean 'age'"):
        opened(frame, missing="agee=9")


def test_a_sample_keeps_what_was_missing():
    cohort = pd.DataFrame({"id": [99, 2, 3, 4], "ill": [1, 0, 0, 0], "kg": [60, 99, 70, -1], "job": list("abca")})
    drawn = cc.sample_controls(cohort, "cumulative", person="id", case="ill", size=3, missing=[99, "kg=-1", "job=C"])
    drawn = drawn.set_index("id").loc[cohort.id]
    assert drawn.kg.isna().tolist() == [False, True, False, True] and drawn.job.isna().tolist() == [0, 0, 1, 0]
    assert cohort.kg.tolist() == [60, 99, 70, -1]


def test_a_first_row_of_words_is_not_quoted(tmp_path):
    with pytest.raises(DataError, match="no header") as error:
        opened(written(tmp_path, "Ames,ill,yes\nBell,well,no\nCole,ill,yes\n"), "status", "ham")
    assert "Ames" not in str(error.value)


def test_options_beside_what_the_file_shows(tmp_path):
    path = written(tmp_path, "x;y\n1,5;1\n99,9;2\n", encoding="utf-8-sig")
    same(opened(path, missing="x=99,9", encoding="utf8").numbers("x"), [1.5, NAN])
    with pytest.raises(DataError, match="utf-8 text. Remove `encoding`"):
        opened(path, encoding="cp1251")


def test_questions_over_empty_columns_and_with_numbers(tmp_path):
    text = (
        "start,mail,Q1,Q2\nStart Date,Recipient Email,1. Were you ill?,2. Ham?\n2024-01-31,,1,yes\n2024-02-01,,0,no\n"
    )
    same(opened(written(tmp_path, text), "Q1").flags("Q1"), [1, 0])
    with pytest.raises(DataError, match="`header_rows`"):
        opened(written(tmp_path, "a,b\nIll?,Ham?\nyes,no\nno,no\nno,yes\n"), "a").flags("a")
