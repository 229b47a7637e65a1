"""Is exposure prevalence stable? The odds of exposure are compared between periods."""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from ccadvisor import wording
from ccadvisor.advice.assumptions import STABLE
from ccadvisor.advice.design import Design
from ccadvisor.analysis.model import model_matrix
from ccadvisor.analysis.parts import ByPart
from ccadvisor.analysis.time_scale import index_times
from ccadvisor.arrays import Floats, Ints
from ccadvisor.checks import evidence
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.departure import departure
from ccadvisor.checks.exposure_sample import ExposureSample, at_onsets, at_risk, runs_of_days, sampled, shared_series
from ccadvisor.checks.lags import drift, histories, several_lags
from ccadvisor.checks.odds import log_odds, shares
from ccadvisor.checks.periods import Periods, divide
from ccadvisor.checks.shift import TOLERANCE, worst
from ccadvisor.data.observations import Factor
from ccadvisor.data.quantiles import quantiles
from ccadvisor.facts.checks import Departure, PrevalenceCheck, ShareSeries, Verdict
from ccadvisor.facts.estimates import Finding

_BALANCED = 0.2  # mean distance of control periods from onset, over the mean of its size
_STRICTER = 5  # each further comparison is tested at 1%, to keep false alarms few
_HOUR = 1 / 24


def assess_prevalence(context: Context) -> Checked[PrevalenceCheck]:
    """From the controls or those at risk if they show it, else from an outside series; the cases may add a hint."""
    checked: Checked[PrevalenceCheck] | None = None
    if context.design.series or context.design.counter_matched or context.design.doubted:
        checked = Checked("not_checkable", "The controls are not a random sample of those at risk at each time.")
        return with_series(checked, context.design)
    if context.design.shows_time and context.rows.time is not None:
        checked = _in_crossover(context) if context.design.self_matched else _over_time(context)
    if checked:
        return with_series(checked, context.design)
    cause = (
        context.obstacle
        if context.design.shows_time or not context.design.incident
        else "The controls do not show exposure over time."
    )
    remedy = " An outside prevalence_series would let it be checked." * context.design.incident
    checked = Checked("not_checkable", cause + remedy)
    return _with_case_trend(with_series(checked, context.design), context)


def _over_time(context: Context) -> Checked[PrevalenceCheck] | None:
    rows, periods = context.rows, context.periods
    assert rows.time is not None
    if periods is None:
        return None
    if not context.design.cohort:
        seen = sampled(rows, False, index_times(rows, context.design), periods.cuts)
    elif np.isnan(rows.time).any() or (rows.entry is not None and np.isnan(rows.entry).any()):
        return None
    else:
        seen = at_risk(rows, periods)
    check = _check(context, seen, periods)
    return Checked(check.departure.verdict, evidence.prevalence(check, context.design), check) if check else None


def _in_crossover(context: Context) -> Checked[PrevalenceCheck] | None:
    """A slow trend cancels between control periods on both sides of onset. Support needs every comparison."""
    rows, study = context.rows, context.study
    assert rows.time is not None

    def controls(time: np.ndarray, cuts: np.ndarray) -> ExposureSample:
        seen = sampled(rows, False, time, cuts)
        by_time = shared_series(rows, seen.row) + runs_of_days(rows, seen.row)
        return replace(seen, clusterings=seen.clusterings + by_time)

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
        check = check.model_copy(update={"departure": found, "compared": "sides"})
    else:
        text = evidence.prevalence(check, context.design)
        if context.periods and check.departure.verdict == "violated" and distance > 0:
            text += " " + evidence.over_lag(check, abs(lag), study, rows.dates)
    if check.departure.verdict == "violated" or not distance > 0:
        return Checked(check.departure.verdict, text, check)
    further = _towards_onset(context, sides.row, distance, balanced=check.compared == "sides")
    verdict = worst([check.departure.verdict, *(one.verdict if one else "inconclusive" for one in further.values())])
    single = "lags" in further and not several_lags(rows)
    check = check.model_copy(update={"single_lag": single})
    for compared, found in further.items():
        text += " " + (
            evidence.SINGLE_LAG if single and compared == "lags" else evidence.towards_onset(compared, found)
        )
        if found and found.verdict == verdict and check.departure.verdict != verdict:
            check = check.model_copy(update={"departure": found, "compared": compared})
    return Checked(verdict, text, check)


def _towards_onset(context: Context, controls: Ints, distance: float, balanced: bool) -> dict[str, Departure | None]:
    """The changes between control periods and onset that this placing leaves open; None for one the data cannot show.

    Such a change biases the ratio by its whole size, so it has the tolerance of a change in the ratio.
    """
    rows, tolerance = context.rows, context.study.prevalence_tolerance
    assert rows.time is not None
    if context.periods and shared_series(rows, controls):
        if balanced:
            return {}
        # A shared series follows the calendar alone, and its own effect also draws onsets to the days when it is high.
        shifted = at_onsets(rows, rows.time, distance / 2, np.ones(len(rows)))
        return {"onsets": _departure(context, shifted, ()) if shifted else None}
    clocks = {"onsets": (rows.time, distance / 2)} if context.periods else {}
    hours = np.abs((rows.time - rows.set_time + 0.5) % 1 - 0.5)[controls].mean()
    if context.periods and rows.dates and hours > _HOUR / 2 and np.nanmin(rows.time % 1) < np.nanmax(rows.time % 1):
        clocks["hours"] = (rows.time % 1, _HOUR)
    found: dict[str, Departure | None] = dict.fromkeys([*clocks, *["lags"] * (not balanced)])
    if (seen := histories(rows)) is None:
        return found
    assert rows.sets is not None
    tolerance, tilt = min(tolerance, TOLERANCE), np.zeros(rows.sets.max() + 1)
    tilt[rows.sets[seen.onset]] = seen.tilt

    def shown(time: Floats, width: float, weight: Floats) -> Departure | None:
        shifted = at_onsets(rows, time, width, weight)
        return departure(_odds(context, shifted, ()), tolerance, _STRICTER) if shifted else None

    for name, clock in clocks.items():
        found[name] = tilted = shown(*clock, tilt[rows.sets])
        if tilted and tilted.verdict == "violated":  # where few sets share a bin, the tilt itself can make a difference
            plain = shown(*clock, np.ones(len(rows)))
            found[name] = tilted if plain and plain.verdict == "violated" else None
    if not balanced:
        group, names = _exposure_groups(rows.exposure, np.arange(len(rows)), rows.weight)
        levels = range(1 if len(names) == 2 else 0, len(names))
        found["lags"] = departure([drift(rows, seen, group == level) for level in levels], tolerance, _STRICTER)
    return found


def with_series(checked: Checked[PrevalenceCheck], design: Design) -> Checked[PrevalenceCheck]:
    """Any outside series decides where the study's own data do not, and can deny them support."""
    study = design.study
    if not study.prevalence_series:
        return checked
    ratio = float(np.exp(np.ptp(logit(study.prevalence_series))))
    verdict: Verdict = "supported" if ratio <= study.prevalence_tolerance * (1 + 1e-12) else "violated"
    outside = evidence.outside_series(study, ratio)
    if design.self_matched and not design.series and verdict == "supported" and checked.verdict != "supported":
        verdict, outside = "inconclusive", f"{outside} It cannot show a change within a case's own periods."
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
    group, names = _exposure_groups(context.rows.exposure, seen.row, seen.weight, masked=bool(context.study.mask_below))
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
    return departure(_odds(context, seen, matching), context.study.prevalence_tolerance)


def _odds(context: Context, seen: ExposureSample, matching: tuple[Factor, ...]) -> list[ByPart]:
    """Each exposure level is held against the reference."""
    group, names = _exposure_groups(context.rows.exposure, seen.row, seen.weight)
    adjust = model_matrix(matching)[0][seen.row] if matching else np.empty((len(group), 0))
    return [log_odds(seen, group == level, (group == level) | (group == 0), adjust) for level in range(1, len(names))]


def _exposure_groups(exposure: Factor, row: Ints, weight: Floats, masked: bool = False) -> tuple[Ints, tuple[str, ...]]:
    """The exposure's levels; a continuous one is split at its median, which is someone's value."""
    if exposure.kind != "continuous":
        return exposure.groups[0][row], exposure.groups[1]
    values = (exposure.values if exposure.raw is None else exposure.raw)[row]
    median = quantiles(values, weight, np.array([0.5]))[0]
    name = f"about {wording.number(float(f'{median:.2g}'))}" if masked else wording.number(median, 4)
    if median == values.max():
        return (values >= median).astype(np.intp), ("", f"{name} or over")
    return (values > median).astype(np.intp), ("", f"over {name}")
