"""Reads the columns that a study names, each in the way its role needs."""

import dataclasses
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccadvisor.advice.design import resolve
from ccadvisor.advice.engine import advice_for
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.coding import Coding
from ccadvisor.data.exposures import exposures_among
from ccadvisor.data.forms import Codings
from ccadvisor.data.identifiers import levels_hint, refuse_ids
from ccadvisor.data.layouts import LAYOUTS_HINT, open_study_table
from ccadvisor.data.observations import Factor, Observations, combine
from ccadvisor.data.since import is_since, require_index_times, require_known_times, with_time_since
from ccadvisor.data.weights import NEEDED_FIELDS, read_weights
from ccadvisor.errors import DataError, StudyError, suggestion
from ccadvisor.facts.advice import COX_MODELS, AdviceFacts
from ccadvisor.files.limits import MAX_LEVELS
from ccadvisor.files.missing_codes import not_known_column
from ccadvisor.files.table import Table
from ccadvisor.files.variable import Variable
from ccadvisor.study.forms import read_form
from ccadvisor.study.study import COLUMN_FIELDS, Study

_LARGEST_COUNT = 1e12
_MOST_AUXILIARY = 20  # of the exposures, since each is tried in the imputation of every other


@dataclass(frozen=True)
class Opened:
    """The data, opened once for the main analysis and all its variations, and the forms that they share.

    `data` is None once they are not to be opened again. `auxiliary` names the columns that may help an imputation.
    """

    data: Any
    table: Table
    codings: Codings = dataclasses.field(default_factory=Codings)
    auxiliary: tuple[str, ...] = ()


@dataclass(frozen=True)
class Read:
    """Every row of the table, with a mask of the missing values in each column that has any."""

    table: Table
    rows: Observations
    missing: dict[str, Flags]
    codings: Codings


def open_data(data: Any, advice: AdviceFacts) -> Opened:
    """Open the columns of the study and of all its variations."""
    study, wanted = advice.study, wanted_columns(advice.study, advice.unused_fields)
    studies = [study, *map(study.variation, study.analyses)]
    for one in studies[1:]:
        with suppress(StudyError):  # its row will say so
            wanted = dict.fromkeys(wanted_columns(one, advice_for(one).unused_fields), "analyses") | wanted

    def exposures(names: Sequence[str]) -> dict[str, str]:
        return {column: "exposures" for one in studies for column in exposures_among(names, one)}

    optional = [column for one in studies for column in one.matched_on]
    optional += [not_known_column(column) for one in studies for column in one.forms if is_since(column, one)]
    table = open_study_table(data, study, wanted, optional, exposures)
    for one in studies:
        _check_options(table, one, one.columns())
    if not any(one.missing_data == "impute" for one in studies):
        return Opened(data, table)
    named = [*exposures_among(table.names, study)[:_MOST_AUXILIARY], *study.covariates, *study.model_columns]
    named += [*study.describe, *study.subgroups, *study.matched_on]
    return Opened(data, table, auxiliary=tuple(one for one in dict.fromkeys(named) if not is_since(one, study)))


def _named(study: Study, unused: Collection[str]) -> dict[str, str]:
    return {field: column for field in COLUMN_FIELDS if field not in unused and (column := getattr(study, field))}


def role_columns(study: Study, unused: Collection[str] = ()) -> dict[str, str]:
    """The columns of the main analysis, each with the field that names it. The `unused` fields are passed over."""
    several = ("covariates", "strata", "subgroups", "sampling_strata")
    columns = {column: field for field in several for column in getattr(study, field)}
    columns |= {column: field for field, column in _named(study, unused).items()}
    return columns | ({str(study.case): "case_count"} if study.daily_series else {})


def wanted_columns(study: Study, unused: Collection[str] = ()) -> dict[str, str]:
    """Those, and the columns of further estimates that are named in full."""
    further = {column: field for column, field in study.further_columns().items() if "*" not in column}
    return further | role_columns(study, unused)


def read_roles(data: Any, advice: AdviceFacts) -> Read:
    """Open the data and read each column that the analysis uses."""
    study = advice.study
    named = _named(study, advice.unused_fields)
    opened = data if isinstance(data, Opened) else open_data(data, advice)
    table = opened.table
    reader = _Reader(table, study)
    times = [named[field] for field in ("time", "entry") if field in named]
    time_values, dates = table.times(*times) if times else ([], False)
    time = {column: reader.noted(column, values) for column, values in zip(times, time_values, strict=True)}
    strata = [reader.ids(column) for column in study.strata]
    sets = reader.ids(named["matched_set"]) if "matched_set" in named else None
    if sets is not None and advice.estimator in COX_MODELS:
        strata, sets = [*strata, sets], None
    numbers: dict[str, Any] = {
        field: reader.counts(named[field], field, whole=field != "at_risk")
        for field in ("count", "set_count", "at_risk", "episodes")
        if field in named
    }
    numbers |= read_weights(table, study)
    if study.daily_series:
        numbers["events"] = reader.counts(named["case"], "case_count", whole=True)
        case = np.ones(table.n_rows)
    else:
        case = reader.noted(named["case"], table.flags(named["case"], study.case_value, option="case_value"))
    further = dict.fromkeys((*study.model_columns, *study.joint))
    own = {study.exposure, *study.covariates, *further}
    rows = Observations(
        case=case == 1,
        exposure=reader.factor(named["exposure"]),
        covariates=tuple(reader.factor(column) for column in study.covariates if column != study.exposure),
        matched_on=tuple(reader.matching_factor(column) for column in study.matched_on if table.has(column)),
        subgroups=tuple(reader.factor(column, categorical=True) for column in study.subgroups),
        further=tuple(reader.factor(column) for column in further if column not in (study.exposure, *study.covariates)),
        described=tuple(_Reader(table, study).described(column) for column in study.describe if column not in own),
        auxiliary=_Reader(table, study).auxiliary(
            [column for column in opened.auxiliary if column not in {*own, *named.values(), *study.strata}]
        ),
        subtype=reader.subtype(study.subtype) if study.subtype else None,
        sets=sets,
        strata=combine(*(codes + 1 for codes in strata)) if strata else None,
        person=reader.ids(named["person"]) if "person" in named else None,
        subcohort=reader.noted(named["subcohort"], table.flags(named["subcohort"])) == 1
        if "subcohort" in named
        else None,
        time=time.get(named.get("time", "")),
        entry=time.get(named.get("entry", "")),
        dates=dates,
        **numbers,
    )
    _check_days(table, study)
    return Read(table, with_time_since(rows, resolve(study), reader.noted), reader.missing, opened.codings)


def require_columns(advice: AdviceFacts) -> None:
    """Refuse a study that lacks a field its analysis needs."""
    study = advice.study
    _require(study, ["sampling"])
    design, needed = resolve(study), ["case", *["exposure"] * (not study.exposures)]
    if design.subcohort:
        needed.append("subcohort")
    if design.series:
        needed.append("time")
    elif design.self_matched or study.set_count:
        needed.append("matched_set")
    needed += NEEDED_FIELDS[design.weighting]
    if study.method == "lin_ying" and "method" not in advice.unused_fields:
        needed.append("cohort_size")
    _require(study, needed)
    if study.entry and not study.time:
        raise StudyError("entry is given without time. Give time, the end of follow-up, or leave entry out.")
    if study.set_count and advice.estimator != "conditional_logistic":
        raise StudyError("set_count belongs to conditional logistic regression, and this design has none. Use count.")


def _require(study: Study, fields: list[str]) -> None:
    for field in fields:
        if getattr(study, field) in (None, ()):
            meaning = Study.model_fields[field].description
            meaning = f"{meaning} {LAYOUTS_HINT}" if field == "case" else meaning
            raise StudyError(f"This analysis needs the field '{field}', which is not given. {meaning}")


def _check_days(table: Table, study: Study) -> None:
    """Durations and dates become days, whatever they were counted in, so no other unit may label them."""
    for column, unit in study.units.items():
        if table.has(column) and table.resolve(column) in table.in_days and unit.casefold() not in ("d", "day", "days"):
            raise StudyError(
                f"units gives '{unit}' for column '{column}', whose durations or dates are read as days. Give 'days', "
                "or turn the column into numbers in the unit that you want."
            )


def _check_options(table: Table, study: Study, used: Collection[str]) -> None:
    """An option that changes the model must name its column as the study does. Others are reported as unused."""
    spelling = {table.resolve(column): column for column in used if table.has(column)}
    for field in ("categorical", "reference", "forms", "levels"):
        for column in getattr(study, field):
            if (
                "*" not in column
                and column not in used
                and (not table.has(column) or table.resolve(column) in spelling)
            ):
                remedy = suggestion(column, used) or " Remove it."
                raise StudyError(f"{field} names '{column}', which is not a column of the study.{remedy}")


def _in_order(factor: Factor, variable: Variable, order: tuple[str, ...]) -> Factor:
    """The levels as `levels` orders them, scored 1, 2, 3. One that the data lack keeps its score."""
    levels, places = variable.levels or (), [variable.index_of(level) for level in order]
    if any(places.count(code) != 1 for code in range(len(levels))):
        absent = next((level for level, place in zip(order, places, strict=True) if place is None), "")
        raise DataError(
            f"levels must list each level of column '{factor.column}' once.{levels_hint(absent, levels)} Correct it, "
            "or list what means missing in missing."
        )
    scores = {levels[place]: float(score) for score, place in enumerate(places, 1) if place is not None}
    ordered = factor.recoded(np.array([list(scores).index(level) for level in levels]), tuple(scores))
    return replace(ordered, coding=Coding(names=tuple(scores), scores=scores))


class _Reader:
    def __init__(self, table: Table, study: Study) -> None:
        self.table, self.study = table, study
        self.missing: dict[str, Flags] = {}

    def noted(self, column: str, values: Floats) -> Floats:
        if (absent := np.isnan(values)).any():
            self.missing[column] = absent
        return values

    def ids(self, column: str) -> Ints:
        codes = self.table.ids(column)
        if (absent := codes < 0).any():
            self.missing[column] = absent
        return codes

    def counts(self, column: str, field: str, whole: bool) -> Floats:
        values = self.noted(column, self.table.numbers(column))
        bad = (values < 0) | (values > _LARGEST_COUNT) | (whole & (values > np.floor(values)))
        if bad.any():
            raise DataError(
                f"Column '{column}' ({field}) holds {values[bad][0]:g}, but a count must be "
                f"{'a whole number ' if whole else ''}from 0 to {_LARGEST_COUNT:g}; it cannot be negative"
                f"{', and sampling weights are not counts' if whole else ''}. Correct the column."
            )
        return values

    def factor(self, column: str, categorical: bool = False, shown: bool = True) -> Factor:
        reference = self.study.reference.get(column)
        forms, order = self.study.forms_of(column), self.study.levels_of(column)
        if forms and shown and (not categorical or read_form(forms[0]).grouped):
            return self._number(column, forms[0])
        reference = None if forms else reference
        categorical = categorical or column in self.study.categorical or reference is not None or bool(order)
        variable = self.table.variable(column, categorical=categorical)
        if shown:
            refuse_ids(column, variable, self.table, self.study)
        values, levels = self.noted(column, variable.values), variable.levels
        factor = _in_order(Factor(column, values, levels), variable, order) if order else Factor(column, values, levels)
        if reference is None or not levels:
            return factor
        first = variable.index_of(reference)
        if first is None:
            raise DataError(
                f"reference gives '{reference}' for column '{column}', which has no such level."
                f"{levels_hint(reference, levels)}"
            )
        return factor.led_by(factor.groups[1].index(levels[first]))

    def _number(self, column: str, form: str) -> Factor:
        """A column that is to take a form. Times of exposure are read on the scale of the index times."""
        if is_since(column, self.study):
            require_index_times(column, resolve(self.study))
            (_, values), _ = self.table.times(str(self.study.time), column)
            never = np.isnan(values) & self.table.blank(column)
            if np.isnan(values[~never]).any():
                require_known_times(column, self.study)
            return Factor(column, np.where(never, np.inf, values), None)
        variable = self.table.variable(column)
        if variable.levels is not None:
            raise DataError(
                f"forms gives '{form}' for column '{column}', which holds categories. Forms are for numbers: remove "
                "it, or give the order of the categories in levels."
            )
        refuse_ids(column, variable, self.table, self.study)
        return Factor(column, self.noted(column, variable.values), None)

    def subtype(self, column: str) -> Factor:
        """It is read for cases only, so its gaps cost no row."""
        variable = self.table.variable(column, categorical=True)
        refuse_ids(column, variable, self.table, self.study)
        return Factor(column, variable.values, variable.levels)

    def described(self, column: str) -> Factor:
        """A column for the table of characteristics, which passes over any that is like ids."""
        factor = self.factor(column, shown=bool(self.study.forms_of(column)))
        if self.table.resolve(column) in self.table.in_days and self.table.times(column)[1]:
            raise DataError(f"Column '{column}' (describe) holds dates. Describe the year, or a duration, instead.")
        return factor

    def auxiliary(self, columns: list[str]) -> tuple[Factor, ...]:
        """As they were recorded. One that cannot be read is left for its own analysis to refuse."""
        found = []
        for column in filter(self.table.has, columns) if self.study.missing_data == "impute" else ():
            with suppress(DataError):
                found.append(self.factor(column, shown=False))
        return tuple(found)

    def matching_factor(self, column: str) -> Factor:
        """A matching factor never enters the model by itself, so it may have any number of levels."""
        try:
            return self.factor(column, shown=False)
        except DataError:
            codes = self.table.ids(column)
            if codes.max() < MAX_LEVELS:
                raise
            return Factor(column, np.where(codes < 0, np.nan, codes), ("",) * (codes.max() + 1))
