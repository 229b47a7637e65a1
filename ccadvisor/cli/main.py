"""The `ccadvisor` command: exit status 0 when done, 1 for a violation under --strict, 2 for bad input."""

import io
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from ccadvisor.cli.analyze import Violated, advise, analyze, checklist, methods
from ccadvisor.cli.calculate import calculate
from ccadvisor.cli.compare import compare
from ccadvisor.cli.demo import demo
from ccadvisor.cli.help import Command
from ccadvisor.cli.init import init
from ccadvisor.cli.output import progress_on_terminal, say
from ccadvisor.cli.power import power
from ccadvisor.cli.sample import sample
from ccadvisor.errors import CcadvisorError
from ccadvisor.signals import interruptible
from ccadvisor.version import VERSION

COMMANDS = {
    "With data": (init, analyze, checklist, methods, demo),
    "Before the data exist": (advise, calculate, compare, power, sample),
}
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports them


def _show_version(asked: bool) -> None:
    if asked:
        say(f"ccadvisor {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Say what a case-control odds ratio estimates, check the assumptions and write the report."""


def build_app(only: str | None = None) -> typer.Typer:
    """The application. Building the hundreds of flags takes time, so `only` can name the one command to be run."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for panel, commands in COMMANDS.items():
        for command in commands:

            def listed() -> None:
                raise AssertionError("a command that was not named cannot run")

            chosen = command if only in (None, command.__name__) else listed
            app.command(command.__name__, cls=Command, help=command.__doc__, rich_help_panel=panel)(chosen)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console must not choke on a label
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(_run(arguments))
    except OSError as error:  # files have errors of their own, which leaves an output that cannot be written
        with suppress(OSError):
            say(f"Error: {error}. Check where the output goes.", err=True)
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError):
                stream.close()  # or the flush at exit would fail again
        sys.exit(2)


def _refuse_stray_password(arguments: list[str]) -> None:
    """A usage error would repeat the argument."""
    for before, word in zip(["", *arguments], arguments, strict=False):
        in_place = (before == "--database" and not word.startswith("-")) or word.startswith("--database=")
        if not in_place and re.search(r"\w://([^/]*:.*@|.*password=)", word):
            raise CcadvisorError("A URL with a password belongs after --database, as in: sample TABLE --database URL.")


def _run(arguments: list[str]) -> int | str | None:
    """The exit status."""
    named = next((word for word in arguments if not word.startswith("-")), "")
    try:
        with interruptible(), progress_on_terminal():
            _refuse_stray_password(arguments)
            build_app(named)(arguments, prog_name="ccadvisor")
    except Violated as violation:
        say(str(violation), err=True)
        return 1
    except CcadvisorError as error:
        say(f"Error: {error}", err=True)
        return 2
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as stop:
        if stop.code == 1:  # typer's answer both to a question left unanswered and to help sent into a closed pipe
            return INTERRUPTED if isinstance(stop.__context__, typer.Abort) else PIPE_CLOSED
        return stop.code
    return 0
