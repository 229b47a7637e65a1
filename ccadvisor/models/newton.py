"""The one solver: Newton's method with a step limit and step halving, with or without Firth's penalty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.likelihood import Likelihood, Value

MAX_STEPS = 200
_HALVINGS = 30
_FIRST_REACH = 5.0  # at first no column may move a linear predictor by more than this in one step
_REFINEMENTS, _REFINED = 12, 1e-7  # the most that are made of one step, and the reach of an error too small to need one


class Point(NamedTuple):
    """Coefficients, the likelihood there, and the height and slope of the objective, which includes any penalty."""

    coef: Floats
    value: Value
    height: float
    slope: Floats


class Step(NamedTuple):
    """The Newton step from a point. `reach` is the most that any one column moves a linear predictor."""

    point: Point
    change: Floats
    reach: float
    converged: bool


def invert(matrix: Floats, kept: Flags) -> tuple[Floats, float]:
    """The inverse of the kept rows and columns, zero elsewhere, and their log determinant.

    Raises LinAlgError unless they are positive definite.
    """
    whole = kept.all()
    root = np.linalg.cholesky(matrix if whole else matrix[np.ix_(kept, kept)])
    diagonal = root.diagonal()
    scale = np.sqrt(matrix.diagonal()[kept])
    half = np.linalg.inv(root / scale[:, None]) / scale
    inverse = half.T @ half
    if not whole:
        inverse, part = np.zeros(matrix.shape), inverse
        inverse[np.ix_(kept, kept)] = part
    return inverse, 2 * float(np.log(diagonal).sum())


def visit(likelihood: Likelihood, coef: Floats, penalised: Flags | None, value: Value | None = None) -> Point:
    """The objective at `coef`; its height is minus infinity where it cannot be computed.

    Firth's penalty is half the log determinant of the information of the `penalised` coefficients.
    """
    value = likelihood.evaluate(coef) if value is None else value
    height, slope = value.loglik, value.score
    if not np.isfinite(height + value.information.sum()):
        return Point(coef, value, -np.inf, slope)
    if penalised is not None:
        try:
            inverse, log_determinant = invert(value.information, penalised)
        except np.linalg.LinAlgError:
            return Point(coef, value, -np.inf, slope)
        height, slope = height + log_determinant / 2, slope + likelihood.skew(coef, inverse) / 2
    return Point(coef, value, height, slope)


def climb(likelihood: Likelihood, point: Point, free: Flags, penalised: Flags | None) -> Iterator[Step]:
    """Steps uphill in the `free` coefficients. They end on convergence, or when no more progress can be made."""
    allowed = _FIRST_REACH
    least_reach, least_gain = (1e-6, 1e-16) if penalised is None else (1e-8, 1e-14)
    bend = np.zeros(point.value.information.shape)  # the penalty's curvature, learnt from its slopes
    for _ in range(MAX_STEPS if np.isfinite(point.height) else 0):
        inverse = None
        try:
            if bend.any():
                change = _bent_step(point, bend, free)
            else:
                inverse = invert(point.value.information, free)[0]
                change = inverse @ point.slope
        except np.linalg.LinAlgError:
            change = _damped_step(likelihood, point, free)
        reach = float(np.max(np.abs(change) * likelihood.span, initial=0.0))
        gain = float(change @ point.slope)
        converged = reach < least_reach or (gain < least_gain and reach < 0.1)
        yield Step(point, change, reach, converged)
        if converged or not np.isfinite(reach):
            return
        length = min(1.0, allowed / reach)
        rounding = 1e-11 * (1 + abs(point.height))
        if likelihood.quick_score and penalised is None and inverse is not None and length == 1:
            change = _refined(likelihood, point, change, inverse)
            gain = float(change @ point.slope)
        for halvings in range(_HALVINGS):  # noqa: B007
            trial = visit(likelihood, point.coef + length * change, penalised)
            if trial.height >= point.height + 0.01 * length * gain - rounding:
                break
            if gain < 1e-3 and trial.height > point.height - 1e-3 and abs(trial.slope @ change) < 0.9 * gain:
                break  # so near the top, slopes are more accurate than heights
            length /= 2
        else:
            return
        allowed = max(_FIRST_REACH, length * reach if halvings else max(allowed, 2 * length * reach))
        if penalised is not None:
            bend = _learn_bend(bend, point, trial, likelihood.span, free)
        point = trial


def _refined(likelihood: Likelihood, point: Point, change: Floats, inverse: Floats) -> Floats:
    """Newton's step, corrected from scores alone (by BFGS) for as long as the corrections shrink quickly.

    It usually lands on the maximum, so the information is needed only once more. `climb` judges it like any step.
    """
    step, slope = change, point.slope
    for _ in range(_REFINEMENTS):
        ahead = likelihood.score(point.coef + change)
        fall = slope - ahead
        moved, curvature = inverse @ fall, step @ fall
        update = np.outer(step, (1 + fall @ moved / curvature) * step / 2 - moved) / curvature
        inverse = inverse + update + update.T
        before, step, slope = np.max(np.abs(step) * likelihood.span), inverse @ ahead, ahead
        reach = np.max(np.abs(step) * likelihood.span)
        if not (curvature > 0 and reach < before / 2 and (change + step) @ point.slope > 0):
            break
        change = change + step
        if reach * reach / before < _REFINED:
            break
    return change


def _bent_step(point: Point, bend: Floats, free: Flags) -> Floats:
    """A step that allows for the penalty's curvature. A penalised likelihood need not be concave, so it is made so."""
    block = np.ix_(free, free)
    whiten = np.linalg.inv(np.linalg.cholesky(point.value.information[block]))
    extra, axes = np.linalg.eigh(whiten @ bend[block] @ whiten.T)
    axes = whiten.T @ axes
    change = np.zeros(len(free))
    change[free] = axes @ (point.slope[free] @ axes / np.clip(np.abs(1 + extra), 0.02, 50.0))
    return change


def _damped_step(likelihood: Likelihood, point: Point, free: Flags) -> Floats:
    """A step for information that rounding has left singular, with the least ridge that mends it."""
    information = point.value.information
    ridge = np.diag(np.abs(point.value.moments) + 1e-12 * likelihood.span**2)
    for share in (0.0, 1e-14, 1e-11, 1e-8, 1e-4, 1.0):
        try:
            return invert(information + share * ridge, free)[0] @ point.slope
        except np.linalg.LinAlgError:
            continue
    return np.full(len(free), np.nan)


def _learn_bend(bend: Floats, old: Point, new: Point, span: Floats, free: Flags) -> Floats:
    """The symmetric rank-one update. Without it, steps for a level with one or two rows overshoot for ever."""
    move = new.coef - old.coef
    miss = ((old.slope - old.value.score) - (new.slope - new.value.score) - bend @ move) * free
    overlap = miss @ move
    if abs(overlap) <= 1e-3 * np.linalg.norm(miss[free] / span[free]) * np.linalg.norm(move * span):
        return bend
    return bend + np.outer(miss, miss) / overlap
