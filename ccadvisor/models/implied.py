"""The variance of drawing non-cases, worked out from the cases and the fitted model.

A sandwich sees only those who were drawn, and is too small when the draw misses the few who carry the fitted risk.
The cases arise in proportion to that risk, so they show where it lies whatever was drawn.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.cox import Cox
from ccadvisor.models.glm import best_intercept
from ccadvisor.models.layouts import CaseCohort, Cohort, Layout, Rows
from ccadvisor.models.newton import invert
from ccadvisor.models.unmatched import Unmatched

_NEIGHBOURS = 20
_POWERS = np.array([[1], [3]])


class Implied(NamedTuple):
    """The covariance that a typical draw would give, and the effective number of people behind each variance.

    That number is V² / Σv², v being a sampled non-case's part in the variance V: half of Satterthwaite's degrees of
    freedom.
    """

    cov: Floats
    people: Floats


def weighs_non_cases(layout: Layout) -> bool:
    """Whether sampled non-cases stand for others in the model's sums."""
    return isinstance(layout, CaseCohort) or (isinstance(layout, Rows | Cohort) and layout.weight is not None)


def implied(layout: Layout, x: Floats, coef: Floats, free: Flags, level: Ints) -> Implied:
    """For a layout that `weighs_non_cases`, at the fitted `coef`. `level` is each row's level of the exposure."""
    assert isinstance(layout, Rows | Cohort | CaseCohort)
    weight = _weights(layout)
    count = np.ones(len(x)) if layout.count is None else layout.count
    with np.errstate(all="ignore"):
        if isinstance(layout, Rows):
            cases, pull, own, reach = _logistic(layout, x, coef, free)
        else:
            cases, pull, own, reach = _cox(layout, weight, x, coef, free)
        second, fourth = reach * (count * weight)[cases] * _stood_for(layout, weight, count, x @ coef, level)[:, cases]
        cov = (pull * (second + (count * weight**2)[cases] * own)) @ pull.T
        noise = pull**4 @ fourth
        return Implied(cov, np.where(noise > 0, cov.diagonal() ** 2 / noise, np.inf))


def _logistic(layout: Rows, x: Floats, coef: Floats, free: Flags) -> tuple[Ints, Floats, Floats, Floats]:
    """A case at risk p implies (1 - p) / p non-cases like it, each with the residual p."""
    cases, likelihood = np.flatnonzero(layout.case), Unmatched(layout, x)
    linear = coef @ likelihood.z[1:]
    intercept = best_intercept(layout, linear)
    inverse = invert(likelihood.evaluate(np.append(intercept, coef)).information, np.append(True, free))[0]
    risk = expit(intercept + linear[cases])
    return cases, (inverse @ likelihood.z[:, cases])[1:], 1 - risk, (1 - risk) * risk**_POWERS


def _cox(
    layout: Cohort | CaseCohort, weight: Floats, x: Floats, coef: Floats, free: Flags
) -> tuple[Ints, Floats, Floats, Floats]:
    """With H the cumulative hazard at exit, H^k summed over non-cases has the mean of kH^(k-1) - H^k over cases."""
    cohort = Cohort(
        case=layout.case, count=layout.count, time=layout.time, entry=layout.entry, strata=layout.strata, weight=weight
    )
    likelihood, (person, size) = Cox(cohort, x), layout.units()
    sets, (expected, apart) = likelihood.sets, likelihood.at_events(coef)
    cases = sets.rows[sets.cases]
    hazard = np.bincount(person[sets.rows], expected, size)[person[cases]]
    inverse = invert(likelihood.evaluate(coef).information, free)[0]
    return cases, inverse @ apart, np.ones(len(cases)), hazard**_POWERS * np.maximum(_POWERS + 1 - hazard, 0)


def _weights(layout: Rows | Cohort | CaseCohort) -> Floats:
    """A plain subcohort is weighted as by Lin and Ying. Without the cohort's size, its share of the cases tells it."""
    if layout.weight is not None:
        return layout.weight
    assert isinstance(layout, CaseCohort)
    return np.where(layout.sample.ever_case[layout.units()[0]], 1.0, layout.subcohort / _fraction(layout))


def _fraction(layout: CaseCohort) -> float:
    if layout.cohort_size is not None:
        return layout.noncase_fraction
    sample = layout.sample
    return float(sample.subcohort_size - sample.noncases.sum() + 1) / (sample.case_total + 1)


def _stood_for(layout: Layout, weight: Floats, count: Floats, linear: Floats, level: Ints) -> Floats:
    """How many others each row would have stood for as a sampled non-case, and the cube of that."""
    if not isinstance(layout, CaseCohort):
        return _as_neighbours(layout, weight, count, linear, level)
    strata = layout.sampling_strata
    fraction = np.full(len(weight), _fraction(layout)) if strata is None else strata.chance[layout.units()[0]]
    return (1 / fraction - 1) ** _POWERS


def _as_neighbours(layout: Layout, weight: Floats, count: Floats, linear: Floats, level: Ints) -> Floats:
    """Known weights do not tell a case's stratum, so it is taken to be that of the non-cases nearest in risk.

    A draw can miss a heavy stratum's few at one level. So unless it went by exposure itself, each level gets one more
    non-case, with the population's mean weight.
    """
    person, size = layout.units()
    others = np.flatnonzero(np.bincount(person, layout.case, size)[person] == 0)
    others = others[np.unique(person[others], return_index=True)[1]]
    result, people = np.zeros((2, len(weight))), count * weight
    if not len(others):
        return result
    usual, powers = np.average(weight[others], weights=people[others]), np.maximum(weight - 1, 0) ** _POWERS
    drawn = others[weight[others] > 1]
    kinds = len(np.unique(weight[drawn]))
    by_exposure = 2 * kinds <= count[drawn].sum() and kinds == len(np.unique(weight[drawn] + 1j * level[drawn]))
    for code in np.unique(level[layout.case]):
        own, near = np.flatnonzero(layout.case & (level == code)), others[level[others] == code]
        near = near[np.argsort(linear[near])]
        ranked, half = linear[near], _NEIGHBOURS // 2
        low, high = (np.searchsorted(ranked, linear[own], side) for side in ("left", "right"))
        passed = np.append(0, np.cumsum(count[near]))
        start = np.clip(passed[low] - half, 0, max(passed[-1] - _NEIGHBOURS, 0))
        low = np.searchsorted(passed, start, "right") - 1
        high = np.minimum(np.searchsorted(passed, np.maximum(passed[high] + half, start + _NEIGHBOURS)), len(near))
        running = np.pad(
            np.cumsum(np.vstack([powers[:, near], np.ones(len(near))]) * people[near], axis=1), ((0, 0), (1, 0))
        )
        sums = running[:, high] - running[:, low]
        missed = 1.0 if not len(near) else 0.0 if by_exposure else usual / (usual + running[2, -1])
        result[:, own] = (1 - missed) * sums[:2] / np.maximum(sums[2], 1e-100) + missed * max(usual - 1, 0) ** _POWERS
    return result
