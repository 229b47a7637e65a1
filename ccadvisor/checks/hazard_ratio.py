"""Is the hazard ratio constant? The main model is refitted with a ratio for the exposure in each period."""

import numpy as np

from ccadvisor import wording
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.covariates import check_covariates
from ccadvisor.checks.curves import smooth_curves
from ccadvisor.checks.departure import ByPeriod, departure
from ccadvisor.checks.varying import Timed, contrast_of, fit_varying, sandwich_df, split, timed_model
from ccadvisor.errors import DataError
from ccadvisor.estimation.estimate import Estimated
from ccadvisor.estimation.inference import wald
from ccadvisor.facts.checks import HazardRatioCheck, RatioSeries
from ccadvisor.facts.estimates import Finding
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import Layout

_NOT_AT_RISK = "Controls were not drawn from those at risk over time, so ratios by period cannot be estimated."


def assess_hazard_ratio(context: Context, estimated: Estimated, curves: bool = True) -> Checked[HazardRatioCheck]:
    """The verdict on the exposure, and a finding for covariates whose ratios change. `curves` affect neither."""
    if not context.controls_at_risk and context.study.cases == "incident":
        return Checked("not_checkable", _NOT_AT_RISK)
    timed = timed_model(context, estimated) if context.periods else None
    check = _check(timed, context, curves) if timed else None
    if timed is None or check is None:
        return Checked("not_checkable", context.obstacle)
    text = evidence.hazard_ratio(check, context.study)
    if timed.rows is not context.rows:
        text += " Rows without a time were left out of this check."
    findings = []
    if check.varying:
        message = (
            f"The ratio for {wording.quoted(check.varying)} changed over time, so its estimate is an average. The "
            "exposure's ratios by period allow for that; the overall ratio does not. To see whether it matters, "
            "stratify or match on it and compare."
        )
        findings.append(Finding(id="covariate_not_proportional", message=message, columns=check.varying, serious=False))
    return Checked(check.departure.verdict, text, check, tuple(findings))


def _check(timed: Timed, context: Context, curves: bool) -> HazardRatioCheck | None:
    periods, study, columns, width = context.periods, context.study, timed.model.columns, timed.model.exposure_width
    assert periods is not None
    size, pieces = len(periods), split(timed, periods.cuts, strata=context.time_control == "strata")
    covariates = check_covariates(timed, pieces, size, study.hazard_ratio_tolerance)
    # Held constant, a confounder whose ratio changes would pass its change on to the exposure.
    changing = [c.column for c in covariates if c.departure and c.departure.verdict == "violated"]
    varying = np.array([column.name in (columns[0].name, *changing) for column in columns])
    indicators = (np.arange(size)[:, None] == pieces.period).T
    try:
        fitted = fit_varying(timed, pieces.layout, pieces.x, indicators, varying, study.firth)
    except DataError:
        return None
    contrast = contrast_of(timed.rows, 0)
    blocks = [slice(term * size, (term + 1) * size) for term in range(width)]
    by_level = [_series(fitted, pieces.layout, block, contrast) for block in blocks]
    found = departure(by_level, study.hazard_ratio_tolerance)
    if found is None:
        return None
    drawn = smooth_curves(timed, periods, varying, study) if curves else [None] * width
    series = [
        RatioSeries(
            level=column.level,
            by_period=[
                None if fitted.aliased[i] else wald(fitted.coef[i], fitted.cov[i, i], study.confidence)
                for i in range(block.start, block.stop)
            ],
            curve=curve,
        )
        for column, block, curve in zip(columns, blocks, drawn, strict=False)
    ]
    return HazardRatioCheck(
        periods=periods.records,
        series=series,
        departure=found,
        contrast=contrast if timed.rows.exposure.kind == "continuous" else None,
        penalised=fitted.firth,
        covariates=covariates,
        varying=changing,
    )


def _series(fitted: Fit, layout: Layout, block: slice, contrast: float) -> ByPeriod:
    cov = fitted.cov[block, block]
    df = np.inf if fitted.influence is None else sandwich_df(layout, fitted.influence[:, block], cov)
    return ByPeriod(fitted.coef[block] * contrast, cov * contrast**2, ~fitted.aliased[block], df)
