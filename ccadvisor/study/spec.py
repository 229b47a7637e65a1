"""The base of every set of user-supplied fields: frozen, strict about names, with errors in plain words."""

from collections.abc import Mapping
from html import escape
from typing import Any, Literal, NoReturn, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ccadvisor.characters import visible
from ccadvisor.errors import StudyError, suggestion

OTHER_NAMES = {
    **dict.fromkeys(("outcome", "disease", "event", "status", "response", "y"), "case"),
    **dict.fromkeys(("confounders", "adjust", "adjust_for"), "covariates"),
    **dict.fromkeys(("set", "sets", "pair", "pairs", "set_id", "pair_id"), "matched_set"),
    **{"treatment": "exposure", "design": "sampling", "id": "person", "date": "time", "matching": "matched_on"},
}
"""What people and other programs call some of the fields. These are only suggested, never accepted."""


class FrozenDict(dict[str, Any]):
    """A dict that cannot be changed, so that the model holding it is immutable throughout."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping cannot be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return FrozenDict, (dict(self),)


def choices(annotation: Any) -> tuple[str, ...]:
    """The words that a field of this type accepts; empty when it is not a choice among words."""
    if get_origin(annotation) is Literal:
        return tuple(word for word in get_args(annotation) if isinstance(word, str))
    return tuple(word for part in get_args(annotation) for word in choices(part))


def described(field: FieldInfo) -> str:
    """A field's description, with the words that it accepts unless it quotes them all already."""
    text, words = field.description or "", choices(field.annotation)
    return text if all(f"'{word}'" in text for word in words) else f"{text} One of: {', '.join(words)}."


def as_word(value: str) -> str:
    """A choice as the vocabulary spells it: 'Risk-set' becomes 'risk_set'."""
    return "_".join(value.casefold().replace("-", " ").split())


class Spec(BaseModel):
    """Fields given as keywords, TOML keys or flags. `None` means left out; anything invalid is a StudyError."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, **fields: Any) -> None:
        given = {name: self._tidy(name, value) for name, value in fields.items() if value is not None}
        try:
            super().__init__(**given)
        except ValidationError as error:
            by_field: dict[str, str] = {}
            for problem in error.errors():
                name = str(problem["loc"][0]) if problem["loc"] else ""
                by_field.setdefault(name, self._explain(name, given.get(name, problem["input"]), problem))
            raise StudyError("\n".join(by_field.values())) from None

    @classmethod
    def _tidy(cls, name: str, value: Any) -> Any:
        if hasattr(value, "tolist"):  # NumPy and pandas scalars and arrays
            value = value.tolist()
        field = cls.model_fields.get(name)
        if field and isinstance(value, str) and choices(field.annotation):
            return as_word(value)
        return value

    @classmethod
    def _explain(cls, name: str, value: Any, problem: ErrorDetails) -> str:
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if not name:
            return f"{cause}."
        if problem["type"] == "extra_forbidden":
            meant = OTHER_NAMES.get(as_word(name), "")
            remedy = (
                suggestion(meant if meant in cls.model_fields else as_word(name), cls.model_fields) or " Remove it."
            )
            return f"'{name}' is not a {cls.__name__} field.{remedy}"
        field = cls.model_fields[name]
        meaning = f" {field.description}" if field.description else ""
        if problem["type"] == "missing":
            return f"The field '{name}' is required.{meaning}"
        if problem["type"] == "literal_error" and (words := choices(field.annotation)):
            return f"{name} cannot be {value!r}.{suggestion(str(value), words)} Choose from: {', '.join(words)}."
        return f"{name} cannot be {value!r}: {cause[0].lower()}{cause[1:]}.{meaning}"

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return list(self.given().items())

    def _repr_html_(self) -> str:
        """For a notebook: each field that was given, with its meaning."""
        fields, cell = type(self).model_fields, '<td style="text-align:left">{}</td>'
        rows = ((name, repr(value), fields[name].description or "") for name, value in self.given().items())
        body = "".join(f"<tr>{''.join(cell.format(escape(visible(text))) for text in row)}</tr>" for row in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{type(self).__name__}</caption>{body}</table>'

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults, in declaration order."""
        values = ((name, getattr(self, name), field) for name, field in type(self).model_fields.items())
        return {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value, field in values
            if value != field.get_default(call_default_factory=True)
        }
