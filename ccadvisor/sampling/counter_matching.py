"""Draws counter-matched sets, on arrays: a risk-set sample from each level of a surrogate in turn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.sampling.calipers import Caliper
from ccadvisor.sampling.risk_sets import draw_risk_sets, places


class CounterMatched(NamedTuple):
    """As `RiskSets`, but `at_risk` has a row for each case and a column for each level."""

    control_set: Ints
    control_row: Ints
    at_risk: Ints


def share_places(members: int, sizes: Ints) -> Ints:
    """How many of a set's members each level gives: equally many, with any left over for the largest levels."""
    shares = np.full(len(sizes), members // len(sizes))
    shares[np.argsort(-sizes, kind="stable")[: members % len(sizes)]] += 1
    return shares


def draw_counter_matched(
    entry: Floats,
    end: Floats,
    stratum: Ints,
    case_rows: Ints,
    calipers: Sequence[Caliper],
    level: Ints,
    shares: Ints,
    rng: np.random.Generator,
) -> CounterMatched:
    """Each level gives its share, or all who are at risk in it. The case takes one of its own level's places."""
    found, at_risk = [], []
    for code, share in enumerate(shares.tolist()):
        inside = level == code
        # The people of other levels are given no time at risk, so that cases among them still mark their times.
        sets = draw_risk_sets(np.where(inside, entry, end), end, stratum, case_rows, calipers, share, rng)
        assert sets.at_risk is not None
        order = np.argsort(sets.control_set, kind="stable")  # within a set, the controls are in random order
        owner = sets.control_set[order]
        kept = places(np.bincount(owner)) < share - inside[case_rows[owner]]
        found.append(np.stack([owner[kept], sets.control_row[order][kept]]))
        at_risk.append(sets.at_risk)
    control_set, control_row = np.concatenate(found, axis=1)
    return CounterMatched(control_set, control_row, np.column_stack(at_risk))
