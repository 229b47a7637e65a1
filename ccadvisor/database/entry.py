"""The way in: whether a cohort is sampled inside a database, and the draw there. It imports no driver until then."""

import os
import re
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from ccadvisor import wording
from ccadvisor.database.embedded import embedded_duckdb, outgrows_memory, parquet_files, unchanged
from ccadvisor.database.urls import connected
from ccadvisor.errors import DataError, StudyError
from ccadvisor.extras import require
from ccadvisor.paths import expanded
from ccadvisor.sampling.notes import Notes
from ccadvisor.study.draw import Draw

_SCHEMES = ("risk_set", "case_cohort")
_OPTIONS = {
    *("sampling", "person", "case", "case_value", "time", "entry", "date_order"),
    *("controls", "size", "fraction", "match", "caliper", "seed"),
    *("population", "exposure", "covariates", "categorical", "reference"),
}
"""Any other option is refused, so one that is added to the sampler in memory is never ignored here."""


def in_database(cohort: Any, connection: Any, draw: Draw) -> bool:
    """Whether there is a connection, a folder of Parquet files, or a Parquet file too large for memory."""
    if not isinstance(cohort, str | os.PathLike):
        return connection is not None
    if re.match(r"[A-Za-z][\w+.-]+://|(postgres(ql)?|duckdb|sqlite)(\+\w+)?:/", os.fsdecode(cohort)):
        raise DataError(
            "The cohort is a URL. Download the file first or, for a database, give the table's name as the cohort and "
            "the URL as connection (--database)."
        )
    if connection is not None:
        return True
    path = expanded(cohort, DataError)
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        return bool(parquet_files(path))
    installed = all(map(find_spec, ("duckdb", "sqlglot")))
    return outgrows_memory(path, can_stay_on_disk=installed and not _refused(draw))


def draw_in_database(cohort: Any, connection: Any, draw: Draw) -> tuple[pd.DataFrame, bool]:
    """The sample, and for a study file whether people enter at different times. `connection` may be a URL or None."""
    _refuse_options(draw, "inside a database" if connection is not None else "from Parquet data that stay on disk")
    if not isinstance(cohort, str | os.PathLike):
        raise DataError(
            f"With connection, the cohort is the name of a table, and not a {type(cohort).__name__}. "
            "Give the name, or leave connection out."
        )
    require("sqlglot", "Sampling inside a database, or from Parquet data that are not read into memory,")
    from ccadvisor.database.engines import DuckDB, engine_for
    from ccadvisor.database.sample import draw_inside
    from ccadvisor.database.sql import parquet_source, table_named

    name, notes = os.fsdecode(cohort), Notes()
    is_path = connection in (None, "duckdb://") or name.lower().endswith(".parquet") or "/" in name or os.sep in name
    with ExitStack() as stack:
        if connection is None:
            connection = stack.enter_context(embedded_duckdb())
            notes.steps.append(
                "The Parquet data were sampled on disk by DuckDB. Read into memory, they would give another sample "
                "for the same seed."
            )
        elif isinstance(connection, str):
            connection = stack.enter_context(connected(connection))
        engine = engine_for(connection)
        if isinstance(engine, DuckDB) and (is_path or isinstance(cohort, Path)):
            path = expanded(cohort, DataError)
            if not (files := parquet_files(path)):
                raise DataError(f"The folder '{path}' has no .parquet file. Check the path.")
            stack.enter_context(unchanged(files))
            source = parquet_source(files, partitioned=path.is_dir())
        else:
            source = table_named(name, lower=engine.dialect == "postgres")
        return draw_inside(engine, source, draw, notes)


def _refused(draw: Draw) -> list[str]:
    refused = [] if draw.sampling in _SCHEMES else [f"{draw.sampling} sampling"]
    for name, field in type(draw).model_fields.items():
        if name not in _OPTIONS and getattr(draw, name) != field.get_default(call_default_factory=True):
            refused.append(name)
    return refused


def _refuse_options(draw: Draw, where: str) -> None:
    if refused := _refused(draw):
        raise StudyError(
            f"{wording.listed(refused)} cannot be used when sampling {where}, which draws risk sets and simple "
            "subcohorts only. Do without, or give the cohort as a DataFrame to sample it in memory."
        )
