"""Is the outcome rare, and how far apart are the odds, rate and risk ratios?"""

import math
from functools import partial

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import RARE
from ccadvisor.advice.design import Design
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.risks import Basis, GroupRisk, group_risks, risk_at_ratio, weighted_risks
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.checks import evidence
from ccadvisor.checks.case_risks import CaseRisk, case_risk
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.varying import contrast_of
from ccadvisor.data.observations import Observations
from ccadvisor.facts.checks import Gap, RarityCheck, Verdict
from ccadvisor.facts.estimates import Finding
from ccadvisor.planning.calculator import expected_ratios
from ccadvisor.study.scenario import Scenario
from ccadvisor.study.study import Study

ILLUSTRATIVE_RISKS = (0.01, 0.05, 0.10, 0.25)
CONCENTRATION = 10
"""How many times their group's risk the cases' own is allowed to be, where it cannot be worked out."""
_WELL_ABOVE = 1.25
_WITHIN_REACH = (Reason.TIME_SCALE, Reason.ENTRY, Reason.SPLIT, Reason.PERSON, Reason.SIZE)


def assess_rarity(context: Context, estimated: Estimated) -> Checked[RarityCheck]:
    """The verdict, and a finding if the data show a higher risk than was declared."""
    study, advice, design = context.study, context.advice, context.design
    rows, findings, observed, obstacle = context.sample, [], None, ""
    judge = partial(
        check_rarity,
        design,
        largest=largest_ratio(context.rows, estimated),
        adjusted=context.rows.strata is not None or (design.time_scale == "age" and design.estimand == "rate_ratio"),
        fitted=case_risk(context.rows, estimated, design.estimand),
    )
    weighted = design.weighting == "given" and rows.time is None
    try:
        observed = weighted_risks(rows, design) if weighted else group_risks(rows, design)
    except Withheld as withheld:
        obstacle = withheld.sentence(study) * (design.whole or withheld.reason in _WITHIN_REACH)
    check, verdict = judge(observed)
    if weighted and verdict != "violated":  # weights that are right only in proportion may understate the risk
        (check, verdict), observed = judge(None), None
    if check.basis == "sampled" and design.case_fraction is None and verdict != "violated":
        # A sample of cases would understate the risk.
        (check, verdict), obstacle = judge(None), Reason.CASE_FRACTION.value
    if check.basis not in (None, "declared") and _gives_away(rows, study):
        check = RarityCheck(basis=check.basis)
    if study.risk is not None and check.risk is not None and check.basis != "declared":
        message = (
            f"risk is declared as {wording.percent(study.risk)}, but the data give {wording.percent(check.risk)} "
            "in the exposure group where it is highest. The figure from the data was used."
        )
        findings.append(Finding(id="risk_understated", message=message, serious=advice.requires(RARE)))
    untimed = design.incident and observed is not None and all(group.until is None for group in observed[1])
    return Checked(verdict, evidence.rarity(check, study, obstacle, untimed), check, tuple(findings))


def _gives_away(rows: Observations, study: Study) -> bool:
    """Whether a risk could be worked back to a masked number of cases."""
    cases = np.bincount(rows.groups[0], rows.weight * rows.case)
    return bool(((cases > 0) & (cases < (study.mask_below or 0))).any())


def largest_ratio(rows: Observations, estimated: Estimated) -> tuple[float, str]:
    """The exposure's log ratio furthest from zero, and the comparison it belongs to."""
    term = max(estimated.terms[: estimated.model.exposure_width], key=lambda term: abs(term.coef))
    if spline := rows.exposure.spline:
        return term.coef, f"{term.level} versus {spline.names[0]}"
    if rows.exposure.kind == "continuous":
        return term.coef * contrast_of(rows, 0), "two standard deviations"
    names = rows.groups[1]
    return term.coef, f"{term.level or names[1]} versus {names[0]}"


def check_rarity(
    design: Design,
    observed: tuple[Basis, list[GroupRisk]] | None,
    largest: tuple[float, str],
    adjusted: bool = False,
    fitted: CaseRisk | None = None,
) -> tuple[RarityCheck, Verdict]:
    """The declared risk is used unless the data show a higher one. `largest` is as `largest_ratio` gives it.

    `adjusted` says that the ratio is conditional on more than `fitted` knows of.
    """
    study, estimand, (log_ratio, contrast) = design.study, design.estimand, largest
    check = RarityCheck(risk=study.risk, basis=None if study.risk is None else "declared")
    if observed and observed[1]:
        basis, risks = observed
        highest = max(risks, key=lambda group: group.risk)
        lower, upper = highest.limits(0.9)[0], max(group.limits(0.9)[1] for group in risks)
        if study.risk is None or lower > study.risk:
            check = RarityCheck(risk=highest.risk, lower=lower, upper=upper, basis=basis, group=highest.group)
    if check.risk is None and (implied := _implied_risk(design, log_ratio)) > study.common_above:
        check = RarityCheck(risk=implied, basis="declared")
    verdict = _verdict(check, study)
    risks_shown: tuple[float, ...] = ILLUSTRATIVE_RISKS if check.risk is None else (check.risk,)
    if check.risk is not None and not design.self_matched:
        groups = observed[1] if observed and check.basis != "declared" else []
        cases = _among_cases(check.risk, groups, fitted) if fitted else check
        if cases.risk and cases.risk > _WELL_ABOVE * check.risk:
            shown = min(float(f"{cases.risk:.{1 if study.mask_below else 2}g}"), 0.99)
            check = check.model_copy(update={"among_cases": shown})
            verdict, risks_shown = _verdict(cases, study), ()
        if adjusted or design.matched:
            check, risks_shown = check.model_copy(update={"cases_unknown": True}), ()
            if verdict == "supported" and CONCENTRATION * (check.among_cases or check.risk or 0) > study.common_above:
                verdict = "inconclusive"
    gaps = [gap_at(risk, estimand, log_ratio) for risk in risks_shown]
    check = check.model_copy(update={"contrast": contrast, "gaps": tuple(gap for gap in gaps if gap)})
    return check, verdict


def _among_cases(risk: float, groups: list[GroupRisk], fitted: CaseRisk) -> RarityCheck:
    """The cases' mean fitted risk in the group where it is highest, with the limits that the groups' own imply."""
    if not groups:
        return RarityCheck(risk=fitted(risk, None))
    risk, highest = max(((fitted(one.risk, one.group), one) for one in groups), key=lambda pair: pair[0])
    upper = max(fitted(one.limits(0.9)[1], one.group) for one in groups)
    return RarityCheck(risk=risk, lower=fitted(highest.limits(0.9)[0], highest.group), upper=upper)


def _implied_risk(design: Design, log_ratio: float) -> float:
    """The higher of `baseline_risk` and the risk that the ratio makes of it; 0 if none is given."""
    risk, ratio = design.study.baseline_risk or 0.0, math.exp(min(max(log_ratio, 0), 15))
    if design.self_matched:  # its ratio applies only to brief spells
        return risk
    return min(risk_at_ratio(risk, ratio, design.estimand), 1.0)


def _verdict(check: RarityCheck, study: Study) -> Verdict:
    if check.risk is None:
        return "not_checkable"
    lower, upper = (check.risk if limit is None else limit for limit in (check.lower, check.upper))
    if upper <= study.rare_up_to:
        return "supported"
    return "violated" if check.risk > study.common_above and lower > study.rare_up_to else "inconclusive"


def gap_at(risk: float, estimand: str, log_ratio: float) -> Gap | None:
    """The three measures in a cohort with constant rates, given one of them and the higher of its two risks."""
    if not 1e-12 < risk < 1 - 1e-9 or abs(log_ratio) > 15:
        return None
    low_risk = risk_at_ratio(risk, math.exp(-abs(log_ratio)), estimand)
    unexposed, exposed = (-math.log1p(-r) for r in ((low_risk, risk) if log_ratio > 0 else (risk, low_risk)))
    ratios = expected_ratios(
        Scenario(
            population="fixed", durations=1, baseline_rate=unexposed, hazard_ratio=exposed / unexposed, exposed=0.5
        )
    )
    return Gap(risk=risk, risk_ratio=ratios.risk_ratio, rate_ratio=ratios.rate_ratio, odds_ratio=ratios.risk_odds_ratio)
