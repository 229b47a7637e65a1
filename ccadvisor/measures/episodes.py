"""Odds ratios by number of episodes, each against the people who had none."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.analysis.model import Column, Model, build_model
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.sets import varies
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import Basis
from ccadvisor.models.layouts import Rows

_FEWEST_PEOPLE, _MOST_GROUPS = 5, 4
_UNEQUAL, _SLIGHTLY_UNEQUAL, _CLEAR = 1.1, 1.02, 3.0  # ratios of follow-up, and standard errors


@dataclass(frozen=True, eq=False)
class EpisodeRatios:
    """The groups of cases begin at `starts` episodes. `people` counts those with none, then each group.

    `trend` is the change in the ratio from one group to the next, with its p-value.
    """

    starts: Floats
    people: Floats
    ratios: list[list[Estimate | None]]
    trend: tuple[Estimate, float] | None
    in_sets: bool
    penalised: bool
    left_out: float


def episode_ratios(basis: Basis) -> EpisodeRatios:
    """One model for each group of cases, and a test of whether the odds ratio changes from group to group."""
    people, left_out = _people(basis)
    if basis.unequal_exits or _unequal_follow_up(basis):
        raise Withheld(Reason.UNEQUAL_FOLLOW_UP)
    assert people.episodes is not None
    starts = _group_starts(people.episodes[people.case], people.weight[people.case])
    group = np.searchsorted(starts, people.episodes, side="right")
    if not people.covariates and not basis.continuous:
        basis.protect(np.bincount(combine(group, people.groups[0]), people.weight).astype(float))
    model = build_model(people, basis.design.fitted_by("logistic" if people.sets is None else "conditional_logistic"))
    parts = (np.flatnonzero((group == 0) | (group == code)) for code in range(1, len(starts) + 1))
    solutions = [solve(model.take(part), basis.study) for part in parts]
    ratios, trend = [solution.estimates() for solution in solutions], None
    if not any(map(any, ratios)):
        raise Withheld(Reason.NO_CONTRAST)
    slope = _trend(basis, people, model, group) if basis.binary else None
    if slope and (change := slope.estimate(0)):
        trend = change, slope.p_value(slice(1))
        solutions.append(slope)
    counts, penalised = np.bincount(group, people.weight).astype(float), any(one.fit.firth for one in solutions)
    return EpisodeRatios(starts, counts, ratios, trend, people.sets is not None, penalised, left_out)


def _people(basis: Basis) -> tuple[Observations, float]:
    """One row for each person, and how many people were left out."""
    rows, design = basis.rows, basis.design
    over_time = design.estimand == "rate_ratio" and design.drawn != "at_end"
    if rows.episodes is None and not (design.closed and over_time and (design.case_fraction or 1) == 1):
        raise Withheld(Reason.EPISODES)
    if over_time and (rows.person is None or (rows.person < 0).any()):
        raise Withheld(Reason.PERSON)
    if over_time and (design.matched or rows.strata is not None):
        raise Withheld(Reason.EPISODES_MATCHED)
    episodes, case = rows.episodes, rows.case
    chosen: Ints = np.arange(len(rows))
    if rows.person is not None and (over_time or (rows.repeats_people and rows.sets is None)):
        person = rows.people
        for factor in (rows.exposure, *rows.covariates):
            if varies(factor.values, person).any():
                raise Withheld(Reason.CHANGES_WITHIN, column=factor.column)
        if episodes is not None and varies(np.nan_to_num(episodes, nan=-1), person).any():
            raise Withheld(Reason.EPISODES_DIFFER)
        seen = np.bincount(person, rows.case).astype(float)[person]
        episodes, case = seen if episodes is None else episodes, seen > 0
        chosen = np.unique(person, return_index=True)[1]
    assert episodes is not None
    usable = np.where(case, episodes > 0, episodes == 0)[chosen]
    people = Observations(case=case, exposure=rows.exposure, covariates=rows.covariates, episodes=episodes)
    if over_time or rows.sets is None:
        people = replace(people, count=rows.weight)
    else:
        people = replace(people, sets=rows.sets, count=rows.count, set_count=rows.set_count)
    people = people.take(chosen[usable])
    if people.case.all() or not people.case.any():
        raise Withheld(Reason.EPISODE_GROUPS, fewest=_FEWEST_PEOPLE)
    return people, float(rows.weight[chosen[~usable]].sum())


def _unequal_follow_up(basis: Basis) -> bool:
    """Whether a cohort shows that an exposure group's follow-up differs from the first's, in length or in spread."""
    rows = basis.rows
    if not basis.design.cohort or rows.time is None:
        return False
    spent = rows.time if rows.entry is None else rows.time - rows.entry
    total = np.zeros(rows.people.max() + 1)
    (np.maximum if rows.entry is None else np.add).at(total, rows.people, np.nan_to_num(spent))
    shows = ~np.isnan(spent) & (basis.design.recurrent | ~rows.case)  # a first episode may have ended follow-up
    shown = np.flatnonzero(shows if rows.subcohort is None else shows & rows.subcohort)
    one = shown[np.unique(rows.people[shown], return_index=True)[1]]
    group, weight = np.unique(rows.groups[0][one], return_inverse=True)[1], rows.weight[one]
    people = np.bincount(group, weight)
    for power in (1, 2) if len(people) > 1 else ():
        length = total[rows.people[one]] ** power
        mean = np.bincount(group, weight * length) / people
        variance = np.bincount(group, weight * (length / mean[group] - 1) ** 2) / people**2
        apart = np.abs(np.log(mean / mean[0]))
        clear = apart > _CLEAR * np.sqrt(variance + variance[0])
        if (apart / power > np.log(np.where(clear, _SLIGHTLY_UNEQUAL, _UNEQUAL))).any():
            return True
    return False


def _group_starts(episodes: Floats, weight: Floats) -> Floats:
    """The least number of episodes in each group: 1, 2, 3 and 4 or more, merged or widened to suit the data."""
    numbers, index = np.unique(episodes, return_inverse=True)
    people = np.bincount(index, weight)
    starts, held, left = [numbers[0]], 0.0, people.sum()
    for number, count in zip(numbers, people, strict=True):
        enough = max(_FEWEST_PEOPLE, (held + left) / (_MOST_GROUPS - len(starts) + 1) / 1.5)
        if held >= enough and left >= _FEWEST_PEOPLE and len(starts) < _MOST_GROUPS:
            starts.append(number)
            held = 0.0
        held, left = held + count, left - count
    if len(starts) < 2:
        raise Withheld(Reason.EPISODE_GROUPS, fewest=_FEWEST_PEOPLE)
    return np.array(starts)


def _trend(basis: Basis, people: Observations, model: Model, group: Ints) -> Solution | None:
    """Among the cases, the odds of exposure by group; in matched sets, the exposure's interaction with the group."""
    exposed, slope = people.groups[0], Column("")
    if people.sets is None:
        cases = people.case
        if np.ptp(exposed[cases]) == 0:
            return None
        layout, x = Rows(case=exposed[cases] == 1, count=people.weight[cases]), model.x[cases]
        x[:, 0] = group[cases]
        return solve(Model(layout, x, (slope, *model.columns[1:])), basis.study)
    if np.bincount(people.sets, people.case * (1 if people.count is None else people.count)).max() > 1:
        return None
    x = np.column_stack([exposed * np.bincount(people.sets, group)[people.sets], model.x])
    return solve(replace(model, x=x, columns=(slope, *model.columns)), basis.study)
