"""`ccadvisor compare`."""

from typing import Any

from ccadvisor.cli.calculate import ScenarioFile
from ccadvisor.cli.flags import field_flags, merged
from ccadvisor.cli.output import Format, Outputs, Printed, Templates, check_outputs, deliver
from ccadvisor.study.plans import Comparison
from ccadvisor.study.scenario import Scenario


class _Flags(Comparison, Scenario):
    """The fields of both, only so that each gets a flag."""


@field_flags(_Flags, omit=("turnover_rate",))
def compare(
    fields: dict[str, Any],
    scenario: ScenarioFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    templates: Templates = None,
) -> None:
    """Rank the ways of sampling controls by bias and power, and recommend one."""
    check_outputs(outputs, templates, (scenario,))
    question = {name: fields.pop(name, None) for name in Comparison.model_fields}
    described = Scenario(**merged(scenario, fields))
    from ccadvisor.api.planning import compare_designs

    deliver(compare_designs(described, **question), outputs, printed, templates)
