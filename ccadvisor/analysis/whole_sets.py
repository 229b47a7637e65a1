"""Lets a column that cuts across matched sets have its own association differ from one set to another.

Sets that stay whole compare an exposed member of one group with the members of another. If the groups' own ratio
follows a matching factor, and exposure does too, one constant for it passes that change on to the exposure's ratios.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from ccadvisor.advice.design import Design
from ccadvisor.analysis.model import Model, time_spline
from ccadvisor.analysis.modification import strata_of
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.files.limits import MAX_MODEL_COLUMNS
from ccadvisor.models.layouts import Series

_DOUBTED, _CLEAR = 0.05, 0.01  # p-values
_MOVED = 0.3  # standard errors: a bias that costs an interval a point of its coverage


@dataclass(frozen=True)
class Modifier:
    """What the groups' own ratios vary with: a spline of `time`, or the mean exposure by a `column` or else by set."""

    time: bool = False
    column: str | None = None


def in_whole_sets(
    model: Model, rows: Observations, design: Design, member: Flags, exposures: list[Floats]
) -> tuple[Solution, tuple[Modifier, ...]]:
    """The fit with those modifiers that matter. `member` has a column for each group.

    Each completed model has its own of the `exposures`: their mean over imputations would betray which is the case.
    A test of a modifier misses many that bias the ratios. So one that exposure clearly follows is kept untested.
    """
    solution, used = solve(model, design.study), []
    for by_copy in zip(*(_candidates(model, rows, design, member, one) for one in exposures), strict=True):
        modifier, terms = by_copy[0][0], [one[1] for one in by_copy]
        followed = 2 * sum(one[2] for one in by_copy) > len(by_copy)
        if len(solution.model.columns) + terms[0].shape[1] > MAX_MODEL_COLUMNS:
            continue
        freer = solve(solution.model.adding_to_each(terms), design.study)
        own = np.flatnonzero(solution.known[: model.exposure_width])
        if (
            not freer.known[own].all()
            or freer.fit.firth != solution.fit.firth
            or freer.fit.aliased[len(solution.model.columns) :].all()
        ):
            continue
        moved = np.abs(freer.fit.coef[own] - solution.fit.coef[own]) > _MOVED * np.sqrt(solution.fit.cov[own, own])
        followed &= not design.series  # whose rows count the same days over and over, so that any difference is clear
        if followed or (moved.any() and _p_value_of_more(solution, freer) < _DOUBTED):
            solution = freer
            used.append(modifier)
    return solution, tuple(used)


def _candidates(
    model: Model, rows: Observations, design: Design, member: Flags, exposure: Floats
) -> Iterator[tuple[Modifier, Floats, bool]]:
    """Each is a group times something that a set's members share, and that does not depend on which is the case.

    It is centred on the cases, so that a group's own ratio stays that of the average set. The flag says whether
    exposure follows it, beyond the earlier ones.
    """
    assert rows.sets is not None
    sets, weight = model.of_rows(rows.sets), model.of_rows(rows.weight)

    def times(groups: Flags, values: Floats) -> Floats:
        values = values - np.average(values, axis=0, weights=weight * model.layout.case)
        return (groups[:, :, None] * values[:, None, :]).reshape(len(groups), -1)

    timed = rows.time is not None and rows.time_control != "spline" and design.shows_time
    timed = timed and not np.isnan(rows.set_time).any() and bool(np.ptp(rows.set_time))
    factors = [factor for factor in rows.matched_on if factor.column != design.study.time]
    factors += [Factor(str(design.study.time), rows.set_time, None)] if timed else []
    left = exposure - _means(exposure, 2 * member.argmax(axis=1) + model.layout.case, weight)
    for factor in factors:
        # Only the part of a change that follows a group's mean exposure can bias its ratio, so that is the term.
        stratum = model.of_rows(strata_of(factor))
        means = (_means(_means(exposure, stratum, weight * own), sets, weight) for own in member.T)
        terms = [times(own[:, None], mean) for own, mean in zip(member.T, means, strict=True)]
        yield Modifier(column=factor.column), np.hstack(terms), _differs(left, stratum, weight, len(np.unique(stratum)))
        left = left - _means(left, stratum, weight)
    if timed:
        spline = model.of_rows(time_spline(rows, rows.set_time, member.shape[1]))
        yield Modifier(time=True), times(member[:, 1:], spline), False
    first = np.unique(sets, return_index=True)[1]
    size = len(first) if rows.set_count is None else model.of_rows(rows.set_count)[first].sum()
    yield Modifier(), times(member[:, 1:], _means(exposure, sets, weight)), _differs(left, sets, weight, size)


def _differs(values: Floats, codes: Ints, weight: Floats, size: float) -> bool:
    """Whether any column, of mean 0, clearly differs between the `size` groups, by analysis of variance."""
    means, rest = _means(values, codes, weight), weight.sum() - size
    if size < 2 or rest < 1:
        return False
    between, within = weight @ np.square(means) / (size - 1), weight @ np.square(values - means) / rest
    return bool((fdtrc(size - 1, rest, between / np.maximum(within, 1e-100)) < _CLEAR / values.shape[1]).any())


def _means(values: Floats, codes: Ints, weight: Floats) -> Floats:
    """For each row, the means of those with its code; where they have no weight, the means of all."""
    total = np.bincount(codes, weight)
    means = np.tile(np.average(values, axis=0, weights=weight), (len(total), 1))
    sums = np.column_stack([np.bincount(codes, weight * column) for column in values.T])
    means = np.divide(sums, total[:, None], out=means, where=total[:, None] > 0)[codes]
    return np.where(np.ptp(means, axis=0) > 1e-9 * np.ptp(values, axis=0), means, 0)  # rounding error is no term


def _p_value_of_more(smaller: Solution, larger: Solution) -> float:
    """For the terms that were added: by likelihood ratio, which pooled and quasi-Poisson fits do not have."""
    added = slice(len(smaller.model.columns), None)
    if larger.draws is not None or isinstance(larger.model.layout, Series):
        return larger.p_value(added)
    df = np.count_nonzero(~larger.fit.aliased[added])
    return float(chdtrc(df, max(2 * (larger.fit.loglik - smaller.fit.loglik), 0))) if df else 1.0
