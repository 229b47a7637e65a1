"""The main analysis within each level of a column."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.part_cautions import cautions_for, cautions_of
from ccadvisor.analysis.parts import ByPart, across, heterogeneity, within
from ccadvisor.analysis.ratios import described
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.whole_sets import Modifier, in_whole_sets
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.referents import cuts_windows
from ccadvisor.data.sets import condition, varies
from ccadvisor.facts.estimates import Estimate
from ccadvisor.files.limits import MAX_MODEL_COLUMNS
from ccadvisor.models.implied import weighs_non_cases
from ccadvisor.models.normal import normal_quantile

MOST_SUBGROUPS = 20
_CONTRADICTED = 0.01  # a p-value


@dataclass(frozen=True, eq=False)
class Subgroups:
    """`estimates` has a row for each of the exposure's terms and a column for each of the `codes` that could be fitted.

    They were fitted `apart`; or in `whole_sets`, with each subgroup's own ratio free to follow the `modifiers`;
    or in sets that were `split` because the data contradicted the model of whole ones.
    """

    codes: Ints
    estimates: list[list[Estimate | None]]
    found: ByPart
    penalised: bool
    how: Literal["apart", "whole_sets", "split"]
    p_values: list[list[float | None]]
    fitted: list[dict[str, Any]]  # for each code, the kind of interval, whether it is penalised, and its cautions
    modifiers: tuple[Modifier, ...] = ()
    weighted: bool = False  # so that a few people may lie behind the variance

    @property
    def p_value(self) -> float | None:
        """For no difference between the subgroups."""
        return heterogeneity(self.found, len(self.codes), self.found.df if self.weighted else np.inf)


def subgroup_ratios(rows: Observations, design: Design, factor: Factor) -> Subgroups:
    """Each subgroup has its own covariate coefficients and time strata. `rows` include sets that say nothing."""
    names, study = factor.levels or (), design.study
    if factor.column in (study.exposure, study.case):
        raise Withheld(Reason.OWN_SUBGROUP)
    if not 2 <= len(names) <= MOST_SUBGROUPS:
        raise Withheld(Reason.SUBGROUP_LEVELS, column=factor.column, levels=len(names), most=MOST_SUBGROUPS)
    if design.self_matched and _follows_onset(rows, factor.groups[0]):
        raise Withheld(Reason.SUBGROUP_CUTS_WINDOWS, column=factor.column)
    rows = condition(rows, design, factor.groups[0])
    model = build_model(rows, design)
    part, case = model.of_rows(factor.groups[0]), model.layout.case
    cases, others = (np.bincount(part + 1, side, len(names) + 1)[1:] for side in (case, ~case))
    codes = np.flatnonzero((cases > 0) & ((others > 0) | design.whole))
    if len(codes) < 2:
        raise Withheld(Reason.ONE_SUBGROUP, column=factor.column)
    width = model.exposure_width
    fits = [solve(model.take(np.flatnonzero(part == code)), study) for code in codes]

    def own(code: int) -> Observations:
        return rows.take(np.flatnonzero(factor.groups[0] == code))

    apart = Subgroups(
        codes=codes,
        estimates=[[one.estimate(term) for one in fits] for term in range(width)],
        found=across(fits, model.layout, range(width)),
        penalised=any(one.penalised for one in fits),
        how="apart",
        weighted=(bool(design.weighting) or weighs_non_cases(model.layout)) and not rows.imputations,
        p_values=[[_p_value(one, term) for one in fits] for term in range(width)],
        fitted=[
            described(one) | {"cautions": cautions_of(one, own(int(code)), design)}
            for one, code in zip(fits, codes, strict=True)
        ],
    )
    used = np.flatnonzero(np.isin(part, codes))
    if rows.sets is None or rows.time_control == "strata" or not varies(part[used], rows.sets[used]).any():
        return apart
    if len(codes) * (len(model.columns) + 1) > MAX_MODEL_COLUMNS:
        raise Withheld(Reason.SUBGROUP_TERMS, column=factor.column)
    kept, member = model.take(used), part[used, None] == codes
    exposures = [one.x[:, :width] for one in kept.completed()]
    crossed = kept.crossed(member, np.ones(len(model.columns), dtype=bool), mains=True)
    whole, modifiers = in_whole_sets(crossed, rows, design, member, exposures)
    found = within(whole, slice(width * len(codes)))
    if _contradict(apart.found, found):
        return replace(apart, how="split")
    estimates = [[whole.estimate(term * len(codes) + k) for k in range(len(codes))] for term in range(width)]
    p_values = [[_p_value(whole, term * len(codes) + k) for k in range(len(codes))] for term in range(width)]
    # The members of other subgroups are compared too, so they count towards a set's differing in exposure.
    columns = fits[0].fitted_columns
    shares = (replace(rows, count=rows.weight * (factor.groups[0] == code), set_count=None) for code in codes)
    fitted = [described(whole) | {"cautions": cautions_for(one, design, model.layout, columns)} for one in shares]
    return Subgroups(codes, estimates, found, whole.fit.firth, "whole_sets", p_values, fitted, modifiers)


def subgroups_of(estimated: Estimated, rows: Observations, design: Design, factor: Factor) -> Subgroups:
    """The subgroups of a main analysis, fitted only once however often they are asked for."""
    if factor.column not in estimated.subgroups:
        estimated.subgroups[factor.column] = subgroup_ratios(rows, design, factor)
    return estimated.subgroups[factor.column]


def _follows_onset(rows: Observations, group: Ints) -> bool:
    if rows.sets is None:
        return False
    kept = np.flatnonzero(np.bincount(rows.sets, rows.case)[rows.sets])  # a set without its case has no onset
    return not varies(group[kept], rows.sets[kept]).any() and cuts_windows(rows.take(kept), group[kept])


def _p_value(solution: Solution, index: int) -> float | None:
    return solution.p_of(index) if solution.known[index] else None


def _contradict(split: ByPart, whole: ByPart) -> bool:
    """Hausman's test. Split sets lose information, but do not take a subgroup's own ratio to be the same in all."""
    lost = split.cov.diagonal() - whole.cov.diagonal()
    both = split.known & whole.known
    if not both.any():
        return False
    error = np.sqrt(np.maximum(lost, whole.cov.diagonal() / 4))[both]
    return bool(
        (np.abs(split.values - whole.values)[both] > normal_quantile(1 - _CONTRADICTED / both.sum()) * error).any()
    )
