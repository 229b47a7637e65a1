"""Maximises a likelihood, following it to its limit when the maximum lies at infinity.

Separation is proved, not guessed from the size of a coefficient. When Newton's steps stop shrinking, they suggest
directions, and a direction counts only if it ranks no control above its case. The comparisons that it wins outright
then drop out, and what remains is maximised in turn.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.errors import DataError
from ccadvisor.models.aliasing import find_rank, well_determined
from ccadvisor.models.likelihood import Likelihood, Value
from ccadvisor.models.newton import Point, Step, climb, invert, visit
from ccadvisor.progress import announce

_MANY_ROWS = 200_000
_PATIENCE = 6  # ordinary fits are all but converged after this many steps


@dataclass(frozen=True)
class Maximum:
    """The finite maximum of `likelihood`, which under separation is a limit of the one that was given."""

    likelihood: Likelihood
    point: Point
    free: Flags
    unbounded: Flags  # coefficients that the limit leaves undetermined
    direction: Floats  # in which they run off; one step along it opens a gap of about one

    def inverse(self) -> Floats:
        """The inverse information, unless so little information is left that it is mostly rounding error."""
        value = self.point.value
        try:
            inverse = invert(value.information, self.free)[0]
        except np.linalg.LinAlgError:
            raise _no_convergence() from None
        if not (inverse.diagonal() * value.moments < 1e13).all():
            raise _no_convergence()
        return inverse


def maximise(
    likelihood: Likelihood,
    free: Flags,
    start: Floats | None = None,
    penalised: Flags | None = None,
    value: Value | None = None,
) -> Maximum:
    """Maximise over the `free` coefficients, which must be independent; the others keep their values in `start`.

    `value` is the likelihood's at `start`, if that is known already.
    """
    origin = likelihood.origin()
    start = origin if start is None else start
    point = visit(likelihood, start, penalised, likelihood.null if (start == origin).all() else value)
    step = None
    for number, step in enumerate(climb(likelihood, point, free, penalised)):
        if len(likelihood.x) >= _MANY_ROWS:
            announce(f"Fitting the model, step {number + 1}")
        slow = number >= _PATIENCE and number % 2 == 0 and step.reach > 0.1
        if penalised is None and (slow or (step.converged and _collapsed(likelihood, step, free))):
            found = _follow(likelihood, step, free)
            if found:
                return found
    if step and step.converged:
        end = step.point
        gain = float(step.change @ end.slope) / 2
        end = end._replace(
            coef=end.coef + step.change,
            height=end.height + gain,
            slope=end.slope - end.value.information @ step.change,
        )
        return Maximum(likelihood, end, free, np.zeros(len(free), dtype=bool), np.zeros(len(free)))
    if step and penalised is None and (found := _follow(likelihood, step, free)):
        return found
    if (start != origin)[free].any():
        return maximise(likelihood, free, np.where(free, origin, start), penalised)
    raise _no_convergence()


def maximise_penalised(likelihood: Likelihood, free: Flags, start: Floats, value: Value | None = None) -> Maximum:
    """The maximum under Firth's penalty.

    An extreme value can give the penalised likelihood a false summit near zero, so the neighbourhood of the
    unpenalised estimate is tried too.
    """
    best = maximise(likelihood, free, start, free, value)
    with suppress(DataError):
        plain = maximise(likelihood, free, best.point.coef)
        rival = np.where(plain.unbounded, best.point.coef, plain.point.coef)
        if visit(likelihood, rival, free).height > best.point.height + 1e-6:
            return max(best, maximise(likelihood, free, rival, free), key=lambda found: found.point.height)
    return best


def _no_convergence() -> DataError:
    return DataError(
        "The fit did not converge. The usual causes are a few extreme values in a numeric column, columns that are "
        "almost copies of each other, and too many terms for the number of cases. Check the columns for codes such "
        "as 9999, or fit fewer covariates."
    )


def _collapsed(likelihood: Likelihood, step: Step, free: Flags) -> bool:
    """Whether next to none of the information at the origin is left in some direction."""
    if well_determined(likelihood, step.point.value, free):
        return False
    try:
        return bool((invert(step.point.value.information, free)[0] * likelihood.null.information).sum() > 1e8)
    except np.linalg.LinAlgError:
        return True


def _follow(likelihood: Likelihood, step: Step, free: Flags) -> Maximum | None:
    """The maximum of the limit along the first suggested direction that separates, if one does."""
    for direction in _directions(likelihood, step, free):
        if np.isfinite(direction).all() and direction.any() and (found := likelihood.limit(direction)):
            limit, gap = found
            origin = limit.origin()
            rank = find_rank(limit, limit.null, free)
            held = np.where(free, 0.0, step.point.coef)
            inner = maximise(limit, rank.kept, np.where(rank.kept, origin, held))
            outer = direction / gap * rank.entangled
            return replace(
                inner,
                unbounded=inner.unbounded | rank.entangled,
                direction=np.where(np.abs(outer) * likelihood.span > 1e-6, outer, inner.direction),
            )
    return None


def _directions(likelihood: Likelihood, step: Step, free: Flags) -> Iterator[Floats]:
    """The fastest-moving column alone; the step; the way come so far; and its part in the flattest directions."""
    moves = np.abs(step.change) * likelihood.span
    yield step.change * (moves == moves.max())
    yield step.change
    travelled = step.point.coef * free
    yield travelled
    block = np.ix_(free, free)
    root = np.linalg.cholesky(likelihood.null.information[block])
    whiten = np.linalg.inv(root)
    left, axes = np.linalg.eigh(whiten @ step.point.value.information[block] @ whiten.T)
    flat = axes[:, left < 1e-7]
    direction = np.zeros(len(free))
    direction[free] = whiten.T @ flat @ flat.T @ root.T @ travelled[free]
    yield direction
