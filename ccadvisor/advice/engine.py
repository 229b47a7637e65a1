"""Applies the rules table to a study."""

from ccadvisor.advice import assumptions as ids
from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.advice.design import Design, resolve
from ccadvisor.advice.missing import refuse_imputation
from ccadvisor.advice.recommendation import recommend
from ccadvisor.advice.refusals import REFUSALS
from ccadvisor.advice.rules import Rule
from ccadvisor.advice.traits import Traits
from ccadvisor.advice.usage import unused_fields
from ccadvisor.errors import StudyError, suggestion
from ccadvisor.facts.advice import (
    ESTIMAND_NAMES,
    ESTIMATOR_NAMES,
    AdviceFacts,
    AppliedRule,
    Assumption,
    Estimand,
)
from ccadvisor.study.study import Study


def advice_for(study: Study) -> AdviceFacts:
    """What the design estimates, how, and on what assumptions."""
    traits = Traits.of(study)
    for refusal in REFUSALS:
        if traits.meet(refusal.when):
            raise StudyError(refusal.message)
    for key in study.justifications:
        if key not in CATALOGUE:
            remedy = suggestion(key, CATALOGUE) or f" Choose from: {', '.join(CATALOGUE)}."
            raise StudyError(f"justifications names '{key}', which is not an assumption.{remedy}")
    recommendation = recommend(study, study.risk)
    if study.sampling is None:
        return AdviceFacts(study=study, recommendation=recommendation)

    design = resolve(study)
    _refuse_unusable_sets(design)
    refuse_imputation(design)
    rule, estimand = design.rule, _estimand(study, design.rule)
    assumptions = _assumptions(design, estimand)
    return AdviceFacts(
        study=study,
        rule=AppliedRule(id=rule.id, design=rule.design, reason=rule.reason, sources=[s.key for s in rule.sources]),
        estimand=estimand,
        own_estimand=rule.estimand,
        approximation=estimand != rule.estimand or ids.RARE in rule.needs,
        estimator=design.estimator,
        assumptions=assumptions,
        recommendation=recommendation,
        unused_fields=unused_fields(design, {ids.FORM, *(a.id for a in assumptions)}),
    )


def given_data(advice: AdviceFacts, numbers: bool, pairs: bool) -> AdviceFacts:
    """The advice with the assumptions that turn on the data: `numbers` in the model, and sets that are all `pairs`."""
    held = {a.id: a for a in advice.assumptions if not (pairs and a.id == ids.EXCHANGEABLE)}
    if numbers:
        held[ids.FORM] = _assumption(ids.FORM, advice.study, True, CATALOGUE[ids.FORM].why)
    return advice.model_copy(update={"assumptions": tuple(held[key] for key in CATALOGUE if key in held)})


def _estimand(study: Study, rule: Rule) -> Estimand:
    if study.target == "odds_ratio" and study.cases == "prevalent":
        return "prevalence_odds_ratio"
    return study.target or rule.estimand


def _refuse_unusable_sets(design: Design) -> None:
    study = design.study
    if study.matched_set and design.conditions_on is None:
        raise StudyError(
            f"matched_set is given, but this design is fitted by {ESTIMATOR_NAMES[design.estimator]}, which has no "
            "matched form. Leave matched_set out and list the matching factors in covariates."
        )
    if study.strata and design.conditions_on != "risk_sets" and not design.series:
        remedy = (
            "List the strata in covariates."
            if design.weighting == "given" or design.subcohort
            else "Give the strata as matched_set to condition on them, or list them in covariates."
        )
        raise StudyError(f"strata is given, but it belongs to Cox models and this design needs none. {remedy}")


def _assumptions(design: Design, estimand: Estimand) -> list[Assumption]:
    study, rule = design.study, design.rule
    needs, optional = list(rule.needs), [ids.HR, ids.STABLE, ids.RARE]
    # In a steady state the prevalence odds equal incidence times duration exactly, however common the disease.
    if estimand != rule.estimand and rule.estimand != "prevalence_odds_ratio":
        needs.append(ids.RARE)
    if rule.estimand == "rate_ratio" and estimand in ("risk_ratio", "odds_ratio"):
        needs.append(ids.COMPETING)
    if study.cases == "prevalent":
        (needs if estimand == "rate_ratio" else optional).extend([ids.STEADY, ids.DURATION])
    if design.scheme.tested:
        needs += [ids.CARE, ids.ILLNESS]
    if study.control_source == "hospital" and not (design.whole or design.self_matched):
        needs.append(ids.HOSPITAL)
    needs += ids.VALIDITY
    return [
        _assumption(
            key, study, key in needs, rule.notes.get(key) or (entry.why if key in needs else _why_not(key, study, rule))
        )
        for key, entry in CATALOGUE.items()
        if key in needs or key in optional
    ]


def _assumption(key: str, study: Study, required: bool, reason: str) -> Assumption:
    entry = CATALOGUE[key]
    return Assumption(
        id=key,
        title=entry.title,
        statement=entry.statement,
        required=required,
        reason=reason,
        justification=study.justifications.get(key),
    )


def _why_not(assumption: str, study: Study, rule: Rule) -> str:
    measure = ESTIMAND_NAMES[rule.estimand]
    if assumption in (ids.STEADY, ids.DURATION):
        return f"It is needed only to read the {measure} as a rate ratio."
    if assumption == ids.RARE:
        return f"The design estimates the {measure} however common the outcome is."
    if study.cases == "prevalent":
        return f"The {measure} describes the population at one moment."
    if assumption == ids.HR:
        return f"The {measure} compares groups over the whole period, whatever the course of the hazard ratio."
    if rule.estimand == "rate_ratio":
        return (
            "Cases are compared with others at risk at the same time, so a trend in exposure does not bias a constant "
            "hazard ratio. If the ratio changes too, the trend affects how it is averaged."
        )
    return f"The {measure} compares groups defined at the start, whose shares may change as cases leave the cohort."
