"""Estimates and the model that gave them."""

import math
from statistics import NormalDist
from typing import Literal

from ccadvisor.facts.base import Maskable, Record
from ccadvisor.wording import Count


class Estimate(Record):
    """A ratio with its confidence limits. None is unbounded, or too large for a floating-point number."""

    ratio: float | None
    lower: float | None
    upper: float | None

    @property
    def withheld(self) -> bool:
        """Whether `mask_below` took it out."""
        return self.ratio is None and self.lower is None and self.upper is None

    def wald_p_value(self, confidence: float) -> float | None:
        """The p-value that goes with these limits, if they are Wald's."""
        if not (self.ratio and self.lower and self.upper and self.upper > self.lower):
            return None
        error = (math.log(self.upper) - math.log(self.lower)) / (2 * NormalDist().inv_cdf((1 + confidence) / 2))
        return math.erfc(abs(math.log(self.ratio)) / error / math.sqrt(2))


class Term(Estimate):
    """One coefficient. `level` is None for a numeric column; `p_value` is that of the interval's own test.

    `se` is the model's usual one. Where that is known to be too small, the interval comes from `interval_se`.
    """

    column: str
    level: str | None
    coef: Maskable
    se: Maskable
    interval_se: float | None = None
    interval: Literal["wald", "profile", "exact"] = "wald"
    p_value: float | None = None
    crude: Estimate | None = None


class Predictor(Record):
    """How a column entered the model. The `levels` of a binary or categorical column start with its reference.

    A number's `form` may say what its ratio is `per`. A spline has `knots`, and points on its curve as `levels`.
    """

    column: str
    kind: Literal["binary", "categorical", "continuous"]
    levels: tuple[str, ...] = ()
    form: str | None = None
    per: str | None = None
    knots: tuple[float, ...] = ()


class Weights(Record):
    """The sampling weights of the people analysed, or for counter-matching those of the rows.

    An effective number is Kish's: the square of the sum of the weights over the sum of their squares. Counter-matching
    has none, since its weights act only within sets.
    """

    largest: float
    effective_cases: Count | None = None
    effective_controls: Count | None = None


class ModelFacts(Record):
    """`predictors` start with the exposure and leave out what was set aside.

    `time_control` says how time was dealt with: by `sets` that the user gave, by sets made of equal `index_times`,
    by fine time `strata`, by a `spline` within sets, or by the `risk_sets` of a Cox model.
    A model is `supplied` when the analyst fitted it; `mismatch` then says, in a sentence for a manuscript, why it
    does not give the design's estimand, if it does not.
    `scale` is the Pearson dispersion of a daily series, even if under 1.
    """

    predictors: tuple[Predictor, ...]
    variance: Literal["model", "robust", "clustered", "case_cohort", "quasi_poisson"]
    time_control: Literal["sets", "index_times", "strata", "spline", "risk_sets"] | None = None
    dates: bool = False
    penalised: bool = False
    crude_penalised: bool = False
    software: str = "ccadvisor"
    supplied: bool = False
    stratified: bool = False
    mismatch: str | None = None
    weights: Weights | None = None
    scale: float | None = None


class Finding(Record):
    """Something the analyst should know. A `serious` one may change the estimate or what it means."""

    id: str
    message: str
    columns: tuple[str, ...] = ()
    serious: bool = True
