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
    "counter_match": (("risk_set",), "For a subcohort drawn by a surrogate, give sampling_strata."),
    "weights": (("risk_set",), "The other schemes need no weights to serve a second outcome."),
    "sampling_strata": (("case_cohort",), "For risk sets, give match or counter_match."),
    "gap": _TIMED,
    "first_exposed": _TIMED,
}
# Fields that cannot go together, and why.
_APART = {
    ("counter_match", "weights"): "The weights are those of controls drawn without regard to a surrogate.",
    ("first_exposed", "weights"): "Exposure as of one set's time does not hold at the times of other cases.",
    **{
        (name, "recurrent"): "That design is analysed for first episodes."
        for name in ("counter_match", "weights", "sampling_strata")
    },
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
    counter_match: Column | None = Field(
        None, description="Column of a surrogate of exposure, among whose levels each set is shared evenly."
    )
    weights: bool = Field(False, description="Add sampling_weight, with which controls serve at all case times.")
    other_cases: Columns = Field((), description="With weights: columns of further outcomes, whose cases are kept too.")
    sampling_strata: Columns = Field((), description="Columns within whose combinations to draw the subcohort.")
    sizes: Annotated[Mapping[Text, Annotated[int, Field(ge=1)]], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict, description="Number to draw from each sampling stratum, by its level."
    )
    fractions: Annotated[Mapping[Text, Fraction], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict, description="Share (0 to 1) to draw from each sampling stratum, by its level."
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

    @model_validator(mode="before")
    @classmethod
    def _accept_amounts_by_stratum(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        by_stratum = [name for name in ("size", "fraction") if isinstance(fields.get(name), Mapping)]
        for name in by_stratum:
            if name + "s" in fields:
                raise StudyError(f"{name} and {name}s each set the number of controls. Give one of them.")
        return {name + "s" * (name in by_stratum): value for name, value in fields.items()}

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for name, (schemes, remedy) in _LIMITED.items():
            if getattr(self, name) and self.sampling not in schemes:
                raise StudyError(f"{name} applies to {' or '.join(schemes)} sampling, not {self.sampling}. {remedy}")
        amounts = [name for name in ("controls", "size", "fraction", "sizes", "fractions") if getattr(self, name)]
        if len(amounts) > 1:
            raise StudyError(f"{' and '.join(amounts)} each set the number of controls. Give one of them.")
        if not self.time and (self.entry or self.has_index_times):
            needs = "entry" if self.entry else f"{self.sampling} sampling"
            raise StudyError(f"{needs} needs time, the column of the end of follow-up. Give it.")
        if self.gap and not self.recurrent:
            raise StudyError("gap is the time until a case returns to risk. Set recurrent too, or remove gap.")
        if (self.lag or self.window) and not self.first_exposed:
            raise StudyError("lag and window count from first exposure. Give first_exposed, the column that holds it.")
        self._check_weighted()
        self._check_roles()
        return self

    def _check_weighted(self) -> None:
        for (first, second), reason in _APART.items():
            if getattr(self, first) and getattr(self, second):
                raise StudyError(f"{first} and {second} cannot go together. {reason} Remove one.")
        if self.counter_match and len(self.caliper) > 1:
            raise StudyError(
                "counter_match needs the numbers at risk, which are not counted under several calipers. Keep one."
            )
        if self.other_cases and not self.weights:
            raise StudyError("other_cases have no sets of their own, and so need weights. Set weights too.")
        if (self.sizes or self.fractions) and len(self.sampling_strata) != 1:
            raise StudyError(
                "sizes and fractions name the levels of one column. Give it, and only it, in sampling_strata."
            )
        if self.sampling_strata and not self.time:
            raise StudyError("A stratified subcohort needs time, the column of the end of follow-up. Give it.")

    def _check_roles(self) -> None:
        seen: dict[str, str] = {}
        for role, column in self._roles():
            earlier = seen.setdefault(column.casefold(), role)
            if earlier != role and not (earlier == "entry" and role in ("match", "caliper", "sampling_strata")):
                raise StudyError(f"Column '{column}' is given twice, in {earlier} and in {role}. Remove one.")

    def _roles(self) -> list[tuple[str, str]]:
        single = [
            (role, getattr(self, role))
            for role in ("person", "case", "time", "entry", "first_exposed", "counter_match")
        ]
        matching = [
            (role, column)
            for role in ("match", "caliper", "sampling_strata", "other_cases")
            for column in getattr(self, role)
        ]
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
