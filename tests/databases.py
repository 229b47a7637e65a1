"""Cohorts, ways to put them in a database, and a check of a sample against the definition of a risk set."""

import sqlite3
import warnings

import duckdb
import numpy as np
import pandas as pd

import ccadvisor as cc

ODD = 'a "b"; -- 100% `c` \\ :d'
ROLES = {"person": "id", "case": "ill", "time": "stop", "entry": "start", "seed": 3}


def make_cohort(seed=1, people=400):
    """Start-stop rows of very unequal length, with gaps, empty rows, rows after disease and missing values."""
    rng = np.random.default_rng(seed)
    person = np.repeat(rng.permutation(people), rng.integers(1, 4, people))
    n = len(person)
    length = np.floor(rng.exponential(rng.choice([4, 60, 900], n)))
    step = pd.Series(length + rng.integers(0, 2, n) * rng.integers(0, 30, n)).groupby(person).cumsum()
    stop = rng.integers(-300, 700, people)[person] + step.to_numpy()
    frame = pd.DataFrame({"id": person + 2**60, "start": stop - length, "stop": stop}).astype(np.int64)
    frame["ill"] = (rng.random(n) < 0.12).astype(int)
    frame[ODD] = rng.choice(
        np.array(["o'hare", "O'Hare ", "back\\", "Zürich", "n/a", None]), n, p=[0.24] * 4 + [0.02] * 2
    )
    frame["sex"] = rng.integers(0, 2, n)
    frame["age"] = np.where(rng.random(n) < 0.02, np.nan, rng.uniform(40, 60, n).round(1))
    frame["bmi"] = rng.normal(26, 3, n)
    return frame


def with_dates(frame, unit="D"):
    origin = pd.Timestamp("1970-06-01")
    return frame.assign(**{name: origin + pd.to_timedelta(frame[name], unit=unit) for name in ("start", "stop")})


def in_duckdb(frame):
    connection = duckdb.connect(config={"threads": 1})
    connection.from_df(frame.astype({name: object for name in frame if frame[name].dtype.kind == "O"})).create("cohort")
    return connection


def in_sqlite(frame, path=":memory:"):
    connection = sqlite3.connect(path)
    frame = frame.astype({name: str for name in frame if frame[name].dtype.kind == "M"})
    frame.sample(frac=1, random_state=0).to_sql("cohort", connection, index=False)
    return connection


def draw(cohort, connection=None, **options):
    options = ROLES | options
    with warnings.catch_warnings(action="ignore", category=cc.SamplingWarning):
        if "sampling" in options:
            return cc.sample_controls(cohort, connection=connection, **options)
        return cc.sample_risk_sets(cohort, connection=connection, **options)


def drawn(sample):
    """What must be the same on every engine."""
    names = ("id", "matched_set", "is_case", "at_risk", "in_subcohort", "bmi")
    return sample[[name for name in names if name in sample]].to_dict("list"), sample.attrs["counts"]


def check_against_memory(sample, frame, **options):
    """Asked for everyone, the sampler in memory lists each risk set. Rows are told apart by their bmi."""
    whole, same = draw(frame, **options | {"controls": 10**4}), draw(frame, **options)
    assert sample.attrs["counts"] == same.attrs["counts"] and sample.attrs["study"] == same.attrs["study"]
    assert sample.attrs["warnings"] == same.attrs["warnings"]
    assert list(sample.columns) == list(same.columns)
    for name in {"matched_set", "is_case", "index_time", "at_risk"} & set(same):
        assert sample[name].tolist() == same[name].tolist()
    assert sample.id[sample.is_case == 1].tolist() == same.id[same.is_case == 1].tolist()
    pairs = [list(zip(s.matched_set, s.id, s.bmi, s.is_case, strict=True)) for s in (sample, whole)]
    assert len(set(pairs[0])) == len(sample) and set(pairs[0]) <= set(pairs[1])
