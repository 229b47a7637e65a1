import numpy as np
import pandas as pd
import pytest
from reading import NAN, column, opened, said, same

from ccadvisor.errors import DataError


@pytest.mark.parametrize(
    "texts, expected",
    [
        (["1,5", "1.234,5", "−2"], [1.5, 1234.5, -2]),
        (["1,234.5", "1,234", " 1e3 "], [1234.5, 1234, 1000]),
        (["1\xa0234,5", "１２", ",5"], [1234.5, 12, 0.5]),
        (["1.234", "2"], [1.234, 2]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1", "n/a", "#DIV/0!", ".", "?", "unknown", ".b", ""], [1] + [NAN] * 7),
    ],
)
def test_numbers_written_as_text(texts, expected):
    same(column(texts).numbers("x"), expected)


@pytest.mark.parametrize(
    "values, message",
    [
        (["1", "about 2"], "'x' has 'about 2' in row 2.*`missing`"),
        (["5", "None"], "'None' in row 2"),
        (["1_0"], "not a number"),
        ([1, np.inf], "row 2.*infinite"),
        (["1,234", "12"], "`decimal`"),
        (["1,5", "2.5"], "mixes decimal commas and points"),
    ],
)
def test_what_is_not_plainly_a_number_is_refused(values, message):
    with pytest.raises(DataError, match=message):
        column(values).numbers("x")


def test_the_decimal_option_settles_it():
    same(column(["1,234"], decimal=",").numbers("x"), [1.234])
    same(column(["1,234"], decimal=".").numbers("x"), [1234])


def test_the_users_marks_are_applied_and_recorded():
    table = column(["1", "Refused", "999.0"], missing=["refused", 999])
    same(table.numbers("x"), [1, NAN, NAN])
    assert said(table, "'Refused' was read as missing") and said(table, "'999' was read as missing")
    same(column(np.float32([1, 99.9]), missing=99.9).numbers("x"), [1, NAN])
    same(column(np.float32([1, 99.9]).astype(float), missing=99.9).frame().x, [1, NAN])


def test_a_mark_can_be_kept_to_one_column_and_spares_ids():
    frame = pd.DataFrame({"smoke": [9, 1], "age": [9, 99], "id": [99, -1]})
    table = opened(frame, missing=["Smoke=9", 99, -1])
    same(table.numbers("smoke"), [NAN, 1])
    same(table.numbers("age"), [9, NAN])
    same(table.ids("id"), [0, -1])
