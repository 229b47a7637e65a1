"""One seed gives one sample on all four engines. It needs the server that `make databases` starts."""

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import psycopg
import pytest
from databases import ODD, check_against_memory, draw, drawn, in_duckdb, in_sqlite, make_cohort, with_dates
from psycopg import sql
from pyspark import SparkContext
from pyspark.sql import SparkSession

import ccadvisor as cc
from ccadvisor import progress
from ccadvisor.cli.main import main

URL = os.environ["TEST_POSTGRESQL_URL"]
COHORT = make_cohort()
NAMED = COHORT.assign(id=[f"{'aBcD_'[i % 5]}{i}" for i in COHORT.id], ill=COHORT.ill == 1)
NOISE = np.random.default_rng(0).normal(0, 1e-12, len(COHORT))
# The cohort, the draw, and the type of the times in PostgreSQL and in Spark.
DESIGNS = {
    "dates, text ids": (with_dates(NAMED), {"match": [ODD, "sex"]}, "date", "date"),
    "timestamps, a caliper": (with_dates(COHORT, "min"), {"caliper": {"age": 2.1}}, "timestamp", "timestamp_ntz"),
    "zones, two calipers": (with_dates(COHORT, "h"), {"caliper": {"age": 5, "start": 9}}, "timestamptz", "timestamp"),
    "rounding, a subcohort": (
        NAMED.assign(start=COHORT.start / 365.25 + NOISE, stop=COHORT.stop / 365.25),
        {"sampling": "case_cohort", "fraction": 0.2},
        "float8",
        "double",
    ),
}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("spark")
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_HOSTNAME": "localhost"}
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": f"-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djava.io.tmpdir={scratch}",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.local.dir": str(scratch),
        "spark.sql.warehouse.dir": str(scratch / "warehouse"),
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "UTC",
    }
    handler = signal.getsignal(signal.SIGINT)
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    signal.signal(signal.SIGINT, handler)
    session.sparkContext.setLogLevel("ERROR")
    java = SparkContext._gateway.proc
    yield session
    session.stop()
    java.stdin.close()  # which tells it to exit
    java.wait(30)


@pytest.fixture
def postgresql():
    with psycopg.connect(URL, autocommit=True, options="-c timezone=UTC") as connection:
        connection.execute("CREATE SCHEMA study")
        yield connection
        connection.execute("DROP SCHEMA study CASCADE")


def put_in_postgresql(connection, frame, times="bigint"):
    types = {"i": "bigint", "f": "float8", "b": "boolean", "O": "text"}
    fields = [
        sql.Identifier(name) + sql.SQL(f" {times if name in ('start', 'stop') else types[frame[name].dtype.kind]}")
        for name in frame
    ]
    connection.execute(sql.SQL("CREATE TABLE study.cohort ({})").format(sql.SQL(", ").join(fields)))
    with connection.cursor().copy("COPY study.cohort FROM STDIN") as copy:
        for row in frame.sample(frac=1, random_state=2).astype(object).values.tolist():
            copy.write_row(row)


def put_in_spark(spark, frame, folder, times="bigint"):
    frame.to_parquet(folder / "cohort.parquet", coerce_timestamps="us")
    table = spark.read.parquet(str(folder / "cohort.parquet"))
    table.withColumns({name: table[name].cast(times) for name in ("start", "stop")}).createOrReplaceTempView("cohort")


def temporary_tables(connection):
    return connection.execute("SELECT relname FROM pg_class WHERE relpersistence = 't'").fetchall()


def interrupted():
    return progress.listening(lambda step, share: step.startswith("Counting") and signal.raise_signal(signal.SIGINT))


@pytest.mark.parametrize("frame, options, in_postgresql, in_spark", DESIGNS.values(), ids=DESIGNS)
def test_one_seed_gives_one_sample(frame, options, in_postgresql, in_spark, postgresql, spark, tmp_path):
    put_in_postgresql(postgresql, frame, in_postgresql)
    put_in_spark(spark, frame, tmp_path, in_spark)
    expected = draw("cohort", in_duckdb(frame), **options)
    if "sampling" not in options:
        check_against_memory(expected, frame, **options)
    assert drawn(draw("cohort", in_sqlite(frame), **options)) == drawn(expected)
    for table, connection in (("study.cohort", postgresql), ("cohort", spark)):
        sample = draw(table, connection, **options)
        assert sample.attrs == expected.attrs
        zoned = sample.select_dtypes("datetimetz")
        pd.testing.assert_frame_equal(sample.assign(**{n: zoned[n].dt.tz_convert(None) for n in zoned}), expected)
    assert not temporary_tables(postgresql) and [table.name for table in spark.catalog.listTables()] == ["cohort"]


def test_spark_keeps_nothing_after_ctrl_c(spark, tmp_path):
    put_in_spark(spark, COHORT, tmp_path)
    with interrupted(), pytest.raises(KeyboardInterrupt):
        draw("cohort", spark)
    with pytest.raises(cc.DataError, match="cannot be found"):
        draw("absent", spark)
    assert [table.name for table in spark.catalog.listTables()] == ["cohort"]
    assert spark._jsparkSession.sharedState().cacheManager().isEmpty()


@pytest.mark.parametrize("begun", [False, True])
def test_postgresql_is_left_as_it_was_found(postgresql, begun):
    put_in_postgresql(postgresql, COHORT)
    with psycopg.connect(URL, row_factory=psycopg.rows.dict_row) as connection:
        if begun:
            connection.execute("UPDATE study.cohort SET sex = 7")
        status = connection.info.transaction_status
        assert draw("Study.Cohort", connection).sex.max() == (7 if begun else 1)
        with pytest.raises(cc.DataError, match="does not exist"):
            draw("absent", connection)
        with interrupted(), pytest.raises(KeyboardInterrupt):
            draw("study.cohort", connection)
        assert connection.info.transaction_status == status and not temporary_tables(connection)
        assert connection.execute("SELECT MAX(sex) FROM study.cohort").fetchone()["max"] == (7 if begun else 1)


def test_ctrl_c_stops_a_query_in_postgresql(postgresql):
    put_in_postgresql(postgresql, COHORT)
    postgresql.execute("CREATE VIEW study.slow AS SELECT c.* FROM study.cohort c, pg_sleep(60)")
    timer, start = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)), time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        draw("study.slow", postgresql)
    assert not temporary_tables(postgresql) and time.monotonic() - start < 50


def test_the_command_shows_and_stores_no_password(postgresql, tmp_path, monkeypatch, capsys):
    put_in_postgresql(postgresql, COHORT)
    monkeypatch.chdir(tmp_path)
    password = psycopg.conninfo.conninfo_to_dict(URL)["password"]
    flags = ["--person", "id", "--case", "ill", "--time", "stop", "--entry", "start", "--seed", "3"]
    for url, status in ((URL.replace(password, f"{password}x"), 2), (URL, 0)):
        with pytest.raises(SystemExit) as stop:
            main(["sample", "study.cohort", "--database", url, *flags])
        assert stop.value.code == status
    assert pd.read_csv("sample.csv").id.tolist() == draw("cohort", in_duckdb(COHORT)).id.tolist()
    said = "".join(capsys.readouterr())
    assert "authentication failed" in said and password not in said + "".join(f.read_text() for f in tmp_path.iterdir())
