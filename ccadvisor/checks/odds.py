"""The odds of exposure and the share exposed in each period, with variances that allow for clustering."""

import numpy as np
from scipy.special import expit, logit

from ccadvisor.analysis.parts import ByPart, degrees_of_freedom
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.checks.exposure_sample import Clustering, ExposureSample
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import Share
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Rows
from ccadvisor.models.normal import normal_quantile
from ccadvisor.study.study import Study

FEWEST_FOLLOWED = 10


def log_odds(seen: ExposureSample, exposed: Flags, used: Flags, adjust: Floats) -> ByPart:
    """Logistic regression of exposure on period and `adjust` among the `used` observations."""
    size, weight = seen.size, seen.weight * used
    cells = np.bincount(2 * seen.period + exposed, weight, 2 * size).reshape(size, 2)
    known, unknown = cells.sum(axis=1) > 0, ByPart(np.zeros(size), np.eye(size), np.zeros(size, dtype=bool))
    if known.sum() < 2 or not cells.sum(axis=0).all():
        return unknown
    if (
        seen.followed
        and min(_count(seen.clusterings[0], used & side) for side in (exposed, ~exposed)) < FEWEST_FOLLOWED
    ):
        return unknown  # a sandwich cannot see how a handful of people might have varied
    empty = known & (cells.min(axis=1) == 0)
    cells = cells + 0.5 * (empty | ~known)[:, None]  # half a person in each group, where one has no one
    if adjust.shape[1]:
        try:
            values, adjust, linear = _adjusted(seen, exposed, weight, known, adjust)
        except DataError:
            return unknown
        share = expit(linear)
    else:
        values = np.log(cells[:, 1] / cells[:, 0])
        share = expit(values)[seen.period]
    bread = np.linalg.pinv(_gram(seen, adjust, weight * share * (1 - share)), hermitian=True)[:size][known]
    residual = weight * (exposed - share)
    candidates = (_sandwich(seen, clustering, residual, adjust, bread) for clustering in seen.clusterings)
    part, df = max(candidates, key=lambda found: np.trace(found[0]) - found[0].mean() * len(bread))
    cov = np.diag(np.where(empty | ~known, (1 / cells).sum(axis=1), 0))
    cov[np.ix_(known, known)] += part
    return ByPart(values, cov, known, np.inf if empty.any() and not seen.followed else df)


def shares(seen: ExposureSample, exposed: Flags, study: Study) -> list[Share | None]:
    """Crude shares with Wilson intervals, at the sample size that the clustering leaves."""
    total, among = (np.bincount(seen.period, weight, seen.size) for weight in (seen.weight, seen.weight * exposed))
    bread = np.diag(1 / np.where(total > 0, total, 1))
    share, none = bread @ among, np.empty((len(exposed), 0))
    residual = seen.weight * (exposed - share[seen.period])
    variance = np.max([_sandwich(seen, one, residual, none, bread)[0].diagonal() for one in seen.clusterings], axis=0)
    z = normal_quantile(study.confidence)
    found: list[Share | None] = []
    for p, n, v in zip(np.clip(share, 0, 1), total, variance, strict=True):
        if n == 0 or any(1e-9 < cell < (study.mask_below or 0) - 1e-9 for cell in (p * n, (1 - p) * n)):
            found.append(None)
            continue
        n = p * (1 - p) / v if v > 1e-20 and 0 < p < 1 else n
        middle, reach = p + z**2 / (2 * n), z * np.sqrt(p * (1 - p) / n + z**2 / (4 * n**2))
        lower, upper = np.clip(np.array([middle - reach, middle + reach]) / (1 + z**2 / n), 0, 1)
        found.append(Share(share=p, lower=lower, upper=upper))
    return found


def _count(clustering: Clustering, chosen: Flags) -> float:
    """How many people the chosen observations are of."""
    assert clustering.codes is not None
    people = np.zeros(clustering.codes.max() + 1)
    people[clustering.codes[chosen]] = clustering.copies[chosen]
    return float(people.sum())


def _adjusted(
    seen: ExposureSample, exposed: Flags, weight: Floats, known: Flags, adjust: Floats
) -> tuple[Floats, Floats, Floats]:
    """The log odds by period, the columns of `adjust` that could be used, and the linear predictor."""
    later: Ints = np.flatnonzero(known)[1:]
    used, spread = weight > 0, adjust.std(axis=0)
    adjust = (adjust - adjust.mean(axis=0)) / np.where(spread > 0, spread, 1)
    x = np.column_stack([seen.period[:, None] == later, adjust])
    layout = Rows(case=exposed[used], count=weight[used])
    fitted = fit(layout, x[used])
    if fitted.separated.any():
        fitted = fit(layout, x[used], firth=True)
    offset = x @ fitted.coef
    intercept = logit(np.average(exposed, weights=weight)) - np.average(offset, weights=weight)
    for _ in range(25):
        share = expit(intercept + offset)
        step = weight @ (exposed - share) / (weight @ (share * (1 - share)))
        intercept += np.clip(step, -1, 1)
        if abs(step) < 1e-8:
            break
    values = np.full(seen.size, intercept)
    values[later] += fitted.coef[: len(later)]
    return values, adjust[:, ~fitted.aliased[len(later) :]], intercept + offset


def _gram(seen: ExposureSample, adjust: Floats, weight: Floats) -> Floats:
    """The weighted cross-product of the period indicators and `adjust`."""
    weighted = adjust * weight[:, None]
    cross = np.array([np.bincount(seen.period, column, seen.size) for column in weighted.T]).reshape(-1, seen.size)
    return np.block([[np.diag(np.bincount(seen.period, weight, seen.size)), cross.T], [cross, weighted.T @ adjust]])


def _sandwich(
    seen: ExposureSample, clustering: Clustering, residual: Floats, adjust: Floats, bread: Floats
) -> tuple[Floats, float]:
    """The covariance between periods under one clustering, and its degrees of freedom."""
    scaled, codes = residual / np.sqrt(clustering.copies), clustering.codes
    if codes is None:
        return bread @ _gram(seen, adjust, scaled**2) @ bread.T, np.inf
    clusters = codes.max() + 1
    by_period = np.bincount(seen.period * clusters + codes, scaled, seen.size * clusters).reshape(seen.size, clusters)
    influence = bread @ np.vstack([by_period, *(np.bincount(codes, scaled * column) for column in adjust.T)])
    cov, copies = influence @ influence.T, np.ones(clusters)
    copies[codes] = clustering.copies
    return cov, degrees_of_freedom(influence.T, copies, cov)
