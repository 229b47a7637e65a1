"""Signs that a subcohort was stratified, or that sets were counter-matched, in a study that does not say so."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.sets import varies
from ccadvisor.facts.estimates import Finding

_FALSE_ALARM = 0.005
_FEWEST_SETS, _MOST_SETS, _SETS_PER_BIN = 20, 5_000, 25
_OPPOSED, _BEYOND_CHANCE = -0.08, -3.3  # a correlation, and the same in standard errors
_MOST_LEVELS = 50


def with_doubts(rows: Observations, design: Design, ledger: Ledger, missing: Mapping[str, Flags]) -> Design:
    """The design, doubted if the rows that were drawn do not look like a simple random sample."""
    if design.weighting:
        return design
    kept = ledger.kept & ~np.isnan(rows.weight)
    for column in (design.study.case, design.study.subcohort):
        kept &= ~missing.get(str(column), np.False_)
    finding = None
    if design.subcohort:
        finding = _stratified(rows, design, kept)
    elif design.conditions_on == "time_matched_sets":
        finding = _counter_matched(rows, design, kept)
    if finding is None:
        return design
    ledger.findings.append(finding)
    return replace(design, doubted=True)


def _factors(rows: Observations) -> list[Factor]:
    named = {f.column: f for f in (rows.exposure, *rows.covariates, *rows.subgroups, *rows.matched_on)}
    return [factor for factor in named.values() if len(factor.levels or ()) <= _MOST_LEVELS]


def _stratified(rows: Observations, design: Design, kept: Flags) -> Finding | None:
    """Under simple sampling, every kind of case is equally likely to be in the subcohort."""
    assert rows.subcohort is not None
    cases = np.flatnonzero(kept & rows.case)
    cases = cases[np.unique(rows.people[cases], return_index=True)[1]]
    member, weight = rows.subcohort[cases], rows.weight[cases]
    if member.all() or not member.any():
        return None
    groups: list[tuple[tuple[str, ...], Ints]] = [
        ((factor.column,), _grouped(factor.take(cases))) for factor in _factors(rows)
    ]
    if rows.strata is not None and design.study.strata and rows.strata.max() < _MOST_LEVELS:
        groups.append((design.study.strata, rows.strata[cases]))
    uneven = [
        name
        for names, codes in groups
        if _p_value(codes, member, weight) < _FALSE_ALARM / len(groups)
        for name in names
    ]
    if not uneven:
        return None
    message = (
        f"The share of cases who are in the subcohort differs by {wording.quoted(dict.fromkeys(uneven))}, beyond "
        "chance, so the subcohort seems to have been stratified. The ratio is then biased, possibly badly. Give "
        "sampling_strata and stratum_size; if the cases too were sampled, give sampling 'weighted'."
    )
    return Finding(id="undeclared_stratified_subcohort", message=message, columns=dict.fromkeys(uneven).keys())


def _grouped(factor: Factor) -> Ints:
    """Levels, or thirds of a number; -1 where it is missing."""
    values, known = factor.values, ~np.isnan(factor.values)
    if factor.levels is not None or not known.any():
        return np.where(known, values, -1).astype(np.intp)
    distinct = np.unique(values[known])
    cuts = distinct if len(distinct) <= 5 else np.quantile(values[known], [1 / 3, 2 / 3])
    return np.where(known, np.searchsorted(cuts, values), -1)


def _p_value(codes: Ints, member: Flags, weight: Floats) -> float:
    """Fisher's test of each group against the rest, with Bonferroni's correction."""
    sizes, members = (np.bincount(codes + 1, weight * among)[1:] for among in (1, member))
    sizes, members = sizes[sizes > 0], members[sizes > 0]
    if len(sizes) < 2:
        return 1.0
    total, drawn, least = sizes.sum(), members.sum(), 1.0
    for size, seen in zip(sizes, members, strict=True):
        mean = size * drawn / total
        reach = 10 * np.sqrt(mean) + 10  # the rest of the distribution is negligible
        k = np.arange(max(0, size + drawn - total, np.floor(mean - reach)), min(size, drawn, np.ceil(mean + reach)) + 1)
        log = -(gammaln(k + 1) + gammaln(size - k + 1) + gammaln(drawn - k + 1) + gammaln(total - size - drawn + k + 1))
        chance = np.exp(log - log.max())
        least = min(least, chance[chance <= chance[k == seen].sum() * (1 + 1e-7)].sum() / chance.sum())
    return least * (len(sizes) if len(sizes) > 2 else 1)


def _counter_matched(rows: Observations, design: Design, kept: Flags) -> Finding | None:
    """Random controls are unrelated to their case, and matched ones like it. Counter-matched ones are unlike it."""
    assert rows.sets is not None
    step = max(rows.sets.max(), 0) // _MOST_SETS + 1
    rows = rows.take(np.flatnonzero(kept & (rows.sets >= 0) & (rows.sets % step == 0)))
    if not len(rows):
        return None
    assert rows.sets is not None
    sets = rows.sets // step
    opposed = [factor.column for factor in _factors(rows) if _opposed(factor, rows, sets)]
    sign = f"Controls are unlike their own case in {wording.quoted(opposed)} far more often than chance allows"
    if not opposed:
        if rows.at_risk is None or np.isnan(rows.at_risk).any() or np.count_nonzero(rows.case) < _FEWEST_SETS:
            return None
        same_time = rows.time is None or not varies(rows.time, sets).any()
        mean = np.bincount(sets, rows.at_risk)[sets] / np.bincount(sets)[sets]
        if not same_time or np.mean(np.abs(rows.at_risk - mean) > 1) < 0.5:
            return None
        sign = f"Column '{design.study.at_risk}' (at_risk) differs within most sets"
    message = (
        f"{sign}, so the sets seem to have been counter-matched. The ratio is then biased, and can lie on the wrong "
        "side of 1. Give counter_matched_on, with at_risk counted in each row's level of it."
        + " The ratio stands if concordant sets were removed, or controls differ by design, as spouses do in sex."
        * bool(opposed)
    )
    return Finding(id="undeclared_counter_matching", message=message, columns=opposed)


def _opposed(factor: Factor, rows: Observations, sets: Ints) -> bool:
    """Whether the cases' and their controls' values are negatively correlated, among sets of about the same time."""
    known = ~np.isnan(factor.values)
    sides = [rows.weight * (known & side) for side in (rows.case, ~rows.case)]
    sizes = [np.bincount(sets, side) for side in sides]
    used = np.flatnonzero((sizes[0] > 0) & (sizes[1] > 0))
    copies = np.ones(sets.max() + 1)
    if rows.set_count is not None:
        copies[sets] = rows.set_count
    copies = copies[used]
    if copies.sum() < _FEWEST_SETS:
        return False
    bins = np.zeros(len(used), dtype=np.intp)
    if rows.time is not None:
        time = np.bincount(sets, np.nan_to_num(rows.time) * sides[0])[used] / sizes[0][used]
        bins[np.argsort(time, kind="stable")] = np.arange(len(used)) * max(len(used) // _SETS_PER_BIN, 1) // len(used)
    values = np.nan_to_num(factor.values)
    columns = [values] if factor.levels is None else [values == level for level in range(len(factor.levels))]
    for column in columns[: 1 if len(columns) == 2 else None]:
        means = [np.bincount(sets, side * column)[used] / size[used] for side, size in zip(sides, sizes, strict=True)]
        case, control = (mean - (np.bincount(bins, mean * copies) / np.bincount(bins, copies))[bins] for mean in means)
        product, spread = copies @ (case * control), np.sqrt(copies @ case**2 * (copies @ control**2))
        # Where few are exposed, most products are near zero and their own spread would understate chance.
        error = max(np.sqrt(copies @ (case * control) ** 2), spread / np.sqrt(copies.sum()))
        if spread > 1e-9 * (copies @ means[0] ** 2) and product < min(_OPPOSED * spread, _BEYOND_CHANCE * error):
            return True
    return False
