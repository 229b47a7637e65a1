"""The rows of the tidy table that one fitted model gives, with its tests and its curve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.analysis.model import build_model
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.analysis.spline import spline_columns
from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.observations import Factor, Observations, by_level
from ccadvisor.data.quantiles import interpolated
from ccadvisor.data.shared_values import shared_values
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.ratios import DoseCurve, Ratio
from ccadvisor.facts.tidy import NOT_ESTIMABLE
from ccadvisor.models.normal import normal_quantile

Found = tuple[Estimate | None, float | None]
"""A term's ratio and p-value."""

_POINTS, _DRAWN = 60, (0.025, 0.975)


def solved(rows: Observations, design: Design, firth: bool = False) -> Solution:
    """The design's model of these rows."""
    return solve(build_model(rows, design), design.study, firth=firth)


def found_in(solution: Solution, columns: Sequence[int] | None = None) -> list[Found]:
    """For each of these columns; by default, of the exposure's."""
    columns = range(solution.model.exposure_width) if columns is None else columns
    return [(solution.estimate(at), solution.p_of(at) if solution.known[at] else None) for at in columns]


def described(solution: Solution) -> dict[str, Any]:
    """What a row says of the model behind it."""
    names = [column.name for column in solution.fitted_columns]
    exposure = solution.model.columns[0].name
    adjusted_for = tuple(dict.fromkeys(name for name in names if name not in (None, exposure)))
    return {"adjusted_for": adjusted_for, "interval": solution.interval(), "penalised": solution.penalised}


def compared(rows: Observations, among: Flags | None = None) -> tuple[Floats, Floats]:
    """How many cases, and controls or members of the subcohort, each row is. Sets that lack either count for none."""
    weight = rows.counted(rows.exposure, among)
    cases, controls = weight * rows.case, weight * (~rows.case if rows.subcohort is None else rows.subcohort)
    if rows.time_control == "risk_sets" and rows.repeats_people:
        return cases, _once_each(rows, cases, controls)
    if rows.sets is None:
        return cases, controls
    both = (np.bincount(rows.sets, cases) > 0) & (np.bincount(rows.sets, controls) > 0)
    return (cases, controls) if both.all() else (cases * both[rows.sets], controls * both[rows.sets])


def _once_each(rows: Observations, cases: Floats, controls: Floats) -> Floats:
    """In a cohort a person counts once at each level of exposure, and not as a non-case where they were a case."""
    level = 0 if rows.exposure.kind == "continuous" else rows.exposure.groups[0] + 1
    cell = level * (rows.people.max() + 1) + rows.people
    chosen = np.flatnonzero((controls > 0) & ~np.isin(cell, cell[cases > 0] if rows.subcohort is None else []))
    first = chosen[np.unique(cell[chosen], return_index=True)[1]]
    return np.bincount(first, controls[first], len(rows)).astype(float)


def level_rows(
    exposure: Factor, sides: tuple[Floats, Floats], found: Sequence[Found], unit: str | None, **shared: Any
) -> list[Ratio]:
    """A row for each of the exposure's levels, in their order, the reference among them; or one for a number."""
    coding = exposure.coding
    shared = {"exposure": exposure.column, "form": coding and coding.form} | shared
    counts: list[dict[str, Any]]
    if exposure.kind != "continuous":
        codes, levels = exposure.groups
        cases, controls = (by_level(codes, side, len(levels)).round().tolist() for side in sides)
        counts = [{"cases": int(a), "controls": int(b)} for a, b in zip(cases, controls, strict=True)]
    elif coding and coding.knots:
        levels, counts = coding.names, [{}] * len(coding.names)
    else:
        total = {"cases": round(float(sides[0].sum())), "controls": round(float(sides[1].sum()))}
        return [_row(found[0], per=coding and coding.per or wording.per(unit), **total, **shared)]
    rows = [Ratio(ratio=1, lower=None, upper=None, reference=True, level=levels[0], **counts[0], **shared)]
    rows += [_row(one, level=level, **n, **shared) for one, level, n in zip(found, levels[1:], counts[1:], strict=True)]
    if coding and coding.knots:
        return [row for _, row in sorted(zip(coding.points, rows, strict=True), key=lambda pair: pair[0])]
    order = {name: at for at, name in enumerate(coding.names if coding else ())}
    return sorted(rows, key=lambda row: order.get(str(row.level), len(order)))


def _row(found: Found, **fields: Any) -> Ratio:
    estimate, p_value = found
    if estimate is None:
        return Ratio(ratio=None, lower=None, upper=None, **fields | {"note": NOT_ESTIMABLE})
    return Ratio(ratio=estimate.ratio, lower=estimate.lower, upper=estimate.upper, p_value=p_value, **fields)


def model_rows(
    rows: Observations, design: Design, solution: Solution, found: Sequence[Found] | None = None, **shared: Any
) -> list[Ratio]:
    """The exposure's rows with its tests. What was `found` already need not be worked out again."""
    found, width, coding = found or found_in(solution), solution.model.exposure_width, rows.exposure.coding
    tests, whole = {}, bool(solution.known[:width].all())
    rows = replace(
        rows, covariates=tuple(f for f in rows.covariates if f.column in described(solution)["adjusted_for"])
    )
    if whole:
        same = width == 1 and solution.interval() != "wald"
        tests["p_overall"] = found[0][1] if same else solution.test(slice(width))
    if whole and coding and coding.scores:
        scores = np.array([coding.scores[level] for level in rows.exposure.levels or ()])
        trend = solved(replace(rows, exposure=rows.exposure.recoded(scores, None)), design, solution.fit.firth)
        tests["p_trend"] = trend.p_value(slice(1)) if trend.known[0] else None
    if whole and coding and coding.knots:
        exposure = replace(rows.exposure, coding=replace(coding, line_first=True))
        bent = solved(replace(rows, exposure=exposure), design, solution.fit.firth)
        p_value = bent.test(slice(1, width))
        if p_value is not None and bent.implied is not None:
            p_value = max(p_value, bent.p_of_bend(np.arange(1, width)))
        tests["p_nonlinear"] = p_value
    unit = design.study.unit(rows.exposure.column)
    return level_rows(rows.exposure, compared(rows), found, unit, **tests, **described(solution), **shared)


def dose_curve(rows: Observations, solution: Solution, **shared: Any) -> DoseCurve | None:
    """A spline exposure over the middle 95% of its values, with a Wald band. None if it has no finite curve."""
    exposure, width = rows.exposure, solution.model.exposure_width
    coding = exposure.coding
    if not (coding and coding.knots and solution.known[:width].all()):
        return None
    shown = exposure.values >= 0 if coding.since else np.ones(len(rows), dtype=bool)
    values, weight = exposure.values[shown], rows.weight[shown]
    low, high = shared_values(interpolated(values, weight, _DRAWN), values, weight, solution.study.mask_below)
    x = np.linspace(min([low, *coding.points]), max([high, *coding.points]), _POINTS)
    basis = spline_columns(x, coding)
    middle = basis @ solution.fit.coef[:width]
    error = np.sqrt(np.maximum((basis @ solution.fit.cov[:width, :width] * basis).sum(axis=1), 0))
    parts = np.exp(middle + np.outer([0, -1, 1], normal_quantile(solution.study.confidence) * error))
    if not (np.isfinite(parts) & (parts > 0)).all():
        return None
    ratio, lower, upper = parts.tolist()
    return DoseCurve(
        exposure=exposure.column,
        form=coding.form,
        reference=None if coding.since else coding.points[0],
        knots=coding.knots,
        x=x.tolist(),
        ratio=ratio,
        lower=lower,
        upper=upper,
        **shared,
    )
