"""The fields for data that do not have one row for each case and each control, with a column to tell them apart."""

import os
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from ccadvisor.errors import StudyError
from ccadvisor.paths import expanded
from ccadvisor.study.spec import Spec
from ccadvisor.study.types import Column, Columns, Text, as_text

_CASE, _SET = "case or control", "row of the matched set"
_LAYOUTS = (("case_count", "control_count"), ("case_columns", "control_columns"), ("control_file", "control_sheet"))
_SERIES = " For a daily series, give case_count alone, with sampling 'case_crossover'."


def made_columns(fields: dict[str, Any]) -> dict[str, str]:
    """The columns that a layout makes, by the study field that each fills."""
    if fields.get("case_count") is not None and fields.get("control_count") is not None:
        cases, controls = (as_text(fields[name]) for name in _LAYOUTS[0])
        return {"case": f"{cases}", "count": f"{cases} + {controls}"}
    if fields.get("case_count") is not None:
        return {"case": f"{as_text(fields['case_count'])}"}
    if fields.get("case_columns"):
        return {"case": _CASE, "matched_set": _SET}
    return {"case": _CASE} if fields.get("control_file") or fields.get("control_sheet") is not None else {}


def control_path(data: object, control_file: str | None) -> Path | None:
    """The file of controls: beside the file of cases if it is there, and otherwise from the current folder."""
    if not control_file:
        return None
    path = expanded(control_file, StudyError)
    beside = expanded(data).parent / path if isinstance(data, str | os.PathLike) else path
    return beside if os.path.lexists(beside) else path


class LayoutFields(Spec):
    """Under a layout, the study's `case`, and its `count` or `matched_set`, name columns that reading makes."""

    case_count: Column | None = Field(
        None, description="Column of the number of cases, in a table of counts or a daily series."
    )
    control_count: Column | None = Field(None, description="Column of the number of controls, beside case_count.")
    case_columns: Column | None = Field(
        None, description="With a matched set on each row: pattern of the case's columns, such as '*_case'."
    )
    control_columns: Columns = Field((), description="Pattern of each control's columns, such as '*_control'.")
    control_file: str | None = Field(None, description="File of the controls, when the data hold only the cases.")
    control_sheet: Text | None = Field(None, description="Sheet of the controls, when `sheet` holds only the cases.")

    @model_validator(mode="before")
    @classmethod
    def _name_made_columns(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        given = [[name for name in names if fields.get(name) not in (None, (), [])] for names in _LAYOUTS]
        if len(used := [names[0] for names in given if names]) > 1:
            raise StudyError(f"{used[0]} and {used[1]} describe different layouts of the data. Give one of them.")
        made = made_columns(fields)
        for name in (*made, "case_value", *["person"] * ("count" in made)) if made else ():
            if fields.get(name) is not None and as_text(fields[name]) != made.get(name):
                raise StudyError(f"{name} has no use in the layout that {used[0]} describes. Remove {name}.")
        return fields | made

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        for first, second in _LAYOUTS[:2]:
            if bool(getattr(self, first)) != bool(getattr(self, second)) and not self.daily_series:
                raise StudyError(
                    f"{first} and {second} go together. Give both or neither.{_SERIES * (first == 'case_count')}"
                )
        if self.case_count and self.case_count == self.control_count:
            raise StudyError(f"Column '{self.case_count}' is given as both case_count and control_count. Correct one.")
        patterns = [self.case_columns, *self.control_columns] if self.case_columns else []
        if len(set(patterns)) < len(patterns) or any(pattern.count("*") != 1 for pattern in patterns):
            raise StudyError(
                "case_columns and control_columns need different patterns, each with one * for the name that the "
                "study uses: '*_case' and '*_control' make 'smoking' of 'smoking_case' and 'smoking_control'."
            )
        return self

    @property
    def daily_series(self) -> bool:
        """Whether each row is a day with its number of cases."""
        crossover = getattr(self, "sampling", None) == "case_crossover"
        return crossover and bool(self.case_count) and not (self.control_count or self.case_columns)

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults, without those that the layout fills."""
        fields = super().given()
        made = made_columns(fields)
        return {name: value for name, value in fields.items() if name not in made}
