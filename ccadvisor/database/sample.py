"""Draws a sample inside a database and fetches it as a DataFrame."""

import datetime
import decimal
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.database.cohort import Cohort, read_cohort
from ccadvisor.database.columns import Columns
from ccadvisor.database.engines import Engine
from ccadvisor.database.schemes import SCHEMES, Picked
from ccadvisor.database.sql import Sql, column, select, sql
from ccadvisor.errors import DataError
from ccadvisor.files.limits import within_memory
from ccadvisor.progress import announce
from ccadvisor.sampling.index_times import in_type_of
from ccadvisor.sampling.notes import Notes
from ccadvisor.sampling.sample import add_record, check_added_names, seed_for
from ccadvisor.study.draw import Draw, DrawForStudy

_COLLECT = """
SELECT position FROM :picked AS p JOIN :keyed AS k ON p.person = k.person AND p.began = k.began AND p.ended = k.ended
"""


@within_memory
def draw_inside(engine: Engine, source: Sql, draw: Draw, notes: Notes) -> tuple[pd.DataFrame, bool]:
    """The sample, as `draw_sample` lays it out, and for a study file whether people enter at different times."""
    seed, for_study = seed_for(draw), isinstance(draw, DrawForStudy)
    with engine.working():
        announce("Checking the cohort")
        columns = Columns(
            engine, source, draw, (draw.terms() if isinstance(draw, DrawForStudy) else {}) | draw.columns()
        )
        cohort = read_cohort(columns, draw, notes)
        picked = SCHEMES[draw.sampling](columns, cohort, draw, np.random.default_rng(seed), notes)
        check_added_names(picked.columns, columns.names)
        staggered = for_study and bool(draw.entry) and _staggered(engine, cohort)
        announce("Collecting the sample")
        frame = _collect(columns, cohort, picked)
    added: dict[str, Any] = dict(picked.columns)
    if draw.time and "index_time" in added:
        ends = frame.iloc[:, columns.position(draw.time)]
        if ends.dtype.kind == "M":
            added["index_time"] = ends[added["is_case"] == 1].array[added["matched_set"] - 1]
        else:
            added["index_time"] = in_type_of(ends, added["index_time"], cohort.dates)
    frame = pd.concat([frame, pd.DataFrame(added)], axis=1)
    return add_record(frame, columns.record, draw, seed, notes, picked.study), staggered


def _staggered(engine: Engine, cohort: Cohort) -> bool:
    query = "SELECT MIN(b), MAX(b) FROM (SELECT MIN(began) AS b FROM :everyone GROUP BY person) AS people"
    first, last = engine.fetch(sql(query, everyone=cohort.everyone))[0]
    return first < last


def _collect(columns: Columns, cohort: Cohort, picked: Picked) -> pd.DataFrame:
    """Every column of the picked rows, which are found again by person and time."""
    cells = {f"c{i}": column(name, "source") for i, name in enumerate(columns.names)}
    query = sql(_COLLECT, picked=picked.spells, keyed=select(columns.rows, **cohort.keys, **cells))
    rows = sorted(columns.engine.fetch(query.select(*cells)), key=lambda row: row[0])
    if [row[0] for row in rows] != list(range(len(picked.columns["is_case"]))):
        raise DataError("The cohort changed while the sample was being drawn. Try again, or sample from a fixed copy.")
    frame = pd.DataFrame({i: _series([row[i + 1] for row in rows]) for i in range(len(cells))})
    return frame.set_axis(columns.names, axis=1)


def _series(cells: Sequence[Any]) -> pd.Series:
    """A column in the type that pandas would use, whichever driver gave it, and with long integers whole."""
    present = [cell for cell in cells if cell is not None]
    types = set(map(type, present))
    if types == {decimal.Decimal}:
        whole = all(cell.is_finite() and cell.as_tuple().exponent >= 0 for cell in present)
        return _series([cell if cell is None else int(cell) if whole else float(cell) for cell in cells])
    if types == {uuid.UUID}:
        return pd.Series([cell and str(cell) for cell in cells])
    if types == {datetime.datetime} and present[0].tzinfo:
        clocks = [cell and cell.replace(tzinfo=None) - cell.utcoffset() for cell in cells]
        return _series(clocks).dt.tz_localize("UTC")
    if types in ({datetime.date}, {datetime.datetime}):
        return pd.Series(cells, dtype="datetime64[us]")
    if len(present) < len(cells) and (types == {bool} or (types == {int} and max(map(abs, present)) < 2**63)):
        return pd.Series(cells, dtype="boolean" if types == {bool} else "Int64")
    return pd.Series(cells, dtype=object if len(present) < len(cells) and types == {int} else None)
