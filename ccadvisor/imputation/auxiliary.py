"""The study's columns that are not in an analysis, but on which being missing depends."""

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.observations import Factor
from ccadvisor.imputation.parts import Curve
from ccadvisor.imputation.predictors import Scale, few_levels
from ccadvisor.imputation.regression import Multinomial
from ccadvisor.imputation.selection import ScoreTest, level_for

_FEWEST_KNOWN = 5


def predictors_of_missingness(
    candidates: tuple[Factor, ...], gaps: list[Flags], known: Floats
) -> list[tuple[Factor, float]]:
    """Those that say more than the `known` predictors do of who has one of the `gaps`, with p-values, best first."""
    usable = [one for factor in candidates if few_levels(factor) and (one := _confined(factor, gaps))]
    tests = [_test(gap, known) for gap in gaps if usable]
    found = []
    for factor in usable:
        seen, scale = ~np.isnan(factor.values), Scale.of(factor)
        values = factor.values[seen]
        forms = [scale.terms(values), *([Curve.of(values).terms(values)] if scale.support is None else [])]
        own = tests if seen.all() else [_test(gap[seen], known[:, seen]) for gap in gaps if np.ptp(gap[seen] * 1)]
        p_value, size = max((test(form) for test in own for form in forms), key=lambda one: one[1], default=(1.0, 0.0))
        if p_value < level_for(len(usable) * len(gaps)):
            found.append((size, factor, p_value))
    return [(factor, p_value) for _, factor, p_value in sorted(found, key=lambda one: -one[0])]


def _confined(factor: Factor, gaps: list[Flags]) -> Factor | None:
    """With only such values as occur beside known ones, since the prior alone would set the effect of any other.

    None if one value is left, as of a flag for having been measured.
    """
    values = factor.values.copy()
    for gap in gaps:
        beside = values[~gap & ~np.isnan(values)]
        if not len(beside):
            return None
        if Scale.of(factor).support is None:
            values = values.clip(beside.min(), beside.max())
        else:
            levels, counts = np.unique(beside, return_counts=True)
            values[~np.isin(values, levels[counts >= _FEWEST_KNOWN]) & ~np.isnan(values)] = levels[counts.argmax()]
    return Factor(factor.column, values, factor.levels) if np.nanmin(values) < np.nanmax(values) else None


def _test(gap: Flags, known: Floats) -> ScoreTest:
    return ScoreTest(Multinomial(gap.astype(np.intp), np.ones(len(gap)), 2, len(known), None), known)
