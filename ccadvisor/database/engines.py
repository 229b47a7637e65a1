"""What differs between DuckDB, SQLite, PostgreSQL and Spark: types, uploads, and how temporary tables are removed."""

import datetime
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from sqlglot import exp

from ccadvisor.database.sql import Sql, column, sql
from ccadvisor.errors import CcadvisorError, DataError
from ccadvisor.signals import held

Kind = Literal["whole", "number", "boolean", "date", "clock", "instant", "text"]
"""A clock is a timestamp without a zone, and an instant one with. Any other type is read as its text."""
Rows = list[tuple[Any, ...]]
Arrays = Mapping[str, np.ndarray]

_TYPES = {"i": "BIGINT", "f": "DOUBLE", "O": "TEXT"}
# An engine's other errors can quote a cell, which may be an id.
_SAFE_TO_QUOTE = re.compile(
    r"Catalog|Binder|IOE|OutOfMemory|Permission|Connection|Transaction|Operational|Programming|Analysis|Undefined"
    r"|Privilege|Schema|Disk|Cancel|Shutdown|FeatureNotSupported"
)
_SAFE_TO_REPEAT = re.compile("No magic bytes|too small to be a Parquet|Required module|file is not a database")


class Engine:
    """A connection. Within `working`, tables can be made that last until its end."""

    name: ClassVar[str]
    dialect: ClassVar[str]
    drivers: ClassVar[tuple[str, ...]]
    """The modules that its errors come from."""
    kinds: ClassVar[dict[str, Kind]] = {}
    """By a pattern for the engine's name of the type."""
    exact_up_to: ClassVar[dict[str, int]] = {"float": 2**24, "double": 2**53}
    """The floating-point types, each with the last of the integers that it can tell apart."""
    templates: ClassVar[dict[str, str]] = {}

    def __init__(self, connection: Any) -> None:
        self.connection = connection
        self._prefix = f"ccadvisor_{secrets.token_hex(6)}"
        self._made: list[Sql] = []

    @contextmanager
    def working(self) -> Iterator[None]:
        """Leave the connection as it was found, however the block ends."""
        try:
            try:
                with held():
                    self._begin()
                yield
            except BaseException:
                with held(), suppress(Exception):  # The first error says more, and a lost connection keeps nothing.
                    self._tidy()
                raise
            with held():
                self._tidy()
        except Exception as error:
            if type(error).__module__.partition(".")[0] not in self.drivers:
                raise
            kind, said = type(error).__name__, re.split("\n| with text ", str(error).strip())[0][:300].rstrip(".")
            safe = _SAFE_TO_QUOTE.search(kind) or _SAFE_TO_REPEAT.search(said)
            raise DataError(
                f"{self.name} stopped with {kind}{f': {said}' if safe else ''}. Check that "
                "the connection can read all of the cohort, and has the right and the room to make temporary tables."
            ) from None

    def apply(self, operation: str, value: Sql) -> Sql:
        """`value` as a 'number' with no NaN, as 'text' compared byte by byte, or rounded 'down'; or a kind of time in
        days ('date') or microseconds ('clock', 'instant') since 1970.
        """
        common = {
            "number": "NULLIF(CAST(:x AS DOUBLE), CAST('NaN' AS DOUBLE))",
            "text": 'CAST(:x AS TEXT) COLLATE "C"',
            "down": "FLOOR(:x)",
            "date": ":x - CAST('1970-01-01' AS DATE)",
        }
        return sql((common | self.templates)[operation], x=value)

    def types(self, source: Sql) -> list[tuple[str, str]]:
        """The name and type of each column of a table."""
        raise NotImplementedError

    def kind(self, source: Sql, name: str, stored: str) -> Kind:
        """What a column of the type `stored` holds."""
        return next((kind for pattern, kind in self.kinds.items() if re.fullmatch(pattern, stored, re.I)), "text")

    def fetch(self, query: Sql) -> Rows:
        """The rows of a query."""
        return self._run(self._text(query)).fetchall()

    def store(self, query: Sql) -> Sql:
        """A temporary table of a query's rows."""
        table = self._new_table()
        self._create("TABLE", table, query)
        return table

    def upload(self, **arrays: np.ndarray) -> Sql:
        """A temporary table of integers, doubles or text."""
        table = self._new_table()
        self._load(table, arrays)
        return table

    def _new_table(self) -> Sql:
        self._made.append(exp.table_(f"{self._prefix}_{len(self._made)}"))
        return self._made[-1]

    def _create(self, kind: str, table: Sql, query: Sql = None) -> None:
        temporary = exp.Properties(expressions=[exp.TemporaryProperty()])
        self._run(self._text(exp.Create(this=table.copy(), kind=kind, expression=query, properties=temporary)))

    def _create_empty(self, table: Sql, arrays: Arrays) -> None:
        fields = [
            exp.ColumnDef(this=exp.to_identifier(name), kind=exp.DataType.build(_TYPES[values.dtype.kind]))
            for name, values in arrays.items()
        ]
        self._create("TABLE", exp.Schema(this=table.copy(), expressions=fields))

    def _text(self, query: Sql) -> str:
        return query.sql(dialect=self.dialect)

    def _run(self, statement: str) -> Any:
        raise NotImplementedError

    def _load(self, table: Sql, arrays: Arrays) -> None:
        raise NotImplementedError

    def _begin(self) -> None:
        pass

    def _tidy(self) -> None:
        raise NotImplementedError


def _rows(arrays: Arrays) -> Iterator[tuple[Any, ...]]:
    return zip(*(values.tolist() for values in arrays.values()), strict=True)


def _no_rows(source: Sql) -> Sql:
    return sql("SELECT * FROM :source LIMIT 0", source=source)


class DuckDB(Engine):
    name, dialect, drivers = "DuckDB", "duckdb", ("duckdb", "_duckdb")
    kinds = {
        r"u?(tiny|small|big|huge)?int(eger)?|decimal\(\d+,0\)": "whole",
        r"float|double|decimal\(.*\)": "number",
        "boolean": "boolean",
        "date": "date",
        r"timestamp(_\w+)?": "clock",
        "timestamp with time zone": "instant",
    }
    templates = {"clock": "EPOCH_US(CAST(:x AS TIMESTAMP))", "instant": "EPOCH_US(:x)"}

    def types(self, source: Sql) -> list[tuple[str, str]]:
        return [row[:2] for row in self.fetch(exp.Describe(this=_no_rows(source)))]

    def _run(self, statement: str) -> Any:
        return self.connection.execute(statement)

    def _load(self, table: Sql, arrays: Arrays) -> None:
        columns = {name: pd.Series(values, dtype=values.dtype) for name, values in arrays.items()}
        self.connection.register(self._prefix, pd.DataFrame(columns, copy=False))
        self._create_empty(table, arrays)
        self._run(self._text(exp.insert(exp.select("*").from_(exp.table_(self._prefix)), table)))

    def _tidy(self) -> None:
        self.connection.interrupt()  # After Ctrl-C, a query's threads may still be running.
        self.connection.unregister(self._prefix)
        for table in self._made:
            self._run(f"DROP TABLE IF EXISTS {table.name}")


class SQLite(Engine):
    """Works within a savepoint, which leaves the user's own transaction open and uncommitted."""

    name, dialect, drivers = "SQLite", "sqlite", ("sqlite3",)
    templates = {
        "number": "CAST(:x AS DOUBLE)",
        "text": 'CAST(:x AS TEXT) COLLATE "BINARY"',
        "down": "CAST(:x AS BIGINT)",  # FLOOR is not in every build. No caller needs it below zero.
    }

    def types(self, source: Sql) -> list[tuple[str, str]]:
        return [(field[0], "double") for field in self._run(self._text(_no_rows(source))).description]

    def kind(self, source: Sql, name: str, stored: str) -> Kind:
        """In SQLite each cell has its own type."""
        query = sql("SELECT DISTINCT TYPEOF(:x) FROM :source", x=column(name, "source"), source=source)
        found = {row[0] for row in self.fetch(query)} - {"null"}
        return "whole" if found <= {"integer"} else "number" if found <= {"integer", "real"} else "text"

    def _run(self, statement: str) -> Any:
        cursor = self.connection.cursor()
        cursor.row_factory = None
        return cursor.execute(statement)

    def _load(self, table: Sql, arrays: Arrays) -> None:
        self._create_empty(table, arrays)
        values = exp.Values(expressions=[exp.Tuple(expressions=[exp.Placeholder() for _ in arrays])])
        self.connection.executemany(self._text(exp.insert(values, table)), _rows(arrays))

    def _begin(self) -> None:
        self._run("SAVEPOINT ccadvisor")

    def _tidy(self) -> None:
        self._run("ROLLBACK TO ccadvisor")
        self._run("RELEASE ccadvisor")


class PostgreSQL(Engine):
    """Works within a transaction, or a savepoint of the user's, that is rolled back."""

    name, dialect, drivers = "PostgreSQL", "postgres", ("psycopg",)
    kinds = {  # by the type's fixed number in pg_type
        "20|21|23": "whole",
        "700|701|1700": "number",
        "16": "boolean",
        "1082": "date",
        "1114": "clock",
        "1184": "instant",
    }
    exact_up_to = {"700": 2**24, "701": 2**53}
    templates = dict.fromkeys(("clock", "instant"), "ROUND(EXTRACT(EPOCH FROM :x) * 1000000)")
    _undo: tuple[str, ...] = ()

    def types(self, source: Sql) -> list[tuple[str, str]]:
        return [(field.name, str(field.type_code)) for field in self._run(self._text(_no_rows(source))).description]

    def store(self, query: Sql) -> Sql:
        table = super().store(query)
        self._run(f"ANALYZE {table.name}")  # Nothing else gathers statistics on a temporary table.
        return table

    def _run(self, statement: str) -> Any:
        return self.connection.cursor(row_factory=lambda cursor: tuple).execute(statement, prepare=False)

    def _load(self, table: Sql, arrays: Arrays) -> None:
        self._create_empty(table, arrays)
        with self.connection.cursor().copy(f"COPY {table.name} FROM STDIN") as copy:
            for row in _rows(arrays):
                copy.write_row(row)
        self._run(f"ANALYZE {table.name}")

    def _begin(self) -> None:
        if self.connection.info.transaction_status.name != "IDLE":
            self._run("SAVEPOINT ccadvisor")
            self._undo = ("ROLLBACK TO ccadvisor", "RELEASE ccadvisor")
        else:
            self._undo = ("ROLLBACK",)
            if self.connection.autocommit:
                self._run("BEGIN")
            self._run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        self._run("SET LOCAL extra_float_digits = 3")

    def _tidy(self) -> None:
        for statement in self._undo:
            self._run(statement)


class Spark(Engine):
    """A temporary table is a cached view."""

    name, dialect, drivers = "Spark", "spark", ("pyspark", "py4j")
    kinds = {
        r"(tiny|small|big)?int|decimal\(\d+,0\)": "whole",
        r"float|double|decimal\(.*\)": "number",
        "boolean": "boolean",
        "date": "date",
        "timestamp_ntz": "clock",
        "timestamp": "instant",
    }
    templates = {"text": "CAST(:x AS TEXT)"}

    def apply(self, operation: str, value: Sql) -> Sql:
        if operation == "clock":
            start = exp.Anonymous(this="TO_TIMESTAMP_NTZ", expressions=[exp.Literal.string("1970-01-01")])
            return exp.Anonymous(this="TIMESTAMPDIFF", expressions=[exp.var("MICROSECOND"), start, value])
        if function := {"date": "UNIX_DATE", "instant": "UNIX_MICROS"}.get(operation):
            return exp.Anonymous(this=function, expressions=[value])
        return super().apply(operation, value)

    def types(self, source: Sql) -> list[tuple[str, str]]:
        return self._run(self._text(_no_rows(source))).dtypes

    def fetch(self, query: Sql) -> Rows:
        """PySpark gives an instant as this computer's clock would show it, with no zone."""
        result = self._run(self._text(query))
        zoned = [stored == "timestamp" for _, stored in result.dtypes]
        return [
            tuple(
                cell.astimezone(datetime.UTC) if zone and cell else cell for cell, zone in zip(row, zoned, strict=True)
            )
            for row in result.collect()
        ]

    def store(self, query: Sql) -> Sql:
        table = self._new_table()
        self._run(self._text(query)).createTempView(table.name)
        self._run(f"CACHE TABLE {table.name}")
        return table

    def _run(self, statement: str) -> Any:
        return self.connection.sql(statement)

    def _load(self, table: Sql, arrays: Arrays) -> None:
        types = _TYPES | {"O": "STRING"}
        schema = ", ".join(f"{name} {types[values.dtype.kind]}" for name, values in arrays.items())
        self.connection.createDataFrame(list(_rows(arrays)), schema).createTempView(table.name)

    def _tidy(self) -> None:
        for table in reversed(self._made):
            self.connection.catalog.dropTempView(table.name)


def engine_for(connection: Any) -> Engine:
    """Tells the kind of connection by its class, so that no other driver is imported."""
    for kind in type(connection).__mro__:
        for engine in (DuckDB, SQLite, PostgreSQL, Spark):
            connects = kind.__name__ in ("DuckDBPyConnection", "Connection", "SparkSession")
            if connects and kind.__module__.partition(".")[0] in engine.drivers:
                return engine(connection)
    raise CcadvisorError(
        f"connection is of type {type(connection).__module__}.{type(connection).__name__}. Give a connection from "
        "duckdb, sqlite3 or psycopg (version 3), a SparkSession, or a database's URL."
    )
