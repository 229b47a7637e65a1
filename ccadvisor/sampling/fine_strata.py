"""How many sampled non-cases a weighted Cox model compares each case with."""

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.sampling.intervals import number_moments

FEW_COMPARED = 30


def effective_at_risk(stratum: Ints, entry: Floats, end: Floats, case: Flags, weight: Floats, count: Floats) -> float:
    """The effective number at risk in the typical case's stratum; infinite if no one has a weight above 1.

    The bias of a log ratio falls as one over this number. So the mean over cases is harmonic, and leaves out
    those with no one sampled at risk. People who were sure to be drawn add no sampling error.
    """
    if not (weight > 1).any():
        return np.inf
    moments, spans = number_moments(stratum, entry, end, stratum[case], end[case])

    def at_risk(values: Floats) -> Floats:
        joined, left = (np.bincount(at, count * values, spans.n_moments + 1) for at in (spans.first, spans.stop))
        return np.cumsum(joined - left)[moments]

    compared = at_risk((~case | (weight > 1)).astype(float)) > 0.5
    if not compared.any():
        return 0.0
    error = at_risk(weight * np.maximum(weight - 1, 0))[compared] / at_risk(weight)[compared] ** 2
    return 1 / max(float(np.average(error, weights=count[case][compared])), 1e-100)
