"""Is exposure prevalence stable? The odds of exposure are compared between periods."""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from ccadvisor import wording
from ccadvisor.advice.assumptions import STABLE
from ccadvisor.analysis.model import model_matrix
from ccadvisor.arrays import Ints
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.departure import departure
from ccadvisor.checks.exposure_sample import ExposureSample, at_onsets, at_risk, sampled, shared_series
from ccadvisor.checks.odds import log_odds, shares
from ccadvisor.checks.periods import Periods, divide
from ccadvisor.data.observations import Factor
from ccadvisor.data.quantiles import quantiles
from ccadvisor.facts.checks import Departure, PrevalenceCheck, ShareSeries, Verdict
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

_BALANCED = 0.2  # mean distance of control periods from onset, over the mean of its size


def assess_prevalence(context: Context) -> Checked[PrevalenceCheck]:
    """From the controls or those at risk if they show it, else from an outside series; the cases may add a hint."""
    study = context.study
    checked: Checked[PrevalenceCheck] | None = None
    if context.design.series or context.design.counter_matched or context.design.doubted:
        checked = Checked("not_checkable", "The controls are not a random sample of those at risk at each time.")
        return with_series(checked, study) if study.prevalence_series else checked
    if context.design.shows_time and context.rows.time is not None:
        checked = _in_crossover(context) if context.design.self_matched else _over_time(context)
    if checked:
        return with_series(checked, study) if study.prevalence_series else checked
    cause = (
        context.obstacle
        if context.design.shows_time or not context.design.incident
        else "The controls do not show exposure over time."
    )
    remedy = " An outside prevalence_series would let it be checked." * context.design.incident
    checked = Checked("not_checkable", cause + remedy)
    return _with_case_trend(with_series(checked, study) if study.prevalence_series else checked, context)


def _over_time(context: Context) -> Checked[PrevalenceCheck] | None:
    rows, periods = context.rows, context.periods
    assert rows.time is not None
    if periods is None:
        return None
    if not context.design.cohort:
        time = rows.set_time if context.design.drawn == "at_case_times" else rows.time
        seen = sampled(rows, False, time, periods.cuts)
    elif np.isnan(rows.time).any() or (rows.entry is not None and np.isnan(rows.entry).any()):
        return None
    else:
        seen = at_risk(rows, periods)
    check = _check(context, seen, periods)
    return Checked(check.departure.verdict, evidence.prevalence(check, context.design), check) if check else None


def _in_crossover(context: Context) -> Checked[PrevalenceCheck] | None:
    """With control periods on both sides of onset, only a change between the two sides can bias the ratio."""
    rows, study = context.rows, context.study
    assert rows.time is not None

    def controls(time: np.ndarray, cuts: np.ndarray) -> ExposureSample:
        seen = sampled(rows, False, time, cuts)
        return replace(seen, clusterings=seen.clusterings + shared_series(rows, seen.row))

    # When times count from each onset, the cases have no periods of their own.
    periods = context.periods or divide(rows.time[~rows.case], rows.weight[~rows.case], study, rows.dates)
    check = _check(context, controls(rows.time, periods.cuts), periods) if periods else None
    if check is None:
        return None
    lags = rows.time - rows.set_time
    sides = controls(lags, np.zeros(1))
    lag, distance = (sides.weight @ part / sides.weight.sum() for part in (lags[sides.row], np.abs(lags[sides.row])))
    if abs(lag) < _BALANCED * distance and (found := _departure(context, sides, ())):
        text = evidence.around_onset(found, check.departure)
        return Checked(found.verdict, text, check.model_copy(update={"departure": found, "compared": "sides"}))
    text = evidence.prevalence(check, context.design)
    if context.periods and check.departure.verdict == "violated" and distance > 0:
        text += " " + evidence.over_lag(check, abs(lag), study, rows.dates)
    elif context.periods and distance > 0:
        # Long periods average away a season, which control periods on one side of onset do not cancel.
        shifted = at_onsets(rows, abs(lag) / 2)
        found = _departure(context, shifted, ()) if shifted else None
        if found is None and check.departure.verdict == "supported":
            return Checked("inconclusive", f"{text} {evidence.NO_CONTROLS_AT_ONSETS}", check)
        if found and found.verdict not in ("supported", check.departure.verdict):
            record = check.model_copy(update={"departure": found, "compared": "onsets"})
            return Checked(found.verdict, evidence.at_onsets(found, check.departure), record)
    return Checked(check.departure.verdict, text, check)


def with_series(checked: Checked[PrevalenceCheck], study: Study) -> Checked[PrevalenceCheck]:
    """The outside series decides where the study's own data do not, and can deny them support."""
    ratio = float(np.exp(np.ptp(logit(study.prevalence_series))))
    verdict: Verdict = "supported" if ratio <= study.prevalence_tolerance * (1 + 1e-12) else "violated"
    outside = evidence.outside_series(study, ratio)
    if checked.verdict == "not_checkable":
        return Checked(verdict, outside)
    if checked.verdict != "inconclusive":
        disagree = (checked.verdict, verdict) == ("supported", "violated")
        verdict, outside = ("inconclusive", f"{outside} The two disagree.") if disagree else (checked.verdict, outside)
    return replace(checked, verdict=verdict, evidence=f"{checked.evidence} {outside}")


def _with_case_trend(checked: Checked[PrevalenceCheck], context: Context) -> Checked[PrevalenceCheck]:
    """A trend among cases gives no verdict: it cannot say which of the two assumptions failed."""
    rows, periods = context.rows, context.periods
    if context.design.weighting:
        return checked
    if rows.time is None or periods is None or (context.design.shows_time and not context.design.cohort):
        return checked
    check = _check(context, sampled(rows, True, rows.time, periods.cuts), periods)
    if check is None:
        return checked
    text, findings = evidence.case_trend(check), []
    if check.departure.verdict == "violated" and context.advice.requires(STABLE):
        message = f"{text} The odds ratio needs both to be read as a rate ratio."
        findings.append(Finding(id="exposure_trend_among_cases", message=message))
    return Checked(checked.verdict, f"{checked.evidence} {text}", check, tuple(findings))


def _check(context: Context, seen: ExposureSample, periods: Periods) -> PrevalenceCheck | None:
    if len(seen.row) == 0:
        return None
    found = _departure(context, seen, context.matching)
    if found is None:
        return None
    group, names = _exposure_groups(context.rows.exposure, seen, masked=bool(context.study.mask_below))
    return PrevalenceCheck(
        among=seen.among,
        periods=periods.records,
        series=[
            ShareSeries(group=name, by_period=shares(seen, group == level, context.study))
            for level, name in enumerate(names[1:], 1)
        ],
        departure=found,
        adjusted_for=[factor.column for factor in context.matching],
        split_at_median=context.rows.exposure.kind == "continuous",
    )


def _departure(context: Context, seen: ExposureSample, matching: tuple[Factor, ...]) -> Departure | None:
    """Each exposure level is held against the reference."""
    group, names = _exposure_groups(context.rows.exposure, seen)
    adjust = model_matrix(matching)[0][seen.row] if matching else np.empty((len(group), 0))
    odds = [log_odds(seen, group == level, (group == level) | (group == 0), adjust) for level in range(1, len(names))]
    return departure(odds, context.study.prevalence_tolerance)


def _exposure_groups(exposure: Factor, seen: ExposureSample, masked: bool = False) -> tuple[Ints, tuple[str, ...]]:
    """The exposure's levels; a continuous one is split at its median, which is someone's value."""
    if exposure.kind != "continuous":
        return exposure.groups[0][seen.row], exposure.groups[1]
    values = (exposure.values if exposure.raw is None else exposure.raw)[seen.row]
    median = quantiles(values, seen.weight, np.array([0.5]))[0]
    name = f"about {wording.number(float(f'{median:.2g}'))}" if masked else wording.number(median, 4)
    if median == values.max():
        return (values >= median).astype(np.intp), ("", f"{name} or over")
    return (values > median).astype(np.intp), ("", f"over {name}")
