"""The odds ratio corrected for errors in a binary exposure of known sensitivity and specificity."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.facts.estimates import Estimate
from ccadvisor.measures.basis import Basis
from ccadvisor.measures.two_by_two import Strata, stratify

_LARGE_STRATUM, _FEWEST_CASES, _VAGUEST = 5, 20, 2.0


class Corrected(NamedTuple):
    """The Mantel-Haenszel odds ratio over the `strata`, of the corrected counts and of those recorded."""

    corrected: Estimate
    recorded: Estimate
    strata: Strata


def corrected_ratio(basis: Basis) -> Corrected:
    """The strata hold constant all that the main model adjusts for.

    The sums of the Mantel-Haenszel ratio are products of a case count and a control count. With independent errors the
    corrected products are unbiased in every set, however small, so the matching is kept.
    """
    study = basis.study
    numbers = [p.column for p in basis.facts.model.predictors[1:] if p.kind == "continuous"]
    if numbers or basis.rows.time_control == "spline":
        raise Withheld(Reason.UNADJUSTED, column=numbers[0] if numbers else study.time)
    accuracy = [(study.sensitivity[side], study.specificity[side]) for side in (0, -1)]
    youden = [sensitivity + specificity - 1 for sensitivity, specificity in accuracy]
    if min(youden) <= 0:
        raise Withheld(Reason.CHANCE)
    basis.protect(basis.cells)
    seen = stratify(basis.rows, adjusted=True)
    cases, controls = seen.a + seen.b, seen.c + seen.d
    if seen.copies @ cases < _FEWEST_CASES or basis.cells.min() == 0:
        raise Withheld(Reason.FEW_CASES, fewest=_FEWEST_CASES)
    a = (seen.a - (1 - accuracy[0][1]) * cases) / youden[0]
    c = (seen.c - (1 - accuracy[1][1]) * controls) / youden[1]
    true = replace(seen, a=a, b=cases - a, c=c, d=controls - c)
    if min(seen.copies @ cell for cell in (true.a, true.b, true.c, true.d)) <= 0:
        raise Withheld(Reason.MISFIT)
    effect = basis.estimated.solution.design_effect()
    ratios = _log_ratio(seen, true, youden), _log_ratio(seen, seen, [1, 1])
    corrected, recorded = (basis.wald(log_ratio, variance * effect) for log_ratio, variance in ratios)
    return Corrected(corrected, recorded, seen)


def _log_ratio(seen: Strata, true: Strata, youden: list[float]) -> tuple[float, float]:
    """The variance is binomial in a large stratum; a small one gives its squared residual."""
    size = seen.size
    r, s = true.a * true.d / size, true.b * true.c / size
    above, below = seen.copies @ r, seen.copies @ s
    if min(above, below) <= 0:
        raise Withheld(Reason.MISFIT)
    ratio, cases, controls = above / below, seen.a + seen.b, seen.c + seen.d
    binomial: Floats = (
        ((true.d + ratio * true.c) / youden[0]) ** 2 * seen.a * seen.b / cases
        + ((true.a + ratio * true.b) / youden[1]) ** 2 * seen.c * seen.d / controls
    ) / size**2
    large = (np.minimum(cases, controls) >= _LARGE_STRATUM) | (len(size) == 1)
    variance = seen.copies @ np.where(large, binomial, (r - ratio * s) ** 2) / above**2
    if variance > _VAGUEST**2:
        raise Withheld(Reason.MISFIT)
    return math.log(ratio), float(variance)
