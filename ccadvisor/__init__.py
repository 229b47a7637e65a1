"""Says what a case-control odds ratio estimates, checks the assumptions and writes the report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ccadvisor.api.accessor import register_with_pandas
from ccadvisor.errors import CcadvisorError, DataError, StudyError
from ccadvisor.version import VERSION

if TYPE_CHECKING:
    from ccadvisor.api.advice import Advice, advise
    from ccadvisor.api.planning import compare_designs, expected_ratios, power, simulate
    from ccadvisor.api.result import Result, analyze, interpret
    from ccadvisor.api.sampling import sample_controls, sample_risk_sets
    from ccadvisor.sampling.notes import SamplingWarning
    from ccadvisor.study.scenario import Scenario
    from ccadvisor.study.study import Study

# Names are imported on first use, so that importing the package and starting the command line stay quick.
_HOMES = {
    "study.study": ("Study",),
    "study.scenario": ("Scenario",),
    "api.advice": ("Advice", "advise"),
    "api.result": ("Result", "analyze", "interpret"),
    "api.planning": ("compare_designs", "expected_ratios", "power", "simulate"),
    "api.sampling": ("sample_controls", "sample_risk_sets"),
    "sampling.notes": ("SamplingWarning",),
}

__version__ = VERSION
__all__ = [
    "Advice",
    "CcadvisorError",
    "DataError",
    "Result",
    "SamplingWarning",
    "Scenario",
    "Study",
    "StudyError",
    "advise",
    "analyze",
    "compare_designs",
    "expected_ratios",
    "interpret",
    "power",
    "sample_controls",
    "sample_risk_sets",
    "simulate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ccadvisor.{module}"), name)
    raise AttributeError(f"module 'ccadvisor' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register_with_pandas()
