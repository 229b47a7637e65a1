"""The Study: one vocabulary for Python keywords, the study file and command-line flags."""

import datetime
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ccadvisor.errors import StudyError
from ccadvisor.study.layouts import LayoutFields
from ccadvisor.study.paper import MERGED, PaperFields, fits
from ccadvisor.study.reading import ReadOptions
from ccadvisor.study.spec import FrozenDict
from ccadvisor.study.tomlfile import read_fields, to_toml
from ccadvisor.study.types import Column, Columns, Fraction, Positive, Share, Text, TextMap, one_or_many
from ccadvisor.study.units import is_multiple
from ccadvisor.writing import write_files

Sampling = Literal[
    "risk_set", "density", "cumulative", "case_cohort", "case_crossover", "test_negative", "full_cohort", "weighted"
]
Target = Literal["rate_ratio", "risk_ratio", "odds_ratio"]
TimeScale = Literal["follow_up", "calendar", "age"]
Accuracy = Annotated[tuple[Fraction, ...], BeforeValidator(one_or_many), Field(max_length=2)]

COLUMN_FIELDS = (
    *("case", "exposure", "matched_set", "person", "subcohort", "time", "entry"),
    *("count", "set_count", "at_risk", "episodes"),
    *("weight", "stratum_size", "counter_matched_on"),
)
"""The fields that name one column each."""

SYNONYMS = {
    "concurrent": "risk_set",
    "nested": "risk_set",
    "nested_case_control": "risk_set",
    "inclusive": "case_cohort",
    "case_base": "case_cohort",
    "exclusive": "cumulative",
    "traditional": "cumulative",
    "cumulative_incidence": "cumulative",
}


def _as_moment(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime.date) else value


Moment = Annotated[float | str, BeforeValidator(_as_moment)]


class DesignFields(ReadOptions):
    """The facts about a study that decide what its odds ratio estimates."""

    population: Literal["dynamic", "fixed"] = Field(
        description="Give 'dynamic' if people enter and leave the source population, 'fixed' for a closed cohort."
    )
    sampling: Sampling | None = Field(None, description="How controls were chosen.")
    recurrent: bool = Field(False, description="Cases return to the population at risk.")
    cases: Literal["incident", "prevalent"] = Field(
        "incident", description="New cases, or people who have the disease."
    )
    target: Target | None = Field(None, description="The measure wanted, when it is not the design's own.")
    risk: float | None = Field(
        None, ge=0, le=1, description="Risk over the study period (0 to 1) in the exposure group where it is highest."
    )
    effect: Literal["uniform", "all_or_nothing", "subgroup"] = Field(
        "uniform", description="Whether exposure acts on everyone alike, protects some fully, or harms only some."
    )
    later_cases_excluded: bool = Field(False, description="People who later became cases could not be controls.")
    control_source: Literal["population", "hospital"] | None = Field(None, description="Where controls came from.")
    matched_on: Columns = Field((), description="Factors other than time that controls were matched on.")
    cohort_size: int | None = Field(None, ge=2, description="Number of people in the whole cohort.")
    method: Literal["prentice", "lin_ying"] | None = Field(
        None, description="Weighting of a case-cohort Cox model; prentice when left out."
    )

    @field_validator("sampling", mode="before")
    @classmethod
    def _accept_synonyms(cls, word: Any) -> Any:
        if word in ("incidence_density", "incidence_density_sampling"):
            raise StudyError(
                "sampling 'incidence density' is ambiguous. Was each control chosen from those at risk at a "
                "particular case's time? If so, give 'risk_set'. If controls were chosen over the study period "
                "without matching on time, give 'density'."
            )
        return SYNONYMS.get(word, word) if isinstance(word, str) else word


class Study(PaperFields, LayoutFields, DesignFields):
    """A study's design, its columns and the options of its analysis. `docs/study-file.md` lists the fields."""

    case: Column | None = Field(None, description="Column that tells cases from controls.")
    case_value: Text | None = Field(None, description="Value of the case column that marks a case.")
    exposure: Column | None = Field(None, description="Column of the exposure: binary, categorical or continuous.")
    covariates: Columns = Field((), description="Columns to adjust for.")
    categorical: Columns = Field((), description="Numeric columns to treat as categories.")
    reference: TextMap = Field(default_factory=FrozenDict, description="Reference level by column.")
    matched_set: Column | None = Field(None, description="Column of matched-set ids.")
    strata: Columns = Field(
        (), description="Columns whose combinations each get their own baseline, in a Cox model or a daily series."
    )
    person: Column | None = Field(None, description="Column of person ids.")
    subcohort: Column | None = Field(None, description="Column that flags the subcohort of a case-cohort study.")
    time: Column | None = Field(None, description="Column of index times, or of the end of follow-up in a cohort.")
    entry: Column | None = Field(None, description="Column of the start of follow-up in a cohort.")
    time_scale: TimeScale | None = Field(
        None, description="What times count from: each person's entry, one date, or an origin before entry."
    )
    count: Column | None = Field(None, description="Column of the number of people that each row stands for.")
    set_count: Column | None = Field(None, description="Column of the number of identical sets each set stands for.")
    at_risk: Column | None = Field(None, description="Column of the size of the population at risk at the row's time.")
    at_risk_by_stratum: bool = Field(
        False, description="at_risk counts only the people who share the row's matched_on values."
    )
    sampling_strata: Columns = Field((), description="Columns within whose combinations the subcohort was drawn.")
    stratum_size: Column | None = Field(None, description="Column of the cohort's size in the row's sampling stratum.")
    counter_matched_on: Column | None = Field(
        None, description="Column that sets were counter-matched on; at_risk then counts the row's level of it."
    )
    weight: Column | None = Field(
        None, description="Column of one over the chance of being in the sample, with sampling 'weighted'."
    )
    never_eligible: Fraction | None = Field(
        None, description="Share of the cohort at risk that had no chance of being drawn, with sampling 'weighted'."
    )
    never_eligible_for: Annotated[Mapping[str, Fraction], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict,
        description="That share for other outcomes, by their columns. It applies when `case` is one of them.",
    )

    missing_data: Literal["complete", "category", "impute"] = Field(
        "complete", description="Leave out rows that lack a value, give a covariate a level for them, or impute."
    )
    imputations: int | None = Field(
        None, ge=2, le=1000, description="Number of imputations; the percentage of incomplete rows, from 20 to 100."
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Whole number that fixes the imputations.")

    confidence: float = Field(0.95, ge=0.5, lt=1, description="Level of the confidence intervals, such as 0.95.")
    firth: bool = Field(False, description="Use Firth's penalty even where the data are not separated.")
    interval: Literal["wald", "profile", "exact"] | None = Field(
        None, description="Kind of interval; profile likelihood for penalised fits and Wald otherwise when left out."
    )
    time_strata: int | None = Field(
        None, ge=2, description="Number of time strata for density and test-negative samples without sets."
    )

    periods: int = Field(3, ge=2, le=20, description="Number of periods, with equal numbers of cases, in the checks.")
    period_breaks: Annotated[tuple[Moment, ...], BeforeValidator(one_or_many)] = Field(
        (), max_length=19, description="Times or dates (2021-06-30) at which periods end, in place of `periods`."
    )
    hazard_ratio_tolerance: float = Field(
        1.5, gt=1, description="Largest ratio between periods at which the hazard ratio counts as constant."
    )
    prevalence_tolerance: float = Field(
        1.25, gt=1, description="Largest ratio of exposure odds between periods that counts as stable."
    )
    rare_up_to: Share = Field(0.05, description="Risk up to which the outcome counts as rare.")
    common_above: Share = Field(0.10, description="Risk above which the outcome counts as common.")
    prevalence_series: Annotated[tuple[Share, ...], BeforeValidator(one_or_many)] = Field(
        (), description="Exposure prevalence (0 to 1) at times across the study period, from an outside source."
    )

    vaccine: bool = Field(False, description="The exposure is a vaccine: also report vaccine effectiveness.")
    subgroups: Columns = Field((), description="Columns within whose levels to estimate the ratio.")
    episodes: Column | None = Field(None, description="Column of each person's number of episodes, 0 for controls.")
    baseline_risk: Share | None = Field(None, description="Risk in the unexposed, to convert to a risk ratio.")
    sensitivity: Accuracy = Field((), description="Sensitivity of the exposure measure: one value, or cases, controls.")
    specificity: Accuracy = Field((), description="Specificity of the exposure measure: one value, or cases, controls.")
    duration_ratio: Positive | None = Field(
        None, description="Mean duration of disease in the exposed over that in the unexposed, for prevalent cases."
    )
    person_time: Positive | None = Field(None, description="Total person-time at risk in the source population.")
    case_fraction: Fraction | None = Field(None, description="Share of the population's cases that are in the data.")
    control_fraction: Fraction | None = Field(None, description="Share of the eligible people drawn as controls.")

    title: str | None = Field(None, description="Title of the report.")
    labels: TextMap = Field(default_factory=FrozenDict, description="Words to use for a column in reports.")
    units: TextMap = Field(default_factory=FrozenDict, description="Unit of a numeric or time column, such as 'years'.")
    mask_below: int | None = Field(
        None, ge=2, description="Hide counts below this number, and round the others to a multiple of it."
    )
    justifications: Annotated[Mapping[str, str], AfterValidator(FrozenDict)] = Field(
        default_factory=FrozenDict, description="The author's own argument for an assumption, by assumption id."
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        # Other pairs can share a column: a week may be both the set and the time, and a person their own set.
        roles = [(role, getattr(self, role)) for role in ("case", "exposure", "subcohort", "count", "set_count")]
        roles += [("covariates", c) for c in self.covariates if not (self.exposures and c == self.exposure)]
        if self.sampling in ("full_cohort", "case_cohort") and self.cases == "incident":
            roles.append(("time", self.time))
        roles += [("weight", self.weight), ("time", self.time if self.sampling == "weighted" else None)]
        seen: dict[str, str] = {}
        for role, column in roles:
            if column in seen:
                raise StudyError(f"Column '{column}' is given twice, in {seen[column]} and in {role}. Remove one.")
            if column:
                seen[column] = role
        self._check_further({column: role for column, role in seen.items() if role not in ("exposure", "covariates")})
        if self.rare_up_to > self.common_above:
            raise StudyError("rare_up_to exceeds common_above. Lower the first or raise the second.")
        if bool(self.sensitivity) != bool(self.specificity):
            raise StudyError("sensitivity and specificity go together. Give both or neither.")
        if len(self.prevalence_series) == 1:
            raise StudyError("prevalence_series has one value, which cannot show a change. Give two or more.")
        return self

    def _check_further(self, roles: dict[str, str]) -> None:
        for column, field in self.further_columns().items():
            if column in roles and field != "keep":
                raise StudyError(f"Column '{column}' is given twice, in {roles[column]} and in {field}. Remove one.")
        for column in (one for one in self.describe if one in (self.person, self.matched_set)):
            raise StudyError(f"describe names '{column}', which holds ids, and no report shows those. Remove it.")
        if self.person in self.keep:
            raise StudyError(f"keep names '{self.person}', so ids would stand in the report. Keep by another column.")
        for column in (*self.covariates, *self.model_columns):
            exposure = any(column == one or fits(column, one) for one in (self.exposure or "", *self.exposures))
            if len(self.forms.get(column, ())) > 1 and not exposure:
                raise StudyError(f"forms gives several forms for '{column}', but a covariate takes one. Choose one.")
        for column in self.categorical:
            if column in self.forms:
                raise StudyError(f"'{column}' is in forms, which are for numbers, and in categorical. Remove one.")
        for name in self.analyses:
            self.variation(name)

    def variation(self, name: str) -> "Study":
        """The study with the fields that one of its `analyses` gives replaced."""
        changes, fields = dict(self.analyses[name]), self.given()
        fixed = {*DesignFields.model_fields, *LayoutFields.model_fields, "analyses", "confidence", "mask_below"}
        fixed.add("describe")
        fixed -= {"case_count"} if self.daily_series else set()
        for field in sorted(fixed.intersection(changes) - {"method", "cohort_size", "matched_on"}):
            raise StudyError(f"The analysis '{name}' gives {field}, which holds for the whole study. Remove it there.")
        for field in ("analyses", *("exposure", "exposures") * bool({"exposure", "exposures"} & set(changes))):
            fields.pop(field, None)
        if "forms" in fields and {"exposure", "exposures"} & set(changes):
            named = [changes.get(field) or () for field in ("exposure", "exposures")]
            exposures = [one for names in named for one in ([names] if isinstance(names, str) else names)]
            fields["forms"] = self.forms_with(list(map(str, exposures)))
        for field in MERGED:
            if isinstance(changes.get(field), Mapping):
                merged = fields.get(field, {}) | changes[field]
                changes[field] = {column: value for column, value in merged.items() if value != ()}
        cleared = {field for field, value in changes.items() if value == () and field in Study.model_fields}
        try:
            return Study(**{field: value for field, value in (fields | changes).items() if field not in cleared})
        except StudyError as error:
            raise StudyError(f"In the analysis '{name}': {error}") from None

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults, with the design first and the reading options last."""
        fields = super().given()
        return {name: fields[name] for name in sorted(fields, key=lambda name: name in ReadOptions.model_fields)}

    def columns(self) -> list[str]:
        """Every column that a field names."""
        single = [*filter(None, (getattr(self, field) for field in COLUMN_FIELDS)), *self.further_columns()]
        return list(
            dict.fromkeys(
                [*single, *self.covariates, *self.strata, *self.sampling_strata, *self.subgroups, *self.matched_on]
            )
        )

    def names(self, column: str) -> bool:
        """Whether the study or a variation uses this column, or some column that fits this pattern."""
        used = self.columns() + [one for name in self.analyses for one in self.variation(name).columns()]
        return any(column == one or fits(column, one) or fits(one, column) for one in used)

    def label(self, column: str) -> str:
        """What reports call a column."""
        return self.labels.get(column, column)

    def unit(self, column: str | None) -> str | None:
        """The column's unit. One such as '5 kg' is not used, since it would relabel values that were not rescaled."""
        unit = self.units.get(column or "")
        return None if unit is None or is_multiple(unit) else unit

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study file."""
        return cls(**read_fields(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a study file that `load` reads back as this study."""
        write_files({Path(path): to_toml(self.given()).encode()})


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    """The study, validated anew, or the one in the file at that path."""
    if isinstance(study, Study):
        return Study(**study.given())  # pydantic's model_copy does not validate
    if isinstance(study, str | os.PathLike):
        return Study.load(study)
    raise StudyError(f"The study is of type {type(study).__name__}. Give a Study, or the path of a study file.")
