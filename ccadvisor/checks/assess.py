"""Runs each check that the design and the data allow, and gives every assumption its verdict."""

from dataclasses import dataclass, replace
from typing import Any

from ccadvisor import progress
from ccadvisor.advice import assumptions as ids
from ccadvisor.advice.engine import given_data
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.checks import evidence
from ccadvisor.checks.averaging import assess_averaging
from ccadvisor.checks.competing import assess_competing_events
from ccadvisor.checks.context import Checked, Context, Outcome
from ccadvisor.checks.design import design_findings
from ccadvisor.checks.duration import assess_duration
from ccadvisor.checks.exchangeable import assess_exchangeability, in_pairs
from ccadvisor.checks.form import assess_form, straight_columns
from ccadvisor.checks.hazard_ratio import assess_hazard_ratio
from ccadvisor.checks.losses import assess_losses
from ccadvisor.checks.prevalence import assess_prevalence
from ccadvisor.checks.rarity import assess_rarity, largest_ratio
from ccadvisor.checks.resolution import resolution_findings
from ccadvisor.checks.unmatched import unmatched_ratios
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.checks import CheckedAssumption, Checks
from ccadvisor.facts.estimates import Finding

_BEYOND_DATA = "The data cannot show this. It needs the author's argument or outside evidence."


@dataclass(frozen=True)
class Assessment:
    assumptions: tuple[CheckedAssumption, ...]
    checks: Checks
    findings: tuple[Finding, ...]
    unequal_exits: bool


def assess(context: Context, estimated: Estimated) -> Assessment:
    """Checks run whether or not their assumption is required."""
    rows, advice = context.rows, context.advice
    progress.announce("Checking the hazard ratio")
    ratio = assess_hazard_ratio(context, estimated)
    progress.announce("Checking exposure prevalence")
    stable, rare = assess_prevalence(context), assess_rarity(context, estimated)
    if stable.record and stable.record.among == "cases":  # which bears on both assumptions
        ratio = replace(ratio, evidence=f"{ratio.evidence} {evidence.case_trend(stable.record)}")
    exits, unequal_exits = assess_competing_events(context, stable.record, rare.record)
    progress.announce("Checking the form of the model")
    form, referents = assess_form(context, estimated), assess_exchangeability(context, estimated, stable.record)
    checked: dict[str, Checked[Any]] = {
        ids.HR: ratio,
        ids.STABLE: stable,
        ids.RARE: rare,
        ids.FOLLOW: assess_losses(context),
        ids.DURATION: assess_duration(advice.study),
        ids.COMPETING: exits,
        ids.FORM: form,
        ids.EXCHANGEABLE: referents,
    }
    averaging, uneven = assess_averaging(context, estimated, ratio.record)
    checks = Checks(
        hazard_ratio=ratio.record,
        prevalence=stable.record,
        rarity=rare.record,
        unmatched=unmatched_ratios(context, estimated),
        form=form.record,
        referents=referents.record,
        averaging=averaging,
        uneven_ratio=uneven,
    )
    findings = design_findings(rows, context.design, largest_ratio(rows, estimated)[0])
    findings += resolution_findings(context, estimated)
    findings += [finding for one in checked.values() for finding in one.findings]
    outcomes = {key: (one.verdict, one.evidence) for key, one in checked.items()}
    advice = given_data(advice, numbers=bool(straight_columns(rows, estimated.model)), pairs=in_pairs(rows))
    return Assessment(with_verdicts(advice, outcomes), checks, tuple(findings), unequal_exits)


def with_verdicts(advice: AdviceFacts, outcomes: dict[str, Outcome]) -> tuple[CheckedAssumption, ...]:
    """The advice's assumptions with their outcomes; those without one are beyond the data."""
    checked = []
    for assumption in advice.assumptions:
        verdict, text = outcomes.get(assumption.id, ("not_checkable", _BEYOND_DATA))
        checked.append(CheckedAssumption(**dict(assumption), verdict=verdict, evidence=text))
    return tuple(checked)
