"""Reads a table's columns in SQL as `files` reads them in memory.

Where values need interpreting, as words and written dates do, the distinct ones are given to the ordinary reader and
its answers are sent back as a lookup table.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ccadvisor.database.engines import Engine, Kind
from ccadvisor.database.sql import Sql, column, join, sql
from ccadvisor.errors import DataError
from ccadvisor.files.column import Column
from ccadvisor.files.damage import doubt_placeholders
from ccadvisor.files.frames import PandasSource
from ccadvisor.files.ids import MISSING_IDS
from ccadvisor.files.names import locate
from ccadvisor.files.source import Source
from ccadvisor.files.table import Table
from ccadvisor.files.text import quote
from ccadvisor.sampling.schemes import matching_codes
from ccadvisor.study.draw import Draw

LARGEST = 1e300
_MOST_FLAGS = 100
_MOST_LEVELS = 5000
_MOST_WRITTEN_TIMES = 1_000_000
_MICROSECONDS_A_DAY = 86_400_000_000.0
_DATES = ("date", "clock", "instant")

# The rule of files/ties.py. A run of near-equal times becomes its lowest.
_TIES = """
SELECT moment, lowest FROM (
    SELECT moment,
        MAX(CASE WHEN :tied THEN NULL ELSE moment END) OVER (ORDER BY moment ROWS UNBOUNDED PRECEDING) AS lowest
    FROM (SELECT moment, LAG(moment) OVER (ORDER BY moment) AS previous FROM :moments) AS pairs
) AS runs WHERE lowest <> moment
"""
_TIED = """
:gap <= :tolerance OR (:gap <= 0.01 AND :gap * 1125899906842624 <= ABS(moment))
OR (:gap <= 0.001 AND :gap * 4194304 <= ABS(moment) AND (:this OR :last))
"""


def fits_single(value: Sql) -> Sql:
    """Whether a double is exact in single precision, by Veltkamp's splitting, as SQLite has no such type."""
    return sql(":x * 536870913 - (:x * 536870913 - :x) = :x", x=value)


class _Distinct(PandasSource):
    def place(self, row: int) -> str:
        return "one or more rows"


class _Values(NamedTuple):
    """A column's distinct values, as SQL compares them (`key`, `keys`) and as the reader should see them."""

    key: Sql
    keys: np.ndarray
    shown: list[Any]
    counts: np.ndarray


class Columns:
    """Gives a column as an expression, to be selected from `rows`. `record` holds what was done and doubted."""

    def __init__(self, engine: Engine, source: Sql, draw: Draw, wanted: Mapping[str, str]) -> None:
        self.engine, self.source, self.draw = engine, source, draw
        self.types = engine.types(source)
        self.names = [name for name, _ in self.types]
        self.rows = sql("SELECT * FROM :source", source=source)
        self.rows.set("expressions", [])
        self.record = Source(self.names, 0)
        self.record.steps += Table(Source(self.names, 0), draw, wanted).steps
        self._kinds: dict[str, Kind] = {}

    def position(self, name: str) -> int:
        """Where the column that goes by this name is."""
        return locate(name, self.names)

    def kind(self, name: str) -> Kind:
        """What the column holds."""
        if name not in self._kinds:
            self._kinds[name] = self.engine.kind(self.source, *self.types[self.position(name)])
        return self._kinds[name]

    def ids(self, name: str) -> Sql:
        """Values to be compared exactly; NULL where missing."""
        value = self._plain(name)
        if self.kind(name) == "text":
            text = self.engine.apply("text", sql("TRIM(:x)", x=value))
            missing = sql("LOWER(:x)", x=text).isin("", *sorted(MISSING_IDS - {"na"}))
            return sql("CASE WHEN :missing THEN NULL ELSE :x END", missing=missing, x=text)
        if self.kind(name) == "number":  # A decimal keeps digits that a double would lose.
            return sql("CASE WHEN :x IS NOT NULL THEN :stored END", x=value, stored=self._stored(name))
        return self._stored(name) if self.kind(name) == "whole" else value

    def people(self, name: str) -> Sql:
        """The same, for a column in which two ids rounded into one would be two people."""
        if self.kind(name) == "number":
            (largest,) = self.summary(sql("MAX(ABS(:x))", x=self._plain(name)))
            if (largest or 0) > self.engine.exact_up_to.get(self.types[self.position(name)][1].lower(), np.inf):
                raise DataError(
                    f"Column {quote(name)} has ids too long for a floating-point number, so different ids may have "
                    "been rounded into one. Go back to the original records, and store the ids as text or as integers."
                )
        return self.ids(name)

    def flags(self, name: str) -> Sql:
        """1, 0 or NULL."""
        values = self._distinct(name, _MOST_FLAGS)
        if values is None:
            raise DataError(f"Column {quote(name)} has too many values to say yes or no. Recode it as 1 and 0.")
        table, (first,) = self._as_table({name: values})
        return self._look_up(values, table.flags(name, self.draw.case_value, option="case_value")[first])

    def levels(self, name: str) -> Sql:
        """Equal where the analysis would read one level; NULL where missing."""
        if self.kind(name) != "text" or (values := self._distinct(name, _MOST_LEVELS)) is None:
            return self.ids(name)
        table, (first,) = self._as_table({name: values})
        codes = matching_codes(table, name)[first]
        return self._look_up(values, np.where(codes < 0, np.nan, codes))

    def times(self, *names: str) -> tuple[list[Sql], bool]:
        """Doubles on one scale, and whether they are dates (days since 1970)."""
        times, dated = {}, {name: self.kind(name) in _DATES for name in names}
        written = {name: values for name in names if (values := self._written(name))}
        if written:
            table, firsts = self._as_table(written)
            arrays, dates = table.times(*written)
            for (name, values), array, first in zip(written.items(), arrays, firsts, strict=True):
                times[name], dated[name] = self._look_up(values, array[first]), dates
        by_kind = {dates: quote(name) for name, dates in dated.items()}
        if len(by_kind) == 2:
            raise DataError(
                f"Column {by_kind[True]} holds dates but column {by_kind[False]} holds numbers. "
                "Give both as dates or both as numbers on one scale."
            )
        if len(by_zone := {self.kind(name) == "instant": quote(name) for name in names}) == 2:
            raise DataError(
                f"Column {by_zone[True]} has a time zone but column {by_zone[False]} has none, so their times "
                "cannot be compared. Give both a zone, or neither."
            )
        for name in names:
            if name not in written:
                times[name] = self._stored_times(name)
        found = [times[name] for name in names]
        if True not in by_kind and any(self.kind(name) == "number" for name in names):
            found = self._merge_ties(found, names)
        return found, True in by_kind

    def summary(self, *values: Sql) -> tuple[Any, ...]:
        """One row of aggregates."""
        return self.engine.fetch(self.rows.select(*values))[0]

    def _stored(self, name: str) -> Sql:
        return column(self.names[self.position(name)], "source")

    def _plain(self, name: str) -> Sql:
        """As text, or else as a double."""
        value, kind, apply = self._stored(name), self.kind(name), self.engine.apply
        if kind == "text":
            return apply("text", value)
        if kind == "boolean":
            value = sql("CAST(:x AS INT)", x=value)
        elif kind in _DATES:
            value = apply(kind, value)
        value = apply("number", value)
        return sql(":x / :day", x=value, day=_MICROSECONDS_A_DAY) if kind in ("clock", "instant") else value

    def _distinct(self, name: str, most: int) -> _Values | None:
        """None where there are more than `most`."""
        key = self._plain(name)
        query = "SELECT k, COUNT(*) AS n FROM (SELECT :key AS k FROM :source) AS s WHERE k IS NOT NULL GROUP BY k"
        distinct = self.engine.store(sql(query, key=key, source=self.source))
        if self.engine.fetch(sql("SELECT COUNT(*) FROM :found", found=distinct))[0][0] > most:
            return None
        found = sorted(self.engine.fetch(sql("SELECT k, n FROM :found", found=distinct)))
        keys = np.array([row[0] for row in found], dtype=object if self.kind(name) == "text" else float)
        shown = keys.astype(bool) if self.kind(name) == "boolean" else keys
        return _Values(key, keys, shown.tolist(), np.array([row[1] for row in found], dtype=np.intp))

    def _as_table(self, columns: Mapping[str, _Values]) -> tuple[Table, list[np.ndarray]]:
        """The values repeated roughly as often as they occur, which the reader weighs, and where each first stands."""
        series, firsts = {}, []
        for name, values in columns.items():
            counts = values.counts
            repeats = np.maximum(np.minimum(counts, 2), counts * 100_000 // max(counts.sum(), 100_000))
            series[name] = pd.Series(values.shown or [None]).repeat(repeats if len(repeats) else 1)
            firsts.append(np.cumsum(repeats) - repeats)
        source = _Distinct(pd.DataFrame({name: cells.reset_index(drop=True) for name, cells in series.items()}))
        source.steps, source.doubts = self.record.steps, self.record.doubts
        return Table(source, self.draw, {}), firsts

    def _look_up(self, values: _Values, results: np.ndarray) -> Sql:
        known = ~np.isnan(results)
        if values.keys.dtype.kind == "f" and np.array_equal(values.keys, results):
            return values.key
        alias = self._join(self.engine.upload(k=values.keys[known], result=results[known]), "k", values.key)
        return column("result", alias)

    def _join(self, table: Sql, key: str, value: Sql) -> str:
        alias = f"lookup{len(self.rows.args.get('joins') or ())}"
        self.rows = join(self.rows, table, alias, sql(":value = :key", value=value, key=column(key, alias)))
        return alias

    def _written(self, name: str) -> _Values | None:
        """The distinct values of a column of text, or of numbers that may be dates such as 20240131."""
        kind = self.kind(name)
        if kind == "boolean":
            raise DataError(f"Column {quote(name)} holds true and false, not times. Name a column of numbers or dates.")
        if kind in _DATES:
            return None
        if kind != "text":
            lowest = 10_101 if self.draw.date_order else 10**6
            digits = sql("MAX(CASE WHEN :x BETWEEN :low AND 99999999 THEN 1 END)", x=self._plain(name), low=lowest)
            return self._distinct(name, 100_000) if self.summary(digits)[0] else None
        if (values := self._distinct(name, _MOST_WRITTEN_TIMES)) is None:
            raise DataError(
                f"Column {quote(name)} holds more than {_MOST_WRITTEN_TIMES:,} different times as text. Sample from "
                "a view in which they are dates, timestamps or numbers."
            )
        return values

    def _stored_times(self, name: str) -> Sql:
        value, dates = self._plain(name), self.kind(name) in _DATES
        low, high = self.summary(sql("MIN(:x)", x=value), sql("MAX(:x)", x=value))
        if high is None:
            return value
        if max(-low, high) >= (1e7 if dates else LARGEST / 1e10):
            raise DataError(f"Column {quote(name)} has a value that is infinite, or too large to be true. Correct it.")
        if dates:
            days = self.engine.fetch(self.rows.select(self.engine.apply("down", value)).distinct())
            seen = [float(day) for (day,) in days if day is not None]
        else:
            seen = [high, self.summary(sql("MAX(CASE WHEN :x < :high THEN :x END)", x=value, high=high))[0]]
        source = _Distinct(pd.DataFrame({name: []}))
        source.doubts = self.record.doubts
        doubt_placeholders(Column(source, 0, self.draw), np.array(seen, dtype=float), dates)
        return value

    def fractional(self, value: Sql) -> Sql:
        """Whether a double is not a whole number."""
        return sql(":x <> :down", x=value, down=self.engine.apply("down", value))

    def _merge_ties(self, times: list[Sql], names: Sequence[str]) -> list[Sql]:
        if not any(self.summary(*(sql("MAX(CASE WHEN :x THEN 1 END)", x=self.fractional(t)) for t in times))):
            return times
        each = [self.rows.select(sql(":x AS moment", x=t)).where(sql(":x IS NOT NULL", x=t)) for t in times]
        moments = self.engine.store(each[0].union(each[1]) if len(each) > 1 else each[0].distinct())
        query = sql("SELECT AVG(ABS(moment)), MAX(moment) - MIN(moment) FROM :moments", moments=moments)
        scale = float(np.float32(min(self.engine.fetch(query)[0])))  # Engines add up in different orders.
        this, last = (
            sql(":fits AND :odd", fits=fits_single(x), odd=self.fractional(sql("16 * :x", x=x)))
            for x in (column("moment"), column("previous"))
        )
        tied = sql(_TIED, gap=sql("moment - previous"), tolerance=min(scale * 2**-26, 1e-4), this=this, last=last)
        ties = self.engine.store(sql(_TIES, tied=tied, moments=moments))
        if not self.engine.fetch(sql("SELECT COUNT(*) FROM :ties", ties=ties))[0][0]:
            return times
        listed = " and ".join(map(quote, names))
        self.record.note(f"Values of {listed} that differed only by floating-point rounding were treated as equal.")
        return [sql("COALESCE(:low, :x)", low=column("lowest", self._join(ties, "moment", t)), x=t) for t in times]
