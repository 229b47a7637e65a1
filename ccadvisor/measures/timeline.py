"""The moments at which a sample shows the population at risk, and the signs that it does not show all of it."""

from dataclasses import dataclass

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import combine
from ccadvisor.data.sets import varies
from ccadvisor.measures.basis import Basis, Unavailable

FEWEST_CASES = 20
_SIZE_TOLERANCE, _ROUGH = 0.1, 0.2
_DECLARE = "If controls were matched, give matched_on, with at_risk counted within strata and at_risk_by_stratum."


@dataclass(frozen=True, eq=False)
class Timeline:
    """Moments in order of stratum and then time. `of_row` is each row's moment; `size` is the number at risk."""

    of_row: Ints
    stratum: Ints
    time: Floats
    size: Floats

    @property
    def continues(self) -> np.ndarray:
        """For each moment but the last, whether the next is in the same stratum."""
        return np.diff(self.stratum) == 0

    def widths(self) -> Floats:
        """The stretch of time nearest to each moment.

        A stratum's first and last reach outward by half the usual gap, so that times recorded as whole weeks or years
        each stand for a whole one.
        """
        gaps = np.diff(self.time)
        usual = np.median(gaps[self.continues])
        gaps = np.concatenate([[usual], np.where(self.continues, gaps, usual), [usual]])
        return (gaps[:-1] + gaps[1:]) / 2


def require_unselected(basis: Basis) -> None:
    """Refuses designs whose controls are not a sample of those at risk."""
    study = basis.study
    if study.cases == "prevalent":
        raise Unavailable("Prevalent cases do not show the rate at which disease begins.")
    if study.later_cases_excluded:
        raise Unavailable("Later cases could not be controls, so the controls do not represent the person-time.")
    if study.sampling == "case_crossover":
        raise Unavailable("A case-crossover study sees only its cases' time, not that of the population.")
    if basis.facts.own_estimand != "rate_ratio":
        raise Unavailable("The controls were drawn at one moment of a cohort, so they do not show its person-time.")
    if study.matched_set and study.sampling != "risk_set" and not study.matched_on:
        raise Unavailable("The controls were matched in sets, so they do not represent the whole population.")


def require_unmatched(basis: Basis, order: Ints | None, comparable: np.ndarray | None = None) -> None:
    """Refuses risk sets whose members always share a column's value, unless time or the strata account for that.

    `order` lists the case rows by time, and `comparable` flags the neighbours in it that share a stratum.
    """
    rows = basis.rows
    if basis.study.sampling != "risk_set" or rows.sets is None:
        return
    for factor in (*rows.covariates, *rows.subgroups):
        values = np.nan_to_num(factor.values, nan=-1.0)
        if np.ptp(values[rows.case]) == 0 or varies(values, rows.sets).any():
            continue
        steps = np.diff(values[order])[slice(None) if comparable is None else comparable] if order is not None else None
        if steps is None or np.mean(steps**2) > _ROUGH * 2 * np.var(values[order]):
            raise Unavailable(
                f"The members of every set share their value of '{factor.column}', so the controls seem to have been "
                f"matched on it and do not represent the whole population. {_DECLARE}"
            )


def timeline(basis: Basis) -> Timeline:
    """Reads `at_risk` against time, and refuses a sample that cannot stand for the whole population."""
    rows, study = basis.rows, basis.study
    require_unselected(basis)
    if study.sampling not in ("risk_set", "density", "test_negative"):
        raise Unavailable("The controls were not drawn over time, so at_risk cannot weight them.")
    if rows.time is None:
        raise Unavailable("It needs the time at which each number at risk was counted. Give time.")
    assert rows.at_risk is not None
    risk_sets = study.sampling == "risk_set"
    time = rows.set_time if risk_sets else rows.time
    if np.isnan(time).any():
        raise Unavailable(f"Column '{study.time}' (time) is missing for some cases. Fill it in.")
    stratum = _strata(basis)
    moment = np.unique(time, return_inverse=True)[1]
    moment = combine(stratum, moment) if study.matched_on else moment
    first = np.empty(moment.max() + 1, dtype=np.intp)
    first[moment] = np.arange(len(rows))
    line = Timeline(moment, stratum[first], time[first], _sizes(basis, moment))
    if np.bincount(line.stratum).min() < 2:
        raise Unavailable("All the cases of the study, or of a stratum, share one time, so no person-time is spanned.")

    cases = np.flatnonzero(rows.case)
    order = cases[np.lexsort((rows.sets[cases], moment[cases]))] if rows.sets is not None else cases
    require_unmatched(basis, order, np.diff(stratum[order]) == 0)
    log_size = np.log(line.size)
    to_and_fro = np.abs(np.diff(log_size))[line.continues].sum() - 2 * np.ptp(log_size) * (stratum.max() + 1)
    if to_and_fro > _SIZE_TOLERANCE * max(len(log_size), FEWEST_CASES):
        raise Unavailable(
            f"Column '{study.at_risk}' (at_risk) jumps up and down from one time to the next, so it does not seem to "
            f"count one population. {_DECLARE}"
        )
    return line


def _strata(basis: Basis) -> Ints:
    rows, study = basis.rows, basis.study
    if not study.matched_on:
        return np.zeros(len(rows), dtype=np.intp)
    names = wording.quoted(study.matched_on)
    if not study.at_risk_by_stratum:
        raise Unavailable(
            f"Controls were matched on {names}, so they do not represent the whole population. It needs at_risk "
            "counted within each stratum, with at_risk_by_stratum."
        )
    if len(rows.matched_on) < len(study.matched_on) or any(np.isnan(f.values).any() for f in rows.matched_on):
        raise Unavailable(f"It needs every row's value of {names}, which the data do not hold.")
    stratum = combine(*(np.unique(factor.values, return_inverse=True)[1] for factor in rows.matched_on))
    matched = study.sampling == "risk_set" and study.matched_set
    if matched and rows.sets is not None and varies(stratum, rows.sets).any():
        raise Unavailable(f"The members of a set differ in {names}, so the population falls into no fixed strata.")
    cases, controls = (np.bincount(stratum, rows.weight * side) for side in (rows.case, ~rows.case))
    if cases.min() < FEWEST_CASES or controls.min() == 0:
        raise Unavailable(
            f"Some strata of {names} have too few cases, or no controls, to trace their person-time. Each needs at "
            f"least {FEWEST_CASES} cases."
        )
    return stratum


def _sizes(basis: Basis, moment: Ints) -> Floats:
    """The mean of `at_risk` at each moment. Its values there may differ by a tenth, and by that moment's cases."""
    rows, study = basis.rows, basis.study
    assert rows.at_risk is not None
    known = ~np.isnan(rows.at_risk)
    at, values, count = moment[known], rows.at_risk[known], moment.max() + 1
    size = np.bincount(at, values * rows.weight[known], count) / np.bincount(at, rows.weight[known], count)
    if not (size > 0).all():
        raise Unavailable(f"Column '{study.at_risk}' (at_risk) is missing or zero at some times. Fill it in.")
    slack = _SIZE_TOLERANCE * size + np.bincount(moment, rows.weight * rows.case)
    if (np.abs(values - size[at]) > slack[at] / 2).any():
        raise Unavailable(
            f"Column '{study.at_risk}' (at_risk) differs between rows at the same time, so it does not count one "
            f"population. {_DECLARE}"
        )
    return size
