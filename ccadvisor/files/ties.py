"""Makes times equal that differ only by floating-point rounding."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Floats

_TOLERANCE = np.sqrt(np.finfo(np.float64).eps)
_SINGLE_TOLERANCE = 2 * float(np.finfo(np.float32).eps)
_WIDEST_GAP = 1e-4
_WIDEST_SINGLE_GAP = 1e-3


def merge_ties(arrays: Sequence[Floats]) -> tuple[list[Floats], bool]:
    """The arrays with each run of near-equal values replaced by its lowest, and whether there was such a run.

    The tolerance is that of `aeqSurv` in R's survival package, 1.5e-8 of the mean time, but it is capped so that a
    large origin, as in epoch seconds, does not swallow real differences.
    """
    if not any((values != np.floor(values)).any(where=~np.isnan(values)) for values in arrays):
        return list(arrays), False
    times = np.unique(np.concatenate(arrays))
    times = times[~np.isnan(times)]
    with np.errstate(over="ignore"):
        tied = _tied(times)
    if not tied.any():
        return list(arrays), False
    starts = np.flatnonzero(np.append(True, ~tied))
    moved = np.flatnonzero(tied) + 1
    old, new = times[moved], times[starts[np.searchsorted(starts, moved) - 1]]
    return [_replace(values, old, new) for values in arrays], True


def _tied(times: Floats) -> Flags:
    """Whether each sorted time equals the one before it but for rounding."""
    gaps = np.diff(times)
    tolerance = min(_TOLERANCE * min(np.abs(times).mean(), times[-1] - times[0]), _WIDEST_GAP)
    size = np.abs(times[1:])
    tied = gaps <= tolerance
    near = np.flatnonzero(gaps <= _SINGLE_TOLERANCE * size)
    low, high, gap = times[near], times[near + 1], gaps[near]
    last_bits = gap <= np.minimum(4 * np.spacing(size[near]), 0.01)
    tied[near] |= last_bits | ((gap <= _WIDEST_SINGLE_GAP) & (_was_single(low) | _was_single(high)))
    return tied


def _was_single(times: Floats) -> Flags:
    """Whether a value bears the mark of float32: exact in that type, without being a round number."""
    return (times.astype(np.float32) == times) & (times % 0.0625 != 0)


def _replace(values: Floats, old: Floats, new: Floats) -> Floats:
    at = pd.Index(old).get_indexer(values)
    return np.where(at >= 0, new[at], values)
