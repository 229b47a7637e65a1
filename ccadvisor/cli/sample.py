"""`ccadvisor sample`: draws controls from a cohort, and writes the sample with its study file."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ccadvisor import progress
from ccadvisor.cli.destination import check_destination
from ccadvisor.cli.flags import field_flags
from ccadvisor.cli.output import say
from ccadvisor.errors import CcadvisorError
from ccadvisor.paths import real
from ccadvisor.study.draw import DrawForStudy


@field_flags(DrawForStudy)
def sample(
    cohort: Annotated[
        Path,
        typer.Argument(help="File, Parquet folder or table with a row for each person, or each spell of follow-up."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The sample: .csv, .tsv or .parquet. Its study file goes beside it."
        ),
    ] = Path("sample.csv"),
    force: Annotated[bool, typer.Option("--force", help="Replace an existing sample and study file.")] = False,
    database: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Where the table is: postgresql://user@host/db, duckdb:///file, sqlite:///file."
        ),
    ] = None,
    *,
    fields: dict[str, Any],
) -> None:
    """Draw controls from a cohort, and write the sample with the study file that analyses it."""
    draw = DrawForStudy(**fields)

    from ccadvisor.database.entry import draw_in_database, in_database
    from ccadvisor.database.urls import file_of
    from ccadvisor.files.table import open_table
    from ccadvisor.sampling.files import check_format, study_path, write_sample
    from ccadvisor.sampling.sample import draw_sample
    from ccadvisor.sampling.study_file import study_for

    check_format(output)
    if output.suffix.lower() == ".parquet" and real(cohort) in real(output).parents:
        raise CcadvisorError(f"'{output}' would become part of the cohort's folder. Name another place with -o.")
    for path in (output, study_path(output)):
        check_destination(path, file_of(database or "") or cohort, force)
    if in_database(str(cohort), database, draw):
        frame, staggered = draw_in_database(str(cohort), database, draw)
        table = open_table(frame, draw, draw.terms() | draw.columns())
    else:
        table = open_table(cohort, draw, draw.terms() | draw.columns())
        frame, staggered = draw_sample(table, draw), None
    study, to_confirm = study_for(frame, table, draw, staggered)
    changes = write_sample(frame, study, draw, output)

    progress.finish()
    for line in (*frame.attrs["notes"], *changes, *to_confirm):
        say(line)
    for caution in frame.attrs["warnings"]:
        say(f"Warning: {caution}", err=True)
    say(f"Wrote '{output}' and '{study_path(output)}'. Next, run:")
    say("  " + shlex.join(["ccadvisor", "analyze", str(output), "--study", str(study_path(output))]))
