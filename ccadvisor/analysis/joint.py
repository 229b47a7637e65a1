"""The exposure crossed with another column: a ratio for each pair of levels, against the pair of references."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.part_cautions import cautions_of, cautions_on_missing
from ccadvisor.analysis.parts import ByPart, heterogeneity
from ccadvisor.analysis.ratios import Found, found_in, solved
from ccadvisor.analysis.solve import Solution
from ccadvisor.analysis.whole_sets import Modifier, in_whole_sets
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.sets import varies

MOST_CELLS = 30


@dataclass(frozen=True, eq=False)
class Joint:
    """The exposure of `rows` is the cell: the exposure's `levels` within each of the other column's `groups`."""

    rows: Observations
    solution: Solution
    levels: tuple[str, ...]
    groups: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    modifiers: tuple[Modifier, ...] = ()

    @cached_property
    def found(self) -> list[Found]:
        """For each cell but the first."""
        return found_in(self.solution)

    def column(self, group: int, level: int) -> int:
        """A cell's column in the model; -1 for the reference."""
        return group * len(self.levels) + level - 1

    @property
    def p_value(self) -> float | None:
        """The Wald test of the product terms: that the exposure's ratios are the same in every group."""
        solution, size = self.solution, len(self.levels) * len(self.groups) - 1
        unit, known = np.vstack([np.eye(size), np.zeros(size)]), np.append(solution.known[:size], True)
        own, base = np.transpose(
            [
                (self.column(g, k), self.column(g, 0))
                for k in range(1, len(self.levels))
                for g in range(len(self.groups))
            ]
        )
        matrix = unit[own] - unit[base]
        cov = matrix @ solution.fit.cov[:size, :size] @ matrix.T
        values, runs_off = matrix @ solution.fit.coef[:size], matrix @ solution.runs_off[:size]
        return heterogeneity(ByPart(values, cov, known[own] & known[base], runs_off=runs_off), len(self.groups))


def joint_model(rows: Observations, design: Design, column: str) -> Joint:
    """Rows that lack the column are left out. If it is also a covariate, it enters only through the cells."""
    if column == rows.exposure.column:
        raise Withheld(Reason.OWN_JOINT)
    other = next(factor for factor in (*rows.covariates, *rows.further) if factor.column == column)
    for factor in (rows.exposure, other):
        if factor.kind == "continuous":
            raise Withheld(Reason.JOINT_NUMBER, column=factor.column)
    (level, levels), (group, groups) = rows.exposure.groups, other.groups
    if len(groups) < 2 or len(levels) * len(groups) > MOST_CELLS:
        raise Withheld(Reason.JOINT_LEVELS, column=column, most=MOST_CELLS)
    known, lost = np.flatnonzero(group >= 0), cautions_on_missing(rows, design, other)
    fixed = rows.sets is not None and not varies(group[known], rows.sets[known]).any()
    if fixed or column in (*design.study.matched_on, *design.study.strata):
        raise Withheld(Reason.JOINT_MATCHED, column=column)
    names = tuple(map(str, range(len(levels) * len(groups))))
    cells = Factor(rows.exposure.column, (group * len(levels) + level).astype(float), names)
    covariates = tuple(factor for factor in rows.covariates if factor.column != column)
    rows = replace(rows, exposure=cells, covariates=covariates).take(known)
    modifiers: tuple[Modifier, ...] = ()
    if rows.sets is None:
        solution = solved(rows, design)
    else:
        member, exposure = group[known, None] == np.arange(len(groups)), level[known, None] == np.arange(1, len(levels))
        held = member[:, member.any(axis=0)]
        solution, modifiers = in_whole_sets(build_model(rows, design), rows, design, held, [1.0 * exposure])
    return Joint(rows, solution, levels, groups, cautions_of(solution, rows, design) + lost, modifiers)
