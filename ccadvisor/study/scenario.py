"""The Scenario: a population, its rates and its exposure over time, before any study is done."""

import math
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ccadvisor.errors import StudyError
from ccadvisor.study.spec import Spec
from ccadvisor.study.tomlfile import read_fields
from ccadvisor.study.types import Fraction, Positive, one_or_many

Varying = Annotated[tuple[float, ...] | Callable[[float], float], BeforeValidator(one_or_many)]
"""One number, one number for each interval, or a function of the time since the start."""

VARYING_FIELDS = ("baseline_rate", "hazard_ratio", "exposed", "uptake_rate")
MOST_CONTROLS = 1000


def check_value(name: str, value: Any, where: str = "") -> float:
    """`value` as a number, refused unless the varying field `name` can take it."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if name == "exposed" and not 0 <= number <= 1:
        raise StudyError(f"exposed is {value!r}{where}. Give a share from 0 to 1, such as 0.2 for 20%.")
    if not 0 <= number < math.inf:
        raise StudyError(f"{name} is {value!r}{where}. Give a finite number that is not negative.")
    return number


class Scenario(Spec):
    """A source population with one binary exposure. `docs/planning.md` lists the fields."""

    population: Literal["dynamic", "fixed"] = Field(
        description="Give 'dynamic' if those who leave the population are replaced, 'fixed' for a closed cohort."
    )
    durations: Annotated[tuple[Positive, ...], BeforeValidator(one_or_many)] = Field(
        min_length=1, max_length=2000, description="Length of follow-up, or of each of its consecutive intervals."
    )
    baseline_rate: Varying = Field(description="Cases per unit of person-time in the unexposed: one, or by interval.")
    hazard_ratio: Varying = Field(description="Hazard ratio in those whom exposure affects: one, or by interval.")
    exposed: Varying = Field(description="Share exposed (0 to 1) at the start; if dynamic, it may be by interval.")
    uptake_rate: Varying = Field((0.0,), description="Rate at which the unexposed become exposed: one, or by interval.")
    affected_fraction: Fraction = Field(1.0, description="Share of the exposed to whom the hazard ratio applies.")
    recurrent: bool = Field(False, description="Cases return at once to the population at risk.")
    turnover_rate: float = Field(
        0.0, ge=0, description="Rate at which members of a dynamic population leave and are replaced, in simulations."
    )
    controls: int = Field(1, ge=1, le=MOST_CONTROLS, description="Controls for each case.")
    time_unit: str | None = Field(None, min_length=1, description="Unit of the durations and rates, such as 'years'.")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for name in VARYING_FIELDS:
            values = getattr(self, name)
            if callable(values):
                continue
            if len(values) not in (1, len(self.durations)):
                raise StudyError(
                    f"{name} has {len(values)} values and durations has {len(self.durations)}. "
                    "Give one value, or one for each interval."
                )
            for value in values:
                check_value(name, value)
        if varies(self, "exposed") and self.population == "fixed":
            raise StudyError(
                "exposed changes over time, but in a fixed population the share follows from the cases and from "
                "uptake. Give the share at the start, with uptake_rate if people become exposed later."
            )
        if varies(self, "exposed") and has_uptake(self):
            raise StudyError("exposed and uptake_rate both say how exposure changes over time. Let only one do so.")
        if self.turnover_rate and self.population == "fixed":
            raise StudyError("turnover_rate is for a dynamic population. Remove it, or give population 'dynamic'.")
        return self

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a scenario file."""
        return cls(**read_fields(path))


def varies(scenario: Scenario, name: str) -> bool:
    """Whether the field is a function of time or differs between intervals."""
    values = getattr(scenario, name)
    return callable(values) or len(set(values)) > 1


def has_uptake(scenario: Scenario) -> bool:
    """Whether unexposed people become exposed."""
    return callable(scenario.uptake_rate) or any(scenario.uptake_rate)


def depletes(scenario: Scenario) -> bool:
    """Whether cases leave the population at risk and no one replaces them."""
    return scenario.population == "fixed" and not scenario.recurrent
