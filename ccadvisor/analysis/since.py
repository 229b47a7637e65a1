"""Time since exposure beyond its bands: a curve, and how far a change with it can be told from one with the date."""

from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.ratios import solved
from ccadvisor.analysis.solve import Solution
from ccadvisor.analysis.time_scale import index_times
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.data.coding import UNEXPOSED, Coding
from ccadvisor.data.forms import knots_among, spelt_apart
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.pieces import at_event_times
from ccadvisor.data.quantiles import interpolated

FEWEST_CASES = 20
MOST_PIECES = 1_000_000


@dataclass(frozen=True, eq=False)
class Waning:
    """The first coefficient of each fit is the change in the log ratio over `step` of time since exposure.

    It is taken from `start` on. `beside` also lets the ratio change with the index time; None if the two cannot be told
    apart at all.
    """

    start: float
    step: float
    alone: Solution
    beside: Solution | None


def as_curve(rows: Observations, design: Design) -> Observations | None:
    """The rows with a spline in place of the bands, its knots from the exposed cases. None if those are too few."""
    rows = _moment_by_moment(rows)
    since, coding = rows.exposure.raw, rows.exposure.coding
    assert since is not None and coding is not None
    onset = (since >= 0) & (since < _start(coding))
    among = rows.case & (since >= _start(coding))
    if rows.weight[among].sum() < FEWEST_CASES or not (since < 0).any():
        return None
    knots = tuple(knots_among(since[among], rows.weight[among], design.study).tolist())
    curve = Coding(coding.form, knots=knots, points=knots, names=("unexposed", *spelt_apart(knots, 3)), since=True)
    name = rows.exposure.column
    exposure, own = (
        Factor(name, np.where(onset, UNEXPOSED, since), None, curve),
        Factor(f"{name} 0", onset.astype(float), None),
    )
    return replace(rows, exposure=exposure, covariates=(own, *rows.covariates)) if len(knots) > 2 else None


def _moment_by_moment(rows: Observations) -> Observations:
    """Within a piece of follow-up the band is fixed, but the time since exposure is not."""
    if rows.piece_of is None:
        return rows
    if (cut := at_event_times(rows, MOST_PIECES)) is None:
        raise Withheld(Reason.PIECES, most=f"{MOST_PIECES:,}")
    return cut


def _start(coding: Coding) -> float:
    """Of three or more bands, the first is the onset of the effect. Lines and curves start after it."""
    return coding.cuts[1] if len(coding.cuts) > 2 else 0.0


def waning(rows: Observations, design: Design) -> Waning:
    """The slopes of the log ratio in the time since exposure."""
    rows = _moment_by_moment(rows)
    since, coding = rows.exposure.raw, rows.exposure.coding
    assert since is not None and coding is not None
    start = _start(coding)
    later = since >= start
    if not later.any() or np.ptp(since[later]) == 0:
        raise Withheld(Reason.SPARSE)
    step = 10.0 ** np.floor(np.log10(np.ptp(interpolated(since[later], rows.weight[later], (0.05, 0.95))) or 1))
    time = index_times(rows, design)
    name = rows.exposure.column
    slope = Factor(name, np.where(later, since - start, 0) / step, None)
    steps = [Factor(f"{name} {k}", one * 1.0, None) for k, one in enumerate((later, ~later & (since >= 0)))]
    alone = solved(replace(rows, exposure=slope, covariates=(*steps, *rows.covariates)), design)
    if not alone.known[0]:
        raise Withheld(Reason.SPARSE)
    drift = Factor(f"{name} by time", np.where(later, time - time[later].mean(), 0) / step, None)
    beside = solved(
        replace(rows, exposure=slope, covariates=(drift, *steps, *rows.covariates)), design, alone.fit.firth
    )
    return Waning(start, float(step), alone, beside if beside.known[0] else None)
