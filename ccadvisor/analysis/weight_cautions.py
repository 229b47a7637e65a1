"""How uneven the weights are, with findings where the intervals may suffer."""

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.analysis.inference import wald_test
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Flags
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding, Weights
from ccadvisor.models.layouts import CaseCohort, Layout
from ccadvisor.sampling.fine_strata import FEW_COMPARED, effective_at_risk
from ccadvisor.sampling.inclusion import MANY_UNREACHED
from ccadvisor.study.study import Study

FEW_EFFECTIVE, FEW_EFFECTIVE_AT_LEVEL = 30, 10
_FEW_BEHIND_SLOPE, _FEW_IF_SHORT, _SHORT = 5, 25, 1.25  # by simulation
_CLEAR, _MOST_LEVELS = 0.01, 20
_COMPARED_PER_Z = 6  # a bias of two parts in n is then a third of a standard error, and 95% intervals cover 93.7%


def weight_facts(rows: Observations, design: Design) -> Weights | None:
    """The largest weight and the effective numbers."""
    if rows.sampling_weight is None:
        return None
    largest = rows.sampling_weight.max()
    if design.counter_matched:
        return Weights(largest=largest)
    cases, controls = (round(_effective(rows, side)) for side in _sides(rows))
    return Weights(largest=largest, effective_cases=cases, effective_controls=controls)


def _sides(rows: Observations) -> tuple[Flags, Flags]:
    """The rows with an event, and those of people who never have one."""
    return rows.case, np.bincount(rows.people, rows.case)[rows.people] == 0


def _effective(rows: Observations, among: Flags) -> float:
    """Kish's effective number of the people in the chosen rows."""
    assert rows.sampling_weight is not None
    one = np.flatnonzero(among)[np.unique(rows.people[among], return_index=True)[1]]
    count, weight = rows.weight[one], rows.sampling_weight[one]
    return float((count @ weight) ** 2 / (count @ weight**2)) if len(one) else 0.0


def weight_findings(main: Solution, rows: Observations, design: Design) -> list[Finding]:
    """Warnings that the design's model or variance may not hold."""
    if design.counter_matched:
        return _surrogate(main, rows)
    findings = of_weights(main.model.layout, largest_z(main), rows, design, main)
    return findings + _never_eligible(design) if design.weighting else findings


def of_weights(
    layout: Layout, z: float, rows: Observations, design: Design, solution: Solution | None
) -> list[Finding]:
    """Warnings that too few of these rows were sampled, for a log ratio that is `z` standard errors from 0."""
    if design.series or design.counter_matched:
        return []
    heavy = _heavy_weights(rows) if design.weighting else []
    if not heavy and solution is not None:
        heavy = _few_carry_risk(solution, rows.exposure)
    return _fine_strata(layout, z, rows, design.study) + heavy


def largest_z(solution: Solution) -> float:
    """By how many standard errors the exposure's clearest log ratio is from 0."""
    terms = np.flatnonzero(solution.known[: solution.model.exposure_width])
    with np.errstate(all="ignore"):
        return float(np.max(np.abs(solution.fit.coef[terms]) / np.sqrt(solution.fit.cov[terms, terms]), initial=0))


def _fine_strata(layout: Layout, z: float, rows: Observations, study: Study) -> list[Finding]:
    """A case at its own weight among a few heavily weighted non-cases biases a stratified Cox model away from 1."""
    weight = rows.sampling_weight
    if rows.strata is None or rows.time is None or not np.ptp(rows.strata):
        return []
    if isinstance(layout, CaseCohort) and layout.method == "lin_ying":
        weight = np.where(_sides(rows)[1], 1 / layout.noncase_fraction, 1.0)
    if weight is None:
        return []
    entry = np.full(len(rows), -np.inf) if rows.entry is None else rows.entry
    effective = effective_at_risk(rows.strata, entry, rows.time, rows.case, weight, rows.weight)
    if effective >= max(FEW_COMPARED, _COMPARED_PER_Z * z):
        return []
    message = (
        f"The strata of {wording.quoted(study.strata)} are too fine for a weighted Cox model: each case is "
        "compared with few sampled non-cases, who carry large weights. That biases the ratio away from 1, by several "
        "times if they are very few, and the interval does not allow for it. If controls were drawn in matched sets, "
        "analyse the sets conditionally, with sampling 'risk_set'. Otherwise use coarser strata, or give the columns "
        "as covariates."
    )
    return [Finding(id="fine_strata", message=message, columns=study.strata)]


def _never_eligible(design: Design) -> list[Finding]:
    """Weights cannot stand for people who had no chance of being drawn."""
    study = design.study
    for_other = study.never_eligible_for.get(str(study.case))
    share = for_other or study.never_eligible or 0.0
    if share < MANY_UNREACHED:
        return []
    message = (
        f"Of the cohort at risk, {wording.percent(share)} had no chance of being drawn, so no weight stands for them. "
    )
    message += (
        f"The controls were drawn for another outcome, so any ratio for '{study.case}' may be biased. Draw controls "
        "for this outcome, or a subcohort."
        if for_other
        else "The crude ratio and the ratio for anything that controls were matched on are biased, as is any ratio "
        "that is not adjusted for it. Analyse the matched sets conditionally, with sampling 'risk_set', or draw again "
        "with a wider caliper."
    )
    return [Finding(id="never_eligible", message=message)]


def _heavy_weights(rows: Observations) -> list[Finding]:
    groups = [(side, FEW_EFFECTIVE) for side in _sides(rows)]
    if rows.exposure.kind != "continuous":
        codes, names = rows.exposure.groups
        groups += [(side & (codes == k), FEW_EFFECTIVE_AT_LEVEL) for side in _sides(rows) for k in range(len(names))]
    assert rows.sampling_weight is not None
    if not any(_effective(rows, among) < few for among, few in groups if (rows.sampling_weight[among] != 1).any()):
        return []
    message = (
        f"A few people carry much of the weight: the effective number of cases or of non-cases is under {FEW_EFFECTIVE}"
        f", or under {FEW_EFFECTIVE_AT_LEVEL} at a level of the exposure. The ratio may be biased and its interval too "
        "narrow. Draw more people from the strata with the largest weights, or merge levels."
    )
    return [Finding(id="heavy_weights", message=message)]


def _few_carry_risk(solution: Solution, exposure: Factor) -> list[Finding]:
    """Too few non-cases lie behind a term's variance, or those drawn give clearly less of it than the cases imply."""
    if (implied := solution.implied) is None:
        return []
    terms = np.flatnonzero(solution.known[: solution.model.exposure_width])
    short = implied.cov[terms, terms] > _SHORT * solution.fit.cov[terms, terms]
    few = _FEW_BEHIND_SLOPE if exposure.kind == "continuous" else FEW_EFFECTIVE_AT_LEVEL
    if not (implied.people[terms] < np.where(short, _FEW_IF_SHORT, few)).any():
        return []
    remedy = (
        f"give '{exposure.column}' a form that its extreme values sway less, such as 'per doubling' or 'quartiles'"
        if exposure.kind == "continuous"
        else "merge levels"
    )
    message = (
        "Among people at the highest fitted risk, the draw yields so few non-cases, each standing for many, that one "
        f"more or fewer would move the ratio for '{exposure.column}' and its variance a long way. The ratio may be "
        f"biased and its interval too narrow. Draw more non-cases, above all at high risk, or {remedy}."
    )
    return [Finding(id="heavy_weights", message=message, columns=[exposure.column])]


def lacks_surrogate(solution: Solution, rows: Observations) -> bool:
    """Counter-matching needs a surrogate that is in the model, or that says nothing more of the outcome."""
    study, model = solution.study, solution.model
    if not study.counter_matched_on or study.counter_matched_on in (study.exposure, *study.covariates):
        return False
    assert rows.sampling_stratum is not None
    levels, size = np.unique(rows.sampling_stratum), len(model.columns)
    if any(column.name == study.counter_matched_on for column in model.columns) or not 2 <= len(levels) <= _MOST_LEVELS:
        return False
    try:
        other = solve(model.adding(1.0 * (rows.sampling_stratum[:, None] == levels[1:])), study)
    except DataError:
        return False
    added = size + np.flatnonzero(other.known[size:])
    return bool(len(added) and wald_test(other.fit.coef[added], other.fit.cov[np.ix_(added, added)]) < _CLEAR)


def _surrogate(main: Solution, rows: Observations) -> list[Finding]:
    if not lacks_surrogate(main, rows):
        return []
    study = main.study
    message = (
        f"The sets were counter-matched on '{study.counter_matched_on}', which predicts the outcome beyond the terms "
        f"in the model of '{study.exposure}'. The ratio then need not be the one that the whole cohort would give. Add "
        "it to covariates."
    )
    return [Finding(id="surrogate_predicts_outcome", message=message, columns=[study.counter_matched_on])]
