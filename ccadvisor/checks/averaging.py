"""Does averaging over time matter? The overall ratio is held against the rate ratio standardised to the exposed.

The standardised ratio is the exposed cases over those expected at the rates of the unexposed. The expected number
comes from a fit in which the log ratio is a broken line in time, so a stretch without exposed cases still counts.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.inference import exp, exp_lower, wald
from ccadvisor.analysis.model import Model
from ccadvisor.analysis.modification import matching_groups, moved_by_modification
from ccadvisor.analysis.solve import Solution, solve
from ccadvisor.arrays import Flags, Floats
from ccadvisor.checks.broken_line import BrokenLine
from ccadvisor.checks.context import Context
from ccadvisor.checks.covariates import not_constant
from ccadvisor.checks.curves import with_score
from ccadvisor.checks.departure import ALPHA
from ccadvisor.checks.influence import Scores, scores, variance_by_unit
from ccadvisor.checks.lack_of_fit import cycles, missed_cases
from ccadvisor.checks.periods import equal_shares
from ccadvisor.checks.shift import TOLERANCE, worst
from ccadvisor.checks.varying import Timed, split, timed_model
from ccadvisor.errors import DataError
from ccadvisor.facts.checks import AveragingCheck, HazardRatioCheck, Verdict
from ccadvisor.facts.estimates import Estimate
from ccadvisor.models.fitting import Fit
from ccadvisor.models.layouts import Sets
from ccadvisor.models.likelihood import totals
from ccadvisor.models.sorting import distinct

SIMULATED = (
    *("risk_set_matched", "later_cases_excluded_matched", "density_timed", "test_negative_timed"),
    *("case_cohort_timed", "case_crossover", "cohort_timed"),
    *("case_cohort_stratified", "counter_matched", "weighted_timed"),
)
"""The rules under which the check has been calibrated."""

FEWEST_CASES = 10  # at each level of exposure
_MORE_KNOTS = (40, 200, 600, 2000)  # cases at the rarest level of exposure that earn a third knot, a fourth and so on
_MOST_SLICES, _FEWEST_SLICES, _SLICED_ROWS = 18, 6, 500_000
_MANY_CELLS, _MOST_LEVELS = 2_000_000, 6
_DOUBTFUL, _CLEAR = 3.0, 4.0  # standard errors
_MATERIAL = 0.05  # of the expected number
_STEEPEST = 12.0  # a log ratio beyond this is a line that has run off


class _UnevenError(Exception):
    """One line in time cannot be fitted to the ratio, or cannot be trusted to follow it."""


@dataclass(frozen=True)
class _Expected:
    """The number of one level's cases at the rates of the unexposed.

    `slope` is that of the log standardised ratio in the line's coefficients, and `influence` each row's through them.
    """

    number: float
    slope: Floats
    influence: Floats


@dataclass(frozen=True)
class _Level:
    """The logs of one level's standardised ratio and gap, their variances, and the gap's degrees of freedom."""

    standardised: float
    standardised_variance: float
    gap: float
    gap_variance: float
    df: float

    def doubting(self, missed: Floats, variance: Floats, uneven: Floats) -> "_Level":
        """Allowing for the shares of the expected number that the line `missed`, by set and then by periods."""
        if (np.abs(missed) > np.maximum(_CLEAR * np.sqrt(variance), _MATERIAL)).any():
            raise _UnevenError
        # Small sets differ much by chance, even where exposure is the same throughout and nothing could matter.
        beyond_chance = np.max(missed**2 - _DOUBTFUL**2 * variance)
        # Where exposure is uneven, a change of the ratio could hide in the periods even if none is seen.
        hidden = np.max(uneven * np.maximum(missed**2, variance))
        return replace(
            self,
            standardised_variance=self.standardised_variance + max(np.max(missed**2), hidden),
            gap_variance=self.gap_variance + max(beyond_chance, hidden),
        )

    def reach(self, tail: float) -> float:
        return float(stdtrit(self.df, 1 - tail) * np.sqrt(self.gap_variance))

    def verdict(self, levels: int) -> Verdict:
        size, limit = abs(self.gap), np.log(TOLERANCE)
        if size + self.reach(ALPHA) <= limit:
            return "supported"
        return "violated" if size > max(limit, self.reach(ALPHA / 2 / levels)) else "inconclusive"


def assess_averaging(
    context: Context, estimated: Estimated, ratio: HazardRatioCheck | None
) -> tuple[AveragingCheck | None, bool]:
    """The check, and whether it is withheld because the ratio may be too uneven for it."""
    try:
        return _check(context, estimated, ratio), False
    except _UnevenError:
        return None, True
    except DataError:
        return None, False


def _check(context: Context, estimated: Estimated, ratio: HazardRatioCheck | None) -> AveragingCheck | None:
    """None without times for all the rows, an exposure in groups, and cases enough in each."""
    rows, main, width = context.rows, estimated.solution, estimated.model.exposure_width
    if ratio is None or context.design.rule.id not in SIMULATED or rows.exposure.kind == "continuous":
        return None
    timed, exposure = timed_model(context, estimated), main.model.x[:, :width]
    if timed is None or timed.model is not main.model or width > _MOST_LEVELS:
        return None
    if ((exposure != 0) & (exposure != 1)).any():
        return None
    cases = rows.weight[rows.case_rows]
    exposed = cases @ exposure[rows.case_rows]
    fewest = min(exposed.min(), cases.sum() - exposed.sum())
    if fewest < FEWEST_CASES or main.separated[:width].any():
        return None
    changing = not_constant(ratio.covariates)
    varying = np.array([at < width or column.name in changing for at, column in enumerate(main.model.columns)])
    if (modified := moved_by_modification(main, rows, standardising=True)) > TOLERANCE:
        raise _UnevenError
    found = _levels(main, timed, varying, 2 + int(np.searchsorted(_MORE_KNOTS, fewest, side="right")))
    if not found:
        return None
    verdicts = [one.verdict(width) for one in found]
    verdict = worst(verdicts)
    at = max(range(width), key=lambda at: (verdicts[at] == verdict, abs(found[at].gap)))
    shown, reach = found[at], found[at].reach(ALPHA)
    variance = shown.standardised_variance + np.log(modified) ** 2
    return AveragingCheck(
        level=main.model.columns[at].level if width > 1 else None,
        standardised=wald(shown.standardised, variance, context.study.confidence),
        gap=Estimate(ratio=exp(shown.gap), lower=exp_lower(shown.gap - reach), upper=exp(shown.gap + reach)),
        tolerance=TOLERANCE,
        verdict=verdict,
    )


def _levels(main: Solution, timed: Timed, varying: Flags, knots: int) -> list[_Level]:
    """Each level's figures; none if all cases share one time."""
    if timed.model.x.size > _MANY_CELLS:
        timed, varying = with_score(timed, varying)
    pieces, line = _broken_line(timed, knots)
    size, width = line.size, main.model.exposure_width
    if size < 2:
        return []
    if cycles(timed, size - 1):
        raise _UnevenError
    assert timed.start is not None
    start = np.concatenate([np.repeat(timed.start[varying], size), timed.start[~varying]])
    start = np.pad(start, (0, (size - 1) * timed.spline))
    model = pieces.crossed(line.basis(), varying, mains=timed.spline, moment=line.moment, spare=width)
    own = np.arange(len(model.columns)) < len(start)
    free = solve(model.keeping(own), main.study, firth=main.fit.firth, start=start)
    coef = free.fit.coef
    if not free.known[: width * size].all() or np.abs(coef[: width * size]).max() > _STEEPEST:
        raise _UnevenError
    # The fitted total of 1 / ratio among the exposed is the expected number of their cases.
    heights, fitted = coef[: width * size].reshape(width, size), free.fit
    for at in range(width):
        np.divide(pieces.x[:, at], line.ratios(heights[at]), out=model.x[:, len(coef) + at])
    found = scores(model, np.pad(coef, (0, width)))
    del free, model  # what follows needs the memory of their matrix
    errors = found.likelihood.errors(found.coef)
    cases = pieces.of_rows(timed.rows.weight) * _sampling_weight(pieces) * pieces.layout.case - errors
    totalled = [
        _expected(fitted, found, at, line.by_knot(cases * pieces.x[:, at] / line.ratios(heights[at])))
        for at in range(width)
    ]
    information = found.information[: len(coef), : len(coef)]
    del found
    groups = [pieces.of_rows(one) for one in matching_groups(timed.rows, without=main.study.time)]
    missed = [
        missed_cases(pieces.layout, groups, line, pieces.x[:, at], line.ratios(heights[at]), cases, errors)
        for at in range(width)
    ]
    del cases, errors

    overall, weight, levels = scores(timed.model, timed.start), timed.rows.weight * _sampling_weight(main.model), []
    cov = main.fit.model_cov if timed.model is main.model else np.linalg.pinv(overall.information, hermitian=True)
    for at, expected in enumerate(totalled):
        # Under a penalty the fitted cases are not quite those observed, and the gap must be 1 for a level line.
        exposed = float(weight * timed.rows.case @ main.model.x[:, at] - overall.total[at])
        influence = overall.combined(cov[at])
        one = _level(main, pieces, fitted, information, at, line, exposed, expected, influence)
        # One score in place of the covariates hides their uncertainty. It cancels in the gap, but not in the ratio.
        hidden = max(main.fit.model_cov[at, at] / cov[at, at], 1.0)
        one = replace(one, standardised_variance=one.standardised_variance * hidden)
        number, variance, uneven = np.transpose(missed[at])
        variance = variance * main.design_effect(at) / expected.number**2
        levels.append(one.doubting(number / expected.number, variance, uneven))
    return levels


def _sampling_weight(model: Model) -> Floats | float:
    weight = getattr(model.layout, "weight", None)
    return 1.0 if weight is None else weight


def _expected(fitted: Fit, found: Scores, at: int, by_knot: Floats) -> _Expected:
    """From the parts of the number `by_knot`. In `found` the columns of 1 / ratio follow those that were fitted."""
    own, size, number = len(fitted.coef), len(by_knot), by_knot.sum()
    slope = -found.information[own + at, :own] / number
    slope[at * size : (at + 1) * size] += by_knot / number
    weights = np.pad(fitted.model_cov @ slope, (0, len(found.coef) - own))
    weights[own + at] = 1 / number
    return _Expected(number, slope, found.combined(weights))


def _level(
    main: Solution,
    model: Model,
    fitted: Fit,
    information: Floats,
    at: int,
    line: BrokenLine,
    exposed: float,
    expected: _Expected,
    overall: Floats,
) -> _Level:
    """`model` has the rows of the line, which was `fitted`. `overall` is each observation's influence on the ratio."""
    coef, x, block = fitted.coef, model.x[:, at], slice(at * line.size, (at + 1) * line.size)
    cases, number = np.flatnonzero(model.layout.case), expected.number
    ratio = line.at(cases).ratios(coef[block])
    own = 1 / exposed - 1 / ratio / number  # what each case adds, if exposed
    unseen = _unseen(model, line, x, ratio, own)
    standardised = expected.influence.copy()
    standardised[cases] += (_sampling_weight(model) * x)[cases] * own
    if model.source is not None:
        standardised = totals(model.source, standardised, len(overall))
    variance = variance_by_unit(standardised, main.model.layout)[0]
    gap_variance, df = variance_by_unit(overall - standardised, main.model.layout)

    # The design's own covariance, which knows of shared days and cannot collapse in sparse data, sets a floor.
    unit = np.eye(len(coef))
    flat = np.column_stack([unit[block].sum(axis=0), np.delete(unit, block, axis=1)])  # the model with a level line
    level = np.linalg.pinv(flat.T @ information @ flat, hermitian=True)[0] @ flat.T @ information
    counted = expected.slope + information[:, block].sum(axis=1) / exposed  # as the exposed cases vary too
    floor = (level - counted) @ fitted.cov @ (level - counted)
    log_ratio = float(np.log(exposed / number))
    return _Level(
        standardised=log_ratio,
        standardised_variance=max(variance, counted @ fitted.cov @ counted) + unseen,
        gap=main.fit.coef[at] - log_ratio,
        gap_variance=max(gap_variance, floor) + unseen,
        df=df,
    )


def _unseen(model: Model, line: BrokenLine, x: Floats, ratio: Floats, own: Floats) -> float:
    """The variance that a sandwich misses if fewer sets than expected are wholly exposed.

    Where the ratio is near 0 such sets are rare, but each would add much to the expected number. Counter-matched
    controls do not show how many to expect. `ratio` and `own` have a value for each case.
    """
    layout = model.layout
    if not isinstance(layout, Sets) or layout.offset is not None:
        return 0.0
    weight = (1.0 if layout.count is None else layout.count) * (1.0 if layout.set_count is None else layout.set_count)
    cases, controls = np.flatnonzero(layout.case), weight * ~layout.case
    exposed = controls * x
    others = controls - exposed
    odds = line.at(cases).through(line.by_knot(exposed) / (line.by_knot(others) + 0.5))
    alone = np.broadcast_to(weight, len(x))[cases] * (np.bincount(layout.sets, others) == 0)[layout.sets[cases]]
    return max(float(alone * ((1 - x[cases]) * odds * ratio - x[cases]) @ np.square(own)), 0.0)


def _broken_line(timed: Timed, knots: int) -> tuple[Model, BrokenLine]:
    """The model in rows that each have one time, and a broken line in the share of the cases that came before it."""
    rows, model = timed.rows, timed.model
    # A time stratum counts as one moment, or the trend in the rate within it would enter the ratio.
    time = rows.set_time if rows.time_control == "strata" else timed.time
    if timed.follow_up:
        of_case, weight = time[rows.case_rows], rows.weight[rows.case_rows]
        cuts = equal_shares(of_case, weight, int(np.clip(_SLICED_ROWS // len(rows), _FEWEST_SLICES, _MOST_SLICES)))
        model, period = split(timed, cuts)
        time = period.astype(float)
    moments, moment = distinct(time)
    events = np.flatnonzero(model.layout.case)
    cases = np.bincount(moment[events], model.of_rows(rows.weight)[events], len(moments))
    eventful, cases = moments[cases > 0], cases[cases > 0]
    ranks = np.cumsum(cases) - cases / 2
    nodes = np.unique(ranks[[np.abs(ranks - aim).argmin() for aim in np.linspace(0, cases.sum(), knots)]])
    place = np.interp(moments, eventful, np.interp(ranks, nodes, np.arange(len(nodes))))
    return model, BrokenLine.of(place, len(nodes), moment)
