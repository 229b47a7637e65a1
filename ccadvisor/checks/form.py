"""Does each number belong in the model as a straight line? The model is refitted with splines."""

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.model import Model
from ccadvisor.analysis.parts import ByPart
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.spline import natural_basis
from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.departure import departure
from ccadvisor.checks.shift import TOLERANCE, shift, with_terms, worst
from ccadvisor.checks.varying import contrast_of
from ccadvisor.data.observations import Observations
from ccadvisor.data.quantiles import quantiles
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import Departure, FormCheck, Verdict
from ccadvisor.files.limits import MAX_MODEL_COLUMNS

CLEAR = 0.01
"""The p-value below which a bend is clear. The covariates share it, and the exposure has its own."""

_KNOTS, _GRID = np.array([0.05, 0.35, 0.65, 0.95]), np.linspace(0.05, 0.95, 7)
_FINER_KNOTS, _CASES_FOR_FINER = np.linspace(0.025, 0.975, 8), 200
_HEAP, _HEAPED = 0.02, 1.5  # a share of the controls, and a multiple of those at the next value
_MANY_CELLS, _ENOUGH_CASES = 2_000_000, 5_000


def straight_columns(rows: Observations, model: Model) -> list[int]:
    """The model's columns that hold a number with more than two values."""
    factors = (rows.exposure, *rows.covariates)
    several = {one.column for one in factors if one.kind == "continuous" and not one.spline and one.graded}
    return [index for index, column in enumerate(model.columns) if column.name in several]


def assess_form(context: Context, estimated: Estimated) -> Checked[FormCheck]:
    """Violated when a covariate's clear bend moves the exposure's ratio, or when the exposure itself clearly bends."""
    main, rows, check = estimated.solution, context.rows, None
    columns = straight_columns(rows, main.model)
    if columns and len(main.model.columns) + 2 * len(columns) <= MAX_MODEL_COLUMNS:
        try:
            check = _on_a_part(context, main, columns) or _check(context, main, columns)
        except DataError:
            check = None
    if check is None or not (check.shift or check.own):
        return Checked("not_checkable", "The model could not be refitted with splines.")
    parts = [check.shift] * (columns != [0]) + [check.own] * (columns[0] == 0)
    verdict = worst(part.verdict if part else "inconclusive" for part in parts)
    if check.bent and verdict == "supported":  # the truth may bend more than a spline can
        verdict = "inconclusive"
    return Checked(
        verdict,
        evidence.form(check, context.study, rows.exposure.kind == "continuous" and not rows.exposure.spline),
        check,
    )


def _on_a_part(context: Context, main: Solution, columns: list[int]) -> FormCheck | None:
    """For speed, a large study is first checked on a random part. None if it is not large, or the part shows a bend."""
    model, layout = main.model, main.model.layout
    share = _ENOUGH_CASES / min(np.count_nonzero(layout.case), np.count_nonzero(~layout.case) or len(model.x))
    if model.x.size <= _MANY_CELLS or share > 0.5:
        return None
    check = _check(context, solve(model.random_part(share), main.study, start=main.fit.coef), columns)
    if check.bent or (check.shift and check.shift.verdict != "supported"):
        return None
    moved = check.shift and check.shift.model_copy(update={"other": None})
    return check.model_copy(update={"share": share, "shift": moved})


def _check(context: Context, main: Solution, columns: list[int]) -> FormCheck:
    model = main.model
    among = np.flatnonzero(~model.layout.case | context.design.whole)
    weight = model.of_rows(context.rows.weight)[among]
    knots = {index: _knots(model.x[:, index], among, weight) for index in columns}
    heaps = {index: _heap(model.x[among, index], weight) for index in columns}
    bends = {index: _bends(model.x[:, index], at, heaps[index]) for index, at in knots.items()}
    covariates = [index for index in columns if index > 0]
    bent, moved, own, curved = [], None, None, main
    if covariates:
        curved = with_terms(main, np.hstack([bends[index] for index in covariates]))
        edges = np.cumsum([len(model.columns), *(bends[index].shape[1] for index in covariates)])
        p_values = [_p_value(curved, slice(start, stop)) for start, stop in zip(edges, edges[1:], strict=False)]
        bent = [index for index, p in zip(covariates, p_values, strict=True) if p < CLEAR / len(covariates)]
        moved = shift(main, curved, contrast_of(context.rows, 0), clear=bool(bent))
        ample = min(weight.sum(), context.rows.weight @ context.rows.case) >= _CASES_FOR_FINER * len(bent)
        if bent and ample and moved and moved.verdict != "violated":  # it may bend more often, as over two seasons
            for index in bent:
                finer = _knots(model.x[:, index], among, weight, _FINER_KNOTS)
                bends[index] = _bends(model.x[:, index], finer, heaps[index])
            curved = with_terms(main, np.hstack([bends[index] for index in covariates]))
            moved = shift(main, curved, contrast_of(context.rows, 0), clear=True)
    if columns[0] == 0:
        grid = np.unique([*quantiles(model.x[among, 0], weight, _GRID), *knots[0], *heaps[0]])
        block = slice(len(curved.model.columns), None)
        own = _own_bend(with_terms(curved, bends[0]), block, grid, _bends(grid, knots[0], heaps[0]))
        bent = [0] * bool(own and own.p_value < CLEAR) + bent
    heaped = [index for index in columns if len(heaps[index])]
    names = [[str(model.columns[index].name) for index in chosen] for chosen in (columns, bent, heaped)]
    return FormCheck(columns=names[0], bent=names[1], heaped=names[2], shift=moved, own=own)


def _heap(values: Floats, weight: Floats) -> Floats:
    """The lowest value if people are heaped on it, as abstainers are, and else nothing. They may stand apart."""
    lowest = values == values.min()
    if weight @ lowest < _HEAP * weight.sum() or len(np.unique(values)) <= len(_FINER_KNOTS):
        return np.empty(0)
    first, second = weight @ lowest, weight @ (values == values[~lowest].min())
    heaped = first > max(_HEAPED * second, second + 3 * np.sqrt(first + second))
    return values[lowest][: int(heaped)]


def _bends(values: Floats, knots: Floats, heap: Floats) -> Floats:
    """What a spline, with a step at any heap, adds to a straight line."""
    curve = natural_basis(values, knots)[:, 1:-1]
    return np.hstack([curve, values[:, None] <= heap]) if len(heap) else curve


def _knots(values: Floats, among: Ints, weight: Floats, shares: Floats = _KNOTS) -> Floats:
    """At percentiles of the controls; of the different values where most people share one, as non-smokers do."""
    knots = np.unique(quantiles(values[among], weight, shares))
    if len(knots) < len(shares):
        distinct = np.unique(values)
        knots = np.unique(quantiles(distinct, np.ones(len(distinct)), np.array([0, *shares[1:]])))
    return knots


def _p_value(solution: Solution, block: slice) -> float:
    known = np.arange(len(solution.known))[block][solution.known[block]]
    return solution.p_of_bend(known) if len(known) else 1.0


def _own_bend(solution: Solution, block: slice, grid: Floats, basis: Floats) -> Departure | None:
    """The largest ratio between two points of the curve, once the nearest straight line is taken away."""
    if not solution.known[block].all():
        return None
    line = np.column_stack([np.ones(len(grid)), (grid - grid[0]) / np.ptp(grid)])
    basis = basis - line @ np.linalg.lstsq(line, basis, rcond=None)[0]
    cov = basis @ solution.fit.cov[block, block] @ basis.T
    found = departure([ByPart(basis @ solution.fit.coef[block], cov, np.ones(len(grid), dtype=bool))], TOLERANCE)
    assert found is not None
    p_value = _p_value(solution, block)
    verdict: Verdict = "inconclusive" if found.verdict == "violated" and p_value >= CLEAR else found.verdict
    return found.model_copy(update={"p_value": p_value, "verdict": verdict})
