"""The odds ratio corrected for errors in a binary exposure of known sensitivity and specificity."""

import math
from dataclasses import replace

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats
from ccadvisor.facts.measures import Measure
from ccadvisor.measures.basis import Basis, Unavailable, sentences
from ccadvisor.measures.tables import UNCLUSTERED, Strata, stratify

_LARGE_STRATUM, _FEWEST_CASES, _VAGUEST = 5, 20, 2.0
_MISFIT = (
    "The sensitivity and specificity do not fit the data: correcting for them leaves almost no one, or fewer than no "
    "one, in some cell. Check the figures."
)


def misclassification(basis: Basis) -> Measure:
    """The Mantel-Haenszel odds ratio of the corrected counts.

    Its sums are products of a case count and a control count. With independent errors the corrected products are
    unbiased in every set, however small, so the matching is kept.
    """
    study = basis.study
    if not basis.binary:
        raise Unavailable("Sensitivity and specificity describe a binary exposure, and this one is not binary.")
    if basis.facts.estimator not in ("logistic", "conditional_logistic"):
        raise Unavailable("The correction is made for cases and controls, not for a cohort or a subcohort.")
    if basis.facts.model.time_control == "spline":
        raise Unavailable("The members of a set differ in time, which the correction cannot adjust for.")
    accuracy = [(study.sensitivity[side], study.specificity[side]) for side in (0, -1)]
    youden = [sensitivity + specificity - 1 for sensitivity, specificity in accuracy]
    if min(youden) <= 0:
        raise Unavailable("Sensitivity and specificity add up to 1 or less, so the measure is no better than chance.")
    basis.protect(basis.cells)
    seen = stratify(basis)
    cases, controls = seen.a + seen.b, seen.c + seen.d
    if seen.copies @ cases < _FEWEST_CASES or basis.cells.min() == 0:
        raise Unavailable(f"The correction needs at least {_FEWEST_CASES} cases, and no empty cell.")
    a = (seen.a - (1 - accuracy[0][1]) * cases) / youden[0]
    c = (seen.c - (1 - accuracy[1][1]) * controls) / youden[1]
    true = replace(seen, a=a, b=cases - a, c=c, d=controls - c)
    if min(seen.copies @ cell for cell in (true.a, true.b, true.c, true.d)) <= 0:
        raise Unavailable(_MISFIT)
    corrected = basis.wald("Odds ratio, corrected", *_log_ratio(seen, true, youden))
    recorded = basis.wald("Odds ratio, as recorded", *_log_ratio(seen, seen, [1, 1]))

    kind = f"Mantel-Haenszel odds ratio over {seen.over}" if seen.over else "crude odds ratio"
    assumed = f"a sensitivity of {_accuracy(study.sensitivity)} and a specificity of {_accuracy(study.specificity)}"
    return Measure(
        id="misclassification",
        title=basis.titled("Correction for misclassified exposure"),
        values=[corrected, recorded],
        method=f"We corrected the {kind} for misclassification of {basis.exposure}, assuming {assumed}, with errors "
        "independent between observations.",
        finding=f"Corrected for misclassification of {basis.exposure}, the {kind} was {basis.spelt(corrected)}, "
        f"against {basis.spelt(recorded)} as recorded.",
        note=sentences(
            f"Both figures are the {kind}, with no further adjustment, so compare them with each other.",
            f"Sensitivity is that of recording the level {basis.rows.exposure.groups[1][1]}.",
            bool(seen.over)
            and "Both intervals use the correction's variance, which differs from the two-by-two table's.",
            "The interval takes sensitivity and specificity as known; try other plausible values.",
            study.sampling == "case_crossover" and "One person's errors are often alike, which this ignores.",
            study.recurrent and basis.facts.own_estimand == "rate_ratio" and UNCLUSTERED,
        ),
        inherits=basis.inherits(),
    )


def _log_ratio(seen: Strata, true: Strata, youden: list[float]) -> tuple[float, float]:
    """The variance is binomial in a large stratum; a small one gives its squared residual."""
    size = seen.size
    r, s = true.a * true.d / size, true.b * true.c / size
    above, below = seen.copies @ r, seen.copies @ s
    if min(above, below) <= 0:
        raise Unavailable(_MISFIT)
    ratio, cases, controls = above / below, seen.a + seen.b, seen.c + seen.d
    binomial: Floats = (
        ((true.d + ratio * true.c) / youden[0]) ** 2 * seen.a * seen.b / cases
        + ((true.a + ratio * true.b) / youden[1]) ** 2 * seen.c * seen.d / controls
    ) / size**2
    large = (np.minimum(cases, controls) >= _LARGE_STRATUM) | (len(size) == 1)
    variance = seen.copies @ np.where(large, binomial, (r - ratio * s) ** 2) / above**2
    if variance > _VAGUEST**2:
        raise Unavailable(_MISFIT)
    return math.log(ratio), float(variance)


def _accuracy(values: tuple[float, ...]) -> str:
    first, last = wording.level(values[0]), wording.level(values[-1])
    return first if first == last else f"{first} in cases and {last} in controls"
