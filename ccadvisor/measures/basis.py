"""What every derived measure starts from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ccadvisor.advice.assumptions import HR
from ccadvisor.advice.design import Design
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.inference import wald
from ccadvisor.analysis.late_entry import late_entry
from ccadvisor.analysis.model import people_recur
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations, by_level
from ccadvisor.facts.estimates import Estimate, Term
from ccadvisor.facts.result import ResultFacts
from ccadvisor.study.study import Study
from ccadvisor.wording import YES_OR_NO

LARGEST_RATIO = 1e6
_Made = TypeVar("_Made")


@dataclass(frozen=True, eq=False)
class Basis:
    """The rows that a measure uses, the rows `analysed` by the main fit, and everything found so far."""

    rows: Observations
    analysed: Observations
    design: Design
    estimated: Estimated
    facts: ResultFacts
    unequal_exits: bool
    _made: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def study(self) -> Study:
        return self.design.study

    @property
    def binary(self) -> bool:
        return self.rows.exposure.kind == "binary"

    @property
    def exposed_is_reference(self) -> bool:
        """Whether 'no' is compared with 'yes', so that a figure declared for the exposed may mean either level."""
        return tuple(name.casefold() for name in reversed(self.rows.groups[1])) in YES_OR_NO

    @property
    def continuous(self) -> bool:
        return self.rows.exposure.kind == "continuous"

    @property
    def of_odds(self) -> bool:
        """Whether the design gives a ratio of odds, which stands for one of risks only if the outcome is rare."""
        return self.design.estimand.endswith("odds_ratio")

    @property
    def changing(self) -> bool:
        """Whether the hazard ratio was found to change."""
        return self.facts.verdict(HR) == "violated"

    @property
    def adjusted(self) -> bool:
        """Whether the main ratio is conditional on anything but time."""
        return len(self.facts.model.predictors) > 1 or self.design.matched or self.facts.model.stratified

    @property
    def common_clock(self) -> bool:
        """Whether everyone began together. If not, a rate ratio is adjusted for the age or date at entry."""
        scale, rows = self.design.time_scale, self.rows
        if self.design.estimand != "rate_ratio" or scale == "follow_up":
            return True
        return scale != "age" and (rows.entry is None or not np.ptp(rows.began))

    @cached_property
    def clustered(self) -> bool:
        """Whether variances have to be taken by person."""
        return self.design.clustered or people_recur(self.rows, self.design)

    @cached_property
    def entered_late(self) -> bool:
        """Whether late entry spoils a comparison of risks that ignores time."""
        late = late_entry(self.rows, self.design)
        return late is not None and late.distorts

    @cached_property
    def cells(self) -> Floats:
        """The cases, then the controls or the subcohort, in each exposure group."""
        rows = self.rows
        codes, names = rows.groups
        others = ~rows.case if rows.subcohort is None else rows.subcohort
        return np.array([by_level(codes, rows.weight * side, len(names)) for side in (rows.case, others)])

    def once(self, make: Callable[["Basis"], _Made]) -> _Made:
        """What several measures share, made the first time."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def wald(self, log_ratio: float, variance: float) -> Estimate:
        """A ratio with its Wald interval."""
        if not variance > 0:
            raise Withheld(Reason.SPARSE)
        return wald(log_ratio, variance, self.study.confidence)

    def protect(self, counts: Floats) -> None:
        """Withholds a crude figure from which one of these counts could be worked out, if that count is masked."""
        if ((counts > 0) & (counts < (self.study.mask_below or 0))).any():
            raise Withheld(Reason.MASKED)

    def terms(self) -> tuple[Term, ...]:
        """The exposure's terms, provided that they are of a size to work with."""
        terms = self.facts.exposure_terms
        if not all(term.ratio and abs(term.coef) < math.log(LARGEST_RATIO) for term in terms):
            raise Withheld(Reason.EXTREME)
        return terms
