"""Did one exposure group leave the population at risk sooner? If it did by dying, rates do not give risks."""

import numpy as np

from ccadvisor.advice.assumptions import COMPETING
from ccadvisor.analysis.time_scale import starts_at_zero
from ccadvisor.analysis.withheld import Withheld
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.losses import changing_people, check_losses, losses_evidence
from ccadvisor.facts.checks import PrevalenceCheck, RarityCheck
from ccadvisor.facts.estimates import Finding

_UNSEEN = "The data do not show who died of other causes or left."


def assess_competing_events(
    context: Context, prevalence: PrevalenceCheck | None, rarity: RarityCheck | None
) -> tuple[Checked[None], bool]:
    """The verdict; and whether exits were unequal, which also keeps derived measures from turning rates into risks."""
    design, rows = context.design, context.sample
    if not (design.closed and design.shows_time) or design.recurrent or design.self_matched:
        return Checked("not_checkable", _UNSEEN), False
    if changing_people(rows):
        return Checked(
            "not_checkable", "Exposure changes within people, so there are no fixed groups to follow."
        ), False
    if design.cohort:
        try:
            found = check_losses(rows, design)
        except Withheld as withheld:
            return Checked("not_checkable", f"{_UNSEEN} {withheld.sentence(design.study)}"), False
        text = f"{losses_evidence(found, rows, design.study)} The data do not say how many of these died."
        return Checked(found.verdict, text), found.unequal and design.estimand == "rate_ratio"
    if prevalence is None or prevalence.among != "controls" or design.study.vaccine or not _from_the_start(context):
        return Checked("not_checkable", _UNSEEN), False
    return _from_controls(context, prevalence, rarity.risk if rarity else None)


def _from_the_start(context: Context) -> bool:
    """Whether a later control is one of those who were there earlier."""
    scale, time = context.design.time_scale, context.time[context.rows.case_rows]
    return scale != "age" and (scale is not None or starts_at_zero(time[~np.isnan(time)]))


def _from_controls(context: Context, prevalence: PrevalenceCheck, risk: float | None) -> tuple[Checked[None], bool]:
    """Cases leaving can change the odds of exposure among the rest by 1 / (1 - risk) at most."""
    design, found = context.design, prevalence.departure
    beyond_cases = risk is None or (found.lower or 0) * (1 - risk) > 1
    if found.verdict != "violated" or not beyond_cases:
        return Checked("inconclusive", evidence.drift(prevalence, design, "")), False
    if risk is not None:
        causes = "one group died or left sooner, or people's exposure changed"
        return Checked("violated", evidence.drift(prevalence, design, causes)), True
    causes = "the outcome was common, or one group died or left sooner, or people's exposure changed"
    text = evidence.drift(prevalence, design, causes)
    findings = (Finding(id="exposure_drift", message=text),) * context.advice.requires(COMPETING)
    return Checked("inconclusive", text, findings=findings), True
