import datetime

import numpy as np
import pandas as pd
import pytest
from reading import column

import ccadvisor as cc
from ccadvisor.errors import DataError

DAYS = [day.date() for day in pd.date_range("2021-03-01", "2021-06-30", freq="2D")]
SWAPPED = [datetime.date(day.year, day.day, day.month) if day.day <= 12 else day for day in DAYS]
LONG = 202_100_000 + np.arange(200)


def doubts(values, method):
    table = column(values)
    getattr(table, method)("x")
    return [doubt.id for doubt in table.doubts]


@pytest.mark.parametrize("ids", [LONG.astype("float32"), ["2.02E+11", "2.03E+11"], ["2.021e+08", "2.022e+08"]])
def test_rounded_ids_are_refused_without_being_shown(ids):
    with pytest.raises(DataError, match=r"^\D*rounded\D*$"):
        column(ids).ids("x")


@pytest.mark.parametrize(
    "ids, doubted",
    [
        (LONG.astype("float32").astype(int), True),
        (LONG.astype("float32").astype(str).astype(float), True),
        (70_000_000 + 10 * np.delete(np.arange(200), 5), False),
        (LONG.astype("float32").astype(int).astype(str), True),
        ([202_101_000_000, 202_102_000_000], True),
        (["1234567890123450000", "1234567890123460000"][:1] + ["123456789012345000"], True),
        *((ids, False) for ids in (LONG, LONG * 10, LONG * 10**4 + 1, ["99999", "1e+05"], [10**8, 2 * 10**8])),
    ],
)
def test_traces_of_rounding(ids, doubted):
    assert doubts(ids, "ids") == ["rounded_ids"] * doubted


def test_dates_that_a_spreadsheet_half_converted():
    with pytest.raises(DataError, match="swaps day and month"):
        column([day if day.day <= 12 else day.strftime("%d/%m/%Y") for day in SWAPPED]).times("x")
    assert doubts(SWAPPED, "times") == ["swapped_dates"]
    assert doubts([day if i % 2 else day.strftime("%d/%m/%Y") for i, day in enumerate(DAYS)], "times") == []


def test_sound_dates_raise_no_doubt():
    rng = np.random.default_rng(1)
    for _ in range(200):
        offsets = rng.exponential(rng.choice([10, 60, 900]), rng.choice([15, 60, 400])).astype(int)
        assert doubts(np.datetime64("2001-01-01") + rng.integers(365) + offsets, "times") == []


@pytest.mark.parametrize("odd", ["9999-12-31", "2099-12-31", "31/12/9999", "1900-01-01"])
def test_a_placeholder_date(odd):
    values = [day.isoformat() for day in DAYS] + [odd]
    assert doubts(values, "times") == ["placeholder_time"]


def test_placeholders_among_numbers():
    assert doubts([20210301, 20210302, 99991231], "times") == doubts([5, 300, 9999], "times") == ["placeholder_time"]
    assert doubts([5, 900, 999], "times") == []
    assert doubts([int(day.strftime("%d%m%y")) for day in DAYS], "times") == ["dates_as_numbers"]


def test_an_open_end_is_a_finding_and_supplies_no_person_time():
    n = len(DAYS)
    cohort = pd.DataFrame({"id": range(n), "ill": np.arange(n) % 3 == 0, "x": np.arange(n) % 2, "start": "2021-01-01"})
    cohort["end"] = [day.isoformat() if ill else "9999-12-31" for day, ill in zip(DAYS, cohort.ill, strict=True)]
    columns = {"person": "id", "case": "ill", "entry": "start", "time": "end"}
    result = cc.analyze(cohort, cc.Study(population="fixed", sampling="full_cohort", exposure="x", **columns))
    assert "9999-12-31" in result.to_dict()["findings"][0]["message"] and str(result)
    with pytest.raises(DataError, match="9999-12-31"):
        cc.sample_controls(cohort, "density", **columns)
    with pytest.warns(cc.SamplingWarning, match="9999-12-31"):
        cc.sample_risk_sets(cohort, **columns)


@pytest.mark.parametrize("other", ["nao", "nÃ£o", "n?o", "n\ufffdo", "n√£o"])
def test_levels_that_differ_by_an_accent(other):
    assert doubts(["sim", "não", other], "variable") == ["similar_levels"]


@pytest.mark.parametrize("levels", [["sim", "não"], ["да", "нет"], ["是", "否"], ["<5", "≥5", "5"], ["か", "が"]])
def test_levels_that_really_differ(levels):
    assert doubts(levels, "variable") == []


def test_strata_that_differ_by_an_accent_are_not_quoted():
    table = column(["São Paulo", "Sao Paulo", "Natal"])
    table.ids("x")
    assert [doubt.id for doubt in table.doubts] == ["similar_levels"] and "Paulo" not in table.doubts[0].message
