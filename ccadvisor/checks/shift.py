"""How far the exposure's ratio moves from the main model to another."""

from collections.abc import Iterable

import numpy as np

from ccadvisor.analysis.inference import wald
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Flags, Floats
from ccadvisor.checks.departure import ALPHA
from ccadvisor.facts.checks import Shift, Verdict
from ccadvisor.models.normal import normal_quantile

TOLERANCE = 1.1


def with_terms(main: Solution, extra: Floats) -> Solution:
    """The same analysis with further terms."""
    start = np.pad(main.fit.coef, (0, extra.shape[1]))
    return solve(main.model.adding(extra), main.study, firth=main.fit.firth, start=start)


def _variance_added(main: Solution, other: Solution) -> Floats:
    """The variance of the change in each of the exposure's coefficients, when `other` is `main` with further terms."""
    added = np.flatnonzero(other.known[len(main.model.columns) :]) + len(main.model.columns)
    cross, own = other.fit.cov[: main.model.exposure_width, added], other.fit.cov[np.ix_(added, added)]
    return ((cross @ np.linalg.pinv(own, hermitian=True)) * cross).sum(axis=1)


def shift(
    main: Solution,
    other: Solution,
    contrast: float,
    clear: bool | None = None,
    tolerance: float = TOLERANCE,
    variance: Floats | None = None,
) -> Shift | None:
    """Violated when beyond the tolerance and `clear`; unless that is given, the change must itself be beyond chance.

    The `variance` of the change is needed unless `other` is `main` with further terms.
    """
    width = main.model.exposure_width
    if not other.known[:width].all():
        return None
    variance = _variance_added(main, other) if variance is None else variance
    change, error = other.fit.coef[:width] - main.fit.coef[:width], np.sqrt(np.maximum(variance, 0))
    change, error, limit = change * contrast, error * contrast, np.log(tolerance)
    real: Flags = (
        np.abs(change) > normal_quantile(1 - ALPHA / width) * error if clear is None else np.full(width, clear)
    )
    violating = real & (np.abs(change) > limit)
    supported = (np.abs(change) + normal_quantile(1 - 2 * ALPHA) * error <= limit).all()
    shown = int(np.argmax(np.abs(change) * (violating if violating.any() else 1)))
    return Shift(
        **dict(wald(change[shown], error[shown] ** 2, 1 - 2 * ALPHA)),
        level=main.model.columns[shown].level if width > 1 else None,
        other=other.estimate(shown, profile=False),
        tolerance=tolerance,
        verdict="violated" if violating.any() else "supported" if supported else "inconclusive",
    )


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """One violation is enough, and support needs all."""
    found = set(verdicts)
    return "violated" if "violated" in found else "supported" if found == {"supported"} else "inconclusive"
