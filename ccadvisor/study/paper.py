"""The fields that ask for a paper's further estimates: more exposures, forms, models, rows and outcomes."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ccadvisor.errors import StudyError
from ccadvisor.study.forms import read_form
from ccadvisor.study.spec import FrozenDict, Spec
from ccadvisor.study.types import Column, Columns, Texts, as_text, one_or_many

MOST_CHECKED = 10
"""Exposures, the primary one included, that get the checks, subgroups, subtypes and joint effects."""

MERGED = ("forms", "levels", "reference", "labels", "units")
"""A variation replaces these column by column."""


def fits(name: str, pattern: str) -> bool:
    """Whether a column's name fits a pattern, in which * stands for anything."""
    parts = map(re.escape, pattern.split("*"))
    return "*" in pattern and re.fullmatch(".*".join(parts), name.strip(), re.IGNORECASE | re.DOTALL) is not None


def _frozen(value: Any) -> Any:
    """Alike whether it came from Python, TOML or JSON."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return FrozenDict({as_text(key): _frozen(item) for key, item in value.items() if item is not None})
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return value.isoformat() if isinstance(value, datetime.date) else value


def _variations(given: Mapping[str, Mapping[str, Any]]) -> Any:
    """None clears a field, or a column of a merged one. It is held as an empty list, which TOML can write."""

    def held(fields: Mapping[str, Any], merged: Sequence[str] = ()) -> dict[str, Any]:
        return {
            key: () if value is None else held(value) if key in merged and isinstance(value, Mapping) else value
            for key, value in fields.items()
        }

    return _frozen({name: held(fields, MERGED) for name, fields in given.items()})


def _condition(given: Any) -> Any:
    """The values to keep, or a range."""
    given = _frozen(given)
    if not isinstance(given, Mapping):
        values = one_or_many(given)
        if not (isinstance(values, tuple) and values and all(isinstance(as_text(one), str) for one in values)):
            raise ValueError("give a value, a list of values, or a range with from or below")
        return tuple(map(as_text, values))
    if not given or set(given) - {"from", "below"}:
        raise ValueError("a range takes from, below or both")
    ends = [bound(given[end]) for end in ("from", "below") if end in given]
    if len(ends) == 2 and not ends[0][0] < ends[1][0]:
        raise ValueError("from must be less than below")
    return given


def bound(end: Any) -> tuple[float, bool]:
    """An end of a range as a number, and whether it is a date, which is in days since 1970."""
    try:
        if math.isfinite(number := float(end)):
            return number, False
    except (TypeError, ValueError):
        pass
    try:
        moment = datetime.datetime.fromisoformat(str(end)).replace(tzinfo=None)
    except ValueError:
        raise ValueError("the ends of a range are numbers, or dates such as 2021-06-30") from None
    return (moment - datetime.datetime(1970, 1, 1)) / datetime.timedelta(days=1), True


TextsByColumn = Annotated[Mapping[Column, Texts], AfterValidator(FrozenDict)]


class PaperFields(Spec):
    """Each asks for the main analysis with one thing changed. `docs/paper.md` explains them."""

    exposures: Columns = Field((), description="Columns, or patterns with *, each the exposure of a model of its own.")
    forms: TextsByColumn = Field(
        default_factory=FrozenDict,
        description="How a number enters, by column: per 5, per sd, per iqr, per doubling, tertiles, quartiles, "
        "quintiles, cut 18.5 25, spline or since 14 90. An exposure may have several.",
    )
    levels: TextsByColumn = Field(
        default_factory=FrozenDict, description="Order of a column's categories, the reference first; tests for trend."
    )
    models: Annotated[Mapping[Column, Columns], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict, description="Named sets of covariates, fitted to the rows of the adjusted model."
    )
    keep: Annotated[Mapping[Column, Annotated[Any, BeforeValidator(_condition)]], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict, description="Rows to keep, by column: a value, a list, or {from = 18, below = 65}."
    )
    analyses: Annotated[Mapping[Column, Mapping[str, Any]], AfterValidator(_variations)] = Field(
        default_factory=FrozenDict, description="Named variations, each a table of the fields that it replaces."
    )
    subtype: Column | None = Field(None, description="Column of each case's subtype; each is analysed on its own.")
    joint: Columns = Field((), description="Columns to cross with the exposure, for joint ratios and the RERI.")
    describe: Columns = Field((), description="Further columns for the table of characteristics.")

    @model_validator(mode="after")
    def _check_paper(self) -> Self:
        for column, forms in self.forms.items():
            if not forms or len(set(map(read_form, forms))) < len(forms):
                raise StudyError(f"forms gives no form for '{column}', or the same one twice. Give each form once.")
            if column in self.levels:
                raise StudyError(f"'{column}' is in forms, which are for numbers, and in levels. Remove one.")
        for column, levels in self.levels.items():
            if len(levels) < 2 or len(set(levels)) < len(levels):
                raise StudyError(f"levels needs two or more levels for '{column}', each given once.")
        for field, reserved in (("models", ("crude", "adjusted")), ("analyses", ("main",))):
            for name in (name for name in getattr(self, field) if name.casefold() in reserved):
                raise StudyError(f"{field} cannot have one called '{name}', which is always given. Rename it.")
        for field, columns in (("exposures", self.exposures), ("joint", self.joint), *self.models.items()):
            if len(set(columns)) < len(columns):
                raise StudyError(f"A column is given twice in {field}. Remove one.")
        return self

    def forms_of(self, column: str) -> tuple[str, ...]:
        """The column's forms, by its name or by a pattern. The first is the one that a model of this study uses."""
        return _look_up(self.forms, column)

    def forms_with(self, exposures: Sequence[str]) -> dict[str, tuple[str, ...]]:
        """The forms once only these are exposures. Any other column keeps its first, as a covariate must."""
        return {
            key: forms
            if len(forms) == 1 or any(key == one or fits(key, one) or fits(one, key) for one in exposures)
            else forms[:1]
            for key, forms in self.forms.items()
        }

    def levels_of(self, column: str) -> tuple[str, ...]:
        """The order of the column's levels, by its name or by a pattern."""
        return _look_up(self.levels, column)

    @property
    def model_columns(self) -> list[str]:
        """The covariates of the named models."""
        return list(dict.fromkeys(column for columns in self.models.values() for column in columns))

    def further_columns(self) -> dict[str, str]:
        """The columns and patterns that these fields name, each with a field that names it. Variations are apart."""
        named = {"models": self.model_columns, "keep": self.keep, "joint": self.joint, "exposures": self.exposures}
        named["subtype"] = [self.subtype] if self.subtype else []
        return {column: field for field, columns in ({"describe": self.describe} | named).items() for column in columns}


def _look_up(by_column: Mapping[str, tuple[str, ...]], column: str) -> tuple[str, ...]:
    return by_column.get(column) or next((value for key, value in by_column.items() if fits(column, key)), ())
