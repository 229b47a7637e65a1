"""The tidy rows of one exposure in one analysis: by model, subgroup, subtype and joint level."""

from dataclasses import replace
from typing import Any

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.joint import joint_model
from ccadvisor.analysis.part_cautions import cautions_of, cautions_on_missing, cautions_on_subtype
from ccadvisor.analysis.ratios import compared, described, dose_curve, level_rows, model_rows, solved
from ccadvisor.analysis.since import as_curve
from ccadvisor.analysis.solve import Solution
from ccadvisor.analysis.subgroups import subgroups_of
from ccadvisor.analysis.subtypes import subtype_fits, subtype_heterogeneity
from ccadvisor.analysis.weight_cautions import lacks_surrogate
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.data.observations import Factor
from ccadvisor.data.prepare import Prepared
from ccadvisor.data.sets import condition
from ccadvisor.errors import CcadvisorError
from ccadvisor.facts.ratios import ADJUSTED, CRUDE, DoseCurve, Ratio
from ccadvisor.facts.tidy import NOT_ESTIMABLE
from ccadvisor.study.study import Study

FAILURES = (Withheld, CcadvisorError, ArithmeticError, ValueError)
"""A record refuses a figure that is not finite with a ValueError, as NumPy does a singular matrix."""


def not_given(failure: Exception, study: Study, **where: Any) -> Ratio:
    """The row of what could not be fitted."""
    note = str(failure) if isinstance(failure, CcadvisorError) else Reason.FAILED.value
    note = failure.sentence(study) if isinstance(failure, Withheld) else note
    form = next(iter(study.forms_of(str(study.exposure))), None)
    where = {"exposure": study.exposure, "form": form, "model": _last(study)} | where
    return Ratio(ratio=None, lower=None, upper=None, note=note, **where)


def _last(study: Study) -> str:
    return ADJUSTED if study.covariates else CRUDE


def models_of(study: Study) -> dict[str, tuple[str, ...]]:
    """The covariates of the crude model, the named ones and the adjusted one."""
    return {CRUDE: (), **study.models} | {_last(study): study.covariates}


def by_model(prepared: Prepared, estimated: Estimated, analysis: str) -> tuple[list[Ratio], list[DoseCurve]]:
    """The crude model, the named ones and the adjusted one, all on the same rows."""
    rows, design, main = prepared.rows, prepared.design, estimated.solution
    study, factors = design.study, {factor.column: factor for factor in (*rows.further, *rows.covariates)}
    terms, coding = estimated.terms[: main.model.exposure_width], rows.exposure.coding
    table, curves, told = [], [], {finding.id for finding in estimated.findings if finding.serious}
    for name, columns in models_of(study).items():
        held = dict.fromkeys((*columns, *design.in_every_model))
        own = replace(rows, covariates=tuple(factors[column] for column in held if column != rows.exposure.column))
        try:
            solution = main if name == _last(study) else estimated.crude if name == CRUDE else None
            solution = solution or solved(own, design, main.fit.firth)
            if solution is not main and lacks_surrogate(solution, rows):
                raise Withheld(Reason.SURROGATE)
            found = [(term, term.p_value) for term in terms] if solution is main else None
            named = cautions_of(solution, own, design) if name in study.models else ()
            cautions = [one for one in named if one not in told]
            table += model_rows(own, design, solution, found, analysis=analysis, model=name, cautions=cautions)
            if (
                coding
                and coding.since
                and name == _last(study)
                and not rows.imputations
                and (bent := as_curve(own, design))
            ):
                own, solution = bent, solved(bent, design)
            curves.append(dose_curve(own, solution, analysis=analysis, model=name))
        except FAILURES as failure:
            if not any(row.model == name for row in table):
                table.append(not_given(failure, study, analysis=analysis, model=name))
    return table, [curve for curve in curves if curve]


def breakdowns(prepared: Prepared, estimated: Estimated, analysis: str) -> list[Ratio]:
    """The last model by subgroup, by subtype and jointly with other columns."""
    study, table = prepared.design.study, []
    asked = [("subgroup", _subgroups, column) for column in study.subgroups]
    asked += [("subtype", _subtypes, study.subtype)] if study.subtype else []
    for kind, make, column in asked + [("joint", _joint, column) for column in study.joint]:
        where = {"analysis": analysis, "kind": kind, "by": column, "model": _last(study)}
        try:
            table += make(prepared, estimated, where)
        except FAILURES as failure:
            table.append(not_given(failure, study, **where))
    return table


def _subgroups(prepared: Prepared, estimated: Estimated, where: dict[str, Any]) -> list[Ratio]:
    rows, design = prepared.complete, prepared.design
    factor = next(factor for factor in rows.subgroups if factor.column == where["by"])
    found, (part, names) = subgroups_of(estimated, rows, design, factor), factor.groups
    lost = cautions_on_missing(rows, design, factor)
    rows, table = condition(rows, design, part), []
    for code, name in enumerate(names):
        if code not in found.codes:
            table.append(not_given(CcadvisorError(NOT_ESTIMABLE), design.study, group=name, **where))
            continue
        at = found.codes.tolist().index(code)
        if found.how == "whole_sets":
            cases, controls = compared(rows, part >= 0)
            sides = cases * (part == code), controls * (part == code)
        else:
            sides = compared(rows, part == code)
        own = [(term[at], p[at]) for term, p in zip(found.estimates, found.p_values, strict=True)]
        kept = [column for column in found.fitted[at]["adjusted_for"] if column != factor.column]
        shared = found.fitted[at] | {"adjusted_for": kept, "group": name, "p_heterogeneity": found.p_value} | where
        shared["cautions"] += lost
        table += level_rows(rows.exposure, sides, own, design.study.unit(rows.exposure.column), **shared)
    return table


def _subtypes(prepared: Prepared, estimated: Estimated, where: dict[str, Any]) -> list[Ratio]:
    rows, design, table = prepared.complete, prepared.design, []
    assert rows.subtype is not None
    fits = subtype_fits(rows, design, rows.subtype)
    p_value, lost = subtype_heterogeneity(rows, fits), cautions_on_subtype(rows, rows.subtype)
    for one in fits:
        if isinstance(one.solution, Solution):
            own: dict[str, Any] = {"group": one.name, "cautions": cautions_of(one.solution, one.rows, design) + lost}
            table += model_rows(one.rows, design, one.solution, p_heterogeneity=p_value, **own, **where)
        else:
            table.append(not_given(one.solution, design.study, group=one.name, **where))
    return table


def _joint(prepared: Prepared, estimated: Estimated, where: dict[str, Any]) -> list[Ratio]:
    joint, exposure = joint_model(prepared.rows, prepared.design, where["by"]), prepared.rows.exposure
    shared = described(joint.solution) | {"p_heterogeneity": joint.p_value, "form": _form(exposure)} | where
    cells = level_rows(joint.rows.exposure, compared(joint.rows), joint.found, None, cautions=joint.cautions, **shared)
    names = [{"group": group, "level": level} for group in joint.groups for level in joint.levels]
    return [cell.model_copy(update=name) for cell, name in zip(cells, names, strict=True)]


def _form(exposure: Factor) -> str | None:
    return exposure.coding.form if exposure.coding else None
