"""The serious findings that a further ratio would have if its rows were the main analysis, by their ids."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.cautions import few_clusters, thin_data
from ccadvisor.analysis.model import Column
from ccadvisor.analysis.ratios import solved
from ccadvisor.analysis.series_cautions import serial_correlation
from ccadvisor.analysis.solve import Solution
from ccadvisor.analysis.weight_cautions import largest_z, of_weights
from ccadvisor.data.missing import Loss, much_lost, unequally_lost
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.errors import DataError
from ccadvisor.models.implied import weighs_non_cases
from ccadvisor.models.layouts import Layout


def cautions_of(solution: Solution, rows: Observations, design: Design) -> tuple[str, ...]:
    """For a model that was fitted to these rows alone."""
    found = cautions_for(rows, design, solution.model.layout, solution.fitted_columns, largest_z(solution), solution)
    return (*found, *(one.id for one in serial_correlation(solution, rows) if one.serious))


def cautions_on_missing(rows: Observations, design: Design, factor: Factor) -> tuple[str, ...]:
    """For ratios that leave out the rows with no value of this column."""
    weight = rows.counted()
    losses = [Loss.of(lambda among: float(weight @ among), (rows.case, ~rows.case), ~np.isnan(factor.values))]
    return ("missing_values",) * much_lost(losses) + ("missing_by_outcome",) * bool(unequally_lost(losses, design))


def cautions_on_subtype(rows: Observations, subtype: Factor) -> tuple[str, ...]:
    """Only cases can lack one. That alone biases no ratio, since a cohort keeps them among those at risk."""
    cases = rows.weight[rows.case]
    typed = cases @ ~np.isnan(subtype.values[rows.case])
    return ("missing_subtype",) * much_lost([Loss(np.array([cases.sum(), 0]), np.array([typed, 0]))])


def cautions_for(
    rows: Observations,
    design: Design,
    layout: Layout,
    columns: Sequence[Column],
    z: float = 0,
    solution: Solution | None = None,
) -> tuple[str, ...]:
    """For rows that have these `columns` to themselves, and whose log ratio is `z` standard errors from 0.

    Without a `solution` of their own, their weights are judged by a fit to them alone.
    """
    if not rows.case.any():
        return ()
    rows = rows.copy(0)
    if solution is None and weighs_non_cases(layout):
        with suppress(DataError):
            solution = solved(rows, design)
    findings = thin_data(columns, False, rows, design) + few_clusters(rows, design)
    return tuple(one.id for one in findings + of_weights(layout, z, rows, design, solution) if one.serious)
