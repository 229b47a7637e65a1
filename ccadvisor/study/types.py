"""Field types shared by studies, scenarios and sampling plans."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ccadvisor.study.spec import FrozenDict


def as_text(value: Any) -> Any:
    """A level or a column name as text: 4 and 4.0 are both '4'. Other things are left for validation to refuse."""
    if hasattr(value, "item"):  # NumPy scalars
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, int | float) else value


def one_or_many(value: Any) -> Any:
    """Lets a single value stand for a list of one."""
    return (value,) if isinstance(value, str | int | float | datetime.date) else value


Text = Annotated[str, BeforeValidator(as_text)]
Column = Annotated[Text, Field(min_length=1)]
Columns = Annotated[tuple[Column, ...], BeforeValidator(one_or_many)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(one_or_many)]
TextMap = Annotated[Mapping[Text, Text], AfterValidator(FrozenDict)]
Share = Annotated[float, Field(gt=0, lt=1)]
Fraction = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
