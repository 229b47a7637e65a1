"""Were a case-crossover study's control periods placed around each onset? The set then betrays which day it was."""

from collections.abc import Iterator

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.referents import placing
from ccadvisor.data.sets import varies
from ccadvisor.facts.estimates import Finding

_FEWEST_DAYS = 10
_SLIGHT = 0.05  # share of the days that lie in sets which overlap without being the same
_BEYOND = 1.5  # the widest set may fall short of its stratum, but two sets end to end span twice as much
_UNEVEN, _CLEAR = 1.25, 4  # a count against that expected: as a factor, and in standard errors


def overlap_bias(rows: Observations, design: Design) -> Iterator[Finding]:
    """The bias arises where cases share one exposure series, which the rows show only if they hold a single place."""
    placed = placing(rows) if design.self_matched and not design.series else None
    if placed is None:
        return
    assert rows.time is not None and rows.sets is not None
    moment = np.unique(rows.time, return_inverse=True)[1]
    if np.count_nonzero(np.bincount(moment, rows.case)) < _FEWEST_DAYS:
        return
    repeated = moment.max() + 1 < rows.weight.sum() / 1.5
    shared = repeated and not varies(rows.exposure.values, moment).any()
    if placed == "windows":
        # Fixed windows are the same or have no day in common, so all the sets that hold a day hold the same days.
        sum_and_size = [np.bincount(rows.sets, values).astype(np.intp) for values in (moment, np.ones(len(rows)))]
        if not shared or varies(combine(*sum_and_size)[rows.sets], moment).mean() <= _SLIGHT:
            return
        stratum = _strata(rows.sets, moment)
        chained = _spans(stratum[moment], rows.time) > _BEYOND * _spans(rows.sets, rows.time).max()
        if chained.mean() <= _SLIGHT and not _follows_onset(rows, moment, stratum):
            return
    elif placed == "one_side" and not shared:
        return
    message = (
        "Control periods were chosen by their distance from each case's own day, and not only by strata of the "
        "calendar fixed beforehand. "
        + ("The cases share one exposure series, so this" if shared else "If cases share an exposure series, this")
        + " gives overlap bias, which is usually small but does not shrink as more cases are added. Use all the other "
        "days of the same weekday in the month; for a daily series, give case_count."
    )
    yield Finding(id="overlap_bias", message=message, serious=shared)


def _strata(sets: Ints, moment: Ints) -> Ints:
    """For each day, its group of days that are linked by sets.

    Days drawn at random from a fixed stratum make sets that overlap, but no chain of them leaves the stratum.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    node = moment.max() + 1 + sets
    size = int(node.max()) + 1
    links = coo_array((np.ones(len(sets)), (moment.astype(np.int32), node.astype(np.int32))), shape=(size, size))
    return connected_components(links, directed=False)[1][: moment.max() + 1]


def _spans(group: Ints, time: Floats) -> Floats:
    first, last = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    np.minimum.at(first, group, time)
    np.maximum.at(last, group, time)
    return (last - first)[group]


def _follows_onset(rows: Observations, moment: Ints, stratum: Ints) -> bool:
    """Whether the stratum's days next to onset are control days clearly more or less often than a random draw gives."""
    assert rows.sets is not None
    sizes, rank = np.bincount(stratum), np.argsort(np.argsort(stratum, kind="stable"))
    place = rank - (np.cumsum(sizes) - sizes)[stratum]
    onset = np.full(rows.sets.max() + 1, -1)
    onset[rows.sets[rows.case]] = moment[rows.case]
    control = ~rows.case & (onset[rows.sets] >= 0)
    # Cases of one day with the same control day may stem from a single draw.
    own, day = np.divmod(np.unique(onset[rows.sets[control]] * len(stratum) + moment[control]), len(stratum))
    others = sizes[stratum[own]] - 1
    chance = (1.0 * (place[own] > 0) + (place[own] < others)) / np.maximum(others, 1)
    seen, expected = np.count_nonzero(np.abs(place[day] - place[own]) == 1), chance.sum()
    clear = abs(seen - expected) > _CLEAR * np.sqrt(expected)
    return bool(clear and not expected / _UNEVEN < seen < expected * _UNEVEN)
