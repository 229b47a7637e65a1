"""The conditional Poisson likelihood of a daily series, and its dispersion."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.layouts import Series
from ccadvisor.models.likelihood import (
    Likelihood,
    Value,
    gather,
    gram,
    largest,
    leverage,
    separates,
    split_groups,
    totals,
)
from ccadvisor.models.sorting import group_rows


class Days(NamedTuple):
    """One of each day's rows, in the order of the strata; its cases; its stratum; and where each stratum starts."""

    rows: Ints
    cases: Floats
    stratum: Ints
    starts: Ints

    @classmethod
    def of(cls, layout: Series) -> "Days":
        """The days of the strata that hold a case."""
        assert layout.count is not None
        cases = layout.count * layout.case
        row_of = np.full(layout.day.max(initial=-1) + 1, -1)
        row_of[layout.day] = np.arange(len(cases))
        rows = row_of[row_of >= 0]
        rows = rows[np.bincount(layout.sets, cases)[layout.sets[rows]] > 0]
        order, starts = group_rows(layout.sets[rows])
        stratum = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
        return cls(rows[order], totals(layout.day, cases, len(row_of))[layout.day[rows[order]]], stratum, starts)

    def total(self, values: Floats) -> Floats:
        """By stratum, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def log_shares(self, eta: Floats) -> Floats:
        """Each day's share of its stratum's rate."""
        eta = eta - np.maximum.reduceat(eta, self.starts)[self.stratum]
        return eta - np.log(self.total(np.exp(eta)))[self.stratum]


class ConditionalPoisson(Likelihood):
    """Given its stratum's total, each case falls on a day with a chance in proportion to that day's rate."""

    layout: Series

    def __init__(self, layout: Series, x: Floats) -> None:
        self.layout, self.x = layout, x
        self.days = days = Days.of(layout)
        self.z = gather(x, days.rows)
        for column in self.z:
            column -= column[days.starts][days.stratum]
        self.span = largest(self.z)
        self.totals = days.total(days.cases)
        self.cases = float(self.totals.sum())

    def _fitted(self, coef: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, each day's expected cases, and each stratum's expected z."""
        days = self.days
        log_share = days.log_shares(coef @ self.z)
        share = np.exp(log_share)
        mean = np.empty((len(coef), len(days.starts)))
        for j, column in enumerate(self.z):
            mean[j] = days.total(column * share)
        return float(days.cases @ log_share), share * self.totals[days.stratum], mean

    def evaluate(self, coef: Floats) -> Value:
        loglik, expected, mean = self._fitted(coef)
        second = gram(self.z, expected)
        return Value(loglik, self.z @ (self.days.cases - expected), second - gram(mean, self.totals), second.diagonal())

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        _, expected, mean = self._fitted(coef)
        centred = self.z - mean[:, self.days.stratum]
        return centred @ (expected * leverage(centred, inverse))

    def residuals(self, coef: Floats) -> tuple[Ints, Iterator[Floats]]:
        """Those of whole days, each given on one of its rows."""
        days, (_, expected, means) = self.days, self._fitted(coef)
        error = days.cases - expected
        return days.rows, ((column - mean[days.stratum]) * error for column, mean in zip(self.z, means, strict=True))

    def by_day(self, coef: Floats, inverse: Floats) -> tuple[Floats, Floats, Floats]:
        """Each day's expected cases, its own dispersion, and its part in each coefficient's model variance.

        The dispersion is the squared Pearson residual over one less the leverage, so the parts times it add up to
        the HC2 sandwich. Days fitted exactly are left out.
        """
        days, (_, expected, mean) = self.days, self._fitted(coef)
        centred = self.z - mean[:, days.stratum]
        influence = inverse @ centred
        free = 1 - expected / self.totals[days.stratum] - expected * np.einsum("ij,ij->j", influence, centred)
        used = (free > 1e-6) & (expected > 0)
        squares = np.square(days.cases - expected)[used] / free[used]
        return expected[used], squares / expected[used], np.square(influence[:, used]) * expected[used]

    def errors(self, coef: Floats) -> Floats:
        return np.bincount(self.days.rows, self.days.cases - self._fitted(coef)[1], len(self.x)).astype(float)

    def limit(self, direction: Floats) -> tuple[Likelihood, float] | None:
        days = self.days
        rank = direction @ self.z

        def lead(rank: Floats) -> float:
            """The most by which a day outranks a day of its stratum that has a case."""
            lowest = np.minimum.reduceat(np.where(days.cases > 0, rank, np.inf), days.starts)
            return float((np.maximum.reduceat(rank, days.starts) - lowest).max())

        gap = lead(-rank)
        if not separates(lead(rank), gap):
            return None
        by_day = np.zeros(self.layout.day.max() + 1, dtype=np.intp)
        by_day[self.layout.day[days.rows]] = 1 + split_groups(days.stratum, rank, gap)
        return ConditionalPoisson(replace(self.layout, sets=by_day[self.layout.day]), self.x), gap


def dispersion(layout: Series, x: Floats, coef: Floats, aliased: Flags) -> float:
    """Pearson's chi-square over the days, less the strata and the terms. Strata without a case do not count."""
    days = Days.of(layout)
    free = len(days.rows) - len(days.starts) - np.count_nonzero(~aliased)
    if free < 1:
        return 1.0
    expected = np.exp(days.log_shares((x @ coef)[days.rows])) * days.total(days.cases)[days.stratum]
    return float((np.square(days.cases - expected) / np.maximum(expected, 1e-300)).sum() / free)
