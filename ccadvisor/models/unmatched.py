"""The logistic and Poisson likelihoods."""

from collections.abc import Iterator

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.layouts import Rows
from ccadvisor.models.likelihood import (
    LARGE,
    TIE,
    Likelihood,
    Value,
    blocks,
    expit,
    gram,
    largest,
    leverage,
    separates,
    typical,
)


class Unmatched(Likelihood):
    """Independent rows with an intercept. Rows that are all cases or all controls carry no information."""

    intercepts = 1
    layout: Rows

    def __init__(self, layout: Rows, x: Floats, centre: Floats | None = None) -> None:
        if centre is None and (layout.case.all() or not layout.case.any()):
            layout, x = layout.take(np.arange(0)), x[:0]
        self.layout, self.x = layout, x
        self.centre = typical(x) if centre is None else centre
        self.z, self.span = np.empty((x.shape[1] + 1, len(x))), np.zeros(x.shape[1] + 1)
        self.z[0] = 1.0
        for part in blocks(len(x)):
            np.subtract(x[part].T, self.centre[:, None], out=self.z[1:, part])
            self.span = np.maximum(self.span, largest(self.z[:, part]))
        self.count = np.ones(len(x)) if layout.count is None else layout.count
        if layout.weight is not None:
            self.count = self.count * layout.weight
        self.sign = 2.0 * layout.case - 1.0
        self.quick_score = self.z.size > LARGE and layout.link == "logit"
        self.cases = float(self.count @ layout.case)

    def origin(self) -> Floats:
        coef = super().origin()
        others = self.count.sum() - (self.cases if self.layout.link == "logit" else 0.0)
        if self.cases and others:
            coef[0] = np.log(self.cases / others)
        return coef

    def _rows(self, coef: Floats, part: slice) -> tuple[Floats, Floats, Floats]:
        """For one copy of each row: its log likelihood, observed minus expected, and variance."""
        eta = coef @ self.z[:, part]
        if self.layout.link == "log":
            mean, case = np.exp(eta), self.layout.case[part]
            return case * eta - mean, case - mean, mean
        margin = eta * self.sign[part]
        odds = np.exp(-np.abs(margin))  # of the less likely outcome
        likelier = 1 / (1 + odds)
        miss = likelier * np.maximum(odds, margin < 0)
        return np.minimum(margin, 0.0) - np.log1p(odds), self.sign[part] * miss, odds * likelier * likelier

    def evaluate(self, coef: Floats) -> Value:
        loglik, score, information = 0.0, np.zeros(len(coef)), np.zeros((len(coef), len(coef)))
        for part in blocks(len(self.count)):
            each, error, variance = self._rows(coef, part)
            count, z = self.count[part], self.z[:, part]
            loglik += float(count @ each)
            score += z @ (count * error)
            information += gram(z, count * variance)
        return Value(loglik, score, information, information.diagonal())

    def score(self, coef: Floats) -> Floats:
        if self.layout.link == "log":
            return super().score(coef)
        score = np.zeros(len(coef))
        for part in blocks(len(self.count)):
            z, sign = self.z[:, part], self.sign[part]
            score += z @ (self.count[part] * sign * expit(-sign * (coef @ z)))
        return score

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        third = self._rows(coef, slice(None))[2]
        if self.layout.link == "logit":
            third *= -np.tanh(coef @ self.z / 2)
        return self.z @ (self.count * third * leverage(self.z, inverse))

    def residuals(self, coef: Floats) -> tuple[Ints, Iterator[Floats]]:
        error = self._rows(coef, slice(None))[1]
        if self.layout.weight is not None:
            error = error * self.layout.weight
        return np.arange(len(error)), (column * error for column in self.z)

    def errors(self, coef: Floats) -> Floats:
        return self.count * self._rows(coef, slice(None))[1]

    def limit(self, direction: Floats) -> tuple[Likelihood, float] | None:
        margin = (direction @ self.z) * self.sign
        if self.layout.link == "log":  # a case's mean cannot run off in either direction
            margin = np.where(self.layout.case, -np.abs(margin), margin)
        gap = float(margin.max())
        if not separates(-margin.min(), gap):
            return None
        tied = np.flatnonzero(margin <= TIE * gap)
        return Unmatched(self.layout.take(tied), self.x[tied], self.centre), gap
