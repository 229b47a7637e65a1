"""Proposes, from their names and values, the columns that could fill each role in a study."""

import re

import numpy as np

from ccadvisor.errors import DataError
from ccadvisor.files.table import Table

_NAMES = {
    # Patterns over a name's words, the most telling first.
    "case": ("^(is )?cases?$|case control|case status", "case|outcome|event|status|ill|disease|infect|relapse|dea[dt]"),
    "exposure": ("expos", "vacc|treat|drug"),
    "matched_set": (r"\b(set(?!t)|pair|match|strat|riskset)", r"^(group|grp|case) ?(id|no|num|number)$"),
    "subcohort": ("sub ?co",),
    "person": (r"^(id|pid|ident)$|\b(person|subject|patient|participant)(id)?\b", r"\bid$"),
    "time": (r"\bindex|stop|exit|\bend\b", r"time|date|days|onset|period|follow"),
    "entry": ("entry|start|enrol|begin",),
    "count": ("^(n|count|freq|frequency|people)$",),
    "at_risk": ("at ?risk",),
    "weight": ("sampl.*weight|ipw", "^(w|wt)$"),
    "stratum_size": ("strat.*size",),
    "case_count": ("deaths|cases|admissions|count",),
}


def propose(table: Table, field: str, taken: set[str]) -> str | None:
    """The likeliest column for a Study field, leaving aside those in `taken`; None if no name suggests it."""
    return next((name for name in named_like(table, field) if name not in taken and _suits(table, field, name)), None)


def named_like(table: Table, field: str) -> list[str]:
    """The columns whose names suggest a Study field, the likeliest first."""
    parted = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in table.names)
    words = [" ".join(re.findall(r"[^\W_]+", name)).casefold() for name in parted]
    pairs = list(zip(table.names, words, strict=True))
    return list(dict.fromkeys(name for like in _NAMES.get(field, ()) for name, text in pairs if re.search(like, text)))


def check_role(table: Table, field: str, name: str) -> None:
    """Read a column as its role needs, raising the DataError that an analysis would."""
    if field in ("matched_set", "person", "matched_on", "strata", "sampling_strata", "counter_matched_on"):
        table.ids(name)
    elif field in ("time", "entry"):
        table.times(name)
    elif field in ("count", "at_risk", "weight", "stratum_size", "case_count"):
        table.numbers(name)
    elif field == "subcohort":
        table.flags(name)
    else:
        table.variable(name, categorical=field == "case")


def few_values(table: Table, name: str) -> tuple[str, ...]:
    """The values of a numeric column that may be codes for categories: three to eight small whole numbers."""
    try:
        variable = table.variable(name)
    except DataError:
        return ()
    values = np.unique(variable.values[~np.isnan(variable.values)])
    if variable.levels is None and 3 <= len(values) <= 8 and np.isin(values, range(100)).all():
        return tuple(f"{value:g}" for value in values)
    return ()


def _suits(table: Table, field: str, name: str) -> bool:
    try:
        check_role(table, field, name)
        return field != "case" or len(table.variable(name, categorical=True).levels or ()) <= 4
    except DataError:
        return False
