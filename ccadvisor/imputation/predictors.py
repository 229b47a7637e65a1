"""What an imputation model knows of each row: its outcome, its other columns, its time and the rest of its set.

Predictors are the rows of a matrix, with a column for each observation.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.model import time_spline
from ccadvisor.analysis.spline import spline_columns
from ccadvisor.analysis.subgroups import MOST_SUBGROUPS
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations, combine
from ccadvisor.data.sets import varies
from ccadvisor.imputation.parts import Curve, Part, centred

_MOST_MATCHING_LEVELS = 50
_SETS_PER_TERM, _LARGE_SET, _MOST_INTERCEPTS = 10, 8, 200
_MOST_SIZE_TERMS = 3


@dataclass(frozen=True, eq=False)
class Scale:
    """How a column's values become predictors: an indicator for each of its `support` but the first, or a number."""

    support: Floats | None
    centre: Floats
    spread: float = 1.0

    @classmethod
    def of(cls, factor: Factor) -> "Scale":
        seen = factor.values[~np.isnan(factor.values)]
        support = np.unique(seen)
        if factor.levels is None and len(support) > 2:
            return cls(None, np.array([seen.mean()]), 2 * float(seen.std()))
        return cls(support, (support[1:, None] == seen).mean(axis=1))

    def terms(self, values: Floats) -> Floats:
        raw = values[None] if self.support is None else self.support[1:, None] == values
        return (raw - self.centre[:, None]) / self.spread

    def values(self, drawn: Floats) -> Floats:
        """From a number on the scale of the terms, or a place in the support."""
        return drawn * self.spread + self.centre if self.support is None else self.support[drawn.astype(np.intp)]


class Others:
    """The mean of the other people in a row's set, which stands for whatever the members of a set share.

    It says more the larger the set is, so where sizes differ its coefficient is a polynomial in 1 / size.
    """

    def __init__(self, sets: Ints, people: Ints, most_terms: int) -> None:
        self.sets, self.count, cell = sets, sets.max() + 1, combine(sets, people)
        self.cell = cell if cell.max() + 1 < len(sets) else None
        others = np.bincount(sets)[sets] - np.bincount(cell)[cell]
        inverse = 1 / np.maximum(others, 1)
        size = int(np.clip(len(np.unique(inverse)), 1, np.clip(most_terms, 1, _MOST_SIZE_TERMS)))
        self.sizes = (2 * (inverse - inverse.mean())) ** np.arange(size)[:, None]
        self.factors = self.sizes * inverse

    def means(self, terms: Floats) -> Floats:
        """Of each of the terms, times each function of the size."""
        found = np.empty((len(terms), *self.factors.shape))
        for one, term in zip(found, terms, strict=True):
            own = term if self.cell is None else np.bincount(self.cell, term)[self.cell]
            np.multiply(np.bincount(self.sets, term).take(self.sets) - own, self.factors, out=one)
        return found.reshape(-1, len(self.sets))


@dataclass(frozen=True, eq=False)
class Predictors:
    """`fixed` predictors never change. An incomplete column adds its terms, and those times each of the `modifiers`.

    When a person's rows are merged, the predictors that are flagged as adding up are summed and the rest averaged.
    Further terms may be made of the `parts`.
    """

    fixed: Floats
    fixed_add_up: Flags
    fixed_of_outcome: Flags
    modifiers: Floats
    modifiers_add_up: Flags
    others: Others | None
    allows_for: tuple[str, ...]
    matching: tuple[str, ...]
    parts: dict[Part, Floats]

    def own(self, terms: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """A column's terms in these rows, and their products."""
        return _with_products(terms, self.modifiers[:, rows]) if len(self.modifiers) else terms

    def add_up(self, width: int) -> Flags:
        """Which of the predictors from `own` add up, for a column of so many terms."""
        return np.repeat([False, *self.modifiers_add_up], width)


def predictors(
    rows: Observations, design: Design, complete: list[Factor], width: int, period: Ints | None, cuts: Floats
) -> Predictors:
    """`complete` columns of the analysis have no missing value, and the incomplete ones have `width` terms in all.

    The outcome has a term in each `period` and subgroup, so that the ratio may differ between them.
    """
    size = len(rows)
    groups = [one.groups[0] for one in subgroups_held(rows)]
    subgroups = _stack([_indicators(codes) for codes in groups], size)
    hazards = _hazards(rows, cuts) if _followed(rows, design) else np.empty((0, size))
    hazard = hazards.sum(axis=0, keepdims=True)[: len(hazards)]
    case = rows.case[None].astype(float)
    by_period = _indicators(period) if period is not None else np.empty((0, size))
    outcome = np.vstack([_with_products(np.vstack([case, hazard]), subgroups), by_period * case, hazards[1:]])

    modifiers, add_up = np.vstack([subgroups, hazard]), np.arange(len(subgroups) + len(hazard)) >= len(subgroups)
    terms = _stack([_terms(one) for one in complete], size)
    named = {one.column for one in (*rows.modelled, *complete)}
    matched = [one for one in rows.matched_on if _usable(one) and one.column not in named]
    matching = [_terms(one) for one in matched]
    timing, spline = _timing(rows, design), rows.time_control == "spline"
    span = _entry_and_exit(rows) if _followed(rows, design) else np.empty((0, size))
    personal = np.vstack([outcome, _with_products(terms, modifiers), subgroups, *matching, span, *[timing] * spline])
    summed = np.concatenate([np.ones(len(outcome), dtype=bool), np.repeat([False, *add_up], len(terms))])

    shared, others = [np.ones((1, size)), *[timing] * (not spline)], None
    in_others = np.zeros(0, dtype=bool)
    sets = rows.sets if rows.sets is not None else rows.strata
    if sets is not None:
        sets = np.unique(sets, return_inverse=True)[1]
        changing = np.flatnonzero([varies(one, sets).any() for one in personal])
        count, between = sets.max() + 1, len(personal) + len(timing) + width * (1 + len(modifiers))
        # Among few sets, the means of the others would give a row's own value away.
        if count < min(_SETS_PER_TERM * between, _MOST_INTERCEPTS) and size >= _LARGE_SET * count:
            shared = [shared[0], (np.arange(count)[:, None] == sets).astype(float)]
        else:
            others = Others(sets, rows.people, count // (_SETS_PER_TERM * between))
            shared += [others.sizes[1:], others.means(personal[changing])]
            in_others = np.repeat(changing < len(outcome), len(others.sizes))
    fixed = np.vstack([personal, *shared])
    of_outcome = np.arange(len(fixed)) < len(outcome)
    of_outcome[len(fixed) - len(in_others) :] = in_others

    parts = {Part("outcome", "case"): centred(case), Part("outcome", "hazard"): centred(hazard)}
    for factor in (*filter(_usable, subgroups_held(rows)), *complete):
        parts |= _parts(factor, "column")
    for factor in matched:
        parts |= _parts(factor, "design")
    if len(timing) and rows.time is not None:
        parts |= _parts(Factor("time", rows.set_time if rows.time_control == "sets" else rows.time, None), "design")
        parts[Part("design", "time", curved=True)] = centred(timing)
    if len(span):
        parts |= _parts(Factor("entry", rows.began, None), "design")
    # Few sets that were not made from times, such as centres, are strata by another name.
    for name, codes in (("strata", rows.strata), ("sets", rows.matched_sets)):
        if codes is not None and len(np.unique(codes)) <= _MOST_MATCHING_LEVELS:
            parts[Part("design", name)] = centred(_indicators(codes))
    held = {"others": others, "intercepts": sets is not None and not others, "hazard": len(hazard)}
    held |= {"entry": len(span), "time": len(timing), "periods": len(by_period), "subgroups": len(subgroups)}
    return Predictors(
        fixed=fixed,
        fixed_add_up=np.pad(summed, (0, len(fixed) - len(summed))),
        fixed_of_outcome=of_outcome,
        modifiers=modifiers,
        modifiers_add_up=add_up,
        others=others,
        allows_for=tuple(name for name, there in held.items() if there),
        matching=tuple(one.column for one in matched),
        parts={part: values for part, values in parts.items() if len(values)},
    )


def subgroups_held(rows: Observations) -> list[Factor]:
    """The columns of subgroups that the models hold, which are those that get ratios."""
    return [one for one in rows.subgroups if len(one.levels or ()) <= MOST_SUBGROUPS]


def cumulative_hazard(rows: Observations, until: float = np.inf) -> Floats:
    """Nelson and Aalen's estimate over each row's own time at risk, in its stratum, up to a time.

    In a case-cohort sample it is in proportion to the cohort's: a case outside the subcohort is at risk only at onset.
    """
    assert rows.time is not None
    entry = np.full(len(rows), -np.inf) if rows.entry is None else rows.entry
    stratum = np.zeros(len(rows), dtype=np.intp) if rows.strata is None else rows.strata
    # One increasing code for a stratum and a time, so that all strata are summed at once.
    ranks = np.unique(np.concatenate([entry, rows.time]), return_inverse=True)[1].reshape(2, -1)
    start, end = stratum * (ranks.max() + 1) + ranks
    onset = rows.case & (rows.time <= until)
    member = np.ones(len(rows), dtype=bool) if rows.subcohort is None else rows.subcohort
    times, where, events = np.unique(end[onset], return_inverse=True, return_counts=True)
    at_risk = np.searchsorted(np.sort(start[member]), times) - np.searchsorted(np.sort(end[member]), times)
    at_risk = at_risk + np.bincount(where, ~member[onset], len(times))
    running = np.concatenate([[0], np.cumsum(events / np.maximum(at_risk, 1))])
    return running[np.searchsorted(times, end, side="right")] - running[np.searchsorted(times, start, side="right")]


def _followed(rows: Observations, design: Design) -> bool:
    times = [one for one in (rows.time, rows.entry) if one is not None]
    return design.cohort and rows.time is not None and not np.isnan(times).any()


def _hazards(rows: Observations, cuts: Floats) -> Floats:
    """The part of the cumulative hazard that falls in each period."""
    parts = np.diff([cumulative_hazard(rows, cut) for cut in (*cuts, np.inf)], axis=0, prepend=0)
    return parts / (parts.sum(axis=0).max() or 1.0)


def _entry_and_exit(rows: Observations) -> Floats:
    """Splines of each person's first entry and last exit, unless all enter together.

    A Cox model compares only those at risk at one time, so it allows for whatever goes with being followed early or
    late. The hazard between entry and exit does not say when that was, unless entry is the same for all.
    """
    assert rows.time is not None
    if rows.entry is None or np.ptp(rows.began) == 0:
        return np.empty((0, len(rows)))
    times = [time for time in (rows.began, rows.ended) if np.ptp(time) > 0]
    return centred(np.vstack([time_spline(rows, time, copies=4).T for time in times]))


def _timing(rows: Observations, design: Design) -> Floats:
    """A spline of the time at which a case arose or a control was drawn."""
    if design.cohort or rows.time is None or np.isnan(rows.time).any() or np.ptp(rows.time) == 0:
        return np.empty((0, len(rows)))
    if rows.time_control == "spline":
        return time_spline(rows, rows.time).T
    time = rows.time if rows.time_control == "strata" else rows.set_time
    # Controls who were not drawn over time have times that only mark them as controls.
    usable = design.drawn_over_time and np.ptp(time) > 0
    return time_spline(rows, time, copies=4).T if usable else np.empty((0, len(rows)))


def _terms(factor: Factor) -> Floats:
    """A complete column as the analysis has it, and the number from which any groups were made."""
    if factor.spline:
        return centred(spline_columns(factor.values, factor.spline).T)
    return np.vstack([Scale.of(one).terms(one.values) for one in (factor, recorded(factor)) if one])


def recorded(factor: Factor) -> Factor | None:
    """The numbers that a form put in groups, if they say more than the groups do."""
    if factor.levels is None or factor.raw is None:
        return None
    more = len(np.unique(factor.raw[~np.isnan(factor.raw)])) > len(factor.levels)
    return Factor(factor.column, factor.raw, None) if more else None


def _parts(factor: Factor, role: Literal["column", "design"]) -> dict[Part, Floats]:
    number = recorded(factor) or factor
    scale = Scale.of(number)
    parts = {Part(role, factor.column): scale.terms(number.values)}
    if scale.support is None:
        parts[Part(role, factor.column, curved=True)] = Curve.of(number.values).terms(number.values)
    return parts


def few_levels(factor: Factor) -> bool:
    return len(factor.levels or ()) <= _MOST_MATCHING_LEVELS


def _usable(factor: Factor) -> bool:
    return few_levels(factor) and not np.isnan(factor.values).any()


def _indicators(codes: Ints) -> Floats:
    return (np.unique(codes)[1:, None] == codes).astype(float)


def _with_products(terms: Floats, modifiers: Floats) -> Floats:
    return np.vstack([terms, *(terms * one for one in modifiers)]) if len(modifiers) else terms


def _stack(parts: list[Floats], size: int) -> Floats:
    return np.vstack([np.empty((0, size)), *parts])
