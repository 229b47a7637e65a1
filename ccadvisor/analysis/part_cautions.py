"""The serious findings that a further ratio would have if its rows were the main analysis, by their ids."""

from collections.abc import Sequence

from ccadvisor.advice.design import Design
from ccadvisor.analysis.cautions import few_clusters, thin_data
from ccadvisor.analysis.model import Column
from ccadvisor.analysis.solve import Solution
from ccadvisor.analysis.weight_cautions import largest_z, of_weights, serial_correlation
from ccadvisor.data.observations import Observations
from ccadvisor.models.layouts import Layout


def cautions_of(solution: Solution, rows: Observations, design: Design) -> tuple[str, ...]:
    """For a model that was fitted to these rows alone."""
    model, serial = solution.model, serial_correlation(solution, rows) if design.series else []
    columns = [column for column, lost in zip(model.columns, solution.fit.aliased, strict=True) if not lost]
    found = cautions_for(rows, design, model.layout, columns, largest_z(solution))
    return (*found, *(one.id for one in serial if one.serious))


def cautions_for(
    rows: Observations, design: Design, layout: Layout, columns: Sequence[Column], z: float = 0
) -> tuple[str, ...]:
    """For rows that have these `columns` to themselves, and whose log ratio is `z` standard errors from 0."""
    if not rows.case.any():
        return ()
    rows = rows.copy(0)
    findings = thin_data(columns, False, rows, design) + few_clusters(rows, design)
    return tuple(one.id for one in findings + of_weights(layout, z, rows, design) if one.serious)
