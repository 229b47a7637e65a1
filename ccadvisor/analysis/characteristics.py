"""Describes the people analysed. Sampling weights play no part, and the counts are exact: masking comes last."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.time_scale import time_at_risk
from ccadvisor.analysis.withheld import Withheld
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.describe import Side, cells_of, mean_and_sd
from ccadvisor.data.followup import seem_split
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.quantiles import interpolated
from ccadvisor.data.sets import varies
from ccadvisor.facts.characteristics import (
    UNDESCRIBED,
    Characteristic,
    Characteristics,
    FollowUp,
    Quartiles,
    Undescribed,
)
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.rows import Cell, Described
from ccadvisor.files.limits import MOST_VALUES_QUOTED
from ccadvisor.models.likelihood import BLOCK, blocks

_SKEWED = 1.0
_FEW = 5
_LARGEST_SET = 12
_NAMED_AS_ID = re.compile(r"(?:^|[\W_])(?i:id|mrn|ssn|seqno)$|^(?i:id)[\W_]|[a-z](?:ID|Id)$")


def characteristics(rows: Observations, design: Design, dated: Collection[str] = ()) -> Characteristics:
    """The matching factors, the covariates and the columns of `describe`. The `dated` columns hold dates."""
    study = design.study
    factors = {one.column: one for one in (*rows.described, *rows.matched_on, *rows.further, *rows.covariates)}
    exposure = rows.exposure  # its groups stand beside its ratios, so here it is the number that they came from
    plain = exposure.raw is None or (exposure.coding and exposure.coding.since)
    factors[exposure.column] = exposure if plain else Factor(exposure.column, np.asarray(exposure.raw), None)
    order = dict.fromkeys([*study.matched_on, *study.describe, *(one.column for one in rows.modelled[1:])])
    merged = design.cohort and rows.repeats_people
    unlinked = design.cohort and rows.person is None and rows.time is not None
    pieces = design.series or (unlinked and (design.recurrent or seem_split(rows, design, np.ones(len(rows), bool))))
    first = _first_rows(rows) if merged else np.arange(len(rows))
    case = (np.bincount(rows.people, rows.case) > 0)[rows.people[first]] if merged else rows.case
    others = ~case if rows.subcohort is None else rows.subcohort[first]
    sides = [Side.of(rows.weight[first] * side) for side in (case, others & (not pieces))]

    columns, undescribed = [], []
    for factor in (factors[column] for column in order if column in factors):
        if reason := "dates" if factor.column in dated else _unfit(factor, rows):
            undescribed.append((factor.column, reason))
            continue
        one = _describe(factor, first if merged else None, sides)
        if merged and varies(np.nan_to_num(_numbers(factor), nan=np.finfo(float).max), rows.people).any():
            # A case outside the subcohort may have no row but the last, so first rows are not alike.
            difference = one.difference if design.whole else None
            one = one.model_copy(update={"varies": True, "difference": difference})
        columns.append(one)
    return Characteristics(
        unit="cases" if pieces else "people" if merged else "rows",
        sizes=[round(side.total) for side in sides],
        columns=columns,
        undescribed=undescribed,
        follow_up=_follow_up(rows, design, pieces) if design.cohort and design.whole and rows.time is not None else (),
    )


def not_described(found: Characteristics, asked: Collection[str]) -> list[Finding]:
    """A finding for each column of `describe` that the table lacks."""
    return [
        Finding(
            id="not_described",
            message=f"Column '{column}' is not described, as it {UNDESCRIBED[reason]}. Group its values.",
            columns=[column],
            serious=False,
        )
        for column, reason in found.undescribed
        if column in asked
    ]


def standardised_difference(lines: Sequence[Described]) -> float | None:
    """The distance between the two sides in their average spread; over several levels, that of Mahalanobis."""
    one, other = lines[0].cases, lines[0].controls
    if lines[0].level is None:
        if one.mean is None or other.mean is None or one.sd is None or other.sd is None:
            return None
        gap, spread = np.array([one.mean - other.mean]), np.array([[one.sd**2 + other.sd**2]]) / 2
    else:
        shares = np.array([[line.cases.share, line.controls.share] for line in lines], dtype=float).T
        if np.isnan(shares).any():
            return None
        gap, spread = shares[0] - shares[1], (np.diag(shares.sum(axis=0)) - shares.T @ shares) / 2
    solved = np.linalg.lstsq(spread, gap, rcond=1e-12)[0]
    apart = not np.allclose(spread @ solved, gap)  # the sides have no value in common
    return None if apart else float(np.sqrt(max(gap @ solved, 0)))


def _first_rows(rows: Observations) -> Ints:
    order = np.arange(len(rows)) if rows.time is None else np.argsort(rows.time, kind="stable")
    return order[np.unique(rows.people[order], return_index=True)[1]]


def _numbers(factor: Factor) -> Floats:
    return factor.raw if factor.levels is None and factor.raw is not None else factor.values


def _unfit(factor: Factor, rows: Observations) -> Undescribed | None:
    """Why a column is not described. It is taken for ids if it has about a value for each person or small set."""
    values = _numbers(factor)
    if factor.levels is None and any((values[part] > np.floor(values[part])).any() for part in blocks(len(values))):
        return None
    known, study_size = ~np.isnan(values), rows.weight.sum()
    distinct = len(np.unique(values[known]))
    if distinct < _FEW:
        return None
    if _NAMED_AS_ID.search(factor.column):
        return "ids"
    owners = rows.weight[known].sum()
    small_sets = rows.matched_sets is not None and study_size <= _LARGEST_SET * len(np.unique(rows.matched_sets))
    for codes in (rows.people if rows.repeats_people else None, rows.matched_sets if small_sets else None):
        if codes is not None and rows.set_count is None and not varies(values[known], codes[known]).any():
            owners = min(owners, len(np.unique(codes[known])))
    many = distinct > MOST_VALUES_QUOTED
    if factor.levels is None:
        numbered = many and distinct == owners and np.ptp(values[known]) < 2 * distinct
        return "ids" if numbered else None
    if owners < distinct * (_FEW if many else 2):
        return "ids"
    return "many_levels" if many and all(one.column != factor.column for one in rows.modelled) else None


def _describe(factor: Factor, first: Ints | None, whole: Sequence[Side]) -> Characteristic:
    """The sides are among the `first` rows, if only those are described."""
    seen = factor if first is None else replace(factor, copies=None).take(first)
    numbers = _numbers(seen)
    sides = [side.having(numbers) for side in whole]
    missing = [round(side.total - known.total) for side, known in zip(whole, sides, strict=True)]
    if np.isnan(numbers).all():
        return Characteristic(column=factor.column, lines=(), missing=missing)
    if factor.kind != "continuous" and first is not None:  # the levels are those of the whole column
        seen = Factor(factor.column, factor.groups[0][first].astype(float), factor.groups[1])
    quartiles: list[Quartiles | None] = [None, None]
    skewed = False
    if seen.kind == "continuous":
        values = [numbers[side.rows] for side in sides]
        cells = list(map(mean_and_sd, values, sides))
        lines = [Described(column=factor.column, level=None, cases=cells[0], controls=cells[1])]
        quartiles = [_quartiles(own, side.weight) for own, side in zip(values, sides, strict=True)]
        skewed = abs(_skewness(values, sides, cells)) > _SKEWED
    else:
        lines = [
            Described(column=factor.column, level=level, cases=case, controls=control)
            for level, case, control in zip(seen.groups[1], *(cells_of(seen, side) for side in sides), strict=True)
            if case.n or control.n
        ]
    return Characteristic(
        column=factor.column,
        lines=lines,
        missing=missing,
        quartiles=quartiles,
        skewed=skewed,
        difference=standardised_difference(lines) if lines else None,
    )


def _quartiles(values: Floats, weight: Floats) -> Quartiles | None:
    if not len(values):
        return None
    lower, median, upper = interpolated(values, weight, (0.25, 0.5, 0.75))
    return Quartiles(lower=lower, median=median, upper=upper)


def _skewness(values: Sequence[Floats], sides: Sequence[Side], cells: Sequence[Cell]) -> float:
    """About each side's own mean, since a difference between them is no skew."""
    size, second, third = sum(side.total for side in sides), 0.0, 0.0
    for own, side, cell in zip(values, sides, cells, strict=True):
        second += (cell.sd or 0.0) ** 2 * (side.total - 1)
        for part in blocks(len(own), 4 * BLOCK):
            gaps = own[part] - (cell.mean or 0.0)
            third += float(gaps * gaps * gaps @ side.weight[part])  # a power would be far slower
    return float(third / size / (second / size) ** 1.5) if second else 0.0


def _follow_up(rows: Observations, design: Design, pieces: bool) -> list[FollowUp]:
    try:
        # Those kept for reaching some time were not at risk before it.
        spent = None if design.study.time in design.study.keep else time_at_risk(rows, design)
    except Withheld:
        spent = None
    groups: dict[str | None, Ints] = {}
    if rows.exposure.kind != "continuous" and not rows.exposure.imputed:
        codes, levels = rows.exposure.groups
        groups = {level: np.flatnonzero(codes == code) for code, level in enumerate(levels)}
    lines = []
    for level, among in (groups | {None: np.arange(len(rows))}).items():
        weight, case = rows.weight[among], rows.case[among]
        found: dict[str, Any] = {"level": level, "events": round(weight[case].sum())}
        if spent is not None:
            found["person_time"] = weight @ spent[among]
        if not pieces:
            _, first, person = np.unique(rows.people[among], return_index=True, return_inverse=True)
            each = weight[first]
            found |= {"people": round(each.sum()), "cases": round(each[np.bincount(person, case) > 0].sum())}
            if spent is not None and len(among):
                totals = np.bincount(person, spent[among]).astype(float)
                gaps = totals - np.average(totals, weights=each)
                found |= {"quartiles": _quartiles(totals, each), "sd": np.sqrt(each @ gaps**2 / max(each.sum() - 1, 1))}
        lines.append(FollowUp(**found))
    return lines
