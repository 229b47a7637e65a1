"""The variance that is left out when a person, or a day, belongs to several comparisons."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from ccadvisor.analysis.model import Model
from ccadvisor.analysis.non_cases import with_enough_non_cases
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.sets import varies
from ccadvisor.models.fitting import Fit, fit
from ccadvisor.models.layouts import Rows, Series, Sets
from ccadvisor.models.series import ConditionalPoisson, dispersion

_FEWEST_MOMENTS = 10
_FLAT, _RUN = 3, 7  # covariances between moments count in full up to the first lag, and not from the second
_BEYOND_CHANCE = 2.58  # standard errors of a variance
_FEW_DAYS = 40  # so few exposed days cannot show whether they are more dispersed than the rest
_FREE = 0.6  # the share of the degrees of freedom that is left, by simulation, as a stratum's residuals add up to 0
_TOLERATED = 1.15  # with a variance too small by this factor, a 95% interval still covers 93%


def allow_for_dependence(model: Model, fitted: Fit) -> tuple[Floats, Fit]:
    """The covariance that other programs report, and the fit with the covariance that intervals need."""
    layout = model.layout
    if isinstance(layout, Series):
        scaled = replace(fitted, cov=fitted.cov * max(dispersion(layout, model.x, fitted.coef, fitted.aliased), 1.0))
        return scaled.cov, _at_least(scaled, _by_day(scaled, layout, model.x))
    usual = fitted.cov if model.sandwich else fitted.model_cov
    wide = with_enough_non_cases(model, fitted) if isinstance(layout, Rows) and layout.link == "log" else fitted
    if isinstance(layout, Sets) and layout.cluster is not None and varies(layout.cluster, layout.sets).any():
        wide = _across_sets(replace(fitted, cov=usual), layout, model.x)
    if layout.robust and not model.sandwich:
        wide = _at_least(wide, usual.diagonal())
    if isinstance(layout, Sets) and model.moments is not None:
        wide = _at_least(wide, _by_moment(wide, layout, model.x, model.moments))
    return usual, wide


def _at_least(fitted: Fit, variances: Floats) -> Fit:
    """The fit with no variance below these, and the same correlations."""
    own = fitted.cov.diagonal()
    scale = np.sqrt(np.maximum(variances / np.where(own > 0, own, np.inf), 1))
    influence = None if fitted.influence is None else fitted.influence * scale
    return replace(fitted, cov=fitted.cov * np.outer(scale, scale), influence=influence)


def _by_chance(parts: Floats, terms: int = 1) -> Floats:
    """The factor by which chance could raise each sandwich variance, the sum of a row of `parts`.

    With neighbours' products, a sandwich is as noisy as if it had so many `terms` for each part.
    """
    total = parts.sum(axis=1)
    return 1 + _BEYOND_CHANCE * np.sqrt(2 / 3 * terms * np.square(parts).sum(axis=1)) / np.where(total > 0, total, 1)


def _by_day(scaled: Fit, layout: Series, x: Floats) -> Floats:
    """The sandwich variances of a daily series, except for the terms whose days are seen to fit its one scale.

    The scale is that of the average day, but busy days are more dispersed and exposed days may be. A sandwich is
    raised by its own uncertainty, so that a normal 95% interval is Student's with Satterthwaite's degrees of freedom.
    """
    own, likelihood = scaled.cov.diagonal(), ConditionalPoisson(layout, x)
    expected, spread, carried = likelihood.by_day(scaled.coef, scaled.model_cov)
    if not len(expected):
        return own
    seen = carried * spread
    foreseen = carried * (1 + max(spread.mean() - 1, 0) * expected / expected.mean())  # for negative binomial counts
    needed = np.maximum(seen.sum(axis=1) / _by_chance(seen), foreseen.sum(axis=1) / _TOLERATED)
    fits = (needed <= own) & (_unusual_days(x, likelihood.days.rows) > _FEW_DAYS)
    df = np.maximum(_FREE * np.square(foreseen.sum(axis=1)) / np.square(foreseen).sum(axis=1), 1)
    sandwich = seen.sum(axis=1) * np.square(stdtrit(df, 0.975) / ndtri(0.975))
    return np.where(fits | np.isnan(sandwich), own, sandwich)


def _unusual_days(x: Floats, days: Ints) -> Ints:
    """For each column, the days on which it is not at its median: for an indicator, the days of the rarer value."""
    return np.array([np.count_nonzero(values != np.median(values)) for values in (column[days] for column in x.T)])


def _row_influence(fitted: Fit, layout: Sets, x: Floats) -> Floats:
    by_row = replace(layout, cluster=np.arange(len(x)), source_units=0)
    influence = fit(by_row, x, firth=fitted.firth, start=fitted.coef).influence
    assert influence is not None
    return influence


def _chances(layout: Sets, linear: Floats) -> Floats:
    """Each person's share of the hazard in their set."""
    top = np.full(layout.sets.max() + 1, -np.inf)
    np.maximum.at(top, layout.sets, linear)
    hazard = np.exp(linear - top[layout.sets])
    return hazard / np.bincount(layout.sets, hazard * (1 if layout.count is None else layout.count))[layout.sets]


def _sum_by(codes: Ints, values: Floats, size: int) -> Floats:
    return np.array([np.bincount(codes, column, size) for column in values.T], dtype=float).T


def _across_sets(fitted: Fit, layout: Sets, x: Floats) -> Fit:
    """The model variance plus the covariances between one person's rows, and never less than the fit's own.

    A sandwich by person shares each set's score out among its members and then takes them as independent, though every
    member is needed for the whole of it, so it is too small: by half or more in pairs. Here a row's influence is what
    leaving it out would change: its residual over the chance that another member is the case.
    """
    rows = _row_influence(fitted, layout, x) / np.maximum(1 - _chances(layout, x @ fitted.coef), 1e-6)[:, None]
    codes, size = layout.units()
    people = _sum_by(codes, rows, size)
    missing = fitted.model_cov + people.T @ people - rows.T @ rows - fitted.cov

    kept = np.ix_(*[~(fitted.aliased | fitted.separated)] * 2)
    scale = np.outer(*[np.sqrt(fitted.model_cov[kept].diagonal())] * 2)
    sizes, axes = np.linalg.eigh(missing[kept] / scale)
    cov = fitted.cov.copy()
    cov[kept] += (axes * np.maximum(sizes, 0)) @ axes.T * scale
    return replace(fitted, cov=cov, influence=people)


def _in_runs(values: Floats, length: int) -> Floats:
    """The squared sums of all runs of so many rows, added up."""
    running = np.cumsum(np.pad(values, ((length, length - 1), (0, 0))), axis=0)
    return np.square(running[length:] - running[:-length]).sum(axis=0)


def _within_sets(rows: Floats, sets: Ints, moment: Ints) -> Floats:
    """The part of the sum over runs that pairs two members of one set, which scaling each row has already counted."""
    order, total = np.lexsort((moment, sets)), np.zeros(rows.shape[1])
    for step in range(1, _RUN):
        first, second = order[:-step], order[step:]
        lag = moment[second] - moment[first]
        near = (sets[first] == sets[second]) & (lag < _RUN)
        total += 2 * np.minimum((_RUN - lag[near]) / (_RUN - _FLAT), 1) @ (rows[first[near]] * rows[second[near]])
    return total


def _by_moment(fitted: Fit, layout: Sets, x: Floats, time: Floats) -> Floats:
    """The variances when the cases of one day may share an excess risk, and neighbouring days may too.

    Where everyone has one exposure series, they are the larger of the quasi-Poisson variance and a sandwich over runs
    of days. Otherwise a sandwich by day, or by runs, is used if it exceeds the model's variance beyond chance.
    """
    moment = np.unique(time, return_inverse=True)[1]
    size, model = moment.max() + 1, fitted.model_cov.diagonal()
    count = np.ones(len(x)) if layout.count is None else layout.count
    weight = count if layout.set_count is None else count * layout.set_count
    onsets = np.bincount(moment, weight * layout.case)
    shared = size < weight.sum() and not varies(x[:, 0], moment).any()
    if np.count_nonzero(onsets) < _FEWEST_MOMENTS or np.isnan(time).any() or (size == weight.sum() and not shared):
        return model
    cases = np.bincount(layout.sets, count * layout.case)[layout.sets]
    chance = np.clip(_chances(layout, x @ fitted.coef) * cases, 1e-12, 1 - 1e-6)
    rows = _row_influence(fitted, layout, x) / np.sqrt(1 - chance)[:, None]
    days = _sum_by(moment, rows * np.sqrt(weight)[:, None], size)
    by_run = (_in_runs(days, _RUN) - _in_runs(days, _FLAT)) / (_RUN - _FLAT) - _within_sets(rows, layout.sets, moment)
    if shared:
        expected, free = np.bincount(moment, weight * chance), np.bincount(moment, weight * chance * (1 - chance))
        left = max((free / expected).sum() - np.count_nonzero(~fitted.aliased), 1.0)
        return np.maximum(by_run, model * (np.square(onsets - expected) / expected).sum() / left)
    parts = np.square(days).T
    by_day = parts.sum(axis=1)
    clear = (by_day > model * _by_chance(parts)) | (by_run > model * _by_chance(parts, _RUN + 1))
    return np.where(clear, np.maximum(by_day, by_run), model)
