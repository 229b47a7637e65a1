"""The conditional logistic fits of many exposures at once, each beside the same covariates in sets with one case.

Every fit is exact, and reaches the maximum that `fit` reaches. One that is not plainly regular is given up instead.
"""

from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.layouts import Sets
from ccadvisor.models.matched import Matched
from ccadvisor.models.one_case import OneCase

_STEPS = 10  # under separation the steps never shrink
_CONVERGED = 1e-6  # the most that a last step may move a linear predictor
_VAGUE = 1e3  # a variance, for a step of a column's whole span, that hints at aliasing or separation
_ROUNDING = 1e-7  # differences below this share of the values may be their rounding error

Block = tuple[Floats, Floats]
"""Differences from the case by (exposure, column, control, set), and 1 for each control who takes part."""


class Fits(NamedTuple):
    """By exposure: its coefficient, the variance, and the likelihood-ratio statistic. All NaN if it was given up."""

    coef: Floats
    variance: Floats
    statistic: Floats


class ManyExposures:
    """The sets and covariates that the exposures share. `start` is the fit of the covariates alone."""

    def __init__(self, layout: Sets, x: Floats, start: Floats) -> None:
        matched = Matched(layout, x)
        self.blocks = [block for block in matched.blocks if isinstance(block, OneCase)]
        assert len(self.blocks) == len(matched.blocks) and layout.set_count is None and layout.offset is None
        self.span, self.start = matched.span, start

    def fit(self, exposures: Floats) -> Fits:
        """`exposures` has a row for each, with NaN for a person who is not in its analysis."""
        size = len(exposures)
        with np.errstate(all="ignore"):
            blocks = [self._stacked(block, exposures) for block in self.blocks]
            own = np.max([np.abs(z[:, 0]).max(axis=(1, 2)) for z, _ in blocks], axis=0)
            span = np.column_stack([own, np.tile(self.span, (size, 1))])
            usable = (own > _ROUNDING * np.fmax.reduce(np.abs(exposures), axis=1)) & (own > 1e-50) & (own < 1e50)
            start = np.tile(np.append(0.0, self.start), (size, 1))
            first = _evaluate(blocks, start)
            coef, variance, top = _maximise(blocks, start, first, span, slice(None), usable)
            without = _maximise(blocks, start, first, span, slice(1, None), usable)[2]
        found = np.array([coef, variance, np.maximum(2 * (top - without), 0.0)])
        return Fits(*np.where(np.isfinite(found).all(axis=0), found, np.nan))

    @staticmethod
    def _stacked(block: OneCase, exposures: Floats) -> Block:
        own = exposures.take(block.rows, axis=1) - exposures.take(block.case_rows, axis=1)[:, None]
        absent = np.isnan(own)
        own[absent] = 0.0
        z = np.empty((len(exposures), 1 + len(block.z), *block.rows.shape))
        z[:, 0], z[:, 1:] = own, block.z
        return z, ~absent * (1.0 if block.count is None else block.count)


def _evaluate(blocks: list[Block], coef: Floats) -> tuple[Floats, Floats, Floats]:
    """Each exposure's log likelihood, score and information."""
    size, width = coef.shape
    loglik, score, information = np.zeros(size), np.zeros((size, width)), np.zeros((size, width, width))
    for z, present in blocks:
        flat = z.reshape(size, width, -1)
        chance = np.exp(coef[:, None] @ flat).reshape(present.shape) * present
        total = 1 + chance.sum(axis=1, keepdims=True)
        chance /= total
        loglik -= np.log(total).sum(axis=(1, 2))
        score -= (flat @ chance.reshape(size, -1, 1))[:, :, 0]
        if z.shape[2] == 1:  # in a pair the mean is the one control's share, which spares a product
            information += (flat * (chance / total)) @ flat.transpose(0, 2, 1)
            continue
        weighted = z * chance[:, None]
        mean = weighted.sum(axis=2)
        information += weighted.reshape(flat.shape) @ flat.transpose(0, 2, 1) - mean @ mean.transpose(0, 2, 1)
    return loglik, score, information


def _maximise(
    blocks: list[Block], coef: Floats, value: tuple[Floats, Floats, Floats], span: Floats, free: slice, usable: Flags
) -> Floats:
    """The first free coefficient, its variance and the log likelihood at the maximum, by Newton's method."""
    found, left, coef, span = np.full((3, len(coef)), np.nan), np.arange(len(coef)), coef.copy(), span[:, free]
    if not span.size:
        found[2] = value[0]
        return found
    for _ in range(_STEPS):
        loglik, score, information = value
        scaled = information[:, free, free] / (span[:, :, None] * span[:, None])
        usable = usable & np.isfinite(scaled).all(axis=(1, 2))
        scaled[~usable] = np.eye(span.shape[1])
        usable &= np.linalg.eigvalsh(scaled)[:, 0] > 1 / _VAGUE
        scaled[~usable] = np.eye(span.shape[1])
        inverse = np.linalg.inv(scaled)
        reach = (inverse @ (score[:, free] / span)[:, :, None])[:, :, 0]
        coef[:, free] += reach / span
        done = usable & (np.abs(reach).max(axis=1) < _CONVERGED)
        height = loglik + (reach / span * score[:, free]).sum(axis=1) / 2
        found[:, left[done]] = np.array([coef[:, free][:, 0], inverse[:, 0, 0] / span[:, 0] ** 2, height])[:, done]
        if not (usable := usable & ~done).any():
            break
        if not usable.all():
            blocks = [(z[usable], present[usable]) for z, present in blocks]
            left, coef, span, usable = left[usable], coef[usable], span[usable], usable[usable]
        value = _evaluate(blocks, coef)
    return found
