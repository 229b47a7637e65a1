"""Each row's share of each term of a Cox likelihood, at one value of the linear predictor."""

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.models.likelihood import totals
from ccadvisor.models.risk_sets import RiskSets

_SMALLEST = 1e-200  # a smaller total of risks, the largest being one, is too near underflow to use
_MOST_BANDS = 50


class Hazards:
    """Shares are risks over their risk set's total.

    When risks span more than floating point can, the terms are taken in bands, each with its risks on a scale of its
    own. A band is the rows' risks and the reciprocal of each term's total, which is zero for terms of other bands.
    """

    def __init__(self, sets: RiskSets, eta: Floats) -> None:
        self.sets = sets
        self.ties = len(sets.term_time) > len(sets.tied)
        self.careful = False
        self.bands: list[tuple[Floats, Floats]] = []
        eta -= eta.max(initial=-np.inf)
        self.loglik = float(sets.case_weight @ eta[sets.cases])
        pending = np.ones(len(sets.term_time), dtype=bool)
        shift = 0.0
        for _ in range(_MOST_BANDS):
            risk = sets.weight * np.exp(eta)
            total = self._totals(risk)
            done = pending & (total > _SMALLEST)
            self.bands.append((risk, np.where(done, 1 / total, 0.0)))
            self.loglik -= float(sets.term_count[done] @ (np.log(total[done]) + shift))
            pending &= ~done
            if not pending.any():
                break
            times = totals(sets.term_time, pending.astype(float), len(sets.tied))
            eta = np.where((sets.at_risk.by_row(times, careful=False) > 0) & (sets.weight > 0), eta, -np.inf)
            shift, eta = shift + eta.max(), eta - eta.max()
        else:
            self.loglik = -np.inf
        self.expected = self.accrued(1.0)

    def _totals(self, risk: Floats) -> Floats:
        """The risk in each term. If running totals would lose digits, this and all later sums are made carefully."""
        total = self._sum(risk)
        if self.sets.at_risk.late and not self.careful:
            self.careful = not (total.min() > 0 and np.mean(total.max() / total) < 1e3)
            if self.careful:
                return self._sum(risk)
        return total

    def _sum(self, values: Floats) -> Floats:
        sets = self.sets
        total = sets.at_risk.by_time(values, self.careful)
        if not self.ties:
            return total
        of_cases = totals(sets.case_time, values[sets.cases], len(total))
        return total[sets.term_time] - sets.term_share * of_cases[sets.term_time]

    def _spread(self, hazard: Floats) -> Floats:
        sets, size = self.sets, len(self.sets.tied)
        if not self.ties:
            return sets.at_risk.by_row(hazard, self.careful)
        result = sets.at_risk.by_row(totals(sets.term_time, hazard, size), self.careful)
        result[sets.cases] -= totals(sets.term_time, hazard * sets.term_share, size)[sets.case_time]
        return result

    def mean(self, values: Floats) -> Floats:
        """By term, the risk-weighted mean of the rows' values."""
        first, *rest = (self._sum(risk * values) * reciprocal for risk, reciprocal in self.bands)
        return sum(rest, first)

    def accrued(self, values: Floats | float) -> Floats:
        """By row, the sum of the terms' values weighted by the row's share in them."""
        weighted = self.sets.term_count * values
        first, *rest = (risk * self._spread(weighted * reciprocal) for risk, reciprocal in self.bands)
        return sum(rest, first)
