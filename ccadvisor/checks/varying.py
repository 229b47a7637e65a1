"""Refits of the main model in which ratios are free to change over time."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.model import Model, build_model
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.checks.context import Context
from ccadvisor.data.describe import squares_about
from ccadvisor.data.observations import Observations
from ccadvisor.models.layouts import CaseCohort, Cohort, Sets
from ccadvisor.study.study import Study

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
        return self.rows.time_control == "spline"

    @property
    def follow_up(self) -> bool:
        """Whether rows are spans of time."""
        return isinstance(self.model.layout, Cohort | CaseCohort)


def timed_model(context: Context, estimated: Estimated) -> Timed | None:
    """The main model; or, where that ignores follow-up or some times are missing, its nearest relative."""
    rows, design, time = context.rows, context.design, context.time
    usable = ~np.isnan(time)
    if design.estimator == "case_base_logistic":
        design = design.fitted_by("case_cohort_cox")
        usable &= True if rows.entry is None else rows.entry < time
        if rows.weight[~usable & ~rows.case].sum() > _MOST_UNTIMED * rows.weight[~rows.case].sum():
            return None  # those left would be mostly cases, and no sample of the people at risk
    elif usable.all():
        return Timed(estimated.model, rows, time, estimated.fit.coef)
    rows = rows if usable.all() else rows.take(np.flatnonzero(usable))
    return Timed(build_model(rows, design), rows, time[usable], None) if rows.case.any() else None


def split(timed: Timed, cuts: Floats) -> tuple[Model, Ints]:
    """The model in rows that each lie in one period, and those periods. Follow-up and time strata are cut to fit."""
    model, layout = timed.model, timed.model.layout
    if isinstance(layout, Cohort | CaseCohort):
        pieces, source, period = layout.split(cuts)
        return model.take(source, pieces), period
    period = np.searchsorted(cuts, timed.time)
    if timed.rows.time_control == "strata" and isinstance(layout, Sets):
        model = replace(model, layout=replace(layout, sets=layout.sets * (len(cuts) + 1) + period))
    return model, period


def over_time(timed: Timed, model: Model, basis: Floats, moment: Ints, varying: Flags, study: Study) -> Solution:
    """The fit in which the `varying` columns have a coefficient for each function in `basis`, at the rows' `moment`."""
    # Where members of a set differ in time, the basis needs main effects, or a trend in the rate would enter the ratio.
    crossed, start = model.crossed(basis, varying, mains=timed.spline, moment=moment), timed.start
    if start is not None:
        start = np.concatenate([np.repeat(start[varying], basis.shape[1]), start[~varying]])
        start = np.pad(start, (0, len(crossed.columns) - len(start)))
    del basis, moment  # the fit needs its memory
    return solve(crossed, study, start=start)


def contrast_of(rows: Observations, index: int) -> float:
    """Across how many units to compare: two standard deviations, the distance between two equal groups, or one."""
    factor = (rows.exposure, *rows.covariates)[index].copy(0)
    if factor.kind != "continuous" or factor.spline:
        return 1.0
    total = rows.weight.sum()
    return 2 * float(np.sqrt(squares_about(rows.weight @ factor.values / total, factor.values, rows.weight) / total))
