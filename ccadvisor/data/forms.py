"""Gives numeric columns their forms. Steps, limits and knots are found once, and every variation shares them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.coding import Coding
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.quantiles import interpolated
from ccadvisor.data.shared_values import shared_values
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.forms import Form, read_form
from ccadvisor.study.study import Study

KNOTS = (0.05, 0.35, 0.65, 0.95)


@dataclass
class Codings:
    """Those found so far. `main` weighs the controls of the main analysis, who are used for new ones once `fixed`."""

    known: dict[tuple[str, str, str | None], Coding] = field(default_factory=dict)
    main: Floats | None = None
    fixed: bool = False


def with_forms(rows: Observations, design: Design, ledger: Ledger, codings: Codings, used: Flags) -> Observations:
    """The rows with each column in its first form. Those `used` by crude measures may be more than are kept."""
    study, kept = design.study, ledger.kept
    if not (study.forms or study.analyses or codings.fixed):
        return rows
    weight = codings.main if codings.fixed and codings.main is not None else _controls(rows, design, kept)
    codings.main = weight if codings.main is None else codings.main

    def formed(factor: Factor) -> Factor:
        forms = study.forms_of(factor.column)
        if not forms or factor.levels is not None:
            return factor
        key, form = (factor.column, forms[0], study.reference.get(factor.column)), read_form(forms[0])
        if form.shape == "doubling" and (factor.values[used] <= 0).any():
            raise _unfit(factor, forms[0], "it has values of zero or less", "Recode them, or leave them out with keep")
        if key not in codings.known:
            codings.known[key] = _learn(factor, forms[0], weight, kept, study, rows.dates)
        coding = codings.known[key]
        wanted = len(KNOTS) if form.shape == "spline" else len(form.numbers) * (form.shape == "quantiles")
        if len(coding.knots or coding.cuts) < wanted and (tied := _tied(factor, coding)) not in ledger.findings:
            ledger.findings.append(tied)
        return _coded(factor, coding, form, study)

    return rows.with_shown_factors(formed)


def _controls(rows: Observations, design: Design, kept: Flags) -> Floats:
    """How many each row counts for: controls, the subcohort, or everyone. In a cohort, a person counts once."""
    among = kept & (~rows.case if rows.subcohort is None else rows.subcohort)
    among = kept if design.whole or not among.any() else among
    if design.cohort and rows.repeats_people:
        order = np.flatnonzero(among)
        order = order if rows.time is None else order[np.argsort(rows.time[order], kind="stable")]
        among = np.zeros(len(rows), dtype=bool)
        among[order[np.unique(rows.people[order], return_index=True)[1]]] = True
    return np.where(among, rows.weight, 0.0)


def _unfit(factor: Factor, form: str, cause: str, remedy: str = "Give 'cut' with limits of your own") -> DataError:
    return DataError(
        f"Column '{factor.column}' cannot take the form '{form}': {cause}. {remedy}, or give another form."
    )


def _tied(factor: Factor, coding: Coding) -> Finding:
    made = f"{wording.spelt(len(coding.knots))} knots" if coding.knots else f"{wording.spelt(len(coding.names))} groups"
    message = f"So many controls share a value of '{factor.column}' that the form '{coding.form}' has only {made}."
    return Finding(id="tied_quantiles", message=message, columns=[factor.column], serious=False)


def _learn(factor: Factor, text: str, weight: Floats, kept: Flags, study: Study, dates: bool) -> Coding:
    form, unit = read_form(text), study.unit(factor.column)
    if form.shape == "since":
        unit = "days" if dates else unit or study.unit(study.time)
        unit = f" {unit}".replace("{", "{{").replace("}", "}}") if unit else ""
        names = _ranges((0, *form.numbers), "unexposed", "{} to <{}" + unit, "{}" + unit + " or more", 12)
        return Coding(text, cuts=(0, *form.numbers), names=names, since=True)
    if form.shape == "doubling":
        return Coding(text, log=True, per="per doubling")
    if form.shape == "per":
        step = form.numbers[0]
        per = wording.per(unit) if step == 1 else f"per {wording.number(step, 12)} {unit or 'units'}"
        return Coding(text, step=step, per=per)
    used = (weight > 0) & ~np.isnan(factor.values)
    values, weight = factor.values[used], weight[used]
    if len(values) < 2 or (np.ptp(values) == 0 and form.shape != "cut"):
        raise _unfit(factor, text, "it does not vary among the controls")
    if form.shape in ("sd", "iqr"):
        variance = weight @ np.square(values - np.average(values, weights=weight)) / (weight.sum() - 1)
        step = float(np.sqrt(variance) if form.shape == "sd" else np.ptp(interpolated(values, weight, (0.25, 0.75))))
        if step == 0:
            raise _unfit(factor, text, "most controls share one value")
        size = f"{wording.number(step)} {unit or ''}".strip()
        return Coding(text, step=step, per=f"per {form.shape.upper()} of {size}")
    if form.shape == "spline":
        return _spline(factor, text, knots_among(values, weight, study), study)
    if form.shape == "cut":
        cuts, names = np.array(form.numbers), _ranges(form.numbers, "<{}", "{} to <{}", "{} or more", 12)
    else:
        cuts = np.unique(interpolated(values, weight, form.numbers))
        if not len(cuts := cuts[cuts < values.max()]):
            raise _unfit(factor, text, "most controls share its highest value")
        names = _quantile_names(shared_values(cuts, values, weight, study.mask_below))
    group, everyone = _group(values, cuts, form), _group(factor.values, cuts, form)
    scores = {}
    for code, name in enumerate(names):
        if (group == code).any():
            scores[name] = float(interpolated(values[group == code], weight[group == code], (0.5,))[0])
        elif (everyone == code).any():
            own = everyone == code
            scores[name] = float(np.median(factor.values[own & kept if (own & kept).any() else own]))
    return Coding(text, cuts=tuple(cuts.tolist()), names=names, scores=scores)


def knots_among(values: Floats, weight: Floats, study: Study) -> Floats:
    """The knots of a spline. Its ratios are given at them, so what `mask_below` rounds is the knot itself."""
    return np.unique(shared_values(interpolated(values, weight, KNOTS), values, weight, study.mask_below))


def _quantile_names(limits: Floats) -> tuple[str, ...]:
    if (np.diff(limits) <= 0).any():  # they were rounded together
        return tuple(f"group {number}" for number in range(1, len(limits) + 2))
    return _ranges(limits.tolist(), "up to {}", "over {} to {}", "over {}", 4)


def refuse_disguised_table(exposure: Factor, study: Study) -> None:
    """A line through two values, or a spline through as many as it has knots, gives the ratios of their table."""
    if not (study.mask_below and exposure.coding and exposure.levels is None):
        return
    if len(np.unique(exposure.values[~np.isnan(exposure.values)])) <= len(exposure.term_levels) + 1:
        cause = "it has so few different values that its ratios would give away the counts that mask_below hides"
        raise _unfit(exposure, str(exposure.coding.form), cause, "Give it in categorical without a form")


def _spline(factor: Factor, text: str, knots: Floats, study: Study) -> Coding:
    if len(knots) < 3:
        raise _unfit(factor, text, "the controls have too few different values to place its knots")
    points = knots.tolist()
    if factor.column in study.reference:
        reference = _reference_value(factor, study, "a number")
        del points[int(np.abs(knots - reference).argmin())]
        points.insert(0, reference)
    return Coding(text, knots=tuple(knots.tolist()), points=tuple(points), names=spelt_apart(points, 3))


def spelt_apart(numbers: Sequence[float], digits: int) -> tuple[str, ...]:
    """With at least so many significant figures, and enough to tell them apart."""
    spellings = (tuple(wording.number(x, n).replace(",", "") for x in numbers) for n in range(digits, 18))
    return next((names for names in spellings if len(set(names)) == len(names)), tuple(map(repr, numbers)))


def _ranges(cuts: Sequence[float], first: str, middle: str, last: str, digits: int) -> tuple[str, ...]:
    edges = spelt_apart(cuts, digits)
    return first.format(edges[0]), *map(middle.format, edges, edges[1:]), last.format(edges[-1])


def _group(values: Floats, cuts: Floats, form: Form) -> Floats:
    """Quantile groups include their upper limit, and the others their lower one."""
    codes = np.searchsorted(cuts, values, side="left" if form.shape == "quantiles" else "right")
    return np.where(np.isnan(values), np.nan, codes)


def _reference_value(factor: Factor, study: Study, wanted: str) -> float:
    given = study.reference[factor.column]
    try:
        if np.isfinite(value := float(given)):
            return value
    except ValueError:
        pass
    raise DataError(f"reference gives '{given}' for column '{factor.column}', which has a form. Give {wanted}.")


def _coded(factor: Factor, coding: Coding, form: Form, study: Study) -> Factor:
    values, reference = factor.values, study.reference.get(factor.column)
    if not form.grouped:
        scaled = np.log2(np.where(values > 0, values, np.nan)) if coding.log else values / coding.step
        return Factor(factor.column, scaled, None, coding=coding, raw=values)
    cuts, first = np.array(coding.cuts), 0
    if reference in coding.names:
        first = coding.names.index(reference)
    elif reference is not None:
        value = _reference_value(factor, study, f"a number in the group, or one of {wording.quoted(coding.names)}")
        first = int(_group(np.array([value]), cuts, form)[0])
    return Factor(factor.column, _group(values, cuts, form), coding.names, coding=coding, raw=values).led_by(first)
