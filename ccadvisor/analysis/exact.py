"""Exact conditional inference, for a model that is no more than two-by-two tables or matched pairs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from ccadvisor.analysis.model import Model
from ccadvisor.facts.estimates import Estimate
from ccadvisor.models.layouts import Rows, Sets


class Exact(NamedTuple):
    """The conditional estimate, which is zero or unbounded beside an empty cell, and the two-sided p-value."""

    estimate: Estimate
    p_value: float


def exact_ratios(model: Model, confidence: float) -> list[Exact] | None:
    """One for each of the exposure's columns. None unless the model holds only its groups, in independent rows."""
    layout, x = model.layout, model.x
    if model.exposure_width < len(model.columns) or layout.robust or model.moments is not None or not len(x):
        return None
    if getattr(layout, "offset", None) is not None:
        return None
    x = x - x.min() * (model.columns[0].level is None)
    if not np.isin(x, (0, 1)).all():
        return None
    count = np.ones(len(x)) if layout.count is None else layout.count
    if isinstance(layout, Rows):
        cases, controls = (
            count * side @ np.column_stack([x, x.sum(axis=1) == 0]) for side in (layout.case, ~layout.case)
        )
        return [_table(cases[k], cases[-1], controls[k], controls[-1], confidence) for k in range(x.shape[1])]
    if not isinstance(layout, Sets) or x.shape[1] > 1:
        return None
    cases, controls = (np.bincount(layout.sets, count * side) for side in (layout.case, ~layout.case))
    both = (cases > 0) & (controls > 0)
    if ((cases + controls)[both] != 2).any():
        return None
    copies = np.ones(len(both))
    if layout.set_count is not None:
        copies[layout.sets] = layout.set_count
    gap = np.bincount(layout.sets, np.where(layout.case, x[:, 0], -x[:, 0])) * both
    return [_pairs(copies[gap > 0].sum(), copies[gap < 0].sum(), confidence)]


def _table(a: float, b: float, c: float, d: float, confidence: float) -> Exact:
    from scipy.stats import fisher_exact
    from scipy.stats.contingency import odds_ratio

    table = np.array([[a, b], [c, d]]).round().astype(np.int64)
    found = odds_ratio(table)
    ratio, lower, upper = (
        x if math.isfinite(x) else None for x in (found.statistic, *found.confidence_interval(confidence))
    )
    return Exact(Estimate(ratio=ratio, lower=lower, upper=upper), min(float(fisher_exact(table)[1]), 1.0))


def _pairs(above: float, below: float, confidence: float) -> Exact:
    """From the two kinds of discordant pair, by the binomial distribution."""
    tail = (1 - confidence) / 2
    lower = betaincinv(above, below + 1, tail) if above else 0.0
    upper = betaincinv(above + 1, below, 1 - tail) if below else None
    estimate = Estimate(
        ratio=above / below if below else None, lower=lower / (1 - lower), upper=upper and upper / (1 - upper)
    )
    return Exact(estimate, min(2 * float(bdtr(int(min(above, below)), int(above + below), 0.5)), 1.0))
