import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from reading import NAN, days, opened, said, same, written

from ccadvisor.errors import DataError
from ccadvisor.files.date_formats import as_dates, date_unit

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


def labelled(folder, values, labels):
    pyreadstat.write_sav(pd.DataFrame({"x": values}), str(folder / "a.sav"), variable_value_labels={"x": labels})
    return opened(folder / "a.sav")


@pytest.mark.parametrize(
    "labels", [("Cases", "Controls"), ("0. yes", "1. no"), ("Fälle", "Kontrollen"), ("Dead", "Alive"), ("病例", "对照")]
)
def test_labels_outrank_codes(tmp_path, labels):
    same(labelled(tmp_path, [0, 1], dict(enumerate(labels))).flags("x"), [1, 0])


def test_labels_that_settle_nothing(tmp_path):
    with pytest.raises(DataError, match="case_value"):
        labelled(tmp_path, [0, 1], {0: "Glioma", 1: "No glioma"}).flags("x", option="case_value")
    for labels, true_value, doubted in (("AB", None, True), (("No glioma", "Glioma"), None, False), ("AB", "1", False)):
        table = labelled(tmp_path, [0, 1], dict(enumerate(labels)))
        same(table.flags("x", true_value), [0, 1])
        assert bool(table.doubts) == doubted


@pytest.mark.parametrize(
    "label", ["Refused", "Don’t know", "99. Not asked", "DK/NA", "Weiß nicht", "No sabe/No contesta"]
)
def test_a_non_answer_is_no_measurement(tmp_path, label):
    table = labelled(tmp_path, [3, 5, 99], {99: label})
    same(table.variable("x").values, [3, 5, NAN])
    same(table.frame().x, [3, 5, NAN])


@pytest.mark.parametrize(
    "values, labels, doubted",
    [
        ([3, 5, 99], {99: "Sina jibu"}, True),
        ([0, 1, 9], {0: "No", 1: "Yes"}, True),
        ([0, 1], {1: "Unexposed"}, True),
        ([0, 1], {0: "Yes"}, True),
        ([0, 1], {0: "Unexposed"}, False),
        ([0, 1], {1: "Smoker"}, False),
        ([30, 50, 90], {90: "90 or over"}, False),
        ([1, 2, 3, 4, 5], {1: "Disagree", 5: "Agree"}, False),
    ],
)
def test_other_labelled_codes_are_questioned(tmp_path, values, labels, doubted):
    table = labelled(tmp_path, values, labels)
    same(table.variable("x").values, values)
    assert bool(table.doubts) == doubted


def test_numbers_and_dates_held_in_labels(tmp_path):
    same(labelled(tmp_path, [1, 2], {1: "10", 2: "9"}).numbers("x"), [10, 9])
    same(
        labelled(tmp_path, [1, 2], {1: "1 Feb 2024", 2: "2 Jan 2024"}).times("x")[0][0],
        days("2024-02-01", "2024-01-02"),
    )


def test_only_a_programs_own_formats_are_dates():
    from pandas.io.sas import sas_constants

    assert {date_unit("SAS", f"{name}9.") for name in sas_constants.sas_date_formats} == {"day"}
    assert {date_unit("SAS", name) for name in sas_constants.sas_datetime_formats if name != "TOD"} == {"s"}
    assert not any(date_unit("SAS", name) for name in ("DTPDOSE", "DATEGRP8", "YYQUIT", "$DATE", "BEST12", "TIME8"))


@pytest.mark.parametrize("form, values", [("%tw", [-53, 51, 3172]), ("%th", [-1, 129, 2]), ("%ty", [1959, 2024, 2000])])
def test_stata_periods_are_those_of_pandas(tmp_path, form, values):
    pyreadstat.write_dta(
        pd.DataFrame({"x": map(float, values)}), str(path := tmp_path / "a.dta"), variable_format={"x": form}
    )
    same(opened(path).times("x")[0][0], days(*pd.read_stata(path).x))


def test_statas_leap_seconds_are_taken_off():
    milliseconds = (days("2024-01-31", "1972-01-01") + 3653) * 86_400_000 + [27_000, 0]
    same(days(*as_dates(pd.Series(milliseconds), "Stata", "leap ms")), days("2024-01-31", "1972-01-01"))


def test_an_index_stored_as_a_range_is_a_column(tmp_path):
    pd.DataFrame({"x": [1, 2]}, index=pd.RangeIndex(5, 9, 2, name="id")).to_parquet(tmp_path / "a.parquet")
    same(opened(tmp_path / "a.parquet").numbers("id"), [5, 7])


@pytest.mark.parametrize("writer", ["write_parquet", "write_ipc", "write_ipc_stream", None])
def test_only_an_ordered_dictionary_sets_the_reference(tmp_path, writer):
    frame = pl.DataFrame({"x": ["b", "a"], "y": ["high", "low"]}).cast(
        {"x": pl.Categorical, "y": pl.Enum(["low", "high"])}
    )
    if writer:
        getattr(frame, writer)(tmp_path / "data")
    table = opened(tmp_path / "data" if writer else frame.to_arrow())
    assert (table.variable("x").levels, table.variable("y").levels) == (("a", "b"), ("low", "high"))


def test_arrows_ways_of_storing_change_no_value(tmp_path):
    ends = pa.array([datetime.datetime(9999, 12, 31), None], pa.timestamp("us"))
    table = pa.table({"end": ends, "age": pa.array([30, 10]).dictionary_encode()})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True)
    for data in (table, tmp_path / "a.parquet"):
        same(opened(data).times("end")[0][0], days("9999-12-31", "NaT"))
        same(opened(data).variable("age").values, [30, 10])
