"""Holds the data against the design that was declared."""

from collections.abc import Iterator

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.analysis.time_scale import index_times
from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.later_cases import expected_later_cases, tied_share
from ccadvisor.checks.overlap import overlap_bias
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.sets import varies
from ccadvisor.facts.estimates import Finding

_COARSE, _VERY_COARSE = 0.05, 0.10
_MANY_MISSING = 0.05
SURPRISING = 5.0
"""An expected number at which seeing none has a chance under 1%."""


def design_findings(rows: Observations, design: Design, log_ratio: float) -> list[Finding]:
    """Every disagreement between the data and the declared design."""
    findings = [*_set_times(rows, design), *ignored_matching(rows, design), *_subcohort(rows, design, log_ratio)]
    findings += [*_episode_strata(rows, design), *_coarse_times(rows, design), *overlap_bias(rows, design)]
    findings += _missing_subgroups(rows)
    if rows.person is not None and design.incident:
        known = rows if rows.person.min() >= 0 else rows.take(np.flatnonzero(rows.person >= 0))
        if known.case.any():
            findings += [*_repeats(known, design), *_after_onset(known, design), *_overlap(known, design, log_ratio)]
    return findings


def _counted(n: int | np.integer, design: Design, noun: str, plural: str | None = None) -> str:
    return wording.counted(wording.masked(int(n), design.study.mask_below), noun, plural)


def _set_times(rows: Observations, design: Design) -> Iterator[Finding]:
    if design.drawn != "at_case_times" or rows.time is None or rows.sets is None:
        return
    if np.array_equal(rows.time, rows.set_time):
        return
    timed = ~np.isnan(rows.time)
    if differing := len(np.unique(rows.sets[timed][varies(rows.time[timed], rows.sets[timed])])):
        message = (
            f"Column '{design.study.time}' differs within {_counted(differing, design, 'set')}, but under "
            "risk-set sampling controls share their case's index time. The case's time was used. Give the index "
            "time, not each person's own; if controls were not matched on time, give sampling 'density'."
        )
        yield Finding(id="times_differ_within_set", message=message)


def _coarse_times(rows: Observations, design: Design) -> Iterator[Finding]:
    if not design.drawn_over_time or design.estimand != "rate_ratio" or rows.time is None:
        return
    if (share := tied_share(rows, design)) > _COARSE:
        message = (
            f"The times in column '{design.study.time}' are coarse: about {wording.level(round(share, 2))} of those at "
            "risk became cases at a case's own recorded time. The odds ratio then compares risks over that interval, "
            "not rates: it lies nearer 1 than the rate ratio if those cases could be controls, and further if not. "
            "Draw the controls with finer times."
        )
        yield Finding(id="coarse_times", message=message, serious=bool(share > _VERY_COARSE))


def _missing_subgroups(rows: Observations) -> Iterator[Finding]:
    for factor in rows.subgroups:
        lacking = [
            np.average(np.isnan(factor.values), weights=rows.weight * side)
            for side in (rows.case, ~rows.case)
            if side.any()
        ]
        if max(lacking) > _MANY_MISSING and factor.column not in (f.column for f in rows.covariates):
            message = (
                f"Over {wording.level(_MANY_MISSING)} of the cases or the others have no value of '{factor.column}', "
                "and are left out of its subgroups. That can bias those ratios if being missing depends on the "
                "outcome."
            )
            yield Finding(id="missing_subgroups", message=message, columns=(factor.column,))


def ignored_matching(rows: Observations, design: Design) -> Iterator[Finding]:
    """Matching factors that the model neither conditions on nor adjusts for."""
    study = design.study
    adjusted = {*study.covariates, *study.strata, study.matched_set, study.time, study.exposure}
    factors = {factor.column: factor for factor in rows.matched_on}
    sets = rows.sets if rows.sets is not None else rows.strata
    ignored = [
        column
        for column in study.matched_on
        if column not in adjusted
        and not (sets is not None and (study.matched_set or column in factors) and _held_by(factors.get(column), sets))
    ]
    if ignored:
        message = (
            f"Controls were matched on {wording.quoted(ignored)}, which the analysis neither holds constant within "
            "sets nor adjusts for. Matching that is ignored biases the ratio, usually towards 1. Add it to "
            "covariates, or give the matched sets."
        )
        yield Finding(id="matching_factor_ignored", message=message, columns=ignored)


def _held_by(factor: Factor | None, sets: Ints) -> bool:
    """Whether sets are mostly equal in a category, or close in a number. Unknown counts as yes."""
    if factor is None or np.isnan(factor.values).all():
        return True
    known = ~np.isnan(factor.values)
    values, sets = factor.values[known], sets[known]
    if factor.kind != "continuous":
        return bool(varies(values, sets).mean() <= 0.1)
    sizes = np.bincount(sets)
    within = values - (np.bincount(sets, values) / np.maximum(sizes, 1))[sets]
    return bool(within @ within <= 0.5 * values.var() * (len(values) - np.count_nonzero(sizes)))


def _subcohort(rows: Observations, design: Design, log_ratio: float) -> Iterator[Finding]:
    if rows.subcohort is None or (rows.subcohort & rows.case).any():
        return
    members, cases = rows.weight[rows.subcohort].sum(), rows.weight[rows.case].sum()
    if rows.sampling_stratum is not None and rows.stratum_drawn is not None and rows.stratum_size is not None:
        drawn = np.zeros(rows.sampling_stratum.max() + 1)
        np.maximum.at(drawn, rows.sampling_stratum, rows.stratum_drawn)
        expected = (rows.weight * drawn[rows.sampling_stratum] / rows.stratum_size)[rows.case].sum()
    elif design.study.cohort_size:
        expected = cases * members / design.study.cohort_size
    elif design.study.control_fraction:
        expected = cases * design.study.control_fraction
    else:
        expected = np.inf if design.study.risk is None else members * design.study.risk * np.exp(-abs(log_ratio))
    if expected >= SURPRISING:
        message = (
            f"No member of the subcohort in column '{design.study.subcohort}' is a case. A random subcohort "
            "includes its share of later cases, so this is to be expected only if the outcome is very rare. Flag them; "
            "if they were barred from it, give sampling 'cumulative'."
        )
        yield Finding(id="no_case_in_subcohort", message=message, serious=bool(np.isfinite(expected)))


def _episode_strata(rows: Observations, design: Design) -> Iterator[Finding]:
    if not design.recurrent or rows.strata is None or rows.time is None or not rows.repeats_people:
        return
    order = np.lexsort((rows.time, rows.people))
    moves = (np.diff(rows.people[order]) == 0) & (np.diff(rows.strata[order]) != 0)
    if moves.sum() >= SURPRISING and rows.case[order][:-1][moves].all():
        message = (
            "People change stratum only after an episode, so the strata seem to count episodes, as in the "
            "Prentice-Williams-Peterson model. Its ratio compares people with equally many earlier episodes, and "
            "usually lies nearer 1 than the population's rate ratio. For that, leave the episode number out of strata."
        )
        yield Finding(id="strata_follow_episodes", message=message, columns=design.study.strata)


def _repeats(rows: Observations, design: Design) -> Iterator[Finding]:
    assert rows.person is not None
    if design.recurrent and design.drawn != "at_end":
        return
    if repeated := np.count_nonzero(np.bincount(rows.person[rows.case]) > 1):
        remedy = (
            "Cumulative sampling compares people, not episodes: keep one row for each."
            if design.recurrent
            else "The outcome is declared not to recur: give recurrent = true, or keep only first episodes."
        )
        people = _counted(repeated, design, "person", "people")
        message = f"Column '{design.study.person}' shows {people} as a case more than once."
        yield Finding(id="repeated_cases", message=f"{message} {remedy}")


def _onsets(rows: Observations, time: Floats) -> Floats:
    """For each row, when that person first became a case; infinite if never."""
    assert rows.person is not None
    first = np.full(rows.person.max() + 1, np.inf)
    np.fmin.at(first, rows.person[rows.case], time[rows.case])
    return first[rows.person]


def _after_onset(rows: Observations, design: Design) -> Iterator[Finding]:
    if design.recurrent or rows.time is None or not rows.repeats_people:
        return
    if design.drawn in ("at_end", "around_onset"):
        return
    time = index_times(rows, design)
    if late := np.count_nonzero(~rows.case & (time > _onsets(rows, time))):
        role = "follow-up" if design.cohort else "a control"
        message = (
            f"The data hold {_counted(late, design, 'row')} of {role} after that person had become a case. If the "
            "outcome does not recur they were no longer at risk: remove those rows. If it does, give recurrent = true."
        )
        yield Finding(id="control_after_case", message=message)


def _overlap(rows: Observations, design: Design, log_ratio: float) -> Iterator[Finding]:
    assert rows.person is not None
    if design.cohort or design.self_matched:
        return
    was_case = np.bincount(rows.person[rows.case], minlength=rows.person.max() + 1) > 0
    both = len(np.unique(rows.person[was_case[rows.person] & ~rows.case]))
    barred = design.cases_barred
    if barred and both:
        message = (
            f"Column '{design.study.person}' shows {_counted(both, design, 'person', 'people')} as both a case and a "
            "control, but the declared design bars cases from being controls. Check sampling and later_cases_excluded."
        )
        yield Finding(id="cases_among_controls", message=message)
    elif not barred and not both and design.controls == "person_time" and design.equal_chances:
        expected = expected_later_cases(rows, design, log_ratio)
        if expected >= SURPRISING:
            message = (
                f"No control later became a case, though roughly {wording.number(expected, 1)} or more should have. "
                "If later cases were barred from being controls, give later_cases_excluded = true, which changes what "
                f"is estimated. If not, check that column '{design.study.person}' gives a person the same id in "
                "every row."
            )
            yield Finding(id="no_control_became_case", message=message)
