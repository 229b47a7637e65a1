"""Gives a command one flag for each field of a Spec, so that keywords, files and flags share one vocabulary."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from ccadvisor.errors import StudyError
from ccadvisor.study.spec import Spec, described
from ccadvisor.study.tomlfile import read_fields

Command = Callable[..., None]


def field_flags(spec: type[Spec], omit: Collection[str] = ()) -> Callable[[Command], Command]:
    """Decorate a command that takes `fields: dict`; it receives the flags that were given, by field name.

    Lists are repeated flags or separated by commas; mappings are repeated KEY=VALUE flags.
    """

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "fields"]
        taken = {p.name for p in own} | set(omit)
        flagged = {name: field for name, field in spec.model_fields.items() if name not in taken}

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flagged}
            fields = {name: _value(name, flagged[name], raw) for name, raw in given.items() if raw not in (None, [])}
            fields = _keyed(fields, _texts(fields))
            command(**arguments, fields=fields)

        parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in own]
        parameters += [_parameter(name, field) for name, field in flagged.items()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def merged(file: Path | None, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a TOML file, if there is one, overridden by flags. Mappings are overridden key by key."""
    result = read_fields(file) if file else {}
    for name, value in _keyed(fields, _texts(fields) | _texts(result)).items():
        stored = result.get(name)
        result[name] = stored | value if isinstance(stored, dict) and isinstance(value, dict) else value
    return result


def _holds(annotation: Any, container: type) -> bool:
    return get_origin(annotation) is container or any(_holds(part, container) for part in get_args(annotation))


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    flag = name.replace("_", "-")
    kind: Any = str
    declaration, metavar = f"--{flag}", "VALUE"
    if field.annotation is bool:
        kind, declaration, metavar = bool, f"--{flag}/--no-{flag}", ""
    elif _holds(field.annotation, Mapping):
        kind, metavar = list[str], "KEY=VALUE"
    elif _holds(field.annotation, tuple):
        kind, metavar = list[str], "A,B"
    option = typer.Option(declaration, help=described(field), metavar=metavar or None, show_default=False)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _value(name: str, field: FieldInfo, raw: Any) -> Any:
    if _holds(field.annotation, Mapping):
        for pair in raw:
            if "=" not in pair:
                raise StudyError(f"--{name.replace('_', '-')} got '{pair}'. Write it as KEY=VALUE.")
        nested = _holds(field.annotation, tuple) or name in ("keep", "analyses")
        return _Pairs(raw, set(), name if nested else None)
    if _holds(field.annotation, tuple):
        return [part.strip() for item in raw for part in _items(item) if part.strip()]
    return raw


def _outside_brackets(text: str, mark: str) -> list[int]:
    """Where `mark` stands, leaving aside any in closed brackets, as in 'Food (choice=Ham, cooked)'."""
    bare = re.sub(
        r"\((?:[^()]|\([^()]*\))*\)|\[[^\[\]()]*[\])]|\([^\[\]()]*\]", lambda found: " " * len(found[0]), text
    )
    return [at for at, character in enumerate(bare) if character == mark]


def _items(text: str) -> list[str]:
    """The parts between commas. A backslash before a comma keeps it."""
    cuts = [-1, *(at for at in _outside_brackets(text, ",") if text[at - 1 : at] != "\\"), len(text)]
    return [text[start + 1 : end].replace("\\,", ",") for start, end in pairwise(cuts)]


def _nested(name: str, text: str) -> Any:
    """A list between commas, or a table in braces as the study file writes it."""
    if not text.lstrip().startswith("{"):
        return [part.strip() for part in _items(text) if part.strip()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise StudyError(f"--{name} got '{text}'. Write a table as in a study file, such as {{from = 18}}.") from None


class _Pairs(dict[str, Any]):
    """KEY=VALUE flags. Either may hold '=', so a key that is among `columns` wins, and then one with whole brackets.

    The values of a `nested` field are lists or tables.
    """

    def __init__(self, raw: list[str], columns: Collection[str], nested: str | None) -> None:
        self.raw, self.nested = raw, nested
        for pair in raw:
            marks = [at for at, character in enumerate(pair) if character == "="]
            at = ([at for at in reversed(marks) if pair[:at] in columns] + _outside_brackets(pair, "=") + marks)[0]
            key, text = pair[:at], pair[at + 1 :]
            value, earlier = _nested(nested, text) if nested else text, self.get(key)
            self[key] = earlier + value if isinstance(earlier, list) and isinstance(value, list) else value


def _texts(fields: Mapping[str, Any]) -> set[str]:
    """Everything that the fields may name as a column."""
    listed = (value if isinstance(value, list | tuple) else [value] for value in fields.values())
    return {item for items in listed for item in items if isinstance(item, str)}


def _keyed(fields: Mapping[str, Any], columns: Collection[str]) -> dict[str, Any]:
    return {
        name: _Pairs(value.raw, columns, value.nested) if isinstance(value, _Pairs) else value
        for name, value in fields.items()
    }
