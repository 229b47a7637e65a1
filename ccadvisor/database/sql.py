"""Builds queries as SQLGlot trees. The user's names enter as quoted identifiers, and their data never as SQL."""

import glob
import re
from functools import cache
from pathlib import Path
from typing import Any

import sqlglot
from sqlglot import exp

from ccadvisor.errors import DataError
from ccadvisor.files.text import quote

Sql = Any
"""A SQLGlot tree."""

_PART = r'"(?:[^"\0]|"")+"|`[^`\0]+`|[^."`\0][^.\0]*'


def sql(template: str, **parts: Sql | float) -> Sql:
    """A fixed template, with a tree or a number in the place of each `:name`."""

    def fill(node: Sql) -> Sql:
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Placeholder):
            name = node.this.name[1:]
            source: Sql = parts[name]
            source = source.subquery() if isinstance(source, exp.Query) else source.copy()
            source.set("alias", node.args.get("alias") or exp.TableAlias(this=exp.to_identifier(name)))
            return source
        if isinstance(node, exp.Placeholder):
            part = parts[node.name[1:]]
            part = _number(part) if isinstance(part, int | float) else part.copy()
            return exp.Paren(this=part) if isinstance(part, exp.Binary) else part
        return node

    return _parsed(template).transform(fill)


@cache
def _parsed(template: str) -> Sql:
    return sqlglot.parse_one(re.sub(r":(?=\w)", ":_", template))  # so that a name can be a keyword


def _number(value: float) -> Sql:
    """A double as a ratio of integers where it can be, since engines do not all read decimals to the last bit."""
    if isinstance(value, int):
        return exp.Literal.number(value)
    top, bottom = value.as_integer_ratio()
    if max(abs(top), bottom) >= 2**63:
        return exp.cast(exp.Literal.string(repr(float(value))), "DOUBLE")
    return sql("CAST(:top AS DOUBLE) / CAST(:bottom AS DOUBLE)", top=top, bottom=bottom)


def column(name: str, table: str | None = None) -> Sql:
    """A column, whatever its name holds."""
    return exp.column(exp.to_identifier(name, quoted=True), table)


def select(source: Sql, **columns: Sql) -> Sql:
    """The query `source` with further named columns."""
    return source.select(*(exp.alias_(value, name) for name, value in columns.items()))


def join(query: Sql, table: Sql, alias: str, on: Sql, how: str = "left") -> Sql:
    """The query joined to one more table."""
    return query.join(exp.alias_(table, alias, table=True), on=on, join_type=how)


def stacked(queries: list[Sql]) -> Sql:
    """The rows of all the queries."""
    return exp.union(*queries, distinct=False) if len(queries) > 1 else queries[0]


def first_true(choices: list[tuple[Sql, Sql | float]], otherwise: Sql | float) -> Sql:
    """The value beside the first condition that holds."""
    case = exp.Case()
    for condition, value in choices:
        case = case.when(condition, sql(":value", value=value))
    return case.else_(sql(":value", value=otherwise))


def table_named(name: str, *, lower: bool) -> Sql:
    """'table', 'schema.table' or 'catalog.schema.table'. With `lower`, a plain word is read in lower case."""
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART})){{0,2}}", name):
        raise DataError(f"{quote(name)} cannot be the name of a table. Give 'table' or 'schema.table'.")
    parts = []
    for part in re.findall(_PART, name):
        if part[0] in '"`':
            part = part[1:-1].replace('""', '"')
        elif lower and re.fullmatch(r"\w+", part, re.ASCII):
            part = part.lower()
        parts.append(exp.to_identifier(part, quoted=True))
    return exp.Table(**dict(zip(("this", "db", "catalog"), reversed(parts), strict=False)))


def is_parquet(source: Sql) -> bool:
    """Whether this is a `parquet_source`, and not a named table."""
    return isinstance(source.this, exp.Anonymous)


def parquet_source(files: list[Path], *, partitioned: bool) -> Sql:
    """Parquet files as one table for DuckDB. Where `partitioned`, a folder such as sex=female gives a column."""
    names = exp.Array(expressions=[exp.Literal.string(glob.escape(str(file.absolute()))) for file in files])
    options = {"union_by_name": True, "hive_partitioning": partitioned}
    settings = [exp.EQ(this=exp.var(name), expression=exp.convert(value)) for name, value in options.items()]
    return exp.Table(this=exp.Anonymous(this="read_parquet", expressions=[names, *settings]))
