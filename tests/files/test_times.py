import numpy as np
import pandas as pd
import pytest
from reading import column, days, opened, said, same

from ccadvisor.errors import DataError


def times(values, **options):
    return column(values, **options).times("x")[0][0]


def pair(a, b):
    return opened(pd.DataFrame({"a": a, "b": b})).times("a", "b")[0]


@pytest.mark.parametrize(
    "value",
    [
        *("2024-01-31", "2024/1/31", "31/01/2024", "1/31/2024", "31.01.2024", "31 Jan 2024", "31jan2024", "31-JAN-24"),
        *("January 31st, 2024", "Wed, 31 January 2024", "31 de enero de 2024", "2024年1月31日", "20240131", 20240131),
        *("31JAN2024:00:00:00", "1/31/2024 12:00 AM", "2024-01-31T00:00:00Z", pd.Period("2024-01-31")),
        pd.Timestamp("2024-01-31", tz="Asia/Tokyo"),
    ],
)
def test_spellings_of_one_day(value):
    (found,), dates = column([value, None]).times("x")
    same(found, days("2024-01-31", "NaT"))
    assert dates


@pytest.mark.parametrize("value", ["2010-10", "10/2010", "Oct 2010", "2010m10", "2010Q4", pd.Period("2010-10")])
def test_a_period_is_its_first_day(value):
    same(times([value]), days("2010-10-01"))


def test_day_and_month_are_never_guessed():
    with pytest.raises(DataError, match="'01/02/2024' in row 1.*`date_order`"):
        times(["01/02/2024"])
    same(times(["01/02/2024"], date_order="mdy"), days("2024-01-02"))
    same(times(["01/01/2024"]), days("2024-01-01"))
    same(pair(["01/02/2024"], ["13/02/2024"])[0], days("2024-02-01"))


@pytest.mark.parametrize(
    "values, message",
    [
        (["13/01/2024", "14/01/2024", "01/13/2024"], "'01/13/2024' in row 3.*day, month, year"),
        (["2024-01-31", "2023-02-29"], "'2023-02-29' in row 2"),
        (["2024-01-31", "99999"], "'99999' in row 2.*not a date"),
        ([20240131] * 2 + list(range(20240201, 20240210)) + [20240199], "'20240199'"),
        (["2024-01-31T10:00Z", "2024-01-31T11:00"], "time zone"),
    ],
)
def test_bad_dates_are_named(values, message):
    with pytest.raises(DataError, match=message):
        times(values)


def test_columns_share_one_scale():
    with pytest.raises(DataError, match="'a' holds dates but column 'b' holds numbers"):
        pair(["2024-01-31"], [3])
    tokyo = pd.to_datetime(["2024-01-31 18:20"]).tz_localize("Asia/Tokyo")
    first, second = pair(tokyo, ["2024-01-31T04:20:00-05:00"])
    assert first[0] == second[0] == pytest.approx(days("2024-01-31T09:20")[0], abs=1e-9)
    with pytest.raises(DataError, match="'b' has none"):
        pair(tokyo, ["2024-01-31 10:00"])
    same(pair(tokyo, ["2024-01-31"]), [days("2024-01-31T18:20"), days("2024-01-31")])


def test_durations_are_days():
    for dtype in ("timedelta64[s]", "duration[ms][pyarrow]", object):
        (found,), dates = column(pd.Series(pd.to_timedelta(["36h"])).astype(dtype)).times("x")
        assert found[0] == 1.5 and not dates


def test_rounding_is_merged_across_columns():
    first, second = pair([0.1 + 0.2, 65.97, 70], np.float32([0.3, 65.97, 70.01]))
    assert (first == second).tolist() == [True, True, False]
    table = column([0.3, 0.1 + 0.2])
    assert np.ptp(table.times("x")[0][0]) == 0 and said(table, "rounding")


@pytest.mark.parametrize(
    "values", [[1.7e9, 1.7e9 + 1, 1.8e9], [1.7e9 + 0.25, 1.7e9 + 0.5, 1.8e9], [1e-12, 2e-12], [2010.5, 2010.5001, 2011]]
)
def test_distinct_times_stay_distinct(values):
    same(times(values), values)


@pytest.mark.parametrize(
    "value, expected",
    [
        ("2024/01/31 2:15:07 PM GMT+1", "13:15:07"),
        ("2024/01/31 2:15:07 p. m. GMT-3", "17:15:07"),
        ("2024/01/31 2:15:07 PM GMT+5:30", "08:45:07"),
        ("2024/01/31 2:15:07 PM EST", "19:15:07"),
        ("2024/01/31 2:15:07 PM CST", "14:15:07"),
        ("2024/01/31 午後2:15:07", "14:15:07"),
        ("Wed Jan 31 2024 14:15:07 GMT+0100 (Central European Standard Time)", "13:15:07"),
        ("Wed Jan 31 14:15:07 UTC 2024", "14:15:07"),
        ("January 31, 2024 at 2:15\u202fPM", "14:15"),
        ("31 Jan 2024 2pm", "14:00"),
        ("31/01/2024 14.15.07", "14:15:07"),
        ("31/01/2024 14h15", "14:15"),
        ("2024-01-31 14:15:07 +0100 CET", "13:15:07"),
        ("2024-01-31T14:15:07.000+01:00[Europe/Paris]", "13:15:07"),
        ("2024-W05-3", "00:00"),
    ],
)
def test_timestamps_that_forms_export(value, expected):
    assert times([value]) == pytest.approx(days(f"2024-01-31T{expected}"), abs=1e-7, rel=0)


@pytest.mark.parametrize(
    "values, options, expected",
    [
        ([3012021, 31012021], {}, ["2021-01-03", "2021-01-31"]),
        (["01032021", "01312021"], {}, ["2021-01-03", "2021-01-31"]),
        ([3012021], {"date_order": "mdy"}, ["2021-03-01"]),
        ([30121, 310121], {"date_order": "dmy"}, ["2021-01-03", "2021-01-31"]),
        (["2021-01-03", "44200", 44201.5], {}, ["2021-01-03", "2021-01-04", "2021-01-05T12:00"]),
        (["2020-W53", "Week 1 2021", "2021w2"], {}, ["2020-12-28", "2021-01-04", "2021-01-11"]),
        (["2025-W53", "2026-W01"], {}, ["2025-12-28", "2026-01-04"]),
        (["EW01 2021", "SE 02/2021"], {}, ["2021-01-03", "2021-01-10"]),
        (["2021-01", "2021-13", "2021-14"], {}, ["2021-01-04", "2021-03-29", "2021-04-05"]),
    ],
)
def test_dates_as_digits_serial_numbers_and_weeks(values, options, expected):
    same(times(values, **options), days(*expected))


def test_iso_weeks_are_pythons():
    mondays = pd.date_range("1999-12-27", periods=1500, freq="7D")
    same(times(mondays.strftime("%G-W%V")), days(*mondays))


def test_numbers_that_only_resemble_dates():
    same(times([40101, 40102, 41299], date_order="dmy"), [40101, 40102, 41299])
    same(pair(["2021-01-03"], [44200])[1], days("2021-01-04"))
    for values, message in (([3012021], "date_order"), (["2019-20", "2020-21"], "not a date"), (["2021-W54"], "not a")):
        with pytest.raises(DataError, match=message):
            times(values)
