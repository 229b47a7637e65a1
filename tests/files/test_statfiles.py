import datetime

import pandas as pd
import pyreadstat
import pytest
from reading import NAN, days, opened, said, same, written

from ccadvisor.errors import DataError

FRAME = pd.DataFrame(
    {"ill": [1.0, 2, 2], "race": [3.0, 1, 2], "age": [30.0, 90, 999], "day": [datetime.date(2024, 1, 31)] * 3}
)
LABELS = {
    "ill": {1: "Yes", 2: "No"},
    "race": {1: "white", 2: "black", 3: "other"},
    "age": {90: "90 or over", 999: "Unknown"},
}


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels(tmp_path, suffix):
    path = tmp_path / f"data.{suffix}"
    getattr(pyreadstat, f"write_{suffix}")(FRAME, str(path), variable_value_labels=LABELS)
    table = opened(path, "ill", "race")
    for true_value in (None, "yes", "1"):
        same(table.flags("ill", true_value), [1, 0, 0])
    race = table.variable("race")
    assert race.levels == ("white", "black", "other") and race.index_of("Black") == race.index_of("2") == 1
    same(race.values, [2, 0, 1])
    same(table.variable("age").values, [30, 90, NAN])
    assert said(table, "'Unknown' was read as missing") and said(table, "labelled '90 or over'")
    assert table.frame()["race"].tolist() == ["other", "white", "black"]


@pytest.mark.parametrize("suffix, writer", [("dta", "dta"), ("sav", "sav"), ("xpt", "xport"), ("por", "por")])
def test_dates(tmp_path, suffix, writer):
    path = tmp_path / f"data.{suffix}"
    frame = FRAME.assign(moment=pd.Timestamp("2024-01-31 12:00").as_unit("ns"))
    getattr(pyreadstat, f"write_{writer}")(frame, str(path))
    (day, moment), dates = opened(path, "day").times("day", "moment")
    same([day[0], moment[0]], days("2024-01-31", "2024-01-31T12:00"))
    assert dates


def test_statas_own_formats_and_missing_codes(tmp_path):
    frame = pd.DataFrame({"month": [769.0, None], "day": [23406.0, None], "x": [1, "a"]})
    formats = {"month": "%tm", "day": "%tdDD/NN/CCYY"}
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), variable_format=formats, missing_user_values={"x": ["a"]})
    table = opened(tmp_path / "a.dta")
    same(table.times("month", "day")[0], [days("2024-02-01", "NaT"), days("2024-01-31", "NaT")])
    same(table.numbers("x"), [1, NAN])


def test_spss_missing_ranges(tmp_path):
    frame = pd.DataFrame({"age": [30.0, 97, 99], "town": ["a", "zz", "b"]})
    ranges = {"age": [{"lo": 97, "hi": 99}], "town": ["zz"]}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), missing_ranges=ranges)
    table = opened(tmp_path / "a.sav")
    same(table.numbers("age"), [30, NAN, NAN])
    assert table.variable("town").levels == ("a", "b") and said(table, "declares missing in column 'age'")


def test_compressed_spss(tmp_path):
    frame, labels = pd.DataFrame({"smokes": [2, 1, 2]}), {"smokes": {1: "never", 2: "daily"}}
    pyreadstat.write_sav(frame, str(tmp_path / "a.zsav"), compress=True, variable_value_labels=labels)
    assert opened(tmp_path / "a.zsav").variable("smokes").levels == ("never", "daily")


def test_parquet_keeps_types(tmp_path):
    frame = pd.DataFrame(
        {
            "id": pd.array([2**60 + 1, 2**60, None], dtype="Int64"),
            "dose": pd.Categorical(["high", "low", None], ["low", "high"]),
            "month": pd.period_range("2024-01", periods=3, freq="M"),
        }
    )
    frame.set_index("id").to_parquet(tmp_path / "a.parquet")
    table = opened(tmp_path / "a.parquet")
    same(table.ids("id"), [1, 0, -1])
    assert table.variable("dose").levels == ("low", "high")
    same(table.times("month")[0][0], days("2024-01-01", "2024-02-01", "2024-03-01"))


@pytest.mark.parametrize("suffix", ["dta", "sav", "sas7bdat", "xpt", "parquet", "xlsx"])
def test_a_damaged_file(tmp_path, suffix):
    with pytest.raises(DataError, match="damaged"):
        opened(written(tmp_path, "x,y\n1,2\n", f"data.{suffix}"))
