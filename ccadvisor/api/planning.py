"""The planning tools: what each design would estimate, how large it must be, and a cohort to rehearse on."""

from os import PathLike
from typing import TYPE_CHECKING, Any

from ccadvisor.api.presentable import Presentable
from ccadvisor.errors import StudyError
from ccadvisor.facts.planning import ComparisonFacts, Planned, PowerFacts, Ratios
from ccadvisor.report import planning as reports
from ccadvisor.report.document import Document
from ccadvisor.report.templating import Folder
from ccadvisor.study.plans import Comparison, PowerQuestion, Simulation
from ccadvisor.study.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

ScenarioOrFile = Scenario | str | PathLike[str]


class _Plan(Presentable, Planned):
    """Gives a record of facts its report, in place of the record's own display."""

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types."""
        return Planned.to_dict(self)

    def __str__(self) -> str:
        return repr(self)


class ExpectedRatios(_Plan, Ratios):
    """The true measures of a scenario, and what each design's odds ratio tends to."""

    def _document(self, templates: Folder) -> Document:
        return reports.ratios_document(self, templates)


class Power(_Plan, PowerFacts):
    """A study's `cases`, `power` and `ratio`, and the same `by_controls`."""

    def _document(self, templates: Folder) -> Document:
        return reports.power_document(self, templates)


class DesignComparison(_Plan, ComparisonFacts):
    """The `designs` in rank order, and the one `recommended`."""

    def protocol_text(self, *, templates: Folder = None) -> str:
        """The recommended design and its power, in the future tense."""
        return "\n\n".join(reports.protocol_paragraphs(self, templates))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"protocol_text": self.protocol_text()}

    def _document(self, templates: Folder) -> Document:
        return reports.comparison_document(self, templates)


def expected_ratios(scenario: ScenarioOrFile) -> ExpectedRatios:
    """What each design's odds ratio tends to in a large study, beside the scenario's true measures."""
    from ccadvisor.planning import calculator

    return ExpectedRatios(**dict(calculator.expected_ratios(_scenario(scenario))))


def simulate(scenario: ScenarioOrFile, *, size: int, seed: int | None = None) -> "pd.DataFrame":
    """A cohort of `size` people at the start, as rows of `person`, `entry`, `time`, `case` and `exposed`.

    A person is at risk for `entry < t <= time`, and has a new row after each change of exposure or recurrent episode.
    """
    from ccadvisor.planning import simulation

    return simulation.simulate(_scenario(scenario), Simulation(size=size, seed=seed))


def power(
    design: str,
    *,
    exposed: float,
    ratio: float | None = None,
    cases: int | None = None,
    power: float | None = None,
    controls: float | None = None,
    correlation: float | None = None,
    baseline_risk: float | None = None,
    target: str | None = None,
    confidence: float | None = None,
) -> Power:
    """Give two of `ratio`, `cases` and `power` and get the third.

    `design` is unmatched, matched, nested or case_cohort; `exposed` is the share exposed among controls or in the
    cohort, and `controls` their number for each case (1). Matched studies take a `correlation` of exposure within
    sets. Nested and case-cohort studies take the `baseline_risk` in the unexposed, and a case-cohort study the `target`
    risk_ratio. Power is the chance that the Wald interval at level `confidence` (0.95) excludes 1.
    """
    question = PowerQuestion(**locals())
    from ccadvisor.planning import power as sizing

    return Power(**dict(sizing.power(question)))


def compare_designs(
    scenario: ScenarioOrFile,
    *,
    cases: int,
    target: str | None = None,
    confidence: float | None = None,
    bias_tolerance: float | None = None,
    sensitivity: float | None = None,
    specificity: float | None = None,
) -> DesignComparison:
    """Rank five ways of sampling controls by their bias against `target` and their power with this many `cases`.

    `target` is rate_ratio, risk_ratio or odds_ratio; left out, it is the measure that suits the scenario. A bias up
    to `bias_tolerance` (0.05 of the target) counts as negligible. The `sensitivity` and `specificity` of a surrogate
    of exposure add counter-matching and a stratified subcohort.
    """
    from ccadvisor.planning import comparison

    fields: dict[str, Any] = {
        "cases": cases,
        "target": target,
        "confidence": confidence,
        "bias_tolerance": bias_tolerance,
        "sensitivity": sensitivity,
        "specificity": specificity,
    }
    return DesignComparison(**dict(comparison.compare_designs(_scenario(scenario), Comparison(**fields))))


def _scenario(scenario: ScenarioOrFile) -> Scenario:
    if isinstance(scenario, str | PathLike):
        return Scenario.load(scenario)
    if not isinstance(scenario, Scenario):
        raise StudyError(f"Expected a Scenario, not a {type(scenario).__name__}. Give Scenario(...) or a file's path.")
    return scenario
