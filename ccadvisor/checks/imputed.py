"""The checks that hold after imputation. One that is not run here is withheld, and never run on a single copy."""

from dataclasses import replace
from typing import Any

from ccadvisor import progress, wording
from ccadvisor.advice import assumptions as ids
from ccadvisor.advice.engine import given_data
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.checks import evidence
from ccadvisor.checks.assess import Assessment, with_verdicts
from ccadvisor.checks.competing import assess_competing_events
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.design import design_findings
from ccadvisor.checks.duration import assess_duration
from ccadvisor.checks.form import assess_form, straight_columns
from ccadvisor.checks.hazard_ratio import assess_hazard_ratio
from ccadvisor.checks.losses import assess_losses
from ccadvisor.checks.prevalence import assess_prevalence, with_series
from ccadvisor.checks.rarity import assess_rarity, check_rarity, largest_ratio
from ccadvisor.checks.resolution import resolution_findings
from ccadvisor.facts.checks import Checks

_ONLY_PERIODS = (
    "The imputation models let the ratio differ only between these periods, so neither a curve nor a ratio "
    "standardised over time is given."
)
_NEEDS_EXPOSURE = (
    "The check needs everyone's exposure, and some were imputed. To check the complete rows, leave missing_data out."
)


def assess_imputed(context: Context, estimated: Estimated) -> Assessment:
    """Refits are pooled. Checks that count people by exposure run only if no exposure was imputed."""
    rows, study, model = context.rows, context.study, estimated.model
    progress.announce("Checking the hazard ratio")
    ratio = assess_hazard_ratio(context, estimated, curves=False)
    if ratio.record:
        ratio = replace(ratio, evidence=f"{ratio.evidence} {_ONLY_PERIODS}")
    checked: dict[str, Checked[Any]] = {ids.HR: ratio, ids.DURATION: assess_duration(study)}
    largest, unequal_exits = largest_ratio(rows, estimated), False
    if rows.exposure.imputed:
        unseen: Checked[Any] = Checked("not_checkable", _NEEDS_EXPOSURE)
        checked |= dict.fromkeys((ids.FOLLOW, ids.COMPETING), unseen)
        checked[ids.STABLE] = with_series(unseen, context.design)
        declared, verdict = check_rarity(
            context.design, None, largest, bool(rows.covariates) or rows.strata is not None
        )
        checked[ids.RARE] = Checked(verdict, evidence.rarity(declared, study, _NEEDS_EXPOSURE), declared)
    else:
        stable, rare = assess_prevalence(context), assess_rarity(context, estimated)
        exits, unequal_exits = assess_competing_events(context, stable.record, rare.record)
        checked |= {ids.STABLE: stable, ids.RARE: rare, ids.COMPETING: exits, ids.FOLLOW: assess_losses(context)}

    numbers = {model.columns[index].name for index in straight_columns(rows.copy(0), model)}
    if drawn := [one.column for one in (rows.exposure, *rows.covariates) if one.imputed and one.column in numbers]:
        checked[ids.FORM] = Checked(
            "not_checkable",
            f"The values of {wording.quoted(drawn)} were imputed as if the line were straight, which would hide a "
            "bend. To check the complete rows, leave missing_data out.",
        )
    else:
        progress.announce("Checking the form of the model")
        checked[ids.FORM] = assess_form(context, estimated)

    checks = Checks(
        hazard_ratio=checked[ids.HR].record,
        prevalence=checked[ids.STABLE].record,
        rarity=checked[ids.RARE].record,
        form=checked[ids.FORM].record,
    )
    findings = design_findings(rows, context.design, largest[0]) + resolution_findings(context, estimated)
    findings += [finding for one in checked.values() for finding in one.findings]
    advice = given_data(context.advice, numbers=bool(numbers), pairs=False)
    outcomes = {key: (one.verdict, one.evidence) for key, one in checked.items()}
    return Assessment(with_verdicts(advice, outcomes), checks, tuple(findings), unequal_exits)
