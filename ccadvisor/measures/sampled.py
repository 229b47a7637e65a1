"""The population's person-time by exposure group, estimated from sampled controls."""

import numpy as np

from ccadvisor.analysis.timeline import Timeline, timeline
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.measures.basis import Basis
from ccadvisor.measures.person_time import Logged, PersonTime, by_person

_NEIGHBOURS = 40  # controls pooled on each side of a moment, for the variance only
_SMALLEST_BLOCK = 8
_UNEVEN = 0.1  # effective share of the controls, below which the analyst is told
_MOST_CELLS = 2e7
_LONG_GAP, _UNKNOWN = 0.02, 0.05  # shares of a stratum's time, and of a group's person-time
_CLEAR = 3.0  # standard errors
_END_GAPS = 3  # usual gaps between a stratum's cases, by which chance may shorten its window
_SCARCE, _FEW = 6.0, 0.2  # odds against the reference group, and the share of a group's cases that may meet them
_ABSENT = 7  # times the usual number of other controls between two of a group


def weighted(basis: Basis) -> PersonTime:
    """Each control stands for an equal part of the person-time around its own time."""
    rows, line = basis.rows, timeline(basis.rows, basis.design)
    codes, names = rows.groups
    shape = len(line.time), len(names)
    if shape[0] * shape[1] > _MOST_CELLS:
        raise Withheld(Reason.MANY_LEVELS)
    cell = line.of_row * len(names) + codes
    cases, controls = (
        np.bincount(cell, rows.weight * side, shape[0] * shape[1]).reshape(shape).astype(float)
        for side in (rows.case, ~rows.case)
    )
    drawn = controls.sum(axis=1)
    spent = np.bincount(_nearest(line, drawn > 0), line.size * line.widths(), len(drawn))
    each = np.where(drawn > 0, spent / drawn, 0)
    person_time = each @ controls
    _require_seen(line, controls, person_time)
    _require_one_window(line, each, controls, person_time)
    share = _smoothed(line, controls)
    rate_variance, ratio_variance = _variances(basis, person_time, each, drawn, share, line.of_row)

    effective = spent.sum() ** 2 / (each**2 @ drawn)
    return PersonTime(
        cases=basis.cells[0],
        amount=person_time,
        scaled=True,
        rate_variance=rate_variance,
        ratio_variance=ratio_variance,
        standardised=tuple(_standardised(basis, line, cases, controls, code) for code in range(1, len(names))),
        windowed=True,
        uneven=bool(effective < _UNEVEN * drawn.sum()),
    )


def pooled(basis: Basis) -> PersonTime:
    """The controls as one sample of the person-time, whenever each was drawn."""
    rows = basis.rows
    controls = basis.cells[1]
    drawn, moment = controls.sum(keepdims=True), np.zeros(len(rows), dtype=np.intp)
    rate_variance, ratio_variance = _variances(basis, controls, np.ones(1), drawn, controls[None] / drawn, moment)
    return PersonTime(basis.cells[0], controls, False, rate_variance, ratio_variance, ())


def _variances(
    basis: Basis, person_time: Floats, each: Floats, drawn: Floats, share: Floats, moment: Ints
) -> tuple[Floats, Floats]:
    """Poisson cases and multinomial controls: `drawn` at each moment, who stand for `each` of the person-time."""
    rows, cases = basis.rows, basis.cells[0]
    load, relative = each**2 * drawn, share / person_time
    own = load @ (relative / person_time)
    rate_variance = 1 / cases + own - load @ relative**2
    ratio_variance = 1 / cases + 1 / cases[0] + own + own[0] - load @ (relative - relative[:, :1]) ** 2
    if basis.clustered:
        codes = rows.groups[0]

        def influence(code: int) -> Floats:
            control = each[moment] * (share[moment, code] - (codes == code)) / person_time[code]
            return np.where(rows.case, (codes == code) / cases[code], control)

        for code in range(len(cases)):
            rate_variance[code] += _within_people(basis, influence(code))
            ratio_variance[code] += _within_people(basis, influence(code) - influence(0))
    return rate_variance, ratio_variance


def _within_people(basis: Basis, influence: Floats) -> float:
    """What the likeness of one person's rows adds to a variance."""
    return max(by_person(basis.rows, influence) - float(basis.rows.weight @ influence**2), 0.0)


def _require_seen(line: Timeline, controls: Floats, person_time: Floats) -> None:
    """A long gap is shared out as its two ends are. If they clearly differ, no one knows when exposure changed."""
    at = np.flatnonzero(controls.sum(axis=1) > 0)
    stratum, totals = line.stratum[at], np.vstack([np.zeros(controls.shape[1]), np.cumsum(controls[at], axis=0)])
    gaps = np.diff(line.time[at]) * (np.diff(stratum) == 0)
    drawn, unknown = totals.sum(axis=1), np.zeros(controls.shape[1])
    for k in np.flatnonzero(gaps > _LONG_GAP * np.bincount(stratum[1:], gaps)[stratum[1:]]) + 1:
        first, stop = np.searchsorted(stratum, [stratum[k], stratum[k] + 1])
        start = max(int(np.searchsorted(drawn, drawn[k] - _NEIGHBOURS, side="right")) - 1, first)
        end = min(int(np.searchsorted(drawn, drawn[k] + _NEIGHBOURS)), stop)
        before, after = totals[k] - totals[start], totals[end] - totals[k]
        both, change = (before + after) / (before + after).sum(), np.abs(after / after.sum() - before / before.sum())
        clear = change > _CLEAR * np.sqrt(both * (1 - both) * (1 / before.sum() + 1 / after.sum()))
        unknown += clear * change * gaps[k - 1] * line.size[at[k]] / 2
    if (unknown > _UNKNOWN * person_time).any():
        raise Withheld(Reason.LULL)


def _require_one_window(line: Timeline, each: Floats, controls: Floats, person_time: Floats) -> None:
    """A stratum shows its person-time only while it has cases. Stretching each to the study's must matter little."""
    spans = np.bincount(line.stratum, line.widths())
    reach = spans * (1 + _END_GAPS / np.bincount(line.stratum))
    stretch = np.maximum((np.ptp(line.time) + line.widths().min()) / reach, 1)
    if ((each * stretch[line.stratum]) @ controls > (1 + _UNKNOWN) * person_time).any():
        raise Withheld(Reason.WINDOWS)


def _nearest(line: Timeline, sampled: np.ndarray) -> Ints:
    """For each moment, the nearest in its stratum at which controls were drawn."""
    own = np.arange(len(sampled))
    if sampled.all():
        return own
    chosen = own[sampled]
    after = np.searchsorted(chosen, own)
    sides = chosen[np.clip([after - 1, after], 0, len(chosen) - 1)]
    distance = np.where(line.stratum[sides] == line.stratum, np.abs(line.time[sides] - line.time), np.inf)
    return sides[distance.argmin(axis=0), own]


def _smoothed(line: Timeline, controls: Floats) -> Floats:
    """Each group's share of the controls drawn around each moment, kept off 0 and 1."""
    totals = np.vstack([np.zeros(controls.shape[1]), np.cumsum(controls, axis=0)])
    drawn = totals.sum(axis=1)
    start, stop = (np.searchsorted(line.stratum, line.stratum, side=side) for side in ("left", "right"))
    low = np.maximum(np.searchsorted(drawn, drawn[:-1] - _NEIGHBOURS, side="right") - 1, start)
    high = np.minimum(np.searchsorted(drawn, drawn[1:] + _NEIGHBOURS), stop)
    near = totals[high] - totals[low] + totals[-1] / drawn[-1]
    return near / near.sum(axis=1, keepdims=True)


def _present(line: Timeline, controls: Floats, code: int) -> Flags:
    """Whether a group was at risk at each moment: not in a run of controls far too long to lack it by chance."""
    present = np.zeros(len(controls), dtype=bool)
    for at in np.split(np.arange(len(controls)), np.flatnonzero(~line.continues) + 1):
        own = controls[at, code]
        seen, gap = np.flatnonzero(own), np.cumsum(own > 0)
        if not len(seen):
            continue
        others = np.bincount(gap, controls[at].sum(axis=1) * (own == 0))
        # Each gap is held against those on either side of it, in controls for each one of the group.
        spent = np.concatenate([[0], np.cumsum(np.bincount(gap, controls[at].sum(axis=1)))])
        found = np.concatenate([[0], np.cumsum(np.bincount(gap, own))])
        k = np.arange(len(others))
        sides = (
            (np.maximum(k - _SMALLEST_BLOCK, np.minimum(k, 1)), k),
            (k + 1, np.clip(k + 1 + _SMALLEST_BLOCK, k + 1, len(seen))),
        )
        usual = np.fmax(
            *((spent[np.maximum(b, a)] - spent[a]) / (found[np.maximum(b, a)] - found[a]) for a, b in sides)
        )
        present[at] = (own > 0) | ~(others > _ABSENT * usual)[gap]
    return present


def _standardised(basis: Basis, line: Timeline, cases: Floats, controls: Floats, code: int) -> Logged | None:
    """Each reference case adds the odds of exposure at its time to the cases expected in the group.

    The odds come from runs of moments that end once they hold so many reference controls, and
    adding 1 to that number makes them nearly unbiased. Times when either group had no one at risk are left out.
    """
    both = _present(line, controls, 0) & _present(line, controls, code)
    cases, controls = cases * both[:, None], controls * both[:, None]
    reference = controls[:, 0]
    size = max(_SMALLEST_BLOCK, np.sqrt(reference.sum()) / 2)
    in_stratum = np.bincount(line.stratum, reference)
    if in_stratum[line.stratum[both]].min(initial=np.inf) == 0:
        return None
    earlier = np.cumsum(in_stratum) - in_stratum
    before = np.cumsum(reference) - reference - earlier[line.stratum]
    # A run may start only where enough reference controls remain to fill it.
    passed = np.diff(before // size, prepend=0) > 0
    starts = np.concatenate([[True], ~line.continues]) | (passed & (in_stratum[line.stratum] - before >= size / 2))
    block = np.cumsum(starts) - 1
    cases0, controls0, controls1 = (np.bincount(block, v) for v in (cases[:, 0], reference, controls[:, code]))
    odds = controls1 / (controls0 + 1)
    observed, expected = cases[:, code].sum(), cases0 @ odds
    # A run has to be long where the reference group is scarce, and pooling over it biases the ratio towards 1.
    if not (observed > 0 and expected > 0) or np.bincount(block, cases[:, code]) @ (odds > _SCARCE) > _FEW * observed:
        return None
    noise = np.maximum(cases0 * (cases0 - 1), 0) * odds * (1 + odds) / (controls0 + 2)
    variance = 1 / observed + (cases0 @ odds**2 + noise.sum()) / expected**2
    if basis.clustered:
        rows, at = basis.rows, block[line.of_row]
        group, first = ((rows.groups[0] == level) & both[line.of_row] for level in (code, 0))
        control = (cases0 / (controls0 + 1))[at] * (first * odds[at] - group) / expected
        variance += _within_people(basis, np.where(rows.case, group / observed - first * odds[at] / expected, control))
    return float(np.log(observed / expected)), float(variance)
