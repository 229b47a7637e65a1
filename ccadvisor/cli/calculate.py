"""`ccadvisor calculate`, and the options and output that the planning commands share."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ccadvisor.cli.flags import field_flags, merged
from ccadvisor.study.scenario import Scenario

if TYPE_CHECKING:
    from ccadvisor.api.presentable import Presentable


class Format(StrEnum):
    text = "text"
    json = "json"


ScenarioFile = Annotated[
    Path | None, typer.Option("--scenario", help="Scenario file (TOML). Flags override it.", show_default=False)
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option("--output", "-o", help="Save a report: .html, .md, .docx, .tex, .pdf, .json or .txt. Repeatable."),
]
Printed = Annotated[Format, typer.Option("--format", help="What to print.", case_sensitive=False)]
Templates = Annotated[Path | None, typer.Option(help="Folder of templates that override ccadvisor's in saved reports.")]


def deliver(plan: "Presentable", outputs: list[Path] | None, printed: Format, templates: Path | None) -> None:
    """Save the reports asked for, then print the result."""
    if outputs:
        plan.save(*outputs, templates=templates)
    typer.echo(json.dumps(plan.to_dict(), indent=2, allow_nan=False) if printed == Format.json else str(plan))
    for path in outputs or ():
        typer.echo(f"Saved {path}", err=True)


@field_flags(Scenario, "Scenario", omit=("turnover_rate",))
def calculate(
    fields: dict[str, Any],
    scenario: ScenarioFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    templates: Templates = None,
) -> None:
    """Show what each design's odds ratio tends to, beside the true rate and risk ratios."""
    described = Scenario(**merged(scenario, fields))
    from ccadvisor.api.planning import expected_ratios

    deliver(expected_ratios(described), outputs, printed, templates)
