"""Finds and renders templates. A folder of the user's overrides ours one file at a time."""

import os
import re
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from ccadvisor.errors import CcadvisorError, suggestion
from ccadvisor.paths import real
from ccadvisor.shipped import shipped

Folder = str | PathLike[str] | None
"""The user's folder of templates, if any."""

_BLANK_LINE = re.compile(r"\n[ \t\r\n]*\n")
_WHITE_SPACE = re.compile(r"[ \t\r\n]+")
_STRAY_SPACE = re.compile(r" (?=[)\]]|[.,;](?:[ )\]]|$))|(?<=[(\[]) ")


@dataclass(frozen=True)
class Dialect:
    """How one format's layout template is read. `write` escapes every value that the template prints."""

    write: Callable[[Any], str]
    angle_brackets: bool = False


def paragraphs(text: str) -> list[str]:
    """Split at blank lines, collapse other white space and close up the gaps that template logic leaves."""
    collapsed = (_WHITE_SPACE.sub(" ", part).strip() for part in _BLANK_LINE.split(text))
    return [_STRAY_SPACE.sub("", part) for part in collapsed if part]


def prose(name: str, templates: Folder = None, **context: Any) -> list[str]:
    """The paragraphs of a wording template."""
    with _explained(name, templates):
        return paragraphs(_environment(templates).get_template(name).render(context))


def macros(name: str, templates: Folder = None, **context: Any) -> "Macros":
    """The macros and top-level variables of a wording template, as attributes."""
    with _explained(name, templates):
        template = _environment(templates).get_template(name)
    return Macros(name, templates, _call(name, templates, template.make_module, context))


def lay_out(name: str, dialect: Dialect, templates: Folder = None, **context: Any) -> str:
    """Render a layout template."""
    with _explained(name, templates):
        return _environment(templates, dialect).get_template(name).render(context)


def _resolve(templates: Folder) -> Path | None:
    """The user's folder as an absolute path, which must exist."""
    if templates is None:
        return None
    folder = real(templates)
    if not (os.access(folder, os.F_OK) and folder.is_dir()):
        raise CcadvisorError(f"The templates folder '{templates}' does not exist. Give the folder that holds them.")
    if not os.access(folder, os.R_OK | os.X_OK):
        raise CcadvisorError(f"You may not read the templates folder '{templates}'. Check its permissions.")
    return folder


def check_folder(templates: Folder) -> Path | None:
    """The user's folder, unless it does not exist or its templates are all misnamed."""
    folder = _resolve(templates)
    names = sorted(file.name for file in folder.iterdir()) if folder else []
    if (strays := [name for name in names if name.endswith(".j2")]) and not any(map(_ours, names)):
        ours = [file.name for file in shipped("templates").iterdir()]
        raise CcadvisorError(
            f"No file in the templates folder '{templates}' is named as one of ccadvisor's, so '{strays[0]}' would "
            f"not be used.{suggestion(strays[0], ours) or ' Name it after the template that it replaces.'}"
        )
    return folder


class MissingMacro(CcadvisorError, AttributeError):
    """Also an AttributeError, so that `hasattr` works on Macros."""


class Macros:
    """A template's module, whose macros fail with the file and line at fault."""

    def __init__(self, name: str, templates: Folder, module: object) -> None:
        self._name, self._templates, self._module = name, templates, module

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        if not hasattr(self._module, attribute):
            raise MissingMacro(f"The template '{self._name}' does not define '{attribute}'. Copy it from ccadvisor's.")
        value = getattr(self._module, attribute)
        return partial(_call, self._name, self._templates, value) if callable(value) else value


def _call(name: str, templates: Folder, code: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    with _explained(name, templates):
        try:
            return code(*arguments, **keywords)
        except Exception:
            _environment(templates).handle_exception()  # raises it again, with the template's line numbers


class _SourceParagraphs(Extension):
    """Only a line that is blank in the template itself ends a paragraph, never one that held just a tag."""

    def filter_stream(self, stream: TokenStream) -> Iterable[Token]:
        for token in stream:
            if token.type == "data":
                parts = (part.replace("\n", " ") for part in _BLANK_LINE.split(token.value))
                token = Token(token.lineno, token.type, "\n\n".join(parts))
            yield token


def _ours(name: str) -> tuple[str, str, None] | None:
    file = shipped("templates") / name
    return (file.read_text(encoding="utf-8"), str(file), None) if "/" not in name and file.is_file() else None


def _environment(templates: Folder, dialect: Dialect | None = None) -> jinja2.Environment:
    folder = _resolve(templates)
    return _cached_environment(folder, frozenset(folder.iterdir() if folder else ()), dialect)


@lru_cache(maxsize=32)
def _cached_environment(folder: Path | None, listing: frozenset[Path], dialect: Dialect | None) -> jinja2.Environment:
    """Jinja notices an edited file by itself; `listing` makes the cache notice a new one."""
    ours = jinja2.FunctionLoader(_ours)
    loaders: list[jinja2.BaseLoader] = [ours, jinja2.PrefixLoader({"ccadvisor": ours})]
    if folder:
        loaders.insert(0, jinja2.FileSystemLoader(folder, encoding="utf-8-sig"))
    options = _layout_options(dialect) if dialect else {"extensions": [_SourceParagraphs]}
    return SandboxedEnvironment(loader=jinja2.ChoiceLoader(loaders), undefined=jinja2.StrictUndefined, **options)


def _layout_options(dialect: Dialect) -> dict[str, Any]:
    def finalize(value: Any) -> Markup:
        return value if isinstance(value, Markup) else Markup(dialect.write(value))

    # Autoescaping marks the output of macros as Markup, so it is not escaped a second time.
    options = {"autoescape": True, "finalize": finalize}
    options |= {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    if dialect.angle_brackets:
        for kind, start, end in (("variable", "<<", ">>"), ("block", "<%", "%>"), ("comment", "<#", "#>")):
            options |= {f"{kind}_start_string": start, f"{kind}_end_string": end}
    return options


@contextmanager
def _explained(name: str, templates: Folder) -> Iterator[None]:
    """Turn a failure into an error that names the place. With no user's folder it is our bug and passes through."""
    try:
        yield
    except Exception as error:
        folder = _resolve(templates)
        if folder is None or isinstance(error, CcadvisorError):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if Path(frame.filename).is_relative_to(folder)]
        place = f"'{theirs[-1].filename}', line {theirs[-1].lineno}" if theirs else f"'{name}' (with '{folder}')"
        raise CcadvisorError(
            f"Cannot use the template {place}: {_cause(error)}. Mend it, or remove it to use ccadvisor's own."
        ) from error


def _cause(error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError):
        return "it is not saved as UTF-8"
    if isinstance(error, jinja2.TemplateNotFound):
        return f"there is no template '{error.name}'"
    return str(getattr(error, "message", None) or error).rstrip(".")
