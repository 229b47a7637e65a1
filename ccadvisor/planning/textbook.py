"""The usual large-sample formulas for the score test, reported beside the summed power so that it can be checked."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

from ccadvisor.planning.course import share
from ccadvisor.planning.sets import Sets
from ccadvisor.planning.table_power import TwoSamples


@dataclass(frozen=True)
class Score:
    """For each case: the expected score, and its standard deviation with no association and with the true one."""

    mean: float
    null_sd: float
    true_sd: float

    @classmethod
    def of_table(cls, table: TwoSamples) -> Self:
        """The difference between two proportions: Pearson's chi-squared test without continuity correction."""
        controls = sum(table.controls)
        first, second = table.cases[0], table.controls[0] / controls
        pooled = (first + controls * second) / (1 + controls)
        return cls(
            abs(first - second),
            math.sqrt(pooled * (1 - pooled) * (1 + 1 / controls)),
            math.sqrt(first * (1 - first) + second * (1 - second) / controls),
        )

    @classmethod
    def of_sets(cls, sets: Sets) -> Self:
        """The Mantel-Haenszel test (McNemar's for pairs), with the discordant sets held at their expected numbers."""
        weight = sets.frequency
        null, true = share(sets.log_odds), share(sets.log_odds + sets.log_ratio())
        return cls(
            abs(float(weight @ (true - null))),
            math.sqrt(weight @ (null * (1 - null))),
            math.sqrt(weight @ (true * (1 - true))),
        )

    def power(self, cases: float, z: float) -> float:
        return NormalDist().cdf((self.mean * math.sqrt(cases) - z * self.null_sd) / self.true_sd)

    def cases(self, power: float, z: float) -> float:
        return (max(0.0, z * self.null_sd + NormalDist().inv_cdf(power) * self.true_sd) / self.mean) ** 2
