"""Is exposure prevalence stable? The odds of exposure are compared between periods."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from ccadvisor import wording
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.checks.departure import ByPeriod, departure
from ccadvisor.checks.periods import Periods
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import DataError
from ccadvisor.estimation.inference import normal_quantile
from ccadvisor.estimation.model import model_matrix
from ccadvisor.estimation.spline import quantiles
from ccadvisor.facts.checks import PrevalenceCheck, Share, ShareSeries
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Rows
from ccadvisor.study.study import Study

_MOST_MATCHING_LEVELS = 50


@dataclass(frozen=True, eq=False)
class Sightings:
    """Rows seen in periods. `dose` weights each; `clusterings` are groupings of them that may be correlated.

    Each clustering is a code for every sighting and the number of identical copies of that cluster.
    """

    among: Literal["controls", "at_risk", "subcohort", "cases"]
    row: Ints
    period: Ints
    dose: Floats
    clusterings: tuple[tuple[Ints, Floats], ...]


def sampled(rows: Observations, cases: bool, time: Floats, periods: Periods) -> Sightings:
    """Controls, or cases, each seen once. A reused control and the members of a matched set may be alike."""
    row = np.flatnonzero((rows.case == cases) & ~np.isnan(time))
    clusterings = [(_people(rows)[row], rows.weight[row])]
    if rows.sets is not None and np.bincount(rows.sets[rows.case]).max() == 1 and rows.count is None:
        clusterings.append((rows.sets[row], rows.weight[row]))
    return Sightings("cases" if cases else "controls", row, periods.of(time[row]), np.ones(len(row)), (*clusterings,))


def at_risk(rows: Observations, periods: Periods) -> Sightings:
    """A cohort or subcohort, each row weighted by the share of the period's case times at which it was at risk."""
    assert rows.time is not None
    moments = np.sort(rows.time[rows.case])
    first = np.zeros(len(rows)) if rows.entry is None else np.searchsorted(moments, rows.entry, side="right")
    last = np.searchsorted(moments, rows.time, side="right")
    edges = np.concatenate([[0], np.searchsorted(moments, periods.cuts, side="right"), [len(moments)]])
    dose = (np.minimum(last[:, None], edges[1:]) - np.maximum(first[:, None], edges[:-1])) / np.diff(edges)
    row, period = np.nonzero((dose > 0) & (True if rows.subcohort is None else rows.subcohort[:, None]))
    among: Literal["at_risk", "subcohort"] = "at_risk" if rows.subcohort is None else "subcohort"
    return Sightings(among, row, period, dose[row, period], ((_people(rows)[row], rows.weight[row]),))


def _people(rows: Observations) -> Ints:
    own = np.arange(len(rows))
    return own if rows.person is None else np.where(rows.person < 0, rows.person.max() + 1 + own, rows.person)


def check_prevalence(rows: Observations, seen: Sightings, periods: Periods, study: Study) -> PrevalenceCheck | None:
    """Each exposure level's odds against the reference by period; None when fewer than two periods have anyone."""
    size, weight = len(periods), rows.weight[seen.row] * seen.dose
    if len(np.unique(seen.period)) < 2:
        return None
    group, names = _exposure_groups(rows.exposure, seen.row, weight)
    matching = [
        factor.take(seen.row)
        for factor in rows.matched_on
        if len(factor.levels or ()) <= _MOST_MATCHING_LEVELS and not np.isnan(factor.values[seen.row]).any()
    ]
    adjust = model_matrix(tuple(matching))[0] if matching else np.empty((len(group), 0))
    odds, shares = [], []
    for level, name in enumerate(names[1:], 1):
        try:
            odds.append(_log_odds(group == level, (group == level) | (group == 0), weight, adjust, seen, size))
        except DataError:
            odds.append(ByPeriod(np.zeros(size), np.eye(size), np.zeros(size, dtype=bool)))
        shares.append(ShareSeries(group=name, by_period=_shares(group == level, weight, seen, size, study)))
    found = departure(odds, study.prevalence_tolerance)
    if found is None:
        return None
    adjusted_for = [factor.column for factor in matching]
    return PrevalenceCheck(
        among=seen.among, periods=periods.records, series=shares, departure=found, adjusted_for=adjusted_for
    )


def _exposure_groups(exposure: Factor, row: Ints, weight: Floats) -> tuple[Ints, tuple[str, ...]]:
    """The exposure's levels; a continuous one is split at its median."""
    if exposure.kind != "continuous":
        return exposure.groups[0][row], exposure.groups[1]
    values = exposure.values[row]
    median = quantiles(values, weight, np.array([0.5]))[0]
    if median == values.max():
        return (values >= median).astype(np.intp), ("", f"{wording.number(median, 4)} or over")
    return (values > median).astype(np.intp), ("", f"over {wording.number(median, 4)}")


def _log_odds(exposed: Flags, used: Flags, weight: Floats, adjust: Floats, seen: Sightings, size: int) -> ByPeriod:
    """Logistic regression of exposure on period and `adjust`, with the largest of the clustered variances."""
    weight = weight * used
    cells = np.bincount(2 * seen.period + exposed, weight, 2 * size).reshape(size, 2)
    known = cells.sum(axis=1) > 0
    if known.sum() < 2 or not cells.sum(axis=0).all():
        return ByPeriod(np.zeros(size), np.eye(size), np.zeros(size, dtype=bool))
    empty = known & (cells.min(axis=1) == 0)
    x = (seen.period[:, None] == np.flatnonzero(known)).astype(float)
    if empty.any() or adjust.shape[1] == 0:
        # A period with no one in a group gets half a person in each, and no adjustment.
        cells = cells[known] + 0.5 * empty[known, None]
        values = np.log(cells[:, 1] / cells[:, 0])
        linear = x @ values
    else:
        x, values, linear = _adjusted(exposed, weight, x, adjust)
    share = expit(linear)
    bread = np.linalg.pinv((x * (weight * share * (1 - share))[:, None]).T @ x, hermitian=True)[: len(values)]
    influence = (x * (weight * (exposed - share))[:, None]) @ bread.T
    part = max((_clustered(influence, *clustering) for clustering in seen.clusterings), key=np.trace)
    if empty.any():
        part += np.diag(np.where(empty[known], (1 / cells).sum(axis=1), 0))
    everywhere, cov = np.zeros(size), np.eye(size)
    everywhere[known], cov[np.ix_(known, known)] = values, part
    return ByPeriod(everywhere, cov, known)


def _adjusted(exposed: Flags, weight: Floats, periods: Floats, adjust: Floats) -> tuple[Floats, Floats, Floats]:
    """The matrix, the log odds by period and the linear predictor of the regression with matching factors."""
    size, used = periods.shape[1], weight > 0
    spread = adjust.std(axis=0)
    adjust = (adjust - adjust.mean(axis=0)) / np.where(spread > 0, spread, 1)
    x = np.column_stack([periods, adjust])
    fitted = fit(Rows(case=exposed[used], count=weight[used]), x[used, 1:])
    if fitted.separated.any():
        fitted = fit(Rows(case=exposed[used], count=weight[used]), x[used, 1:], firth=True)
    offset = x[:, 1:] @ fitted.coef
    intercept = logit(np.average(exposed, weights=weight)) - np.average(offset, weights=weight)
    for _ in range(25):
        share = expit(intercept + offset)
        intercept += np.clip(weight @ (exposed - share) / (weight @ (share * (1 - share))), -1, 1)
    kept = np.concatenate([np.ones(size, dtype=bool), ~fitted.aliased[size - 1 :]])
    return x[:, kept], intercept + np.concatenate([[0], fitted.coef[: size - 1]]), intercept + offset


def _clustered(influence: Floats, codes: Ints, copies: Floats) -> Floats:
    totals = np.column_stack([np.bincount(codes, column / np.sqrt(copies)) for column in influence.T])
    return totals.T @ totals


def _shares(exposed: Flags, weight: Floats, seen: Sightings, size: int, study: Study) -> list[Share | None]:
    """Crude shares with Wilson intervals, at the sample size that the clustering leaves."""
    total, among = np.bincount(seen.period, weight, size), np.bincount(seen.period, weight * exposed, size)
    share = among / np.maximum(total, 1e-300)
    residual = weight * (exposed - share[seen.period]) / total[seen.period]
    influence = (seen.period[:, None] == np.arange(size)) * residual[:, None]
    variance = np.max([_clustered(influence, *clustering).diagonal() for clustering in seen.clusterings], axis=0)
    z = normal_quantile(study.confidence)
    shares: list[Share | None] = []
    for p, n, v in zip(share, total, variance, strict=True):
        if n == 0 or any(0 < cell < (study.mask_below or 0) for cell in (p * n, (1 - p) * n)):
            shares.append(None)
            continue
        n = p * (1 - p) / v if v > 1e-20 and 0 < p < 1 else n
        middle, reach = p + z**2 / (2 * n), z * np.sqrt(max(p * (1 - p), 0) / n + z**2 / (4 * n**2))
        lower, upper = np.clip(np.array([middle - reach, middle + reach]) / (1 + z**2 / n), 0, 1)
        shares.append(Share(share=p, lower=lower, upper=upper))
    return shares
