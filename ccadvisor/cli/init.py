"""`ccadvisor init`: writes a commented study file for a data file."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ccadvisor import progress, wording
from ccadvisor.advice.engine import advice_for
from ccadvisor.cli.destination import check_destination
from ccadvisor.cli.flags import field_flags
from ccadvisor.cli.output import say
from ccadvisor.cli.study_text import essential, study_text
from ccadvisor.study.layouts import made_columns
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.study import Study
from ccadvisor.writing import write_files

if TYPE_CHECKING:
    from ccadvisor.files.table import Table

_ROLES = ("case", "exposure", "subcohort", "matched_set", "entry", "time", "person", "count", "at_risk", "weight")


@field_flags(Study)
def init(
    data: Annotated[str, typer.Argument(help="The data file.", metavar="DATA", show_default=False)],
    fields: dict[str, Any],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The study file to write.")] = Path(
        "study.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the study file if it exists.")] = False,
) -> None:
    """Write a commented study file for your data.

    In a terminal it asks about the design and proposes columns. Given any study field as a flag, it asks nothing.
    """
    from ccadvisor.cli.questions import interview
    from ccadvisor.data.layouts import open_study_table
    from ccadvisor.data.roles import wanted_columns
    from ccadvisor.files.table import open_table

    check_destination(output, Path(data), force)
    if not fields and _in_terminal():
        table = open_table(data, ReadOptions(), {})
        progress.finish()  # the spinner would draw over the questions
        say(f"{table.source} has {wording.counted(table.n_rows, 'row')}. Press Ctrl-C to stop without writing.")
        fields = interview(table)
        study = _validated(fields)
        say()
    else:
        study = _validated(fields)
        table = open_study_table(data, study, wanted_columns(study))
        if study.case and not study.daily_series:
            table.flags(study.case, study.case_value, option="case_value")
    given = {name: getattr(study, name) for name in fields}
    text = study_text(given, _proposals(table, study), table.source or data, table.names)
    check_destination(output, Path(data), force)
    write_files({output: text.encode()})

    progress.finish()
    say(f"Wrote {output}.")
    if absent := [name for name in essential(given) if name not in given | made_columns(given)]:
        say(f"Nothing was assumed about {wording.listed(absent, 'or')}: complete the lines marked TO FILL IN.")
    say("Next, to write the report: " + shlex.join(["ccadvisor", "analyze", data, str(output), "-o", "report.html"]))


def _in_terminal() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _validated(fields: dict[str, Any]) -> Study:
    """The fields as a Study. A population that was not given is stood in for here, and never written."""
    study = Study(**{"population": "fixed", **fields})
    if "population" in fields:
        advice_for(study)
    return study


def _proposals(table: "Table", study: Study) -> dict[str, str]:
    from ccadvisor.data.proposals import propose
    from ccadvisor.data.roles import role_columns

    taken = {table.resolve(column) for column in role_columns(study)}
    proposed = {}
    for field in _ROLES:
        if getattr(study, field) is None and (column := propose(table, field, taken)):
            proposed[field] = column
            taken.add(column)
    return proposed
