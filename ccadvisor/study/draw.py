"""The Draw: how controls are to be sampled from a cohort."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from ccadvisor.errors import StudyError
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.spec import FrozenDict
from ccadvisor.study.study import DesignFields
from ccadvisor.study.types import Column, Columns, Fraction, Positive, Text, TextMap

DEFAULT_CONTROLS = 4

Width = Annotated[float, Field(ge=0)]

# Fields that only some schemes can honour, with those schemes and what to do under the others.
_MATCHING = ("risk_set",), "The other schemes draw unmatched controls, so remove it and adjust in the analysis."
_TOTAL = ("density", "cumulative", "case_cohort"), "Give controls, the number for each case."
_TIMED = ("risk_set", "density"), "Only those schemes give each control an index time."
_LIMITED = {
    "match": _MATCHING,
    "caliper": _MATCHING,
    "size": _TOTAL,
    "fraction": (("cumulative", "case_cohort"), "Give controls, the number for each case."),
    "gap": _TIMED,
    "first_exposed": _TIMED,
}


class Draw(ReadOptions):
    """A sampling scheme and the cohort's columns. `docs/sampling.md` explains the fields."""

    sampling: Literal["risk_set", "density", "cumulative", "case_cohort"] = Field(
        "risk_set", description="How to choose controls; risk_set when left out."
    )
    person: Column = Field(description="Column of person ids.")
    case: Column = Field(description="Column that says whether the row's follow-up ended in the disease.")
    case_value: Text | None = Field(None, description="Value of the case column that marks a case.")
    time: Column | None = Field(None, description="Column of the end of follow-up, as numbers or dates.")
    entry: Column | None = Field(None, description="Column of the start of follow-up.")

    controls: int | None = Field(
        None, ge=1, le=10**9, description=f"Number of controls for each case; {DEFAULT_CONTROLS} when left out."
    )
    size: int | None = Field(None, ge=1, description="Number of controls in all, or the size of the subcohort.")
    fraction: Fraction | None = Field(None, description="Share (0 to 1) of the eligible people to draw.")
    match: Columns = Field((), description="Columns on which controls must equal their case.")
    caliper: Annotated[Mapping[Column, Width], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict, description="Largest difference from the case, by column; in days for dates."
    )
    seed: int | None = Field(None, ge=0, description="Fixes the sample. One is drawn and reported when left out.")

    recurrent: bool = Field(False, description="Cases return to the population at risk.")
    gap: Width = Field(0, description="Time after an episode before the person is at risk again; in days for dates.")
    first_exposed: Column | None = Field(
        None, description="Column of the time or date of first exposure, empty for people never exposed."
    )
    lag: Width = Field(0, description="Time from first exposure until a person counts as exposed; in days for dates.")
    window: Positive | None = Field(
        None, description="How long a person counts as exposed after the lag; for ever when left out."
    )

    @field_validator("sampling", mode="before")
    @classmethod
    def _accept_synonyms(cls, word: Any) -> Any:
        return DesignFields._accept_synonyms(word)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for name, (schemes, remedy) in _LIMITED.items():
            if getattr(self, name) and self.sampling not in schemes:
                raise StudyError(f"{name} applies to {' or '.join(schemes)} sampling, not {self.sampling}. {remedy}")
        if len(amounts := [name for name in ("controls", "size", "fraction") if getattr(self, name)]) > 1:
            raise StudyError(f"{' and '.join(amounts)} each set the number of controls. Give one of them.")
        if not self.time and (self.entry or self.has_index_times):
            needs = "entry" if self.entry else f"{self.sampling} sampling"
            raise StudyError(f"{needs} needs time, the column of the end of follow-up. Give it.")
        if self.gap and not self.recurrent:
            raise StudyError("gap is the time until a case returns to risk. Set recurrent too, or remove gap.")
        if (self.lag or self.window) and not self.first_exposed:
            raise StudyError("lag and window count from first exposure. Give first_exposed, the column that holds it.")
        self._check_roles()
        return self

    def _check_roles(self) -> None:
        seen: dict[str, str] = {}
        for role, column in self._roles():
            earlier = seen.setdefault(column.casefold(), role)
            if earlier != role and not (earlier == "entry" and role in ("match", "caliper")):
                raise StudyError(f"Column '{column}' is given twice, in {earlier} and in {role}. Remove one.")

    def _roles(self) -> list[tuple[str, str]]:
        single = [(role, getattr(self, role)) for role in ("person", "case", "time", "entry", "first_exposed")]
        matching = [(role, column) for role in ("match", "caliper") for column in getattr(self, role)]
        return [(role, column) for role, column in single + matching if column]

    def columns(self) -> dict[str, str]:
        """The cohort's columns that the draw reads, each with the field that names it."""
        return {column: role for role, column in reversed(self._roles())}

    @property
    def has_index_times(self) -> bool:
        """Whether each control is drawn at a moment of follow-up."""
        return self.sampling in _TIMED[0]


class DrawForStudy(Draw):
    """A Draw, with the fields that only the sample's study file needs."""

    population: Literal["dynamic", "fixed"] | None = Field(
        None, description="For the study file: 'dynamic' if people enter and leave, 'fixed' for a closed cohort."
    )
    exposure: Column | None = Field(None, description="For the study file: column of the exposure.")
    covariates: Columns = Field((), description="For the study file: columns to adjust for.")
    categorical: Columns = Field((), description="For the study file: numeric columns to treat as categories.")
    reference: TextMap = Field(default_factory=FrozenDict, description="For the study file: reference level by column.")

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.exposure and self.exposure == self.first_exposed:
            raise StudyError(
                f"Column '{self.exposure}' is given as both exposure and first_exposed. Leave exposure out: "
                "the study file then uses exposure as of the index time."
            )
        return self

    @model_validator(mode="after")
    def _check_population(self) -> Self:
        untimed = self.sampling == "cumulative" or (self.sampling == "case_cohort" and not self.time)
        if self.population == "dynamic" and untimed:
            raise StudyError(
                f"population is dynamic, but this {self.sampling} sample would count everyone alike, however short "
                "their stay, and so would estimate nothing useful. Use risk_set or density sampling, or case_cohort "
                "with time and entry."
            )
        return self

    def terms(self) -> dict[str, str]:
        """The cohort's columns that the analysis will model, each with the field that names it."""
        named = dict.fromkeys(self.covariates, "covariates") | ({self.exposure: "exposure"} if self.exposure else {})
        return {name: role for name, role in named.items() if not (self.first_exposed and name == "exposed_at_index")}
