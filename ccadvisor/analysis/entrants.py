"""Can early entrants stand for late ones? Kaplan-Meier on time since entry needs that where follow-up is unequal."""

import numpy as np

from ccadvisor.analysis.at_risk import number_at_risk
from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.observations import Observations
from ccadvisor.data.quantiles import quantiles

_CLEAR, _MATERIAL, _PARTS = 3.5, np.log(1.25), 3  # standard errors, a log rate ratio, and stretches of follow-up


def entrants_differ(rows: Observations, began: Floats) -> bool:
    """Whether the later half of entrants clearly differs both in its rate and in how soon its follow-up ends.

    `rows` are on the time since entry, and `began` is each person's entry on the original scale.
    """
    assert rows.time is not None
    weight = rows.weight * (True if rows.subcohort is None else rows.subcohort)
    if not (rows.case.any() and weight.any()):
        return False
    late = began > quantiles(began, weight, np.array([0.5]))[0]
    left = ~rows.case & (rows.time == rows.ended) & (rows.time < rows.time[rows.case].max())
    return all(_differs(rows, weight, late, event) for event in (rows.case, left & (weight > 0)))


def _differs(rows: Observations, weight: Floats, late: Flags, event: Flags) -> bool:
    """Log-rank tests within stretches of follow-up, since a wave meets late entrants first and early ones last."""
    assert rows.time is not None
    if not event.any():
        return False
    moments, at = np.unique(rows.time[event], return_inverse=True)
    everyone = number_at_risk(rows, weight, moments)
    share = (number_at_risk(rows, weight * late, moments) / np.where(everyone > 0, everyone, 1))[at]
    part = np.searchsorted(quantiles(rows.time[event], rows.weight[event], np.arange(1, _PARTS) / _PARTS), moments[at])
    events = rows.weight[event] * (share > 0) * (share < 1)
    excess, variance = (np.bincount(part, events * one) for one in (late[event] - share, share * (1 - share)))
    # A subcohort shows the shares at risk only with error.
    noise = 0 if rows.subcohort is None else variance**2 * 4 / weight.sum()
    return bool((np.abs(excess) > np.maximum(_CLEAR * np.sqrt(variance + noise), _MATERIAL * variance)).any())
