"""The main analysis for each subtype of case, against its own sets or against all the controls."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.parts import ByPart, heterogeneity
from ccadvisor.analysis.ratios import solved
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.sets import condition, varies
from ccadvisor.errors import DataError
from ccadvisor.models.layouts import Cohort, Sets

MOST_SUBTYPES = 20
_MANY_SETS = 30


@dataclass(frozen=True, eq=False)
class Subtype:
    """`source` is each row's place among all the rows. `solution` is an error where the model could not be fitted."""

    name: str
    rows: Observations
    source: Ints
    solution: Solution | DataError


def subtype_fits(rows: Observations, design: Design, factor: Factor) -> list[Subtype]:
    """In a cohort the other cases stay at risk until their own event. Elsewhere they are left out."""
    if design.series:
        raise Withheld(Reason.SERIES)
    codes, names = factor.groups
    present = np.unique(codes[rows.case & (codes >= 0)])
    if not 1 <= len(present) <= MOST_SUBTYPES:
        raise Withheld(Reason.SUBTYPE_LEVELS, levels=len(present), most=MOST_SUBTYPES)
    if design.subcohort and rows.person is None:  # so that a row is the same unit in every subtype's fit
        rows = replace(rows, person=rows.people)
    found = []
    for code in present:
        own = rows.case & (codes == code)
        source = np.flatnonzero(_used(rows, design, own))
        part = condition(replace(rows, case=own).take(source), design)
        try:
            found.append(Subtype(names[code], part, source, solved(part, design)))
        except DataError as error:
            found.append(Subtype(names[code], part, source, error))
    return found


def _used(rows: Observations, design: Design, own: Flags) -> Flags:
    if rows.subcohort is not None and not design.weighting:  # weighted, only non-cases are stood for by others
        return rows.subcohort | (np.bincount(rows.people, own) > 0)[rows.people]
    return np.ones(len(rows), dtype=bool) if design.whole or design.cohort else own | ~rows.case


def subtype_heterogeneity(rows: Observations, subtypes: list[Subtype]) -> float | None:
    """The Wald test of equal ratios, with the covariance that shared controls give them."""
    fits = [(one, one.solution) for one in subtypes if isinstance(one.solution, Solution)]
    if len(fits) < 2:
        return None
    width, size = fits[0][1].model.exposure_width, len(fits)
    cov, influences = np.zeros((width, size, width, size)), [_influence(rows, *fit) for fit in fits]
    for j, (_, solution) in enumerate(fits):
        for k, other in enumerate(influences):
            shared = min(len(other), len(influences[j]))
            own = solution.fit.cov[:width, :width]
            cov[:, j, :, k] = own if j == k else influences[j][:shared].T @ other[:shared]
    values, known, runs_off = (
        np.array(parts).T.ravel()
        for parts in zip(*((s.fit.coef[:width], s.known[:width], s.runs_off[:width]) for _, s in fits), strict=True)
    )
    return heterogeneity(ByPart(values, cov.reshape(len(values), -1), known, runs_off=runs_off), size)


def _influence(rows: Observations, subtype: Subtype, solution: Solution) -> Floats:
    """Each independent unit's influence on the exposure's terms, with units numbered alike for all subtypes.

    Where the variance is the model's own, a sandwich gives only the correlations.
    """
    model, layout, width = solution.model, solution.model.layout, solution.model.exposure_width
    if solution.fit.influence is not None:
        if len(subtype.source) == len(rows) or getattr(layout, layout._UNIT_FIELD) is not None:
            return solution.fit.influence[:, :width]
        placed = np.zeros((len(rows), width))
        placed[subtype.source] = solution.fit.influence[:, :width]
        return placed
    unit = subtype.source
    if isinstance(layout, Sets) and rows.time_control != "strata":
        assert rows.sets is not None and rows.subtype is not None
        mixed = varies(rows.subtype.groups[0][rows.case], rows.sets[rows.case])
        if not mixed.any():
            return np.zeros((0, width))
        if layout.count is None and len(np.unique(rows.sets)) >= _MANY_SETS:
            unit = rows.sets[subtype.source]
    if isinstance(layout, Cohort):  # events of different kinds are uncorrelated
        return np.zeros((0, width))
    clustered = replace(model, layout=replace(layout, cluster=unit), moments=None, sandwich=True)  # type: ignore[call-arg, arg-type]
    influence = solve(clustered, solution.study, firth=solution.fit.firth, start=solution.fit.coef).fit.influence
    assert influence is not None
    spread = np.square(influence[:, :width]).sum(axis=0)
    return influence[:, :width] * np.sqrt(solution.fit.cov.diagonal()[:width] / np.where(spread > 0, spread, np.inf))
