"""Counts the rows analysed, and describes cases beside controls. The counts are exact: masking comes last."""

from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Factor, Observations, by_level, count_people, people_or_rows
from ccadvisor.data.prepare import Prepared
from ccadvisor.facts.rows import Cell, Counts, Described
from ccadvisor.files.table import Table
from ccadvisor.study.study import Study

_PART = 32_768


class Side(NamedTuple):
    """The rows of the cases, or of those beside them; how many people each stands for, and how many that makes."""

    rows: Ints
    weight: Floats
    total: float

    @classmethod
    def of(cls, weight: Floats) -> "Side":
        """From a weight for every row, which is zero for those of other sides."""
        rows = np.flatnonzero(weight > 0)
        return cls(rows, own := weight[rows], float(own.sum()))

    def having(self, values: Floats) -> "Side":
        """Without the rows whose value is missing."""
        if not (missing := np.isnan(values)).any():
            return self
        kept = ~missing[self.rows]
        return Side(self.rows[kept], own := self.weight[kept], float(own.sum()))


def count_rows(prepared: Prepared) -> Counts:
    """The flow from the rows read to the cases and controls analysed."""
    rows = prepared.rows
    used = len(rows) - prepared.rows_added if rows.piece_of is None else rows.piece_of.max() + 1
    totals = {
        "rows_read": prepared.rows_read,
        "rows_used": used if rows.day is None else rows.day.max() + 1,
        "cases": rows.weight[rows.case_rows].sum(),
        "controls": rows.counted()[~rows.case].sum(),
        "people": count_people(rows) if rows.person is not None else None,
    }
    if rows.subcohort is not None:
        totals["subcohort"] = people_or_rows(rows, rows.subcohort)
    controls_per_case = None
    if rows.sets is not None and rows.day is not None:
        totals["sets"] = np.count_nonzero(np.bincount(rows.sets))
    elif rows.sets is not None:
        count = np.ones(len(rows)) if rows.count is None else rows.count
        cases, everyone = np.bincount(rows.sets, count * rows.case), np.bincount(rows.sets, count)
        used = everyone > 0
        totals["sets"] = round((np.bincount(rows.sets, rows.weight)[used] / everyone[used]).sum())
        if cases.max() == 1:
            controls_per_case = int(everyone[used].min()) - 1, int(everyone.max()) - 1
    return Counts(
        left_out=prepared.left_out,
        missing=prepared.missing,
        controls_per_case=controls_per_case,
        one_row_per_person=not rows.repeats_people,
        **{name: round(float(total)) for name, total in totals.items() if total is not None},
    )


def describe(rows: Observations) -> list[Described]:
    """The exposure and each covariate among cases, and among controls or the subcohort."""
    flags = rows.case, ~rows.case if rows.subcohort is None else rows.subcohort
    described: list[Described] = []
    sides: list[Side] = []
    for factor in (rows.exposure, *rows.covariates):
        levels = (None,) if factor.kind == "continuous" else factor.groups[1]
        if not sides or rows.piece_of is not None:  # which of a row's pieces count depends on the column
            sides = [Side.of(rows.counted(factor) * side) for side in flags]
        # Only what was observed is described.
        cases, controls = (cells_of(factor, side.having(factor.values) if factor.imputed else side) for side in sides)
        described += [
            Described(column=factor.column, level=level, cases=case, controls=control)
            for level, case, control in zip(levels, cases, controls, strict=True)
        ]
    return described


def dated_columns(table: Table, study: Study) -> list[str]:
    """The columns that were read as days because they hold dates, and not durations."""
    in_days = (column for column in study.columns() if table.has(column) and table.resolve(column) in table.in_days)
    return [column for column in in_days if table.times(column)[1]]


def cells_of(factor: Factor, side: Side) -> list[Cell]:
    """The number at each level, or the mean, among the people whom the rows stand for."""
    if factor.kind == "continuous":
        return [mean_and_sd((factor.values if factor.raw is None else factor.raw)[side.rows], side)]
    codes, names = factor.groups
    return [
        Cell(n=round(n), share=n / side.total if side.total else None)
        for n in by_level(codes[side.rows], side.weight, len(names)).tolist()
    ]


def mean_and_sd(values: Floats, side: Side) -> Cell:
    """From a value for each of the side's rows."""
    if side.total < 1:
        return Cell()
    mean = float(side.weight @ values / side.total)
    sd = np.sqrt(squares_about(mean, values, side.weight) / (side.total - 1)) if side.total > 1 else None
    return Cell(mean=mean, sd=sd)


def squares_about(mean: float, values: Floats, weight: Floats) -> float:
    """The weighted sum of squares, a part at a time to spare a copy."""
    parts = (slice(start, start + _PART) for start in range(0, len(values), _PART))
    return float(sum(weight[part] @ np.square(values[part] - mean) for part in parts))
