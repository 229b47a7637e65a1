"""The variance that suits each layout: the inverse information, a sandwich, or a case-cohort design variance."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.models.aliasing import find_rank
from ccadvisor.models.cox import Cox
from ccadvisor.models.layouts import CaseCohort, Layout, Sets
from ccadvisor.models.likelihood import Likelihood, blocks
from ccadvisor.models.newton import climb, invert, visit
from ccadvisor.models.risk_sets import subcohort_only

_SELF_PRENTICE_STEPS = 8  # it starts from the Prentice estimate, and needs more only when it is running off


def variance(likelihood: Likelihood, coef: Floats, inverse: Floats) -> tuple[Floats, Floats | None]:
    """The model part of the covariance, and the influence of each unit, whose cross-product is the rest."""
    layout = likelihood.layout
    if not layout.robust:
        return inverse, None
    if isinstance(layout, CaseCohort) and isinstance(likelihood, Cox):
        if layout.method == "borgan":
            return inverse, _borgan(layout, _influence(layout, *likelihood.residuals(coef), inverse))
        if layout.method == "lin_ying":
            return _lin_ying(layout, _influence(layout, *likelihood.residuals(coef), inverse), inverse)
        if layout.cohort_size is not None and not layout.sample.recurrent:
            likelihood, coef, inverse = _self_prentice(layout, likelihood, coef, inverse)
            rows, columns = likelihood.residuals(coef, events=False)
            unsampled = np.sqrt(1 - layout.sample.subcohort_size / layout.cohort_size) * layout.subcohort[rows]
            return inverse, _influence(layout, rows, (column * unsampled for column in columns), inverse)
    return np.zeros_like(inverse), _influence(layout, *likelihood.residuals(coef), inverse)


def _self_prentice(layout: CaseCohort, prentice: Cox, coef: Floats, inverse: Floats) -> tuple[Cox, Floats, Floats]:
    """The fit at which R's cch takes the Prentice variance: cases are compared with the subcohort alone.

    In sparse data that fit may have no finite maximum, and the Prentice fit itself is used.
    """
    sets, free = prentice.sets, inverse.diagonal() > 0
    members = sets.at_risk.by_time(layout.subcohort[sets.rows].astype(float), careful=False)
    likelihood = copy(prentice)
    if not members.all():
        case = layout.case.copy()
        case[sets.rows[sets.cases]] = members[sets.case_time] > 0
        likelihood = Cox(replace(layout, case=case), prentice.x)
    likelihood.sets = subcohort_only(likelihood.sets, layout.subcohort)
    start = visit(likelihood, coef, None)
    if np.isfinite(start.height) and (find_rank(likelihood, start.value, free).kept == free).all():
        for step in islice(climb(likelihood, start, free, None), _SELF_PRENTICE_STEPS):
            if step.converged:
                return likelihood, step.point.coef, invert(step.point.value.information, free)[0]
    return prentice, coef, inverse


def _lin_ying(layout: CaseCohort, influence: Floats, inverse: Floats) -> tuple[Floats, Floats]:
    """Add the variance of sampling non-cases to the cohort's own, which is a sandwich if episodes recur."""
    fraction, root = layout.noncase_fraction, np.sqrt(layout.sample.noncases)
    mean = root @ influence / max(float(root @ root), 1.0)
    if layout.sample.recurrent:
        return np.zeros_like(inverse), influence - np.outer(root, (1 - np.sqrt(fraction)) * mean)
    return inverse, np.sqrt(1 - fraction) * (influence * (root > 0)[:, None] - np.outer(root, mean))


def _borgan(layout: CaseCohort, influence: Floats) -> Floats:
    """The variance of sampling non-cases within each stratum, as the cross-product of what is returned.

    Those who were drawn but are not in the rows have residuals of zero. They are allowed for by taking off only part
    of the mean of the others.
    """
    strata = layout.sampling_strata
    assert strata is not None
    code, size = np.maximum(strata.of_person, 0), len(strata.drawn)
    root = np.sqrt(layout.sample.people) * (strata.of_person >= 0)
    present = np.bincount(code, root**2, size)
    part = (1 - np.sqrt(np.maximum(1 - present / np.maximum(strata.drawn, 1), 0))) / np.maximum(present, 1)
    scale = np.sqrt((1 - strata.fraction) * strata.drawn / np.maximum(strata.drawn - 1, 1))[code] * (root > 0)
    for column in influence.T:
        column -= root * (part * np.bincount(code, root * column, size))[code]
        column *= scale
    return influence


def _influence(layout: Layout, rows: Ints, columns: Iterator[Floats], inverse: Floats) -> Floats:
    """Residuals summed by unit and scaled by the root of its number of copies, times the inverse information."""
    codes, size = layout.units()
    root = _root_copies(layout, codes, size)
    codes = codes[rows]
    result = np.empty((len(inverse), size))
    for j, column in enumerate(columns):
        result[j] = np.bincount(codes, column, size) * root
    for part in blocks(size):
        result[:, part] = inverse @ result[:, part]
    return result.T


def _root_copies(layout: Layout, codes: Ints, size: int) -> Floats | float:
    copies = layout.count
    if isinstance(layout, Sets) and layout.set_count is not None:
        copies = layout.set_count if copies is None else copies * layout.set_count
    if copies is None:
        return 1.0
    by_unit = np.ones(size)
    by_unit[codes] = copies
    if (by_unit[codes] != copies).any():
        raise DataError(
            "The rows of one person have different values of count or set_count, so the variance cannot be clustered "
            "on the person. Give all of a person's rows the same count, or write the rows out in full."
        )
    return np.sqrt(by_unit)
