"""Opens a study's data as one row for each case and each control, whatever their layout."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ccadvisor.data.counted import counted_rows
from ccadvisor.errors import DataError
from ccadvisor.files.names import locate, loose, matches
from ccadvisor.files.source import Source
from ccadvisor.files.stacked import Part, StackedSource
from ccadvisor.files.table import Table, as_table, check_options, open_source
from ccadvisor.files.text import quote
from ccadvisor.paths import same_file
from ccadvisor.study.layouts import control_path, made_columns
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.study import Study

LAYOUTS_HINT = (
    "If no column tells cases from controls, give case_count and control_count for two columns of counts, "
    "case_columns and control_columns for a matched set on each row, or control_file or control_sheet."
)
_CASES_ONLY = ("subtype", "keep")


def open_study_table(
    data: Any,
    study: Study,
    wanted: Mapping[str, str],
    optional: Iterable[str] = (),
    more: Callable[[Sequence[str]], Mapping[str, str]] = lambda names: {},
) -> Table:
    """As `open_table`, with the columns that the study's layout makes, and `more` that are chosen by their names."""
    made = () if study.daily_series else made_columns(study.given()).values()
    stored = {column: field for column, field in wanted.items() if column not in made}
    if study.control_file or study.control_sheet:
        source = _two_inputs(data, study, stored)
    else:
        source = open_source(data, study, _stored_names(study, stored))
        check_options(study, [source])
        if study.control_count:
            source = counted_rows(source, study)
        elif study.case_columns:
            source = _set_on_each_row(source, study, stored)
    try:
        return as_table(source, study, {**more(source.names), **wanted}, optional)
    except DataError as error:
        if "(given in case)" in str(error) and "Did you mean" not in str(error):
            raise DataError(f"{error} {LAYOUTS_HINT}") from None
        raise


def _stored_names(study: Study, wanted: Iterable[str]) -> list[str]:
    """The names to look for in the header."""
    if study.case_columns:
        patterns = ("*", study.case_columns, *study.control_columns)
        return [pattern.replace("*", name) for name in wanted for pattern in patterns]
    return [*wanted, *filter(None, (study.case_count, study.control_count))]


def _set_on_each_row(source: Source, study: Study, wanted: Mapping[str, str]) -> Source:
    """A column that fits no pattern belongs to the whole set."""
    patterns = [str(study.case_columns), *study.control_columns]
    members: list[dict[str, int]] = [{} for _ in patterns]
    shared: dict[str, int] = {}
    for at, name in enumerate(source.names):
        stems = [(stem, i) for i, pattern in enumerate(patterns) if (stem := _stem(name, pattern))]
        stem, member = min(stems, key=lambda pair: len(pair[0]), default=(name, None))
        columns = shared if member is None else members[member]
        stem = next((other for known in members for other in known if loose(other) == loose(stem)), stem)
        if columns.setdefault(stem, at) != at and matches(stem, list(wanted)):
            raise DataError(f"Two columns are called {quote(name)}. Rename or remove one.")
    for pattern, columns in zip(patterns, members, strict=True):
        if not columns:
            raise DataError(f"No column fits the pattern {quote(pattern)}. Correct case_columns or control_columns.")
    for name, field in wanted.items():
        has = [bool(matches(name, list(columns))) for columns in members]
        if any(has) and not all(has) and field not in _CASES_ONLY and not matches(name, list(shared)):
            locate(patterns[has.index(False)].replace("*", name), source.names, field)
    rows = np.arange(source.n_rows)
    parts = [
        Part(source, shared | columns | {str(study.case): np.full(len(rows), int(not i)), str(study.matched_set): rows})
        for i, columns in enumerate(members)
    ]
    controls = "its control" if len(members) == 2 else f"its {len(members) - 1} controls"
    return StackedSource(parts, f"Each row was read as a matched set: a case and {controls}.")


def _stem(name: str, pattern: str) -> str | None:
    before, after = map(re.escape, pattern.split("*"))
    found = re.fullmatch(f"{before}(.+){after}", name.strip(), re.IGNORECASE | re.DOTALL)
    return found[1].strip() if found else None


def _two_inputs(data: Any, study: Study, wanted: Mapping[str, str]) -> Source:
    if not study.control_file and not (study.sheet and isinstance(data, str | os.PathLike)):
        raise DataError("control_sheet needs a workbook as the data, and `sheet`, the sheet of the cases. Give both.")
    options = study.model_copy(update={"sheet": study.control_sheet})
    other = control_path(data, study.control_file) or data
    cases, controls = open_source(data, study, wanted), open_source(other, options, wanted)
    check_options(study.model_copy(update={"sheet": None}), [cases, controls])
    for source, sheet in ((cases, study.sheet), (controls, study.control_sheet)):
        check_options(ReadOptions(sheet=sheet), [source])
    if cases.file and same_file(data, other) and cases.sheet == controls.sheet:
        raise DataError("The cases and the controls would be the same rows. Correct control_file or control_sheet.")
    where = [" of ".join(quote(name) for name in (source.sheet, source.file) if name) for source in (cases, controls)]
    for name, field in wanted.items():
        for source, place in list(zip((cases, controls), where, strict=True))[: 1 if field in _CASES_ONLY else 2]:
            try:
                locate(name, source.names, field)
            except DataError as error:
                raise DataError(f"In {place or 'the frame'}: {error}") from None
    own = {name: at for at, name in enumerate(cases.names)}
    aligned = {
        cases.names[found[0]] if (found := matches(name, cases.names)) else name: at
        for at, name in enumerate(controls.names)
    }
    aligned |= {name: controls.names.index(name) for name in own if name in controls.names}
    parts = [
        Part(source, columns | {str(study.case): np.full(source.n_rows, case)})
        for source, columns, case in ((cases, own, 1), (controls, aligned, 0))
    ]
    return StackedSource(parts, f"The cases were read from {where[0] or 'a frame'}, and the controls from {where[1]}.")
