"""Cuts a cohort's follow-up into pieces, so that the time since an exposure can change along it."""

from dataclasses import replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.coding import UNEXPOSED
from ccadvisor.data.followup import seem_split
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import DataError
from ccadvisor.study.paper import bound


def in_bands(rows: Observations, design: Design) -> Observations:
    """Each row cut where it enters a band of time since exposure. The `raw` time since is that at a piece's end.

    A piece holds its end and not its start. An exposure counts from just after it and a band from its very limit, as
    for controls with index times, so the cuts lie a hair after the one and before the others. If all times are whole
    numbers, such as dates, a band's first day goes with it whole, so that its person-time matches its events.
    """
    timed = [factor for factor in (*rows.modelled, *rows.subgroups, *rows.described) if _is_timed(factor)]
    if not (timed and design.cohort):
        return rows
    _require_spells(rows, design)
    assert rows.time is not None
    hair = _hair(rows.time)
    entry = np.full(len(rows), -2 * hair * (rows.time == 0).any()) if rows.entry is None else rows.entry
    cuts = np.hstack([_limits(factor, rows, hair) for factor in timed])
    cuts[~((cuts > entry[:, None] + 1.5 * hair) & (cuts < rows.time[:, None]))] = np.nan
    cuts = np.sort(cuts, axis=1)
    cuts[:, 1:][np.diff(cuts, axis=1) < hair / 2] = np.nan
    inside = ~np.isnan(cuts)
    whole = replace(rows, entry=entry, person=rows.people, piece_of=np.arange(len(rows)))
    pieces = _cut(whole, inside.sum(axis=1), cuts[inside])
    if not (limits := design.study.keep.get(str(design.study.time))):
        return pieces
    assert pieces.time is not None
    return pieces.take(np.flatnonzero(pieces.time >= bound(limits["from"])[0]))  # the comparison starts then


def at_event_times(rows: Observations, most: int) -> Observations | None:
    """The exposed pieces cut at every event, so that the time since exposure is exact in each risk set.

    None if that would make more than `most` pieces.
    """
    assert rows.time is not None and rows.entry is not None and rows.exposure.raw is not None
    events = np.unique(rows.time[rows.case])
    first = np.searchsorted(events, rows.entry, side="right")
    counted = rows.exposure.raw >= 0
    cuts = np.where(counted, np.searchsorted(events, rows.time) - first, 0)
    if len(rows) + cuts.sum() > most:
        return None
    return _cut(rows, cuts, events[np.arange(cuts.sum()) + np.repeat(first - (np.cumsum(cuts) - cuts), cuts)])


def _is_timed(factor: Factor) -> bool:
    return bool(factor.coding and factor.coding.since)


def _hair(time: Floats) -> float:
    """More than the error in a time since exposure, which is rounded to nine decimals."""
    return max(4e-9, 16 * float(np.spacing(np.abs(time).max())))


def _limits(factor: Factor, rows: Observations, hair: float) -> Floats:
    assert factor.raw is not None and factor.coding is not None and rows.time is not None
    limits, exposed = np.array(factor.coding.cuts), np.where(factor.raw >= 0, rows.time - factor.raw, np.nan)
    if any((times % 1).any() for times in (rows.time, rows.entry, factor.raw) if times is not None):
        return exposed[:, None] + limits + np.where(limits > 0, -hair, hair)
    return exposed[:, None] + np.maximum(np.ceil(limits) - 1, 0)


def _cut(rows: Observations, number: Ints, cuts: Floats) -> Observations:
    """Each row has its `number` of the `cuts`, which are in order. Its event stays with its last piece."""
    assert rows.time is not None
    pieces, hair = rows.take(np.repeat(np.arange(len(rows)), number + 1)), _hair(rows.time)
    assert pieces.time is not None and pieces.entry is not None
    last = np.zeros(len(pieces), dtype=bool)
    last[np.cumsum(number + 1) - 1] = True
    time, entry = pieces.time.copy(), pieces.entry.copy()
    time[~last] = entry[np.flatnonzero(~last) + 1] = cuts
    earlier = pieces.time - time

    def then(factor: Factor) -> Factor:
        if not _is_timed(factor):
            return factor
        assert factor.raw is not None and factor.coding is not None and factor.levels is not None
        since = np.round(factor.raw - earlier, 9)
        since = np.where(since > 1.5 * hair, since, UNEXPOSED)
        codes = np.array(
            [factor.levels.index(name) if name in factor.levels else np.nan for name in factor.coding.names]
        )
        return replace(factor, raw=since, values=codes[np.searchsorted(factor.coding.cuts, since, side="right")] * 1.0)

    return replace(pieces.with_shown_factors(then), case=pieces.case & last, time=time, entry=entry)


def _require_spells(rows: Observations, design: Design) -> None:
    study, opening = design.study, "The form 'since' cuts each person's follow-up into pieces"
    if rows.entry is None and (rows.dates or design.time_scale == "calendar"):
        raise DataError(f"{opening}, and column '{study.time}' (time) does not say when that began. Give entry.")
    if rows.person is None and (design.recurrent or seem_split(rows, design, np.ones(len(rows), dtype=bool))):
        raise DataError(
            f"{opening}, and people seem to have several rows already. Give person, the column of ids. If every row is "
            "a different person, give a column that numbers the rows."
        )
