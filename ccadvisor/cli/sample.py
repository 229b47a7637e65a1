"""`ccadvisor sample`: draws controls from a cohort, and writes the sample with its study file."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ccadvisor import progress
from ccadvisor.cli.destination import check_destination
from ccadvisor.cli.flags import field_flags
from ccadvisor.cli.output import say
from ccadvisor.study.draw import DrawForStudy


@field_flags(DrawForStudy)
def sample(
    cohort: Annotated[Path, typer.Argument(help="File with a row for each person, or for each spell of follow-up.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The sample: .csv, .tsv or .parquet. Its study file goes beside it."
        ),
    ] = Path("sample.csv"),
    force: Annotated[bool, typer.Option("--force", help="Replace an existing sample and study file.")] = False,
    *,
    fields: dict[str, Any],
) -> None:
    """Draw controls from a cohort, and write the sample with the study file that analyses it."""
    draw = DrawForStudy(**fields)

    from ccadvisor.files.table import open_table
    from ccadvisor.sampling.files import check_format, study_path, write_sample
    from ccadvisor.sampling.sample import draw_sample
    from ccadvisor.sampling.study_file import study_for

    check_format(output)
    for path in (output, study_path(output)):
        check_destination(path, cohort, force)
    table = open_table(cohort, draw, draw.terms() | draw.columns())
    frame = draw_sample(table, draw)
    study, to_confirm = study_for(frame, table, draw)
    changes = write_sample(frame, study, draw, output)

    progress.finish()
    for line in (*frame.attrs["notes"], *changes, *to_confirm):
        say(line)
    for caution in frame.attrs["warnings"]:
        say(f"Warning: {caution}", err=True)
    say(f"Wrote '{output}' and '{study_path(output)}'. Next, run:")
    say("  " + shlex.join(["ccadvisor", "analyze", str(output), "--study", str(study_path(output))]))
