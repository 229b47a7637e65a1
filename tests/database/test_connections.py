"""The user's connection, files and password come to no harm."""

import signal
import sqlite3
import sys
import tempfile

import duckdb
import pandas as pd
import pytest
from databases import draw, drawn, in_duckdb, in_sqlite, make_cohort, with_dates

import ccadvisor as cc
from ccadvisor import progress
from ccadvisor.cli.main import main
from ccadvisor.database import embedded

COHORT = make_cohort(people=150)
FLAGS = ["--person", "id", "--case", "ill", "--time", "stop", "--entry", "start", "--seed", "3"]
OBJECTS = {
    in_duckdb: "SELECT table_name FROM information_schema.tables",
    in_sqlite: "SELECT name FROM sqlite_master UNION ALL SELECT name FROM sqlite_temp_master",
}


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, "".join(capsys.readouterr())


@pytest.mark.parametrize("put", OBJECTS)
def test_nothing_is_left_after_success_failure_or_ctrl_c(put):
    connection = put(COHORT)
    connection.execute("BEGIN")
    connection.execute("UPDATE cohort SET sex = 7")
    assert set(draw("cohort", connection).sex) == {7}
    with pytest.raises(cc.DataError):
        draw("cohort", connection, time="start", entry="stop")
    interrupt = progress.listening(
        lambda step, share: step == "Drawing controls" and signal.raise_signal(signal.SIGINT)
    )
    with interrupt, pytest.raises(KeyboardInterrupt):
        draw("cohort", connection)
    assert connection.execute(OBJECTS[put]).fetchall() == [("cohort",)]
    assert connection.execute("SELECT MIN(sex) FROM cohort").fetchall() == [(7,)]
    connection.execute("ROLLBACK")
    assert connection.execute("SELECT MAX(sex) FROM cohort").fetchall() == [(1,)]


@pytest.mark.parametrize("put", OBJECTS)
def test_a_table_name_is_only_a_name(put):
    connection = put(COHORT)
    connection.execute('CREATE VIEW "my ""best"". view" AS SELECT * FROM cohort')
    assert drawn(draw('main."my ""best"". view"', connection)) == drawn(draw("cohort", connection))
    with pytest.raises(cc.DataError, match="does not exist|no such table"):
        draw("cohort; DROP TABLE cohort", connection)
    assert connection.execute("SELECT COUNT(*) FROM cohort").fetchall() == [(len(COHORT),)]


def test_an_engine_error_quotes_no_cell():
    connection = in_duckdb(COHORT)
    connection.execute("CREATE VIEW broken AS SELECT * REPLACE (CAST(id AS INTEGER) AS id) FROM cohort")
    with pytest.raises(cc.DataError, match="DuckDB stopped with ConversionException. Check"):
        draw("broken", connection)


def test_types_of_the_engine_come_back_as_those_of_pandas():
    connection = in_duckdb(with_dates(COHORT))
    connection.execute(
        "CREATE VIEW typed AS SELECT CAST(id AS DECIMAL(30, 0)) AS id, ill = 1 AS ill, CAST(start AS DATE) AS start, "
        "CAST(stop AS DATE) AS stop, CAST(stop AS TIMESTAMPTZ) AS zoned, NULLIF(id * sex, 0) AS other, bmi FROM cohort"
    )
    sample = draw("typed", connection)
    assert drawn(sample) == drawn(draw("cohort", connection))
    assert sample.index_time.dtype == sample.stop.dtype == "datetime64[us]" and str(sample.zoned.dt.tz) == "UTC"
    assert (sample.other.dropna() == sample.id[sample.other.notna()]).all()
    with pytest.raises(cc.DataError, match="'zoned' has a time zone"):
        draw("typed", connection, time="zoned")


def test_parquet_is_sampled_in_place(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    file, folder = tmp_path / "it's [1].parquet", tmp_path / "parts"
    COHORT.to_parquet(file)
    COHORT.to_parquet(folder, partition_cols=["sex"])
    (folder / "_temporary").mkdir()
    COHORT.to_parquet(folder / "_temporary" / "unfinished.parquet")
    expected = drawn(draw("cohort", in_duckdb(COHORT), match="sex"))
    assert drawn(draw(file, match="sex")) == drawn(draw(COHORT, match="sex")) != expected
    assert drawn(draw(folder, match="sex")) == drawn(draw(file, duckdb.connect(), match="sex")) == expected
    monkeypatch.setattr(embedded, "_memory", lambda: 1000)
    large = draw(file, match="sex")
    assert drawn(large) == expected and "DuckDB" in large.attrs["notes"][0]
    assert draw(file, recurrent=True).attrs["study"]["recurrent"]
    (folder / "cut.parquet").write_bytes(file.read_bytes()[:500])
    with pytest.raises(cc.DataError, match="cut.parquet"):
        draw(folder)
    assert not list(scratch.iterdir())


def test_ctrl_c_removes_the_working_folder_of_the_embedded_duckdb(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    COHORT.to_parquet(file := tmp_path / "cohort.parquet")
    during = []

    def interrupt(step, share):
        if step == "Drawing controls":
            during.extend(scratch.iterdir())
            signal.raise_signal(signal.SIGINT)

    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        draw(file, "duckdb://")
    assert during and not list(scratch.iterdir())


@pytest.mark.parametrize("other", [COHORT.assign(id=-COHORT.id), COHORT.assign(bmi=0.0), COHORT.head(0)])
def test_a_file_that_changes_during_the_draw_is_refused(other, tmp_path):
    COHORT.to_parquet(file := tmp_path / "part.parquet")
    rewrite = progress.listening(lambda step, share: step.startswith("Indexing") and other.to_parquet(file))
    with rewrite, pytest.raises(cc.DataError, match="part.parquet' changed while"):
        draw(tmp_path)


def test_a_sample_is_not_written_among_the_cohorts_files(tmp_path, capsys):
    COHORT.to_parquet(part := tmp_path / "part.parquet")
    status, said = run(capsys, "sample", tmp_path, *FLAGS, "-o", part, "--force")
    assert status == 2 and "part of the cohort's folder" in said


@pytest.mark.parametrize("scheme", ["sqlite", "duckdb"])
def test_the_command_writes_a_sample_that_can_be_analysed(scheme, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = with_dates(COHORT)
    if scheme == "sqlite":
        in_sqlite(frame, "my data.db").close()
    else:
        in_duckdb(frame).execute("ATTACH 'my data.db' AS f; CREATE TABLE f.cohort AS FROM cohort").close()
    before = (tmp_path / "my data.db").read_bytes()
    status, said = run(capsys, "sample", "cohort", "--database", f"{scheme}:///my data.db", *FLAGS, "--exposure", "sex")
    assert status == 0 and "population dynamic" in said
    assert pd.read_csv("sample.csv").id.tolist() == draw("cohort", in_duckdb(frame)).id.tolist()
    assert cc.analyze("sample.csv", cc.Study.load("sample.toml")).to_dict()["terms"]
    assert (tmp_path / "my data.db").read_bytes() == before
    assert run(capsys, "sample", "cohort", "--database", f"{scheme}:///absent.db", *FLAGS, "--force")[0] == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my data.db", "sample.csv", "sample.toml"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["cohort", "--database", "postgresql://me:hunter2@/db"],
        ["cohort", "--database=postgresql:///db?password=hunter2"],
        ["cohort", "--database", "postgresql://me:x@hunter2@/db"],
        ["cohort", "--database", "postgresql://me:x/hunter2@/db"],
        ["cohort", "--database", "postgresql://me:hunter2%zz@/db"],
        ["cohort", "--database", "postgresql://me:hunter2/db"],
        ["cohort", "--database", "oracle://me:hunter2@/db"],
        ["cohort", "postgresql://me:hunter2@/db"],
        ["postgresql://me:hunter2@/db"],
    ],
)
def test_no_error_shows_the_password(arguments, tmp_path, monkeypatch, capsys):
    import psycopg

    def refuse(**settings):
        raise psycopg.OperationalError(f"refused {settings}")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(psycopg, "connect", refuse)
    status, said = run(capsys, "sample", *arguments, *FLAGS)
    assert status == 2 and "URL" in said and "hunter2" not in said


@pytest.mark.parametrize(
    "module, url", [("sqlglot", "duckdb://"), ("duckdb", "duckdb://"), ("psycopg", "postgresql:///db")]
)
def test_a_missing_driver_names_its_install_command(module, url, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cc.CcadvisorError, match=f'Run: pip install "?{module}'):
        draw("cohort", url)


def test_what_is_no_open_connection_is_refused():
    with pytest.raises(cc.CcadvisorError, match="of type builtins.dict"):
        draw("cohort", {})
    (closed := sqlite3.connect(":memory:")).close()
    with pytest.raises(cc.DataError, match="closed database"):
        draw("cohort", closed)
    with pytest.raises(cc.DataError, match="name of a table"):
        draw(COHORT, closed)
