import contextlib
import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reading import NAN, column, days, opened, same, written

from ccadvisor.errors import CcadvisorError, DataError
from ccadvisor.files import limits
from ccadvisor.files.frames import PandasSource
from ccadvisor.files.table import open_table
from ccadvisor.study.reading import ReadOptions

pytestmark = pytest.mark.filterwarnings("error")


def mixed():
    return pd.DataFrame(
        {
            "id": pd.array([2**60 + 1, 2**60, None], dtype="Int64"),
            "case": pd.array([True, False, None], dtype="boolean"),
            "dose": [0.5, None, 2.0],
            "arm": ["b", "a", None],
            "day": pd.to_datetime(["2024-01-31", None, "2024-03-01"]),
        }
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.astype(object),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({"id": "category", "arm": "category", "day": "category", "dose": "Sparse[float]"}),
        lambda frame: frame.set_index(["id", "arm"]),
        lambda frame: frame.set_axis([7, 7, 7]),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy().with_columns(pl.col("day").dt.date()),
    ],
)
def test_every_back_end_gives_the_same_columns(convert):
    table = opened(convert(mixed()), *mixed().columns)
    same(table.ids("id"), [1, 0, -1])
    same(table.flags("case"), [1, 0, NAN])
    same(table.numbers("dose"), [0.5, NAN, 2])
    assert table.variable("arm").levels == ("a", "b")
    same(table.times("day")[0][0], days("2024-01-31", "NaT", "2024-03-01"))
    assert table.steps == [] and table.source is None and len(table.fingerprint()) == 64
    assert sorted(table.frame().columns) == sorted(mixed().columns)
    assert table.frame().index.equals(pd.RangeIndex(3))


def test_doubles_are_shared_but_cannot_be_changed():
    frame = pd.DataFrame({"x": [1.0, 999.0]})
    values = opened(frame, "x").numbers("x")
    assert np.shares_memory(values, frame["x"].to_numpy()) and not values.flags.writeable
    same(opened(frame, "x", missing=999).numbers("x"), [1, NAN])
    frame.loc[0, "x"] = 5
    assert frame["x"].tolist() == [5, 999]


def test_names_match_exactly_before_loosely():
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=["age", "AGE", " Index  Date", 7])
    table = opened(frame, "AGE", "index_date", "7")
    assert [table.numbers(name)[0] for name in ("AGE", "index_date", "7")] == [2, 3, 4]
    assert table.frame()[table.resolve("7")].tolist() == [4]
    with pytest.raises(DataError, match="more than one column.*1 and 2"):
        opened(frame, "Age")
    with pytest.raises(DataError, match="both mean"):
        opened(frame, "index_date", "INDEX DATE")


def test_an_absent_column_gets_a_suggestion_unless_optional():
    with pytest.raises(DataError, match=r"no column 'dos' \(given in covariates\). Did you mean 'dose'"):
        opened(mixed(), "dos")
    table = open_table(mixed(), ReadOptions(), {"dose": "exposure"}, optional=["Arm", "town"])
    assert table.has("Arm") and not table.has("town")
    assert table.fingerprint() != opened(mixed(), "dose").fingerprint()


def test_the_fingerprint_follows_the_wanted_values_only():
    digest = opened(mixed(), "dose", "arm").fingerprint()
    assert opened(mixed().drop(columns="id"), "arm", "dose").fingerprint() == digest
    assert opened(mixed().assign(arm=["b", "c", None]), "dose", "arm").fingerprint() != digest
    assert opened(mixed().assign(dose=[0.5, None, 2.1]), "dose", "arm").fingerprint() != digest


@pytest.mark.parametrize(
    "data, message",
    [("https://example.invalid/a.csv", "URL"), ([1], "type list"), (mixed()[:0], "no rows"), ("a.rds", "Save the")],
)
def test_what_is_no_table_is_refused(data, message):
    with pytest.raises(DataError, match=message):
        opened(data)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    for data in (mixed(), written(tmp_path, "x\n1\n2\n3\n")):
        with pytest.raises(DataError, match="more than 2 rows"):
            opened(data)
    monkeypatch.setattr(PandasSource, "column", lambda *_: np.empty(2**60, dtype=np.uint8))
    with pytest.raises(DataError, match="memory"):
        column([1]).numbers("x")


ODDITIES = [
    *(0, 1, -1, 2.5, 1e308, -1e308, 10**400, np.inf, NAN, None, pd.NA, pd.NaT, True, 1j, b"\xff", (1, 2), [1], {}),
    *("", " ", "NA", "yes", "1,5", "1.234", "1e999", "3+", "٣", "²", "\ud800", "01/02/03", "2024-02-30", "2010-09"),
    *("0000-00-00", "2024-01-31T10:00+01:00", "2020w99", "9" * 5000, 20240131, decimal.Decimal("1.5")),
    *(datetime.date(1, 1, 1), datetime.time(1), pd.Timedelta(days=1), pd.Period("2020-01"), pd.Interval(0, 1)),
    *(pd.Timestamp("2020-01-01 10:00", tz="Asia/Tokyo"), np.datetime64("2020-01-01"), np.float32(0.1)),
]


def read_every_way(table, name):
    ways = [table.numbers, table.flags, table.ids, lambda n: table.flags(n, "1"), lambda n: table.times(n)[0][0]]
    ways += [lambda n: table.variable(n).values, lambda n: table.variable(n, categorical=True).values]
    for way in ways:
        with contextlib.suppress(CcadvisorError):
            values = way(name)
            assert len(values) == table.n_rows and not np.isinf(values).any()
    with contextlib.suppress(CcadvisorError):
        assert len(table.fingerprint()) == 64 and len(table.frame()) == table.n_rows


@pytest.mark.parametrize("seed", range(3))
def test_any_column_is_read_or_refused(seed):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        pool = rng.choice(len(ODDITIES), rng.integers(1, 4))
        series = pd.Series([ODDITIES[i] for i in rng.choice(pool, 5)], dtype=object)
        if rng.random() < 0.5:
            with contextlib.suppress(Exception):
                series = series.infer_objects()
        read_every_way(opened(series.to_frame("x"), "x", missing=["-1"] * int(rng.integers(2))), "x")


@pytest.mark.parametrize("seed", range(3))
def test_any_text_file_is_read_or_refused(seed, tmp_path):
    rng = np.random.default_rng(seed)
    pieces = [*(bytes([byte]) for byte in b',,,;\t""\n\n\r 01.x\xe9\x81\0'), b"NA", b"1,2\n", b"Total", b"9" * 30]
    for _ in range(150):
        content = b"x,y\n" * int(rng.integers(2)) + b"".join(
            pieces[i] for i in rng.choice(len(pieces), rng.integers(14))
        )
        with contextlib.suppress(CcadvisorError):
            table = opened(written(tmp_path, content))
            for name in table.names:
                read_every_way(table, name)
