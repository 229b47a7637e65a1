"""`ccadvisor power`."""

from typing import Any

from ccadvisor.cli.flags import field_flags
from ccadvisor.cli.output import Format, Outputs, Printed, Templates, check_outputs, deliver
from ccadvisor.study.plans import PowerQuestion


@field_flags(PowerQuestion)
def power(
    fields: dict[str, Any], outputs: Outputs = None, printed: Printed = Format.text, templates: Templates = None
) -> None:
    """Give two of --ratio, --cases and --power, and get the third."""
    check_outputs(outputs, templates, ())
    question = PowerQuestion(**fields)
    from ccadvisor.api import planning

    deliver(planning.power(**dict(question)), outputs, printed, templates)
