"""Draws a sample from a table and lays it out as a DataFrame."""

import secrets
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.limits import within_memory
from ccadvisor.files.missing_codes import not_known_column
from ccadvisor.files.source import Source
from ccadvisor.files.table import Table
from ccadvisor.files.text import quote_list
from ccadvisor.progress import announce
from ccadvisor.sampling.cohort import read_cohort, rounding
from ccadvisor.sampling.index_times import in_type_of
from ccadvisor.sampling.notes import Notes
from ccadvisor.sampling.schemes import SCHEMES
from ccadvisor.study.draw import Draw
from ccadvisor.wording import counted


@within_memory
def draw_sample(table: Table, draw: Draw) -> pd.DataFrame:
    """The sample. Its `attrs` hold the seed, counts, notes, warnings and Study fields, in plain JSON types."""
    seed = seed_for(draw)
    notes = Notes(counts={"rows_read": table.n_rows})
    announce("Checking the cohort")
    picked = SCHEMES[draw.sampling](read_cohort(table, draw, notes), table, draw, np.random.default_rng(seed), notes)
    rows, added = picked.rows, dict(picked.columns)
    study = {}
    if rows.first_exposed is not None:
        unknown = np.isinf(rows.first_exposed)
        first = np.where(unknown, np.nan, rows.first_exposed)
        added["exposed_at_index"] = exposed_at(np.asarray(added["index_time"], float), first, draw)
        if unknown.any():
            added["exposed_at_index"] = pd.arrays.IntegerArray(added["exposed_at_index"], unknown)
            notes.cautions.append(
                f"exposed_at_index is empty in {counted(int(unknown.sum()), 'row')}, of people for whom "
                f"'{draw.first_exposed}' is marked as not known. If they were never exposed, empty those cells."
            )
        study["exposure"] = "exposed_at_index"
        notes.steps.append(_exposure_rule(draw, " days" if rows.dates else ""))
    check_added_names(added, table.names)

    announce("Collecting the sample")
    frame = table.frame(draw.person)
    added |= _not_known(table, frame, rows.row, notes) if draw.time else {}
    frame = frame.take(rows.row).reset_index(drop=True)
    if draw.time and "index_time" in added:
        ends = frame.iloc[: len(added["index_time"]), table.names.index(table.resolve(draw.time))]
        added["index_time"] = in_type_of(ends, np.asarray(added["index_time"], float), rows.dates)
    columns = {name: pd.Series(values) for name, values in added.items()}
    whole = [name for name, column in columns.items() if len(column) < len(frame) and column.dtype.kind in "iu"]
    frame = pd.concat([frame, pd.DataFrame(columns | {name: columns[name].astype("Int64") for name in whole})], axis=1)
    return add_record(frame, table, draw, seed, notes, study | picked.study)


def _not_known(table: Table, frame: pd.DataFrame, drawn: Ints, notes: Notes) -> dict[str, Ints]:
    """Columns that mark the emptied cells. Any might be a time of exposure, where empty alone means never."""
    marks = {not_known_column(name): rows[drawn] for name, rows in table.emptied(frame).items()}
    added = {name: rows.astype(np.intp) for name, rows in marks.items() if rows.any()}
    check_added_names(added, table.names)
    if added:
        notes.steps.append(
            f"The sample gains {quote_list(list(added))}, with 1 where a missing code was emptied, so that a time of "
            "exposure that is not known is not read as never exposed."
        )
    return added


def seed_for(draw: Draw) -> int:
    """The seed given, or a new one."""
    return secrets.randbelow(10**9) if draw.seed is None else draw.seed


def check_added_names(added: Iterable[str], names: Collection[str]) -> None:
    """Refuse a cohort that has a column of the same name as one that the sample adds."""
    if taken := [name for name in added if name in names]:
        raise DataError(
            f"The sample adds its own {quote_list(taken)}, which the cohort already has. Rename the cohort's column."
        )


def add_record(
    frame: pd.DataFrame, table: Table | Source, draw: Draw, seed: int, notes: Notes, study: dict[str, Any]
) -> pd.DataFrame:
    """The sample with its `attrs`. `study` has the fields that the scheme settles."""
    common = {"sampling": draw.sampling, "recurrent": draw.recurrent, "case": "is_case", "person": draw.person}
    notes.steps.append(f"The seed was {seed}. Give it again, with the same data, for the same sample.")
    frame.attrs = {
        "seed": seed,
        "counts": notes.counts,
        "notes": [*table.steps, *notes.steps],
        "warnings": [*(doubt.message for doubt in table.doubts), *notes.cautions],
        "study": common | study,
    }
    return frame


def exposed_at(index_time: Floats, first_exposed: Floats, draw: Draw) -> Ints:
    """1 where start < index time <= start + window, with start = first exposure + lag. A missing date gives 0."""
    since, slack = index_time - first_exposed, rounding(np.abs(index_time) + np.abs(first_exposed))
    return ((since > draw.lag + slack) & (since <= draw.lag + (draw.window or np.inf) + slack)).astype(np.intp)


def _exposure_rule(draw: Draw, unit: str) -> str:
    limits = [f"more than {draw.lag:g}{unit}"] if draw.lag else []
    limits += [f"at most {draw.lag + draw.window:g}{unit}"] if draw.window else []
    when = f"{' and '.join(limits)} after".strip()
    return (
        f"exposed_at_index is 1 where the index time is {when} '{draw.first_exposed}'. "
        "People with no value there count as never exposed."
    )
