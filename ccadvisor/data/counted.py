"""Turns a table with a column of cases and a column of controls into counted rows."""

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError
from ccadvisor.files.names import locate, matches
from ccadvisor.files.source import Source
from ccadvisor.files.stacked import Part, StackedSource
from ccadvisor.files.table import Table, as_table
from ccadvisor.files.text import quote
from ccadvisor.study.study import Study


def counted_rows(source: Source, study: Study) -> Source:
    """Each row twice: once standing for its cases, and once for its controls."""
    fields = {str(study.case_count): "case_count", str(study.control_count): "control_count"}
    table = as_table(source, study, fields)
    for name in study.columns():
        if name not in (study.case, study.count) and len(matches(name, source.names)) > 1:
            locate(name, source.names)  # Refuses the name, before columns that share it become one.
    counted = {table.resolve(column) for column in fields} | {study.case, study.count}
    shared = {name: at for at, name in enumerate(source.names) if name not in counted}
    parts = [
        Part(source, {str(study.case): np.full(source.n_rows, case), str(study.count): counts, **shared})
        for case, counts in zip((1, 0), (_counts(table, source, *pair) for pair in fields.items()), strict=True)
    ]
    cases, controls = map(quote, fields)
    step = f"Each row was read as two: one for the cases counted in {cases}, and one for the controls in {controls}."
    return StackedSource(parts, step)


def _counts(table: Table, source: Source, column: str, field: str) -> Floats:
    values = table.numbers(column)
    for bad, problem, remedy in (
        (np.isnan(values), "has no number", "Write 0 for none, or remove the row."),
        ((values < 0) | (values % 1 > 0), "is not a whole number of 0 or more", "Give numbers of people."),
    ):
        if bad.any():
            raise DataError(
                f"Column {quote(column)} ({field}) {problem} in {source.place(int(bad.argmax()))}. {remedy}"
            )
    return values
