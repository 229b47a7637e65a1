"""Odds ratios by number of episodes, each against the people who had none."""

from dataclasses import replace

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import FOLLOW, HR, RARE, STABLE
from ccadvisor.analysis.inference import wald_test
from ccadvisor.analysis.model import build_model
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.sets import varies
from ccadvisor.facts.measures import Measure
from ccadvisor.measures.basis import Basis, Unavailable, joined, sentences, value_of
from ccadvisor.measures.refit import PENALISED, Refit, refit, refit_as
from ccadvisor.models.layouts import Rows

_FEWEST_PEOPLE, _MOST_GROUPS = 5, 4


def episode_trend(basis: Basis) -> Measure:
    """One model for each group of cases, and a test of whether the odds ratio changes from group to group."""
    study = basis.study.model_copy(update={"recurrent": False})
    people, left_out = _people(basis)
    assert people.episodes is not None
    starts = _group_starts(people.episodes[people.case], people.weight[people.case])
    group = np.searchsorted(starts, people.episodes, side="right")
    names = _group_names(starts)
    if not people.covariates and people.exposure.kind != "continuous":
        basis.protect(np.bincount(combine(group, people.exposure.groups[0]), people.weight).astype(float))
    levels = people.exposure.term_levels
    values, told, penalised = [], [], False
    for code, name in enumerate(names, 1):
        part = people.take(np.flatnonzero((group == 0) | (group == code)))
        fitted = refit_as(part, study, "logistic" if people.sets is None else "conditional_logistic")
        penalised |= fitted.penalised
        for level, estimate in zip(levels, fitted.estimates, strict=True):
            if estimate:
                values.append(value_of(basis.labelled(name, level), estimate))
                told.append(f"{basis.spelt(values[-1])} for {name}")
    if not values:
        raise Unavailable("The exposure does not vary among the people compared.")
    complete = len(values) == len(names) * len(levels)

    p_value, trend = None, ""
    slope = _trend(basis, people, group) if basis.binary else None
    if slope and slope.estimates[0]:
        penalised |= slope.penalised
        p_value = wald_test(slope.coef, slope.cov)
        values.append(value_of("Change in the odds ratio from one group of cases to the next", slope.estimates[0]))
        trend = (
            f"From one group of cases to the next it changed by a factor of {basis.spelt(values[-1])}; the test of "
            f"trend gave {wording.p_value(p_value)}."
        )
    asked = study.episodes is not None
    adjusted = wording.listed(study.label(factor.column) for factor in people.covariates)
    finding = f"Against people with no episode, the odds ratio ({basis.contrast(None)}) was {joined(told)}."
    counts = np.bincount(group, people.weight).astype(float)[:, None]
    return Measure(
        id="episode_trend",
        title=basis.titled("Odds ratios by number of episodes"),
        values=values,
        table=basis.table("People by number of episodes", ("People",), ("No episode", *names), counts),
        p_value=p_value,
        method=asked
        * sentences(
            "We compared people grouped by their number of episodes with people who had none, by "
            f"{'conditional ' * (people.sets is not None)}logistic regression"
            + (f" adjusted for {adjusted}." if adjusted else "."),
            trend and "We tested for a trend in the odds ratio across the groups of cases.",
            penalised and PENALISED,
        ),
        finding=sentences(finding, trend) if asked and len(levels) == 1 else "",
        note=sentences(
            "These odds ratios compare people, not episodes, and are not rate ratios. They suppose that everyone was "
            "observed for about equally long. Under a constant rate ratio they move away from 1 as episodes mount.",
            f"They are adjusted for {adjusted}." if adjusted else "No covariate is adjusted for.",
            not trend and "The test of trend needs a binary exposure and, if matched, one case in each set.",
            not complete and "Some ratios could not be estimated.",
            left_out > 0
            and f"{basis.counted(left_out, 'person', 'people').capitalize()} whose episodes were missing or at odds "
            "with being a case or a control had to be left out.",
            penalised and PENALISED,
        ),
        inherits=basis.inherits(FOLLOW, without=(HR, STABLE, RARE)),
    )


def _people(basis: Basis) -> tuple[Observations, float]:
    """One row for each person, with the covariates that never change; and how many people were left out."""
    rows, study = basis.rows, basis.study
    over_time = basis.facts.own_estimand == "rate_ratio" and study.sampling != "cumulative"
    if study.sampling == "case_crossover":
        raise Unavailable("A case-crossover study has no people without episodes.")
    if rows.episodes is None and (study.population == "dynamic" or not over_time or (study.case_fraction or 1) < 1):
        raise Unavailable("The rows do not show all of each person's episodes over one period. Give episodes.")
    if over_time and (rows.person is None or (rows.person < 0).any()):
        raise Unavailable("People may appear in several rows, and cannot be told apart. Give person in every row.")
    if over_time and (study.matched_on or (study.matched_set and study.sampling != "risk_set")):
        raise Unavailable("Controls were matched to episodes, and that matching cannot be kept when comparing people.")
    episodes, case, covariates = rows.episodes, rows.case, rows.covariates
    chosen: Ints = np.arange(len(rows))
    if rows.person is not None and (over_time or (rows.repeats_people and rows.sets is None)):
        person = np.where(rows.person < 0, rows.person.max() + 1 + chosen, rows.person)
        if varies(rows.exposure.values, person).any():
            raise Unavailable("Exposure changes within people, so they cannot be grouped by it.")
        if episodes is not None and varies(np.nan_to_num(episodes, nan=-1), person).any():
            raise Unavailable(f"Column '{study.episodes}' differs between rows of one person. Give each one's total.")
        seen = np.bincount(person, rows.case).astype(float)[person]
        episodes, case = seen if episodes is None else episodes, seen > 0
        covariates = tuple(factor for factor in covariates if not varies(factor.values, person).any())
        chosen = np.unique(person, return_index=True)[1]
    assert episodes is not None
    usable = np.where(case, episodes > 0, episodes == 0)[chosen]
    people = Observations(case=case, exposure=rows.exposure, covariates=covariates, episodes=episodes)
    if over_time or rows.sets is None:
        people = replace(people, count=rows.weight)
    else:
        people = replace(people, sets=rows.sets, count=rows.count, set_count=rows.set_count)
    people = people.take(chosen[usable])
    if people.case.all() or not people.case.any():
        raise Unavailable("It needs cases with at least one episode and controls with none.")
    return people, float(rows.weight[chosen[~usable]].sum())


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
        raise Unavailable(f"It needs two groups of at least {_FEWEST_PEOPLE} cases with different numbers of episodes.")
    return np.array(starts)


def _group_names(starts: Floats) -> list[str]:
    names = [
        wording.counted(int(start), "episode") if end == start + 1 else f"{start:.0f} to {end - 1:.0f} episodes"
        for start, end in zip(starts, starts[1:], strict=False)
    ]
    return [*names, f"{starts[-1]:.0f} or more episodes"]


def _trend(basis: Basis, people: Observations, group: Ints) -> Refit | None:
    """Among the cases, the odds of exposure by group; in matched sets, the exposure's interaction with the group."""
    study, exposed = basis.study.model_copy(update={"recurrent": False}), people.exposure.groups[0]
    if people.sets is None:
        cases = people.case
        if np.ptp(exposed[cases]) == 0:
            return None
        layout = Rows(case=exposed[cases] == 1, count=people.weight[cases])
        return refit(
            layout, group[cases, None].astype(float), build_model(people, study, "logistic").x[cases, 1:], study
        )
    if np.bincount(people.sets, people.case * (1 if people.count is None else people.count)).max() > 1:
        return None
    model = build_model(people, study, "conditional_logistic")
    of_set = np.bincount(people.sets, group)[people.sets]
    return refit(model.layout, (exposed * of_set).astype(float)[:, None], model.x, study)
