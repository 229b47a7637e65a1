"""For a binary exposure: the 2x2 table, the discordant pairs and the Mantel-Haenszel odds ratio."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ccadvisor import wording
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import combine
from ccadvisor.facts.measures import CountTable, Measure, Value
from ccadvisor.measures.basis import Basis, Unavailable, sentences, value_of

_MOST_STRATA = 1000
UNCLUSTERED = "The interval treats episodes as independent, so it is probably too narrow."


@dataclass(frozen=True, eq=False)
class Strata:
    """Exposed cases `a`, unexposed cases `b`, exposed controls `c` and unexposed controls `d` in each stratum.

    A stratum stands for so many identical `copies`. `over` names the strata, and is empty when there is only one.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    copies: Floats
    over: str

    @property
    def size(self) -> Floats:
        return self.a + self.b + self.c + self.d


def stratify(basis: Basis) -> Strata:
    """The model's sets; without any, the combinations of the covariates and matching factors that are categories."""
    rows, study = basis.rows, basis.study
    if rows.sets is not None:
        stratum = rows.sets
        over = "time strata" if basis.facts.model.time_control == "strata" else "matched sets"
    else:
        known = {f.column: f for f in (*rows.covariates, *rows.matched_on) if not np.isnan(f.values).any()}
        factors = [f for f in known.values() if f.kind != "continuous" and f.column != study.exposure]
        stratum = combine(*(f.groups[0] for f in factors)) if factors else np.zeros(len(rows), dtype=np.intp)
        over = f"strata of {wording.listed(study.label(f.column) for f in factors)}" if factors else ""
    size = int(stratum.max()) + 1
    cell = stratum + size * (2 * rows.case + rows.exposure.groups[0])
    d, c, b, a = np.bincount(cell, rows.count, 4 * size).astype(float).reshape(4, size)
    copies = np.ones(size)
    if rows.set_count is not None:
        copies[stratum] = rows.set_count
    used = (a + b > 0) & (c + d > 0)
    return Strata(a[used], b[used], c[used], d[used], copies[used], over)


def two_by_two(basis: Basis) -> Measure:
    """Cases and the others by exposure, with the simplest estimate that respects the design."""
    rows, estimator = basis.rows, basis.facts.estimator
    if not basis.binary or estimator == "cox" or (rows.subcohort is not None and rows.repeats_people):
        raise Unavailable("It needs a binary exposure, and rows that are people.")
    names = rows.exposure.groups[1]
    others = "Subcohort" if rows.subcohort is not None else "Non-cases" if estimator == "robust_poisson" else "Controls"
    labels = [f"{basis.exposure} {name}" for name in names[::-1]]
    table = basis.table(f"Cases and {others.lower()} by exposure", ("Cases", others), labels, basis.cells.T[::-1])
    values: list[Value] = []
    try:
        basis.protect(basis.cells)
        if rows.sets is not None:
            strata = stratify(basis)
            if (strata.size == 2).all():
                return _pairs(basis, strata)
            values = [_mantel_haenszel(basis, strata)]
            note = "The table ignores the sets; the estimate keeps them. No covariate is adjusted for."
        else:
            values, note = _unmatched(basis)
        note = sentences(note, basis.clustered and "Mantel" in values[-1].label and UNCLUSTERED)
    except Unavailable as reason:
        note = str(reason)
    return _measure(basis, "Two-by-two table", values, table, note)


def _measure(basis: Basis, title: str, values: list[Value], table: CountTable, note: str) -> Measure:
    title = basis.titled(title)
    return Measure(id="two_by_two", title=title, values=values, table=table, note=note, inherits=basis.inherits())


def _unmatched(basis: Basis) -> tuple[list[Value], str]:
    if basis.facts.estimator == "case_cohort_cox":
        raise Unavailable("Cases who belong to the subcohort are in both columns. The table ignores follow-up.")
    crude = basis.facts.exposure_terms[0].crude
    if crude is None or basis.cells.min() == 0:
        raise Unavailable("A cell is empty, so the table gives no ratio of its own.")
    matched = bool(basis.study.matched_on)
    values = [value_of("Crude odds ratio in the sample" if matched else f"Crude {basis.name}", crude)]
    note = sentences(
        matched and "As controls were matched, the crude ratio is not the source population's.",
        basis.facts.model.crude_penalised and "The crude ratio is Firth-penalised.",
    )
    if basis.facts.estimator != "logistic":
        return values, note
    strata = stratify(basis)
    if strata.over and strata.a @ strata.d > 0 and strata.b @ strata.c > 0:
        values.append(_mantel_haenszel(basis, strata))
    return values, note


def _mantel_haenszel(basis: Basis, strata: Strata) -> Value:
    """With the Robins-Breslow-Greenland variance. Sets are too many for statsmodels, and may have copies."""
    label, size = f"Mantel-Haenszel odds ratio over {strata.over}", strata.size
    r, s = strata.copies * strata.a * strata.d / size, strata.copies * strata.b * strata.c / size
    above, below = r.sum(), s.sum()
    if above == 0 or below == 0:
        raise Unavailable("The Mantel-Haenszel odds ratio is zero or infinite, and is not shown.")
    if basis.rows.sets is None and len(size) <= _MOST_STRATA:
        from statsmodels.stats.contingency_tables import StratifiedTable

        tables = StratifiedTable(np.array([[strata.a, strata.b], [strata.c, strata.d]]))
        return basis.wald(label, tables.logodds_pooled, tables.logodds_pooled_se**2)
    p = (strata.a + strata.d) / size
    variance = (p @ r / above**2 + (p @ s + (1 - p) @ r) / (above * below) + (1 - p) @ s / below**2) / 2
    return basis.wald(label, math.log(above / below), variance)


def _pairs(basis: Basis, strata: Strata) -> Measure:
    """The ratio of the two kinds of discordant pair, with the exact binomial interval."""
    pairs = np.array([[strata.copies @ (case * c) for c in (strata.c, strata.d)] for case in (strata.a, strata.b)])
    names = basis.rows.exposure.groups[1][::-1]
    columns, labels = ([f"{who}: {name}" for name in names] for who in ("Control", "Case"))
    table = basis.table(f"Matched pairs by {basis.exposure}", columns, labels, pairs)
    above, below, tail = pairs[0, 1], pairs[1, 0], (1 - basis.study.confidence) / 2
    try:
        basis.protect(pairs)
        if above == 0 or below == 0:
            raise Unavailable("All the discordant pairs lie one way, so their ratio is zero or infinite.")
    except Unavailable as reason:
        return _measure(basis, "Discordant pairs", [], table, str(reason))
    lower, upper = betaincinv(above, below + 1, tail), betaincinv(above + 1, below, 1 - tail)
    value = Value(
        label="Ratio of discordant pairs", value=above / below, lower=lower / (1 - lower), upper=upper / (1 - upper)
    )
    note = sentences("The interval is exact. No covariate is adjusted for.", basis.clustered and UNCLUSTERED)
    return _measure(basis, "Discordant pairs", [value], table, note)
