"""The options that say where a command's result goes, and the delivery of that result."""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from ccadvisor import progress
from ccadvisor.characters import visible

if TYPE_CHECKING:
    from ccadvisor.api.presentable import Presentable


class Format(StrEnum):
    text = "text"
    json = "json"


Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Save a report: .html, .md, .docx, .tex, .pdf, .xlsx, .json or .txt. Repeatable.",
    ),
]
Printed = Annotated[Format, typer.Option("--format", metavar="text|json", help="What to print.", case_sensitive=False)]
Templates = Annotated[
    Path | None, typer.Option("--templates", metavar="FOLDER", help="Folder of templates that override ccadvisor's.")
]


def check_outputs(outputs: list[Path] | None, templates: Path | None, inputs: Iterable[str | Path | None]) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace an input."""
    from ccadvisor.report import saving, templating

    saving.check_paths(outputs or (), (".bib",), [source for source in inputs if source])
    templating.check_folder(templates)


def deliver(item: "Presentable", outputs: list[Path] | None, printed: Format, templates: Path | None) -> None:
    """Save the reports asked for, then print the item."""
    if outputs:
        progress.announce("Writing the report")
        item.save(*outputs, templates=templates)
    progress.finish()
    if printed == Format.json:
        say(json.dumps(item.to_dict(), indent=2, allow_nan=False))
    else:
        from rich.console import Console

        from ccadvisor.report.formats.terminal import renderable

        summary = renderable(item._summary(templates))
        with _unless_closed(sys.stdout):
            Console().print(summary)
    for path in outputs or ():
        say(f"Saved {path}", err=True)


def say(text: str = "", *, err: bool = False) -> None:
    """Print a line with its control characters as code points."""
    with _unless_closed(sys.stderr if err else sys.stdout):
        typer.echo(visible(text), err=err)


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """A reader that stops early, as `head` does, changes neither the work nor the exit status."""
    try:
        yield
    except (BrokenPipeError, SystemExit):  # rich answers a closed pipe by exiting
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def progress_on_terminal() -> Iterator[None]:
    """Show announced steps on standard error while they last, and nothing when it is not a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.status import Status
    from rich.text import Text

    status = Status("", console=Console(stderr=True))

    def show(step: str, share_done: float | None) -> None:
        if share_done == 1:
            status.stop()
        else:
            status.update(Text(step if share_done is None else f"{step}: {share_done:.0%}"))
            status.start()

    try:
        with progress.listening(show):
            yield
    finally:
        status.stop()
