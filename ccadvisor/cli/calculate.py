"""`ccadvisor calculate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ccadvisor.cli.flags import field_flags, merged
from ccadvisor.cli.output import Format, Outputs, Printed, Templates, check_outputs, deliver
from ccadvisor.study.scenario import Scenario

ScenarioFile = Annotated[
    Path | None,
    typer.Option("--scenario", metavar="FILE", help="Scenario file (TOML). Flags override it.", show_default=False),
]


@field_flags(Scenario, omit=("turnover_rate",))
def calculate(
    fields: dict[str, Any],
    scenario: ScenarioFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    templates: Templates = None,
) -> None:
    """Show what each design's odds ratio tends to, beside the true rate and risk ratios."""
    check_outputs(outputs, templates, (scenario,))
    described = Scenario(**merged(scenario, fields))
    from ccadvisor.api.planning import expected_ratios

    deliver(expected_ratios(described), outputs, printed, templates)
