"""Keeps ids out of reports, which name every level of an exposure, a covariate or a subgroup."""

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError, suggestion
from ccadvisor.files.limits import MOST_VALUES_QUOTED
from ccadvisor.files.table import Table
from ccadvisor.files.variable import Variable
from ccadvisor.study.study import Study

_FEWEST_PEOPLE = 5
_LARGEST_SET = 12
"""In rows. Larger sets are centres, weeks or the like, whose names are nobody's."""


def refuse_ids(column: str, variable: Variable, table: Table, study: Study) -> None:
    """Refuse the person column, and any whose levels each belong to one person or to one small matched set."""
    levels = len(variable.levels or ())
    person, sets = (name if name and table.has(name) else None for name in (study.person, study.matched_set))
    if person and (column == person or (levels >= _FEWEST_PEOPLE and _within(variable.values, person, table))):
        whose, remedy = "people", "`person` already allows for people who appear more than once"
    elif sets and MOST_VALUES_QUOTED < levels >= table.n_rows / _LARGEST_SET and _within(variable.values, sets, table):
        whose, remedy = "matched sets", "`matched_set` already keeps the sets apart"
    else:
        return
    raise DataError(
        f"Column '{column}' tells {whose} apart, so its values would put their ids in the report. Leave it out of the "
        f"exposure, covariates and subgroups: {remedy}."
    )


def levels_hint(given: str, levels: tuple[str, ...]) -> str:
    """Sentences to follow an error about a level, with a leading space."""
    if len(levels) > MOST_VALUES_QUOTED:
        return f" Check it against the column's {len(levels)} levels."
    return f"{suggestion(given, levels)} Its levels are {wording.quoted(levels)}."


def _within(values: Floats, ids: str, table: Table) -> bool:
    """Whether all the rows of each level have one id."""
    codes = table.ids(ids)
    known = ~np.isnan(values) & (codes >= 0)
    level, codes = values[known].astype(np.intp), codes[known]
    owner = np.zeros(level.max(initial=0) + 1, dtype=np.intp)
    owner[level] = codes
    return bool(len(level) and (owner[level] == codes).all())
