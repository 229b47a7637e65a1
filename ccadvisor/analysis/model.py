"""Builds the layout and the model matrix for a design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.spline import natural_basis, spline_columns
from ccadvisor.analysis.subcohort import subcohort_layout
from ccadvisor.analysis.weighted import weighted_layout
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.quantiles import quantiles
from ccadvisor.data.referents import days
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.files.limits import MAX_MODEL_COLUMNS
from ccadvisor.models.layouts import Cohort, Layout, Rows, Sets
from ccadvisor.models.likelihood import blocks, gather

_CASES_PER_KNOT, _MOST_KNOTS = 40, 13


@dataclass(frozen=True)
class Column:
    """What a column of the matrix stands for. `name` is None for terms that are never reported, as of time."""

    name: str | None
    level: str | None = None


def _to_each_copy(change: Callable[..., "Model"]) -> Callable[..., "Model"]:
    """Makes a change of the matrix to every completed copy of it."""

    @wraps(change)
    def changed(model: "Model", *args: Any, **options: Any) -> "Model":
        if not model.copies:
            return change(model, *args, **options)
        made = change(replace(model, copies=()), *args, **options)
        return replace(made, copies=(made.x, *(change(one, *args, **options).x for one in model.completed())))

    return changed


@dataclass(frozen=True, eq=False)
class Model:
    """The exposure's columns come first. `source` is each model row's observation, where they are not one to one.

    A robust layout's variance is the standard error's if `sandwich`, and otherwise only widens the interval.
    `moments` are the rows' times, where cases of one time may share their exposure and an excess risk.
    After imputation `x` still lacks its missing values, so that no fit can take one copy for the data. `copies` holds
    `x` and then each completed matrix; an `x` that has been swapped for another has none.
    """

    layout: Layout
    x: Floats
    columns: tuple[Column, ...]
    source: Ints | None = None
    sandwich: bool = True
    moments: Floats | None = None
    copies: tuple[Floats, ...] = ()

    @property
    def exposure_width(self) -> int:
        """How many columns the exposure has."""
        return sum(column.name == self.columns[0].name for column in self.columns)

    def completed(self) -> list["Model"]:
        """The model of each imputation, or this one alone."""
        if self.copies and self.copies[0] is not self.x:
            raise DataError("This cannot be worked out from imputed values. Leave missing_data out to have it.")
        return [replace(self, x=x, copies=()) for x in self.copies[1:]] or [self]

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """The observations' values, for each row of the model."""
        return values if self.source is None else values[self.source]

    @_to_each_copy
    def keeping(self, columns: Flags) -> "Model":
        """The same model with only the flagged columns."""
        if columns.all():
            return self
        kept = tuple(column for column, keep in zip(self.columns, columns, strict=True) if keep)
        leading = columns[: len(kept)].all()  # which need no copy
        return replace(self, x=self.x[:, : len(kept)] if leading else self.x[:, columns], columns=kept)

    def crude(self, staying: tuple[str, ...] = ()) -> "Model":
        """The model without covariates; matching, the control of time and any `staying` columns stay."""
        kept = np.array([column.name in (self.columns[0].name, None, *staying) for column in self.columns])
        return self if kept.all() else self.keeping(kept)

    @_to_each_copy
    def take(self, rows: Ints, layout: Layout | None = None) -> "Model":
        """The same model on some of its rows, which may repeat if their `layout` is given."""
        return replace(
            self,
            layout=self.layout.take(rows) if layout is None else layout,
            x=gather(self.x, rows).T,
            source=rows if self.source is None else self.source[rows],
            moments=None if self.moments is None else self.moments[rows],
        )

    def random_part(self, share: float) -> "Model":
        """The same model on about this share of its sets or people, the same ones every time."""
        unit = self.layout.sets if isinstance(self.layout, Sets) else self.layout.units()[0]
        return self.take(np.flatnonzero((np.random.default_rng(0).random(unit.max() + 1) < share)[unit]))

    @_to_each_copy
    def adding(self, extra: Floats) -> "Model":
        """The same model with further, unnamed columns."""
        x = np.empty((len(self.x), len(self.columns) + extra.shape[1]), order="F")
        x[:, : len(self.columns)], x[:, len(self.columns) :] = self.x, extra
        return replace(self, x=x, columns=(*self.columns, *[Column(None)] * extra.shape[1]))

    def adding_to_each(self, extras: list[Floats]) -> "Model":
        """The same, with columns of its own for each of the `completed` models."""
        made = [one.adding(extra) for one, extra in zip(self.completed(), extras, strict=True)]
        if not self.copies:
            return made[0]
        gapped = replace(self, copies=()).adding(extras[0])
        return replace(gapped, copies=(gapped.x, *(one.x for one in made)))

    @_to_each_copy
    def crossed(
        self, basis: np.ndarray, varying: Flags, mains: bool, moment: Ints | None = None, spare: int = 0
    ) -> "Model":
        """Each `varying` column times each column of `basis`, whose rows sum to 1; then the others as they are.

        The basis needs `mains`, terms of its own, unless it is constant within whatever the model conditions on.
        It has a row for each of the model's, or for each `moment` that those share. Last come `spare` columns of zeros.
        """
        size, changing, steady = basis.shape[1], np.flatnonzero(varying), np.flatnonzero(~varying)
        extra = size - 1 if mains else 0
        named = [self.columns[index] for index in (*np.repeat(changing, size), *steady)]
        x = np.empty((len(self.x), len(named) + extra + spare), order="F")
        for part in blocks(len(x)):
            own = basis[part] if moment is None else gather(basis, moment[part]).T
            for at, index in enumerate(changing):
                column = self.x[part, index] - (self.x[0, index] if self.columns[index].level is None else 0.0)
                np.multiply(own, column[:, None], out=x[part, at * size : (at + 1) * size])
            x[part, len(named) : len(named) + extra] = own[:, size - extra :]
        for at, index in enumerate(steady, len(changing) * size):
            x[:, at] = self.x[:, index]
        x[:, len(named) + extra :] = 0.0
        return replace(self, x=x, columns=(*named, *[Column(None)] * (extra + spare)))


def build_model(rows: Observations, design: Design, like: Model | None = None) -> Model:
    """The model of these rows' exposure and covariates, conditioned and clustered as the design requires.

    A model of the same rows that it is `like` lends its matrix, if that has the same columns.
    """
    if rows.imputations:
        return _with_copies(rows, design)
    spline = time_spline(rows, rows.time) if rows.time_control == "spline" else None
    factors = (rows.exposure, *rows.covariates)
    if like and spline is None and like.columns == _columns_of(factors):
        x, columns = like.x, like.columns
    else:
        x, columns = model_matrix(factors, spline)
    if design.estimator == "case_base_logistic":
        assert rows.subcohort is not None
        source = np.concatenate([np.flatnonzero(rows.case), np.flatnonzero(rows.subcohort)])
        stacked = Rows(
            case=np.arange(len(source)) < rows.case.sum(),
            count=None if rows.count is None else rows.count[source],
            cluster=source if rows.person is None else rows.person[source],
        )
        return Model(stacked, x[source], columns, source)
    sandwich = design.clustered or design.estimator not in ("logistic", "conditional_logistic")
    moments = days(rows) if "moment" in design.units else None
    return Model(_layout(rows, design), x, columns, sandwich=sandwich, moments=moments)


def _with_copies(rows: Observations, design: Design) -> Model:
    model = build_model(rows.copy(0), design)
    completed = [model.x, *(build_model(rows.copy(number), design).x for number in range(1, rows.imputations))]
    x, imputed = model.x.copy(order="F"), {one.column: one for one in (rows.exposure, *rows.covariates) if one.imputed}
    for index, column in enumerate(model.columns):
        if column.name in imputed:
            x[model.of_rows(np.isnan(imputed[column.name].values)), index] = np.nan
    return replace(model, x=x, copies=(x, *completed))


def people_recur(rows: Observations, design: Design) -> bool:
    """Whether someone takes part more than once, in a design where that makes their rows dependent."""
    if "person" not in design.units or not rows.repeats_people:
        return False
    return rows.sets is None or not design.self_matched or bool(varies(rows.sets, rows.people).any())


def _layout(rows: Observations, design: Design) -> Layout:
    if design.estimator == "case_cohort_cox":
        return subcohort_layout(rows, design)
    if design.weighting or design.series:
        return weighted_layout(rows, design)
    cluster = None
    if design.clustered:
        cluster = rows.person
    elif people_recur(rows, design) and not varies(rows.weight, rows.people).any():
        cluster = rows.people
    if design.estimator == "conditional_logistic":
        assert rows.sets is not None
        return Sets(case=rows.case, sets=rows.sets, count=rows.count, set_count=rows.set_count, cluster=cluster)
    if design.conditions_on != "risk_sets":
        count = None if rows.count is None and rows.set_count is None else rows.weight
        if design.estimator == "robust_poisson":
            return Rows(case=rows.case, count=count, cluster=cluster, link="log")
        return Rows(case=rows.case, count=count, cluster=cluster)
    assert rows.time is not None
    return Cohort(
        case=rows.case, time=rows.time, entry=rows.entry, strata=rows.strata, count=rows.count, cluster=cluster
    )


def _columns_of(factors: tuple[Factor, ...]) -> tuple[Column, ...]:
    return tuple(Column(factor.column, level) for factor in factors for level in factor.term_levels)


def model_matrix(factors: tuple[Factor, ...], extra: Floats | None = None) -> tuple[Floats, tuple[Column, ...]]:
    """Numbers as they are, and an indicator for each level but the reference; `extra` columns go last, unnamed."""
    columns = list(_columns_of(factors))
    named = len(columns)
    columns += [Column(None)] * (0 if extra is None else extra.shape[1])
    if len(columns) > MAX_MODEL_COLUMNS:
        widest = max(factors, key=lambda factor: len(factor.term_levels))
        raise DataError(
            f"The model would have {len(columns):,} columns, and the limit is {MAX_MODEL_COLUMNS:,}. Column "
            f"'{widest.column}' adds the most. Merge its levels, give it as matched_set, or use fewer covariates."
        )
    x = np.empty((len(factors[0].values), len(columns)), order="F")
    at = 0
    for factor in factors:
        if factor.spline:
            x[:, at : (at := at + len(factor.term_levels))] = spline_columns(factor.values, factor.spline)
            continue
        for index in range(1, len(factor.term_levels) + 1):
            x[:, at] = factor.values if factor.levels is None else factor.values == index
            at += 1
    if extra is not None:
        x[:, named:] = extra
    return x, tuple(columns)


def time_spline(rows: Observations, time: Floats | None, copies: int = 1) -> Floats:
    """Knots follow cases and controls equally, so that the spline can bend both in an epidemic and at its edges.

    There are fewer if the model is to hold several `copies` of it.
    """
    assert time is not None
    cases, controls = rows.weight[rows.case].sum(), rows.weight[~rows.case].sum()
    size = int(np.clip(min(cases, controls) // (_CASES_PER_KNOT * copies), 3, _MOST_KNOTS))
    inner = quantiles(time, rows.weight / np.where(rows.case, cases, controls), np.linspace(0, 1, size)[1:-1])
    return natural_basis(time, np.unique([time.min(), *inner, time.max()]))[:, 1:]
