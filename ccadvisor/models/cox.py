"""Cox's partial likelihood with Efron's ties, for full cohorts and case-cohort samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.models.hazards import Hazards
from ccadvisor.models.layouts import CaseCohort, Cohort
from ccadvisor.models.likelihood import (
    LARGE,
    Likelihood,
    Value,
    blocks,
    gather,
    gram,
    largest,
    leverage,
    separates,
    split_groups,
    totals,
    typical,
)
from ccadvisor.models.risk_sets import risk_sets


class Cox(Likelihood):
    """Start-stop rows in strata, each centred so that no stratum's risks overflow beside another's."""

    layout: Cohort | CaseCohort

    def __init__(self, layout: Cohort | CaseCohort, x: Floats) -> None:
        self.layout, self.x = layout, x
        self.sets = sets = risk_sets(layout)
        self.z = np.empty((x.shape[1], len(sets.rows)))
        for part in blocks(len(sets.rows)):
            self.z[:, part] = gather(x, sets.rows[part])
        if layout.strata is None:
            self.z -= typical(self.z.T)[:, None]
        else:
            _, first, stratum = np.unique(layout.strata[sets.rows], return_index=True, return_inverse=True)
            for column in self.z:
                column -= column[first][stratum]
        self.span, self.quick_score = largest(self.z), self.z.size > LARGE and len(self.z) > 2
        self.observed = np.zeros(len(sets.rows))
        self.observed[sets.cases] = sets.case_weight
        self.cases = float(sets.case_weight.sum())

    def _hazards(self, coef: Floats) -> tuple[Hazards, Floats]:
        """The hazards, and the mean of each column in each term's risk set."""
        hazards = Hazards(self.sets, coef @ self.z)
        mean = np.empty((len(coef), len(self.sets.term_time)))
        for j, column in enumerate(self.z):
            mean[j] = hazards.mean(column)
        return hazards, mean

    def evaluate(self, coef: Floats) -> Value:
        hazards, mean = self._hazards(coef)
        second = gram(self.z, hazards.expected)
        information = second - gram(mean, self.sets.term_count)
        return Value(hazards.loglik, self.z @ (self.observed - hazards.expected), information, second.diagonal())

    def score(self, coef: Floats) -> Floats:
        return self.z @ (self.observed - Hazards(self.sets, coef @ self.z).expected)

    def skew(self, coef: Floats, inverse: Floats) -> Floats:
        hazards, mean = self._hazards(coef)
        height = leverage(self.z, inverse)
        by_row = height * hazards.expected
        for column, scaled in zip(self.z, inverse @ mean, strict=True):
            by_row -= 2 * column * hazards.accrued(scaled)
        by_term = self.sets.term_count * (hazards.mean(height) - 2 * leverage(mean, inverse))
        return self.z @ by_row - mean @ by_term

    def residuals(self, coef: Floats, events: bool = True) -> tuple[Ints, Iterator[Floats]]:
        """Without `events`, only the part of each residual that comes from being at risk."""
        sets = self.sets
        hazards, means = self._hazards(coef)
        tied, each = totals(sets.case_time, sets.case_weight, len(sets.tied)), sets.case_weight / sets.count[sets.cases]

        def residual(column: Floats, mean: Floats) -> Floats:
            result = (hazards.accrued(mean) - column * hazards.expected) / sets.count
            if events:
                by_time = totals(sets.term_time, sets.term_count * mean, len(tied)) / tied
                result[sets.cases] += each * (column[sets.cases] - by_time[sets.case_time])
            return result

        return sets.rows, map(residual, self.z, means)

    def at_events(self, coef: Floats) -> tuple[Floats, Floats]:
        """Each row's cumulative hazard, and how far each case lies from the mean of its risk set."""
        sets, (hazards, means) = self.sets, self._hazards(coef)
        first = np.unique(sets.term_time, return_index=True)[1]
        return hazards.expected / sets.weight, self.z[:, sets.cases] - means[:, first[sets.case_time]]

    def errors(self, coef: Floats) -> Floats:
        return totals(self.sets.rows, self.observed - Hazards(self.sets, coef @ self.z).expected, len(self.x))

    def limit(self, direction: Floats) -> tuple[Likelihood, float] | None:
        sets, layout = self.sets, self.layout
        rank = direction @ self.z

        def lead(rank: Floats) -> float:
            """The most by which a row outranks a case at whose time it is at risk."""
            lowest = np.full(len(sets.tied), np.inf)
            np.minimum.at(lowest, sets.case_time, rank[sets.cases])
            return float((rank - sets.at_risk.reduce(np.minimum, lowest)).max())

        gap = lead(-rank)
        if not separates(lead(rank), gap):
            return None
        strata = np.zeros(len(self.x), dtype=np.intp)
        old = strata if layout.strata is None else layout.strata
        strata[sets.rows] = 1 + split_groups(old[sets.rows], rank, gap)
        return Cox(replace(layout, strata=strata), self.x), gap
