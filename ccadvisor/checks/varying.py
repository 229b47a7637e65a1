"""Refits of the main model in which ratios are free to change over time."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.inference import finite_fit
from ccadvisor.analysis.model import Model, build_model
from ccadvisor.analysis.repeats import with_set_variance
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.checks.context import Context
from ccadvisor.checks.departure import degrees_of_freedom
from ccadvisor.data.observations import Observations
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import CaseCohort, Cohort, Layout, Sets

_MOST_UNTIMED = 0.1  # of a subcohort's non-cases


@dataclass(frozen=True, eq=False)
class Timed:
    """A model whose ratios are hazard ratios, with the time of each of its rows and a first guess at its fit."""

    model: Model
    rows: Observations
    time: Floats
    start: Floats | None

    @property
    def spline(self) -> bool:
        """Whether the members of a set differ in time, which a spline adjusts for."""
        return self.model.columns[-1].name is None

    @property
    def follow_up(self) -> bool:
        """Whether rows are spans of time."""
        return isinstance(self.model.layout, Cohort | CaseCohort)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Rows that each lie in one period."""

    layout: Layout
    x: Floats
    period: Ints


@dataclass(frozen=True, eq=False)
class Widened:
    """A model in which some columns have a coefficient for each function of time; the exposure's are `watched`."""

    layout: Layout
    x: Floats
    start: Floats | None
    watched: int

    def fit(self, firth: bool) -> Fit:
        """The fit, penalised if asked or if the exposure's terms need it."""
        return with_set_variance(finite_fit(self.layout, self.x, self.watched, firth, self.start), self.layout, self.x)


def timed_model(context: Context, estimated: Estimated) -> Timed | None:
    """The main model; or, where that ignores follow-up or some times are missing, its nearest relative."""
    rows, study, estimator, time = context.rows, context.study, context.advice.estimator, context.time
    assert estimator is not None
    usable = ~np.isnan(time)
    if estimator == "case_base_logistic":
        estimator = "case_cohort_cox"
        usable &= True if rows.entry is None else rows.entry < time
        if rows.weight[~usable & ~rows.case].sum() > _MOST_UNTIMED * rows.weight[~rows.case].sum():
            return None  # those left would be mostly cases, and no sample of the people at risk
    elif usable.all():
        return Timed(estimated.model, rows, time, estimated.fit.coef)
    rows = rows if usable.all() else rows.take(np.flatnonzero(usable))
    study = study if study.cohort_size else study.model_copy(update={"method": None})
    return Timed(build_model(rows, study, estimator), rows, time[usable], None) if rows.case.any() else None


def split(timed: Timed, cuts: Floats, strata: bool = False) -> Pieces:
    """Follow-up is cut at the ends of the periods, and so are any time `strata` that straddle one."""
    layout, x = timed.model.layout, timed.model.x
    if isinstance(layout, Cohort | CaseCohort):
        pieces, source, period = layout.split(cuts)
        return Pieces(pieces, x[source], period)
    period = np.searchsorted(cuts, timed.time)
    if strata and isinstance(layout, Sets):
        layout = replace(layout, sets=layout.sets * (len(cuts) + 1) + period)
    return Pieces(layout, x, period)


def widen(timed: Timed, layout: Layout, x: Floats, basis: np.ndarray, varying: Flags) -> Widened:
    """Each `varying` column times each column of `basis`, whose rows sum to 1, then the other columns as they are."""
    size, changing, steady = basis.shape[1], np.flatnonzero(varying), np.flatnonzero(~varying)
    # Where members of a set differ in time, the basis needs main effects, or a trend in the rate would enter the ratio.
    mains = size - 1 if timed.spline else 0
    wide = np.empty((len(x), len(changing) * size + len(steady) + mains), order="F")
    for at, index in enumerate(changing):
        column = x[:, index] - x[0, index] if timed.model.columns[index].level is None else x[:, index]
        np.multiply(basis, column[:, None], out=wide[:, at * size : (at + 1) * size])
    for at, index in enumerate(steady, len(changing) * size):
        wide[:, at] = x[:, index]
    wide[:, wide.shape[1] - mains :] = basis[:, size - mains :]
    start = timed.start
    if start is not None:
        start = np.concatenate([np.repeat(start[changing], size), start[steady], np.zeros(mains)])
    return Widened(layout, wide, start, timed.model.exposure_width * size)


def sandwich_df(layout: Layout, influence: Floats, cov: Floats) -> float:
    """The degrees of freedom of a covariance between periods that was clustered on the layout's people."""
    codes, size = layout.units()
    copies = np.ones(size)
    for count in (layout.count, getattr(layout, "set_count", None)):
        if count is not None:
            copies[codes] = copies[codes] * count
    return degrees_of_freedom(influence, copies, cov)


def contrast_of(rows: Observations, index: int) -> float:
    """Across how many units to compare: two standard deviations, the distance between two equal groups, or one."""
    factor = (rows.exposure, *rows.covariates)[index]
    if factor.kind != "continuous":
        return 1.0
    total = rows.weight.sum()
    centred = factor.values - rows.weight @ factor.values / total
    return 2 * float(np.sqrt(rows.weight @ np.square(centred, out=centred) / total))
