"""The moments at which a sample shows the population at risk, and the signs that it does not show all of it."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.time_scale import index_times
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.sets import varies

FEWEST_CASES = 20
_SIZE_TOLERANCE, _ROUGH = 0.1, 0.2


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


def timeline(rows: Observations, design: Design) -> Timeline:
    """Reads `at_risk` against time, and doubts a sample that does not seem to stand for the whole population."""
    if rows.time is None:
        raise Withheld(Reason.TIMES)
    time = index_times(rows, design)
    if np.isnan(time).any():
        raise Withheld(Reason.TIME_MISSING)
    stratum = _strata(rows, design)
    moment = np.unique(time, return_inverse=True)[1]
    moment = combine(stratum, moment) if design.matched else moment
    first = np.empty(moment.max() + 1, dtype=np.intp)
    first[moment] = np.arange(len(rows))
    line = Timeline(moment, stratum[first], time[first], _sizes(rows, moment))
    if np.bincount(line.stratum).min() < 2:
        raise Withheld(Reason.ONE_TIME)
    if design.drawn == "at_case_times":
        _require_unmatched(rows, line)
    log_size = np.log(line.size)
    to_and_fro = np.abs(np.diff(log_size))[line.continues].sum() - 2 * np.ptp(log_size) * (stratum.max() + 1)
    if to_and_fro > _SIZE_TOLERANCE * max(len(log_size), FEWEST_CASES):
        raise Withheld(Reason.AT_RISK_JUMPS)
    return line


def _require_unmatched(rows: Observations, line: Timeline) -> None:
    """Doubts risk sets whose members always share a column's value, unless time or the strata account for that."""
    if rows.sets is None:
        return
    for factor in (*rows.covariates, *rows.subgroups):
        known = np.flatnonzero(~np.isnan(factor.values))
        cases = known[rows.case[known]]
        if len(cases) < 2 or np.ptp(factor.values[cases]) == 0 or varies(factor.values[known], rows.sets[known]).any():
            continue
        order = cases[np.lexsort((rows.sets[cases], line.of_row[cases]))]
        steps = np.diff(factor.values[order])[np.diff(line.stratum[line.of_row[order]]) == 0]
        if np.mean(steps**2) > _ROUGH * 2 * np.var(factor.values[order]):
            raise Withheld(Reason.SEEMS_MATCHED, column=factor.column)


def _strata(rows: Observations, design: Design) -> Ints:
    study = design.study
    if not design.matched:
        return np.zeros(len(rows), dtype=np.intp)
    if not (study.matched_on and study.at_risk_by_stratum):
        raise Withheld(Reason.BY_STRATUM)
    if len(rows.matched_on) < len(study.matched_on) or any(np.isnan(f.values).any() for f in rows.matched_on):
        raise Withheld(Reason.STRATA_UNKNOWN)
    stratum = combine(*(np.unique(factor.values, return_inverse=True)[1] for factor in rows.matched_on))
    if rows.matched_sets is not None and varies(stratum, rows.matched_sets).any():
        raise Withheld(Reason.STRATA_LOOSE)
    cases, controls = (np.bincount(stratum, rows.weight * side) for side in (rows.case, ~rows.case))
    if cases.min() < FEWEST_CASES or controls.min() == 0:
        raise Withheld(Reason.STRATA_SMALL, fewest=FEWEST_CASES)
    return stratum


def _sizes(rows: Observations, moment: Ints) -> Floats:
    """The mean of `at_risk` at each moment. Its values there may differ by a tenth, and by that moment's cases."""
    assert rows.at_risk is not None
    known = ~np.isnan(rows.at_risk)
    at, values, count = moment[known], rows.at_risk[known], moment.max() + 1
    size = np.bincount(at, values * rows.weight[known], count) / np.bincount(at, rows.weight[known], count)
    if not (size > 0).all():
        raise Withheld(Reason.AT_RISK_MISSING)
    slack = _SIZE_TOLERANCE * size + np.bincount(moment, rows.weight * rows.case)
    if (np.abs(values - size[at]) > slack[at] / 2).any():
        raise Withheld(Reason.AT_RISK_DIFFERS)
    return size
