"""The questions put to the planning tools."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ccadvisor.errors import StudyError
from ccadvisor.study.scenario import MOST_CONTROLS
from ccadvisor.study.spec import Spec
from ccadvisor.study.study import SYNONYMS, Target
from ccadvisor.study.types import Fraction, Share

MOST_CASES = 100_000_000
WIDEST_RATIO = 1e4

PowerDesign = Literal["unmatched", "matched", "nested", "case_cohort"]
Confidence = Annotated[
    float, Field(ge=0.5, lt=1, description="Level of the two-sided confidence interval that is to exclude 1.")
]


class Simulation(Spec):
    """The size and seed of a simulated cohort."""

    size: int = Field(ge=1, description="Number of people at the start.")
    seed: int | None = Field(None, ge=0, description="Whole number that fixes the random draws.")


class Comparison(Spec):
    """What the designs are compared on."""

    target: Target | None = Field(None, description="The measure wanted; the one that suits the scenario if left out.")
    cases: int = Field(ge=2, le=MOST_CASES, description="Number of cases that the study will have.")
    confidence: Confidence = 0.95
    bias_tolerance: Share = Field(0.05, description="Bias that counts as negligible, as a share of the target.")
    sensitivity: Fraction | None = Field(
        None, description="Sensitivity of a surrogate of exposure that is known for everyone, to sample by."
    )
    specificity: Fraction | None = Field(None, description="Specificity of that surrogate.")

    @model_validator(mode="after")
    def _check_surrogate(self) -> Self:
        if (self.sensitivity is None) != (self.specificity is None):
            raise StudyError("sensitivity and specificity go together. Give both or neither.")
        return self


class PowerQuestion(Spec):
    """A study to be sized. Of `ratio`, `cases` and `power`, the one left out is worked out."""

    design: PowerDesign = Field(description="The kind of study, such as 'unmatched' or 'nested'.")
    exposed: float = Field(
        ge=1e-6, le=1 - 1e-6, description="Share exposed (0 to 1) among controls, or in the cohort at the start."
    )
    ratio: float | None = Field(None, ge=1 / WIDEST_RATIO, le=WIDEST_RATIO, description="The true ratio to detect.")
    cases: int | None = Field(None, ge=2, le=MOST_CASES, description="Number of cases.")
    power: float | None = Field(
        None, gt=0, le=0.9999, description="Chance (0 to 1) that the interval excludes 1, such as 0.8."
    )
    controls: float = Field(1, ge=0.1, le=MOST_CONTROLS, description="Controls, or subcohort members, for each case.")
    correlation: float = Field(
        0.0, ge=0, le=0.95, description="Correlation of exposure between the members of a matched set."
    )
    baseline_risk: float | None = Field(
        None,
        ge=1e-9,
        le=0.99,
        description="Risk over follow-up in the cohort's unexposed; the disease is taken as rare if left out.",
    )
    target: Literal["rate_ratio", "risk_ratio"] | None = Field(
        None, description="What a case-cohort study estimates; rate_ratio when left out."
    )
    confidence: Confidence = 0.95

    @field_validator("design", mode="before")
    @classmethod
    def _accept_synonyms(cls, word: Any) -> Any:
        sampling = SYNONYMS.get(word, word) if isinstance(word, str) else None
        return {"risk_set": "nested", "case_cohort": "case_cohort"}.get(sampling or "", word)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        given = [name for name in ("ratio", "cases", "power") if getattr(self, name) is not None]
        if len(given) != 2:
            found = {0: "none was", 1: f"only {''.join(given)} was", 3: "all three were"}[len(given)]
            raise StudyError(f"Give two of ratio, cases and power, and the third is worked out; {found} given.")
        if self.ratio == 1:
            raise StudyError("ratio is 1, which is no association to detect. Give a ratio above or below 1.")
        if self.power is not None and self.power <= 1 - self.confidence:
            raise StudyError("power is no more than the chance of a false alarm. Give a larger share, such as 0.8.")
        if self.has_sets and self.controls % 1:
            raise StudyError(f"controls is {self.controls:g}, but matched sets need a whole number. Round it.")
        for name, designs in (
            ("correlation", ("matched",)),
            ("baseline_risk", ("nested", "case_cohort")),
            ("target", ("case_cohort",)),
        ):
            if getattr(self, name) and self.design not in designs:
                raise StudyError(
                    f"{name} does not apply to the design '{self.design}'. "
                    f"Remove it, or give the design {' or '.join(map(repr, designs))}."
                )
        if self.target == "risk_ratio" and (self.ratio or 0) * (self.baseline_risk or 0) >= 1:
            raise StudyError("ratio times baseline_risk is a risk of 1 or more in the exposed. Lower one of them.")
        return self

    @property
    def has_sets(self) -> bool:
        """Whether each case has controls of its own."""
        return self.design in ("matched", "nested")
