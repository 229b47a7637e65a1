"""A command's help: the flags that a first run needs under --help, and every flag under --help-all."""

import shutil
import textwrap
from collections.abc import Mapping
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from ccadvisor.cli.output import say
from ccadvisor.errors import StudyError
from ccadvisor.study.spec import OTHER_NAMES

Sections = Mapping[str, tuple[str, ...]]

_STUDY: Sections = {
    "Design": ("population", "sampling", "cases", "target", "matched_on"),
    "Columns": ("case", "exposure", "covariates", "categorical", "matched_set", "time", "person", "subcohort"),
    "Output": ("study", "outputs", "output", "force", "labels", "strict"),
}
FIRST: Mapping[str, Sections] = {
    **dict.fromkeys(("init", "analyze", "checklist", "methods", "advise"), _STUDY),
    "sample": {
        "Design": ("sampling", "controls", "size", "fraction", "match", "caliper", "seed"),
        "Columns": ("person", "case", "time", "entry", "exposure", "covariates"),
        "Output": ("output", "force"),
    },
}
"""What --help shows, by parameter name. A command that is not listed has few enough flags to show them all."""

_INDENT, _WIDEST = 24, 120


class Command(TyperCommand):
    """Lays out its own help, at one line or two for a flag."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write(self._help(ctx, everything=False))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = [word.partition("=")[0] for word in (args[: args.index("--")] if "--" in args else args)]
        if "--help-all" in flags:
            say(self._help(ctx, everything=True))
            raise typer.Exit
        known = {flag for param in self.params for flag in param.opts}
        for flag in flags:
            meant = "--" + OTHER_NAMES.get(flag.removeprefix("--").replace("-", "_"), "").replace("_", "-")
            if flag.startswith("--") and flag not in known and meant in known:
                raise StudyError(f"There is no flag {flag}. Did you mean {meant}?")
        return super().parse_args(ctx, args)

    def _help(self, ctx: Any, everything: bool) -> str:
        width = min(max(shutil.get_terminal_size().columns, 60), _WIDEST)
        arguments = [param for param in self.params if not isinstance(param, TyperOption)]
        left = {param.name: param for param in self.params if isinstance(param, TyperOption)}
        sections = {
            title: [left.pop(name) for name in names if name in left]
            for title, names in FIRST.get(self.name or "", {}).items()
        }
        if everything or not sections:
            sections["Other flags" if sections else "Flags"], left = list(left.values()), {}
        usage = [_name(param) if param.required else f"[{_name(param)}]" for param in arguments]
        lines = [" ".join(["Usage:", ctx.command_path, *usage, "[FLAGS]"])]
        for paragraph in (self.help or "").split("\n\n"):
            lines += textwrap.wrap(" ".join(paragraph.split()), width)
        parts: dict[str, list[Any]] = {"": arguments, **sections}
        for title, params in parts.items():
            lines += ["", f"{title}:"] if title and params else [""] * bool(params)
            lines += [line for param in params for line in _entry(param, width)]
        more = f"--help-all lists {len(left)} more flags." if left else "-h or --help shows the help."
        return "\n".join([*lines, "", more])


def _name(param: Any) -> str:
    if not isinstance(param, TyperOption):
        return str(param.metavar or param.name).upper()
    flags = ", ".join([*sorted(param.opts, key=len), *param.secondary_opts])
    return flags if param.is_flag else f"{flags} {param.metavar or 'VALUE'}"


def _entry(param: Any, width: int) -> list[str]:
    name, text = f"  {_name(param)}", getattr(param, "help", None) or ""
    if isinstance(param, TyperOption) and param.default and not param.is_flag:
        text += f" Default: {param.default}."
    lines = [" " * _INDENT + line for line in textwrap.wrap(text, width - _INDENT, break_on_hyphens=False)]
    if len(name) >= _INDENT or not lines:
        return [name, *lines]
    return [name + lines[0][len(name) :], *lines[1:]]
