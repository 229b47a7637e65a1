"""The population's person-time by exposure group, estimated from sampled controls."""

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.measures.basis import Basis, Unavailable
from ccadvisor.measures.experience import Experience, Logged, by_person
from ccadvisor.measures.timeline import Timeline, require_unmatched, require_unselected, timeline

_NEIGHBOURS = 40  # controls pooled on each side of a moment, for the variance only
_SMALLEST_BLOCK = 8
_UNEVEN = 0.1  # effective share of the controls, below which the analyst is told
_MOST_CELLS = 2e7


def weighted(basis: Basis) -> Experience:
    """Each control stands for an equal part of the person-time around its own time."""
    rows, study = basis.rows, basis.study
    line = timeline(basis)
    codes, names = rows.exposure.groups
    shape = len(line.time), len(names)
    if shape[0] * shape[1] > _MOST_CELLS:
        raise Unavailable("The exposure has too many levels to follow each over time. Merge some.")
    cell = line.of_row * len(names) + codes
    cases, controls = (
        np.bincount(cell, rows.weight * side, shape[0] * shape[1]).reshape(shape).astype(float)
        for side in (rows.case, ~rows.case)
    )
    drawn = controls.sum(axis=1)
    spent = np.bincount(_nearest(line, drawn > 0), line.size * line.widths(), len(drawn))
    each = np.where(drawn > 0, spent / drawn, 0)
    person_time = each @ controls
    share = _smoothed(line, controls)
    rate_variance, ratio_variance = _variances(basis, person_time, each, drawn, share, line.of_row)

    effective = spent.sum() ** 2 / (each**2 @ drawn)
    risk_sets = study.sampling == "risk_set"
    within = " in each matching stratum" * bool(study.matched_on)
    return Experience(
        cases=basis.cells[0],
        person_time=person_time,
        scaled=True,
        rate_variance=rate_variance,
        ratio_variance=ratio_variance,
        standardised=tuple(_standardised(basis, line, cases, controls, code) for code in range(1, len(names))),
        source="by applying the controls' exposure at each time to the number then at risk",
        window=f"from the first to the last {'case' if risk_sets else 'case or control'}{within}",
        uneven=bool(effective < _UNEVEN * drawn.sum()),
    )


def pooled(basis: Basis) -> Experience:
    """The controls as one sample of the person-time, whenever each was drawn."""
    rows = basis.rows
    require_unselected(basis)
    if basis.study.matched_on:
        raise Unavailable("The controls were matched, so they do not represent the whole population's person-time.")
    cases = np.flatnonzero(rows.case)
    require_unmatched(basis, None if rows.time is None else cases[np.argsort(rows.time[cases], kind="stable")])
    controls = basis.cells[1]
    drawn, moment = controls.sum(keepdims=True), np.zeros(len(rows), dtype=np.intp)
    rate_variance, ratio_variance = _variances(basis, controls, np.ones(1), drawn, controls[None] / drawn, moment)
    source = f"by applying the {'controls' if rows.subcohort is None else 'subcohort members'}' exposure to the total"
    return Experience(basis.cells[0], controls, False, rate_variance, ratio_variance, (), source, "")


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
        codes = rows.exposure.groups[0]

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


def _standardised(basis: Basis, line: Timeline, cases: Floats, controls: Floats, code: int) -> Logged | None:
    """Each reference case adds the odds of exposure at its time to the cases expected in the group.

    The odds come from runs of moments that end once they hold so many reference controls, and
    adding 1 to that number makes them nearly unbiased.
    """
    reference = controls[:, 0]
    size = max(_SMALLEST_BLOCK, np.sqrt(reference.sum()) / 2)
    in_stratum = np.bincount(line.stratum, reference)
    if in_stratum.min() == 0:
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
    if not (observed > 0 and expected > 0):
        return None
    noise = np.maximum(cases0 * (cases0 - 1), 0) * odds * (1 + odds) / (controls0 + 2)
    variance = 1 / observed + (cases0 @ odds**2 + noise.sum()) / expected**2
    if basis.clustered:
        rows, at = basis.rows, block[line.of_row]
        group, first = (rows.exposure.groups[0] == level for level in (code, 0))
        control = (cases0 / (controls0 + 1))[at] * (first * odds[at] - group) / expected
        variance += _within_people(basis, np.where(rows.case, group / observed - first * odds[at] / expected, control))
    return float(np.log(observed / expected)), float(variance)
