"""Does the ratio differ with the chance of exposure? A fit then averages it with other weights than a total needs."""

import numpy as np

from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Factor, Observations

_CLEAR = 0.01
_ENOUGH_ROWS, _ENOUGH_CASES = 25_000, 2_500
_MOST_VALUES, _RANGES = 30, 10


def moved_by_modification(main: Solution, rows: Observations, standardising: bool = False) -> float:
    """The factor, 1 or more, by which the cases' total of 1 / ratio moves if the ratio may follow that chance.

    The chance is predicted from the covariates, strata and matching factors. Unless the ratio clearly follows it, 1.
    `standardising` over time totals the exposed cases alone, and already lets the ratio follow time.
    """
    model, width = main.model.completed()[0], main.model.exposure_width  # one imputation is enough to raise a doubt
    strata = matching_groups(rows, without=main.study.time if standardising else None)
    if not (rows.covariates or strata) or main.fit.separated.any():
        return 1.0
    if (step := len(model.x) // _ENOUGH_ROWS) > 1 and model.layout.case.sum() > step * _ENOUGH_CASES:
        model = model.random_part(1 / step)
    weight, level = model.of_rows(rows.weight), model.of_rows(rows.groups[0])
    exposed, root = level > 0, np.sqrt(weight)
    shares = [_exposed_share(rows, one) for one in strata]
    others = np.column_stack([model.x[:, width:], *map(model.of_rows, shares)])
    others -= np.average(others, axis=0, weights=weight)
    slopes = np.linalg.lstsq(others * root[:, None], exposed * root, rcond=None)[0]
    if standardising:
        slopes[[at for at, column in enumerate(model.columns[width:]) if column.name is None]] = 0
    chance = others @ slopes
    if np.ptp(chance) < 1e-9:
        return 1.0
    crossed = solve(model.adding((exposed * chance)[:, None]), main.study, start=np.append(main.fit.coef, 0))
    if not crossed.known[-1] or crossed.p_value(slice(-1, None)) >= _CLEAR:
        return 1.0
    cases = weight * model.layout.case * (exposed if standardising else 1)
    common = np.append(0, main.fit.coef[:width])[level]
    own = np.append(0, crossed.fit.coef[:width])[level] + crossed.fit.coef[-1] * exposed * chance
    return float(np.exp(abs(np.log(cases @ np.exp(-common) / (cases @ np.exp(-own))))))


def matching_groups(rows: Observations, without: str | None) -> list[Ints]:
    """Each row's group by each matching factor but one, and by the strata."""
    matched = [strata_of(factor) for factor in rows.matched_on if factor.column != without]
    return matched + ([] if rows.strata is None else [rows.strata])


def strata_of(factor: Factor) -> Ints:
    """Its values, or ranges of a number that has many. Missing values are a stratum of their own."""
    values, codes = np.unique(factor.values, return_inverse=True)
    if factor.levels is None and len(values) > _MOST_VALUES:
        cuts = np.nanquantile(factor.values, np.arange(1, _RANGES) / _RANGES)
        return np.where(np.isnan(factor.values), _RANGES, np.searchsorted(cuts, factor.values))
    return codes


def _exposed_share(rows: Observations, stratum: Ints) -> Floats:
    """Cases count too, so that the share says nothing of which member of a stratum is the case."""
    exposed = np.bincount(stratum, rows.weight * (rows.groups[0] > 0))
    return exposed[stratum] / np.bincount(stratum, rows.weight)[stratum]
