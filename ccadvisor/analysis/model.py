"""Builds the layout and the model matrix for an estimator."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.analysis.spline import natural_basis, quantiles
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import DataError
from ccadvisor.facts.advice import Estimator
from ccadvisor.files.limits import MAX_MODEL_COLUMNS
from ccadvisor.models.layouts import CaseCohort, Cohort, Layout, Rows, Sets
from ccadvisor.study.study import Study

_CASES_PER_KNOT, _MOST_KNOTS = 40, 13


@dataclass(frozen=True)
class Column:
    """What a column of the matrix stands for. `name` is None for the time spline, which is never reported."""

    name: str | None
    level: str | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """The exposure's columns come first. `source` is each model row's observation, where they are not one to one."""

    layout: Layout
    x: Floats
    columns: tuple[Column, ...]
    source: Ints | None = None

    @property
    def exposure_width(self) -> int:
        """How many columns the exposure has."""
        return sum(column.name == self.columns[0].name for column in self.columns)

    def keeping(self, columns: Flags) -> "Model":
        """The same model with only the flagged columns."""
        if columns.all():
            return self
        kept = tuple(column for column, keep in zip(self.columns, columns, strict=True) if keep)
        return replace(self, x=self.x[:, columns], columns=kept)

    def crude(self) -> "Model":
        """The model without covariates; matching and the control of time stay."""
        return self.keeping(np.array([column.name in (self.columns[0].name, None) for column in self.columns]))


def build_model(rows: Observations, study: Study, estimator: Estimator, time_spline: bool = False) -> Model:
    """The model of these rows' exposure and covariates."""
    x, columns = model_matrix((rows.exposure, *rows.covariates), _time_spline(rows) if time_spline else None)
    cluster = rows.person if study.recurrent else None
    if estimator == "case_base_logistic":
        assert rows.subcohort is not None
        source = np.concatenate([np.flatnonzero(rows.case), np.flatnonzero(rows.subcohort)])
        stacked = Rows(
            case=np.arange(len(source)) < rows.case.sum(),
            count=None if rows.count is None else rows.count[source],
            cluster=source if rows.person is None else rows.person[source],
        )
        return Model(stacked, x[source], columns, source)

    layout: Layout
    if estimator == "conditional_logistic":
        assert rows.sets is not None
        layout = Sets(case=rows.case, sets=rows.sets, count=rows.count, set_count=rows.set_count, cluster=cluster)
    elif estimator == "cox":
        assert rows.time is not None
        layout = Cohort(
            case=rows.case, time=rows.time, entry=rows.entry, strata=rows.strata, count=rows.count, cluster=cluster
        )
    elif estimator == "case_cohort_cox":
        assert rows.time is not None and rows.subcohort is not None
        # Lin-Ying weights non-cases up to the cohort, which must lose its share of the rows left out, as the cases do.
        share = rows.cohort_kept if study.method == "lin_ying" else 1.0
        layout = CaseCohort(
            case=rows.case,
            time=rows.time,
            entry=rows.entry,
            strata=rows.strata,
            count=rows.count,
            subcohort=rows.subcohort,
            person=rows.person,
            method=study.method or "prentice",
            cohort_size=study.cohort_size and study.cohort_size * share,
        )
    else:
        link = "log" if estimator == "robust_poisson" else "logit"
        layout = Rows(case=rows.case, count=rows.count, cluster=cluster, link=link)  # type: ignore[arg-type]
    return Model(layout, x, columns)


def model_matrix(factors: tuple[Factor, ...], extra: Floats | None = None) -> tuple[Floats, tuple[Column, ...]]:
    """Numbers as they are, and an indicator for each level but the reference; `extra` columns go last, unnamed."""
    columns = [Column(factor.column, level) for factor in factors for level in factor.term_levels]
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
        for index in range(1, len(factor.term_levels) + 1):
            x[:, at] = factor.values if factor.levels is None else factor.values == index
            at += 1
    if extra is not None:
        x[:, named:] = extra
    return x, tuple(columns)


def _time_spline(rows: Observations) -> Floats:
    """Knots follow cases and controls equally, so that the spline can bend both in an epidemic and at its edges."""
    assert rows.time is not None
    cases, controls = rows.weight[rows.case].sum(), rows.weight[~rows.case].sum()
    size = int(np.clip(min(cases, controls) // _CASES_PER_KNOT, 3, _MOST_KNOTS))
    inner = quantiles(rows.time, rows.weight / np.where(rows.case, cases, controls), np.linspace(0, 1, size)[1:-1])
    return natural_basis(rows.time, np.unique([rows.time.min(), *inner, rows.time.max()]))[:, 1:]
