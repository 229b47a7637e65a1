"""Reads a column of the times of exposure as the time that has passed since."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Floats
from ccadvisor.data.coding import UNEXPOSED
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import StudyError
from ccadvisor.study.forms import read_form
from ccadvisor.study.study import Study


def is_since(column: str, study: Study) -> bool:
    """Whether the column is read as a time of exposure."""
    return any(read_form(form).shape == "since" for form in study.forms_of(column)[:1])


def require_index_times(column: str, design: Design) -> None:
    """Cases and their controls must be taken at times that can be compared."""
    opening = f"forms gives 'since' for '{column}', which needs an index time for every case and control"
    if design.cohort:
        _require_follow_up(column, design)
    elif not (design.incident and (design.drawn_over_time or design.self_matched)):
        raise StudyError(f"{opening}, and these controls were not drawn while the cases arose. Give another form.")
    elif design.study.time is None:
        raise StudyError(f"{opening}. Give time.")


def _require_follow_up(column: str, design: Design) -> None:
    opening = f"forms gives 'since' for '{column}', and in a cohort the time since exposure grows during follow-up"
    if design.conditions_on != "risk_sets":
        raise StudyError(f"{opening}, so only rates can be compared. Give time, and target 'rate_ratio'.")
    if design.study.missing_data == "impute":
        raise StudyError(f"{opening}, which the imputation models do not allow for. Leave missing_data out.")


def require_known_times(column: str, study: Study) -> None:
    """Rows whose time of exposure is marked as not known can only be left out."""
    if study.missing_data == "impute":
        raise StudyError(
            f"Column '{column}' marks some times of exposure as not known, and a time since exposure cannot be "
            "imputed. Leave missing_data out or, if those people were never exposed, empty their cells."
        )


def with_time_since(rows: Observations, design: Design, noted: Callable[[str, Floats], Floats]) -> Observations:
    """A control who was drawn for a case takes the time of that case. Exposure at or after that time is none.

    Those never exposed come with an infinite time. A row that lacks either time is `noted` as missing. In a cohort
    the index time is the row's end.
    """

    def elapsed(factor: Factor) -> Factor:
        if not is_since(factor.column, design.study):
            return factor
        index = _index_time(rows, design)
        passed = np.round(index - factor.values, 9)  # or 0.3 - 0.1 would fall short of 0.2
        passed = np.where(np.isnan(passed), np.nan, np.where(passed > 0, passed, UNEXPOSED))
        return Factor(factor.column, noted(factor.column, passed), None)

    return rows.with_shown_factors(elapsed)


def _index_time(rows: Observations, design: Design) -> Floats:
    assert rows.time is not None
    if rows.sets is None or design.drawn != "at_case_times":
        return rows.time
    return np.where(rows.case, rows.time, replace(rows, sets=rows.sets + 1).set_time)
