"""Signs that one broken line in time cannot stand for the ratio in the check of averaging."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from ccadvisor.analysis.at_risk import number_at_risk
from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks.broken_line import BrokenLine
from ccadvisor.checks.departure import ALPHA
from ccadvisor.checks.varying import Timed
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.quantiles import quantiles
from ccadvisor.models.layouts import Layout, Sets
from ccadvisor.models.likelihood import totals
from ccadvisor.models.sorting import runs

_CASES_PER_BIN, _MOST_BINS = 30, 24
_CLEAR, _SWING = 3.0, 0.5  # standard errors, and a change in the log odds of exposure
_UNEVEN = 0.01  # a p-value
_CASES_PER_PERIOD, _MOST_PERIODS = 8, 50
_BEYOND_CHANCE = 1.5  # times the variance between periods that their sets alone would bring
_NOTHING = 1e-9


def missed_cases(
    layout: Layout, groups: list[Ints], line: BrokenLine, x: Floats, ratio: Floats, fitted: Floats, errors: Floats
) -> list[tuple[float, float, float]]:
    """How far the expected number moves if ratios may leave the line, the variance of that if they do not, and the
    share of this variance that comes from uneven exposure and not from the chance make-up of small sets.

    First each set has a ratio of its own; then each short period; then each period of each of the `groups`. Periods
    also speak for their sets that are wholly exposed. In a cohort the sets are a stratum's slices of follow-up.
    `fitted` and `errors` are each row's cases, over its copies.
    """
    place = line.place()
    if isinstance(layout, Sets):
        sets = layout.sets
    else:
        sets, strata = np.unique(place, return_inverse=True)[1], getattr(layout, "strata", None)
        sets, groups = sets if strata is None else combine(strata, sets), []
    size, exposed, spread = int(sets.max()) + 1, x * fitted, _binomial(layout, fitted)
    cases, whole = totals(sets, exposed, size), totals(sets, spread, size)
    own = cases if spread is fitted else totals(sets, x * spread, size)
    information = own * (whole - own) / np.maximum(whole, _NOTHING)
    parts = [information, totals(sets, x * errors, size), totals(sets, exposed / ratio, size), cases]
    parts.append(totals(sets, exposed * place, size))
    copies = np.ones(size)
    if isinstance(layout, Sets) and layout.set_count is not None:
        copies[sets] = layout.set_count
    moves = [(*_move(line.size, *parts), 0.0)]
    when = totals(sets, spread * place, size) / np.maximum(whole, _NOTHING) / (line.size - 1)
    for of_rows in (None, *groups):
        group, each = np.zeros(size, dtype=np.intp), _CASES_PER_PERIOD
        if of_rows is not None:
            group[sets], each = of_rows, _CASES_PER_BIN
        periods = int(np.clip(fitted.sum() / (group.max() + 1) // each, 1, _MOST_PERIODS))
        cell = group * periods + np.minimum(when * periods, periods - 1).astype(np.intp)
        cells = [totals(cell, part, cell.max() + 1) for part in parts]
        missed, variance = _move(line.size, *cells)
        inverse = np.where(cells[0] > _NOTHING, 1 / np.maximum(cells[0], _NOTHING), 0)[cell]
        by_chance = np.square(parts[2] - cells[2][cell] * inverse * information) @ (inverse / copies)
        uneven = max(1 - _BEYOND_CHANCE * float(by_chance) / max(variance, _NOTHING), 0.0)
        moves.append((missed, variance, 1.0 if _differs(cell, own, whole, copies) else uneven))
    return moves


def _differs(cell: Ints, exposed: Floats, everyone: Floats, copies: Floats) -> bool:
    """Whether the sets' exposed shares differ between cells, by analysis of variance. Pairs show it best so."""
    sizes, size = totals(cell, everyone, cell.max() + 1), copies @ (everyone > _NOTHING)
    shares, cells = np.bincount(cell, exposed) / np.maximum(sizes, _NOTHING), np.count_nonzero(sizes > _NOTHING)
    within = np.square(exposed - shares[cell] * everyone) @ (1 / np.maximum(everyone, _NOTHING))
    if cells < 2 or size <= cells or within < _NOTHING:
        return False
    between = sizes @ np.square(shares - exposed.sum() / sizes.sum())
    return bool(fdtrc(cells - 1, size - cells, between / (cells - 1) / within * (size - cells)) < ALPHA)


def _move(
    knots: int, information: Floats, score: Floats, expected: Floats, cases: Floats, places: Floats
) -> tuple[float, float]:
    """Each cell takes a Newton step. A set with one case then counts its odds of exposure, or 0 for an exposed case."""
    told = np.flatnonzero(information > _NOTHING)
    information = information[told]
    step, basis = expected[told] / information, BrokenLine.of(places[told] / cases[told], knots).basis()
    # The fit has made the score 0 along the line, so only the rest of each step can vary.
    weighted = basis.T * information
    step -= basis @ np.linalg.lstsq(weighted @ basis, weighted @ step, rcond=None)[0]
    return -float(step @ score[told]), float(information @ step**2)


def _binomial(layout: Layout, fitted: Floats) -> Floats:
    """Each row's variance. It is the fitted number itself, but where a set has several cases among few rows."""
    if not isinstance(layout, Sets):
        return fitted
    count = 1.0 if layout.count is None else layout.count
    several = np.bincount(layout.sets, count * layout.case) > 1
    if not several.any():
        return fitted
    chance = fitted / count / (1.0 if layout.set_count is None else layout.set_count)
    return fitted * (1 - chance * several[layout.sets])


def cycles(timed: Timed, stretches: int) -> bool:
    """Whether exposure clearly both rises and falls within one stretch of the line, as over seasons it may.

    The ratio could then move with it unseen.
    """
    rows = timed.rows
    time, cases = timed.time[rows.case_rows], rows.weight[rows.case_rows]
    apart = _CASES_PER_PERIOD if timed.follow_up else _CASES_PER_BIN  # a cohort shows its exposure at any moment
    each = int(np.clip(cases.sum() / stretches // apart, 3, _MOST_BINS))
    bins, sides = stretches * each, (rows.groups[0] > 0, rows.groups[0] == 0)
    alike = 1.0
    if timed.follow_up:
        middles = quantiles(time, cases, (np.arange(bins) + 0.5) / bins)
        members = rows.weight * (True if rows.subcohort is None else rows.subcohort)
        counts = [number_at_risk(rows, members * side, middles) for side in sides]
    else:
        moments, lengths = runs(timed.time)
        part = np.searchsorted(quantiles(time, cases, np.arange(1, bins) / bins), moments).repeat(lengths)
        counts = [np.bincount(part, rows.weight * (side & ~rows.case), bins).astype(float) for side in sides]
        alike = _design_effect(rows, part, counts[0] / np.maximum(counts[0] + counts[1], 1))
    exposed, others = (count.reshape(stretches, each) + 0.5 for count in counts)
    odds, variance = np.log(exposed / others), alike * (1 / exposed + 1 / others)
    change = np.triu(odds[:, None, :] - odds[:, :, None])
    clear = np.abs(change) > np.maximum(_CLEAR * np.sqrt(variance[:, None, :] + variance[:, :, None]), _SWING)
    swings = ((clear & (change > 0)).any(axis=(1, 2)) & (clear & (change < 0)).any(axis=(1, 2))).any()
    return bool(swings and (timed.follow_up or _uneven(odds, variance)))


def _uneven(odds: Floats, variance: Floats) -> bool:
    """Whether bins stray from a monotone course beyond chance. Among hundreds of pairs, some always differ."""
    from scipy.optimize import isotonic_regression

    def misfit(values: Floats, weights: Floats) -> float:
        fits = (isotonic_regression(values, weights=weights, increasing=rising).x for rising in (True, False))
        return min(float(weights @ (values - fitted) ** 2) for fitted in fits)

    spread, df = np.array(list(map(misfit, odds, 1 / variance))), odds.shape[1] - 2
    return bool(min(chdtrc(df, spread.max()) * len(odds), chdtrc(df * len(odds), spread.sum())) < _UNEVEN)


def _design_effect(rows: Observations, part: Ints, share: Floats) -> float:
    """How much more the exposed `share` of each `part`'s controls varies because those of one set are alike."""
    if rows.matched_sets is None:
        return 1.0
    controls, residual = rows.weight * ~rows.case, (rows.groups[0] > 0) - share[part]
    copies = 1.0 if rows.set_count is None else rows.set_count
    by_set = np.bincount(combine(rows.matched_sets, part), controls * residual / np.sqrt(copies))
    independent = controls @ residual**2
    return max(float(by_set @ by_set / independent), 1.0) if independent > 0 else 1.0
