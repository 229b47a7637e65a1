"""Finds a study's exposures among the columns of its data."""

from collections.abc import Sequence

from ccadvisor.errors import DataError
from ccadvisor.files.names import loose
from ccadvisor.study.paper import fits
from ccadvisor.study.study import COLUMN_FIELDS, Study


def exposures_among(names: Sequence[str], study: Study) -> list[str]:
    """The primary one first. A pattern passes over the columns that give the study its design."""
    design = [getattr(study, field) for field in COLUMN_FIELDS if field != "exposure"]
    taken = {loose(column) for column in (*design, *study.strata, study.subtype) if column}
    spelling = {loose(column): column for column in study.columns()}
    found, present = [study.exposure] if study.exposure else [], set(names)
    for entry in study.exposures:
        if "*" not in entry or entry in present:
            found.append(entry)
        elif fitting := [name for name in names if fits(name, entry) and loose(name) not in taken]:
            found += [spelling.get(loose(name), name) for name in fitting]
        else:
            raise DataError(f"No column fits the pattern '{entry}' (given in exposures). Correct or remove it.")
    return list(dict.fromkeys(found))
