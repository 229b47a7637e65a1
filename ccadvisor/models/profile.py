"""Profile-likelihood intervals, and the tests that go with them."""

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.errors import DataError
from ccadvisor.models.aliasing import find_rank
from ccadvisor.models.fitting import Fit, likelihood_of, prepare
from ccadvisor.models.layouts import Layout
from ccadvisor.models.likelihood import Likelihood
from ccadvisor.models.maximise import maximise
from ccadvisor.models.newton import Point
from ccadvisor.models.normal import normal_quantile

_FAR_ROOT, _FAR_LOG_RATIO = 20.0, 50.0  # beyond both, the likelihood is too flat to climb and the limits bound nothing


def profile_interval(layout: Layout, x: Floats, fitted: Fit, column: int, level: float) -> tuple[float, float]:
    """The coefficients of `column` that a likelihood-ratio test would not reject, penalised if the fit was.

    The threshold is multiplied by the design effect: the fit's variance over the model's own.
    An end that the data do not bound is infinite.
    """
    unbounded = (-np.inf, np.inf)
    if fitted.aliased[column]:
        return unbounded
    with np.errstate(all="ignore"):
        likelihood, free, _, _ = prepare(layout, x)
        j = column + likelihood.intercepts
        only = np.arange(len(free)) == j
        start = None
        if fitted.separated.any():  # first take the limits that the other columns reach by themselves
            others = maximise(likelihood, free & ~only)
            likelihood = others.likelihood
            free = others.free | only
            if not find_rank(likelihood, likelihood.null, free).kept[free].all():
                return unbounded
        else:
            start = np.concatenate([likelihood.origin()[: likelihood.intercepts], fitted.coef])
        penalised = free if fitted.firth else None
        best = maximise(likelihood, free, start, penalised)
        target = normal_quantile(level)
        profile = _Profile(likelihood, free & ~only, j, penalised, best.point.height)

        if best.unbounded[j]:
            side = float(np.sign(best.direction[j]))
            end = profile.crossing_from_infinity(-side, target)
            return (end, np.inf) if side > 0 else (-np.inf, end)
        along = best.inverse()[j]
        target *= np.sqrt(fitted.cov[column, column] / fitted.model_cov[column, column])
        centre, stride = best.point.coef, along / np.sqrt(along[j]) * target
        if target > _FAR_ROOT and stride[j] * min(1.0, likelihood.span[j]) > _FAR_LOG_RATIO:
            return unbounded
        return profile.crossing(centre, -stride, target), profile.crossing(centre, stride, target)


def likelihood_ratio(layout: Layout, x: Floats, fitted: Fit, columns: Flags) -> float:
    """Twice the log likelihood that is lost by holding these columns at zero, penalised if the fit was."""
    with np.errstate(all="ignore"):
        likelihood = likelihood_of(layout, np.asarray(x, dtype=float))
        free = np.concatenate([likelihood.span[: likelihood.intercepts] > 0, ~fitted.aliased])
        held = np.concatenate([np.zeros(likelihood.intercepts, dtype=bool), columns])
        start = np.concatenate([likelihood.origin()[: likelihood.intercepts], fitted.coef * ~fitted.separated])
        penalised = free if fitted.firth else None
        top = maximise(likelihood, free, start, penalised).point.height if fitted.firth else fitted.loglik
        if not fitted.separated.any():  # the others move as they would were the likelihood normal
            across = fitted.model_cov[:, columns]
            start[likelihood.intercepts :] -= across @ np.linalg.pinv(across[columns]) @ fitted.coef[columns]
        rest = maximise(likelihood, free & ~held, np.where(held, 0.0, start), penalised).point.height
    return max(2 * (top - rest), 0.0)


class _Profile:
    """The likelihood maximised over the `others`, as a function of coefficient `j`."""

    def __init__(self, likelihood: Likelihood, others: Flags, j: int, penalised: Flags | None, top: float) -> None:
        self.likelihood, self.others = likelihood, others
        self.j, self.penalised, self.top = j, penalised, top

    def _at(self, guess: Floats) -> tuple[Point, float]:
        """The best point with the j-th coefficient of `guess`, and the root of its likelihood-ratio statistic."""
        point = maximise(self.likelihood, self.others, guess, self.penalised).point
        return point, float(np.sqrt(max(2 * (self.top - point.height), 0.0)))

    def crossing(self, inside: Floats, stride: Floats, target: float) -> float:
        """Where the root reaches `target`, going from `inside` along `stride`: Newton's method within a bracket."""
        j = self.j
        if not target > 0:
            return float(inside[j])
        low, high, high_is_outside = 0.0, np.inf, False
        distance = min(1.0, 5 / (abs(stride[j]) * self.likelihood.span[j]))
        path = stride
        for _ in range(100):
            try:
                point, root = self._at(inside + distance * path)
            except DataError:  # too far out to compute; the end may still be nearer
                high, high_is_outside, distance = distance, False, (low + distance) / 2
                continue
            if root < target:
                low = distance
            else:
                high, high_is_outside = distance, True
            rate = -point.slope[j] * stride[j] / root if root > 0 else 0.0
            proposal = distance + (target - root) / rate if rate > 0 else np.inf
            if abs(root - target) < 1e-6 and rate > 0:
                return float(inside[j] + proposal * stride[j])
            if high - low < 1e-9 * low and high_is_outside:
                return float(point.coef[j])
            path = (point.coef - inside) / distance
            distance = proposal if low < proposal < min(high, 3 * distance) else min((low + high) / 2, 3 * distance)
        raise DataError("The profile-likelihood interval did not converge. Fit fewer covariates.")

    def crossing_from_infinity(self, side: float, target: float) -> float:
        """The one finite end, on the given side, for a coefficient whose estimate is infinite."""
        stride = side * (np.arange(len(self.others)) == self.j) / self.likelihood.span[self.j]
        point, root = self._at(self.likelihood.origin())
        retreat = 1.0
        while root >= target:
            point, root = self._at(point.coef - retreat * stride)
            retreat *= 1.5
        return self.crossing(point.coef, stride, target)
