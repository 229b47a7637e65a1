"""For a binary exposure: the 2x2 table, the discordant pairs and the Mantel-Haenszel odds ratio."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import solve
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations, combine
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import Basis

_MOST_STRATA = 1000


@dataclass(frozen=True, eq=False)
class Strata:
    """Exposed cases `a`, unexposed cases `b`, exposed controls `c` and unexposed controls `d` in each stratum.

    A stratum stands for so many identical `copies`. It holds constant any sets, and the `columns`.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    copies: Floats
    columns: tuple[str, ...]

    @property
    def size(self) -> Floats:
        return self.a + self.b + self.c + self.d


@dataclass(frozen=True, eq=False)
class TwoByTwo:
    """`pairs` counts matched pairs by the exposure of case and control. Without any ratio, `withheld` says why."""

    pairs: Floats | None = None
    crude: Estimate | None = None
    penalised: bool = False
    pooled: Estimate | None = None
    columns: tuple[str, ...] = ()
    exact: bool = False
    withheld: Withheld | None = None


def stratify(rows: Observations, adjusted: bool) -> Strata:
    """The sets; if `adjusted`, crossed with categorical covariates, and without sets with the matching factors."""
    known = {f.column: f for f in (*rows.covariates, *(rows.matched_on if rows.sets is None else ()))}
    factors = [
        f
        for f in known.values()
        if adjusted and f.kind != "continuous" and f.column != rows.exposure.column and not np.isnan(f.values).any()
    ]
    stratum = np.zeros(len(rows), dtype=np.intp) if rows.sets is None else rows.sets
    stratum = combine(stratum, *(f.groups[0] for f in factors)) if factors else stratum
    size = int(stratum.max()) + 1
    cell = stratum + size * (2 * rows.case + rows.groups[0])
    d, c, b, a = np.bincount(cell, rows.count, 4 * size).astype(float).reshape(4, size)
    copies = np.ones(size)
    if rows.set_count is not None:
        copies[stratum] = rows.set_count
    used = (a + b > 0) & (c + d > 0)
    return Strata(a[used], b[used], c[used], d[used], copies[used], tuple(f.column for f in factors))


def two_by_two(basis: Basis) -> TwoByTwo:
    """The simplest estimate that respects the design."""
    found = TwoByTwo()
    try:
        basis.protect(basis.cells)
        if basis.rows.time_control in ("spline", "risk_sets"):
            raise Withheld(Reason.TABLE_IGNORES_TIME)
        if basis.rows.sets is None:
            return _unmatched(basis)
        strata = stratify(basis.rows, adjusted=False)
        if not (strata.size == 2).all():
            return TwoByTwo(pooled=_mantel_haenszel(basis, strata))
        pairs = np.array([[strata.copies @ (case * c) for c in (strata.c, strata.d)] for case in (strata.a, strata.b)])
        found = TwoByTwo(pairs=pairs)
        basis.protect(pairs)
        if basis.estimated.solution.design_effect() > 1 + 1e-6:
            return replace(found, pooled=_mantel_haenszel(basis, strata))
        return replace(found, pooled=_discordant(pairs[0, 1], pairs[1, 0], basis.study.confidence), exact=True)
    except Withheld as withheld:
        return replace(found, withheld=withheld)


def _unmatched(basis: Basis) -> TwoByTwo:
    if basis.cells.min() == 0:
        raise Withheld(Reason.EMPTY_CELL)
    crude, penalised = basis.facts.exposure_terms[0].crude, basis.facts.model.crude_penalised
    if basis.rows is not basis.analysed:
        solution = solve(build_model(replace(basis.rows, covariates=()), basis.design), basis.study)
        crude, penalised = solution.estimate(0), solution.penalised
    found = TwoByTwo(crude=crude, penalised=penalised)
    if basis.design.estimator != "logistic" or basis.analysed.groups[1] != basis.rows.groups[1]:
        return found
    strata = stratify(basis.analysed, adjusted=True)
    if strata.columns and strata.a @ strata.d > 0 and strata.b @ strata.c > 0:
        return replace(found, pooled=_mantel_haenszel(basis, strata), columns=strata.columns)
    return found


def _mantel_haenszel(basis: Basis, strata: Strata) -> Estimate:
    """With the Robins-Breslow-Greenland variance, times the main model's design effect.

    Sets are too many for statsmodels, and may have copies.
    """
    size, effect = strata.size, basis.estimated.solution.design_effect()
    r, s = strata.copies * strata.a * strata.d / size, strata.copies * strata.b * strata.c / size
    above, below = r.sum(), s.sum()
    if above == 0 or below == 0:
        raise Withheld(Reason.ONE_WAY)
    if basis.rows.sets is None and len(size) <= _MOST_STRATA:
        from statsmodels.stats.contingency_tables import StratifiedTable

        tables = StratifiedTable(np.array([[strata.a, strata.b], [strata.c, strata.d]]))
        return basis.wald(tables.logodds_pooled, tables.logodds_pooled_se**2 * effect)
    p = (strata.a + strata.d) / size
    variance = (p @ r / above**2 + (p @ s + (1 - p) @ r) / (above * below) + (1 - p) @ s / below**2) / 2
    return basis.wald(math.log(above / below), variance * effect)


def _discordant(above: float, below: float, level: float) -> Estimate:
    """The ratio of the two kinds of discordant pair, with the exact binomial interval."""
    if above == 0 or below == 0:
        raise Withheld(Reason.ONE_WAY)
    tail = (1 - level) / 2
    lower, upper = betaincinv(above, below + 1, tail), betaincinv(above + 1, below, 1 - tail)
    return Estimate(ratio=above / below, lower=lower / (1 - lower), upper=upper / (1 - upper))
