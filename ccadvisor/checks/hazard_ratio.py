"""Is the hazard ratio constant? The main model is refitted with a ratio for the exposure in each period."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.model import Model, time_spline
from ccadvisor.analysis.part_cautions import cautions_for
from ccadvisor.analysis.parts import ByPart, across, within
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.covariates import check_covariates, fit_periods, not_constant, with_wide_held
from ccadvisor.checks.curves import smooth_curves
from ccadvisor.checks.departure import departure
from ccadvisor.checks.shift import shift, with_terms
from ccadvisor.checks.varying import Timed, contrast_of, over_time, split, timed_model
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import HazardRatioCheck, RatioSeries, Shift
from ccadvisor.facts.estimates import Finding
from ccadvisor.files.limits import MAX_MODEL_COLUMNS
from ccadvisor.study.study import Study

_CASES_PER_TERM = 10
_MOVED = 1.05
_NOT_AT_RISK = "Controls were not drawn from those at risk over time, so ratios by period cannot be estimated."


def assess_hazard_ratio(context: Context, estimated: Estimated, curves: bool = True) -> Checked[HazardRatioCheck]:
    """The verdict on the exposure, and a finding for covariates whose ratios change. `curves` affect neither."""
    if context.design.incident and not context.design.shows_time:
        return Checked("not_checkable", _NOT_AT_RISK)
    timed = timed_model(context, estimated) if context.periods else None
    check = _check(timed, context, curves) if timed else None
    if timed is None or check is None:
        return Checked("not_checkable", context.obstacle)
    findings = []
    if changing := not_constant(check.covariates):
        freed, moved = _freed(timed, estimated, changing)
        if freed and (again := _check(freed, context, curves)):
            check = again.model_copy(update={"covariates": check.covariates, "varying": check.varying})
        findings.append(_not_proportional(changing, moved, context.study))
    text = evidence.hazard_ratio(check, context.design, context.placing == "windows")
    if timed.rows is not context.rows:
        text += " Rows without a time were left out of this check."
    return Checked(check.departure.verdict, text, check, tuple(findings))


def _freed(timed: Timed, estimated: Estimated, changing: list[str]) -> tuple[Timed | None, Shift | None]:
    """In sets, the model in which those covariates follow splines of time, and any clear move of the overall ratio.

    Groups with waves of their own confound within periods too, even where that cancels overall.
    """
    model, rows, main = timed.model, timed.rows, estimated.solution
    if timed.follow_up or model is not main.model:
        return None, None
    x = model.x[:, [column.name in changing for column in model.columns]]
    basis = time_spline(rows, timed.time, x.shape[1])
    if len(model.columns) + x.shape[1] * basis.shape[1] > MAX_MODEL_COLUMNS:
        return None, None
    try:
        other = with_terms(main, ((x - x[0])[:, :, None] * basis[:, None, :]).reshape(len(x), -1))
    except DataError:
        return None, None
    moved = shift(main, other, contrast_of(rows, 0), tolerance=_MOVED)
    if moved is None:
        return None, None
    return replace(timed, model=other.model, start=other.fit.coef), moved if moved.verdict == "violated" else None


def _not_proportional(changing: list[str], moved: Shift | None, study: Study) -> Finding:
    message = f"The ratio for {wording.quoted(changing)} changed over time, so the table gives an average."
    if moved:
        message += (
            f" That biases the exposure's ratio: with the change allowed for, {evidence.moved(moved, study)}. The "
            "ratios by period allow for it. Match or stratify on it, so that the overall ratio does too."
        )
    else:
        message += (
            " The exposure's ratios by period allow for such a change, but its overall ratio does not. To see whether "
            "that matters, stratify or match on it and compare."
        )
    return Finding(id="covariate_not_proportional", message=message, columns=changing, serious=moved is not None)


def _check(timed: Timed, context: Context, curves: bool) -> HazardRatioCheck | None:
    periods, study, model, rows = context.periods, context.study, timed.model, timed.rows
    assert periods is not None
    pieces, period = split(timed, periods.cuts)
    width, cases = (
        model.exposure_width,
        np.bincount(periods.of(timed.time[rows.case_rows]), rows.weight[rows.case_rows]),
    )
    enough = cases.min() >= _CASES_PER_TERM * len(model.columns)
    each, start = (pieces, timed.start) if enough else with_wide_held(pieces, timed.start)
    fits = fit_periods(each, period, len(periods), start, study) if rows.covariates else []
    covariates = check_covariates(timed, fits, pieces.layout, study.hazard_ratio_tolerance)
    changing = [model.columns[0].name, *not_constant(covariates)]

    # Held constant, a confounder whose ratio changes would pass its change on to the exposure. So each period has
    # its own fit where there are cases enough; otherwise only the covariates found to change are left free to.
    apart = bool(fits) and enough and not (timed.spline or study.firth)
    apart = apart and not any(one.separated[:width].any() for one in fits)
    varying = np.array([column.name in changing for column in model.columns])
    if apart:
        by_level, penalised = [across(fits, pieces.layout, [term]) for term in range(width)], False
    else:
        by_level, penalised = _together(timed, pieces, period, len(periods), varying, study)
    del pieces, each, fits  # the curves need their memory
    contrast = contrast_of(rows, 0)
    found = departure([one.times(contrast) for one in by_level], study.hazard_ratio_tolerance)
    if found is None:
        return None
    drawn = smooth_curves(timed, periods, varying, study) if curves else [None] * width
    series = [
        RatioSeries(level=column.level, by_period=one.estimates(study.confidence), curve=curve)
        for column, one, curve in zip(model.columns, by_level, drawn, strict=False)
    ]
    return HazardRatioCheck(
        periods=periods.records,
        series=series,
        departure=found,
        contrast=contrast if rows.exposure.kind == "continuous" and not rows.exposure.spline else None,
        penalised=penalised,
        covariates=covariates,
        varying=[one.column for one in covariates] if apart else changing[1:],
        cautions=_cautions(timed, context, periods.cuts, by_level, len(model.columns) if apart else width),
    )


def _cautions(timed: Timed, context: Context, cuts: Floats, by_level: list[ByPart], own: int) -> list[tuple[str, ...]]:
    """Those of each period's rows, which have the first `own` columns of the model to themselves."""
    rows, model, edges, found = timed.rows, timed.model, [-np.inf, *cuts, np.inf], []
    rows = replace(rows, covariates=(), matched_on=(), subgroups=(), further=(), described=()).copy(0)
    for at, (start, end) in enumerate(pairwise(edges)):
        inside = timed.time > start
        if not timed.follow_up:
            inside &= timed.time <= end
        elif rows.entry is not None:
            inside &= rows.entry < end
        part = replace(rows, case=rows.case & (timed.time <= end)).take(np.flatnonzero(inside))
        z = [
            abs(one.values[at]) / np.sqrt(one.cov[at, at]) for one in by_level if one.known[at] and one.cov[at, at] > 0
        ]
        found.append(cautions_for(part, context.design, model.layout, model.columns[:own], max(z, default=0)))
    return found


def _together(
    timed: Timed, pieces: Model, period: Ints, size: int, varying: Flags, study: Study
) -> tuple[list[ByPart], bool]:
    """Each exposure term by period from one fit to all periods, and whether that fit had to be penalised."""
    try:
        solution = over_time(timed, pieces, np.eye(size), period, varying, study)
    except DataError:
        return [], False
    blocks = (slice(term * size, (term + 1) * size) for term in range(timed.model.exposure_width))
    return [within(solution, block).comparable(size) for block in blocks], solution.fit.firth
