"""Was follow-up complete? Losses from a cohort or subcohort are compared between exposure groups."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, gammaincinv

from ccadvisor.data.observations import Observations
from ccadvisor.estimation.spline import quantiles
from ccadvisor.facts.checks import Verdict

SLIGHT, HEAVY, UNEQUAL = 0.05, 0.20, 0.05
HORIZON = 0.9


@dataclass(frozen=True)
class Losses:
    """The share lost in each group before the `horizon`, by which nine in ten cases had occurred."""

    horizon: float
    groups: tuple[str, ...]
    shares: tuple[float, ...]
    upper: float
    p_value: float

    @property
    def unequal(self) -> bool:
        """Whether the groups differ by more than five points, and beyond chance."""
        return self.p_value < 0.05 and max(self.shares) - min(self.shares) > UNEQUAL

    @property
    def heavy(self) -> bool:
        """Whether any group lost more than a fifth."""
        return max(self.shares) > HEAVY

    @property
    def verdict(self) -> Verdict:
        """Equal losses may still be related to the outcome, so only slight ones give support."""
        return "violated" if self.unequal else "supported" if self.upper <= SLIGHT else "inconclusive"


def check_losses(rows: Observations) -> Losses | None:
    """Treats loss as the event, so that a group with many cases does not seem to lose fewer."""
    if rows.time is None or np.isnan(rows.time).any():
        return None
    horizon = quantiles(rows.time[rows.case], rows.weight[rows.case], np.array([HORIZON]))[0]
    last = np.ones(len(rows), dtype=bool)
    if rows.repeats_people and rows.person is not None:
        end = np.full(rows.person.max() + 2, -np.inf)
        np.maximum.at(end, rows.person, rows.time)
        last = (rows.time == end[rows.person]) | (rows.person < 0)
    weight = rows.weight * (1 if rows.subcohort is None else rows.subcohort)
    lost = last & ~rows.case & (rows.time < horizon)
    entry = np.full(len(rows), -np.inf) if rows.entry is None else np.nan_to_num(rows.entry, nan=-np.inf)
    moments, at = np.unique(rows.time[lost], return_inverse=True)

    codes, names = rows.exposure.groups
    present = [code for code in range(len(names)) if weight[codes == code].sum() > 0]
    if len(present) < 2:
        return None
    first, stop = (np.searchsorted(moments, edge, side="right") for edge in (entry, rows.time))
    weights, size = [weight * (codes == code) for code in present], len(moments) + 1
    losses = np.array([np.bincount(at, w[lost], len(moments)) for w in weights])
    at_risk = np.array([np.cumsum(np.bincount(first, w, size) - np.bincount(stop, w, size))[:-1] for w in weights])
    shares = 1 - np.prod(1 - losses / np.maximum(at_risk, 1), axis=1)
    observed = losses.sum(axis=1)
    expected = (at_risk * losses.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1)).sum(axis=1)
    log_rank = ((observed - expected) ** 2 / np.maximum(expected, 1e-12)).sum()
    each = np.where(observed > 0, shares / np.maximum(observed, 1), 1 / np.sum(weights, axis=1))
    return Losses(
        horizon=horizon,
        groups=tuple(names[code] for code in present),
        shares=tuple(shares.tolist()),
        upper=float((each * gammaincinv(observed + 1, 0.95)).max()),
        p_value=float(chdtrc(len(present) - 1, log_rank)),
    )
