"""What follows from a design alone."""

from typing import Annotated, Literal

from pydantic import PlainSerializer

from ccadvisor.facts.base import FORMAT_VERSION, Record
from ccadvisor.study.study import Sampling, Study
from ccadvisor.version import VERSION

Estimand = Literal["rate_ratio", "risk_ratio", "odds_ratio", "prevalence_ratio", "prevalence_odds_ratio"]
Estimator = Literal[
    "conditional_logistic",
    "logistic",
    "cox",
    "case_cohort_cox",
    "case_base_logistic",
    "robust_poisson",
    "weighted_cox",
    "weighted_logistic",
    "conditional_poisson",
    "poisson",
    "log_binomial",  # only in models that the analyst fitted
]

COX_MODELS = ("cox", "case_cohort_cox", "weighted_cox")

ESTIMAND_NAMES: dict[str, str] = {
    "rate_ratio": "incidence rate ratio",
    "risk_ratio": "risk ratio",
    "odds_ratio": "risk odds ratio",
    "prevalence_ratio": "prevalence ratio",
    "prevalence_odds_ratio": "prevalence odds ratio",
}
ESTIMATOR_NAMES: dict[str, str] = {
    "conditional_logistic": "conditional logistic regression",
    "logistic": "logistic regression",
    "cox": "Cox regression",
    "case_cohort_cox": "case-cohort Cox regression",
    "case_base_logistic": "case-base logistic regression",
    "robust_poisson": "Poisson regression with a robust variance",
    "weighted_cox": "weighted Cox regression",
    "weighted_logistic": "weighted logistic regression",
    "conditional_poisson": "conditional Poisson regression",
    "poisson": "Poisson regression",
    "log_binomial": "log-binomial regression",
}
SAMPLING_NAMES: dict[str, str] = {
    "risk_set": "risk-set sampling",
    "density": "unmatched density sampling",
    "cumulative": "cumulative sampling",
    "case_cohort": "case-cohort sampling",
    "case_crossover": "a case-crossover design",
    "test_negative": "a test-negative design",
    "full_cohort": "the full cohort",
    "weighted": "sampling with known probabilities",
}


def fitted_name(estimator: Estimator | None, own_estimand: Estimand | None) -> str:
    """What a model's own ratio is called, whatever it estimates."""
    if estimator in COX_MODELS:
        return "hazard ratio"
    if estimator == "conditional_poisson":
        return "rate ratio"
    direct = estimator in ("robust_poisson", "poisson", "log_binomial")
    if direct or (estimator == "case_base_logistic" and own_estimand == "risk_ratio"):
        return ESTIMAND_NAMES[str(own_estimand)]
    return "odds ratio"


ODDS_MODELS = ("logistic", "conditional_logistic", "weighted_logistic")
"""Those whose ratio survives the loss of cases and of others at different rates."""


def biasing_missingness(estimator: str | None) -> str:
    """What being missing must depend on to bias this estimator in the complete rows."""
    return "both exposure and outcome" if estimator in ODDS_MODELS else "the outcome, with or without the exposure"


class AppliedRule(Record):
    """The row of the rules table that the design falls under."""

    id: str
    design: str
    reason: str
    sources: tuple[str, ...]


class Assumption(Record):
    """`reason` says why it is or is not required; `justification` is the author's own statement."""

    id: str
    title: str
    statement: str
    required: bool
    reason: str
    justification: str | None = None


class Recommendation(Record):
    """`sampling` is None where any scheme will do; `followed` is None where the study drew no controls yet."""

    situation: Literal["A", "B", "C", "D", "E"]
    description: str
    sampling: Sampling | None
    reason: str
    followed: bool | None


class AdviceFacts(Record):
    """Without `sampling` there is only a recommendation. `own_estimand` is what the design gives exactly."""

    format_version: int = FORMAT_VERSION
    ccadvisor_version: str = VERSION
    study: Annotated[Study, PlainSerializer(Study.given)]
    rule: AppliedRule | None = None
    estimand: Estimand | None = None
    own_estimand: Estimand | None = None
    approximation: bool = False
    estimator: Estimator | None = None
    assumptions: tuple[Assumption, ...] = ()
    recommendation: Recommendation | None = None
    unused_fields: tuple[str, ...] = ()

    def requires(self, assumption: str) -> bool:
        """Whether reading the estimate as the estimand rests on this assumption."""
        return any(a.id == assumption and a.required for a in self.assumptions)

    @property
    def failed(self) -> tuple[Assumption, ...]:
        """The required assumptions that the declared facts contradict."""
        common = self.study.risk is not None and self.study.risk > self.study.common_above
        return tuple(a for a in self.assumptions if a.required and a.id == "rare_disease" and common)
