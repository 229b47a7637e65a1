"""How large a departure from each unsettled assumption would move the estimate by 10%.

Everything is worked out from figures that the result already shows, so it gives away nothing that is masked.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit

from ccadvisor.advice import assumptions as ids
from ccadvisor.advice.design import Design, resolve
from ccadvisor.analysis.risks import risk_at_ratio
from ccadvisor.checks.shift import TOLERANCE
from ccadvisor.facts.checks import Tipping
from ccadvisor.facts.result import ResultFacts

Point = tuple[float | None, Tipping]
"""The departure, or None where none that can occur is large enough; and what it measures."""

_LIMIT = math.log(TOLERANCE)
_FACTORS = np.geomspace(1.001, 100, 60)
_SHARES = expit(np.linspace(-5, 7, 60))
_ANY_SHARE = (0.5, 0.7, 0.3, 0.9, 0.1, 0.99, 0.01)
_HALVES = np.array([-0.5, 0.5])
_MOST_CONTROLS, _STEEPEST = 50, 15.0
_AS_RISKS = {"prevalence_ratio": "risk_ratio", "prevalence_odds_ratio": "odds_ratio"}
_IN_PROPORTION = (ids.DURATION, ids.CARE, ids.ILLNESS, ids.HOSPITAL)


def with_tipping_points(facts: ResultFacts) -> ResultFacts:
    """The facts with a tipping point for each needed assumption that is unsettled, where one can be had."""
    if facts.rule is None or facts.model.mismatch:
        return facts
    design, assumptions = resolve(facts.study, facts.rule.id), []
    for one in facts.assumptions:
        unsettled = one.required and one.verdict in ("inconclusive", "not_checkable")
        point = _point(one.id, facts, design) if unsettled else None
        assumptions.append(
            one.model_copy(update={"tipping_point": point[0], "tipping_scale": point[1]}) if point else one
        )
    return facts.model_copy(update={"assumptions": tuple(assumptions)})


def _point(assumption: str, facts: ResultFacts, design: Design) -> Point | None:
    ratios = [term.ratio for term in facts.exposure_terms]
    logs = [math.log(ratio) for ratio in ratios if ratio]
    if facts.model.predictors[0].kind == "continuous":  # the ratio then depends on the unit
        return None
    if assumption in _IN_PROPORTION:
        return TOLERANCE, "factor"
    if assumption == ids.CONFOUNDING and design.estimand in ("rate_ratio", "risk_ratio"):
        return TOLERANCE + math.sqrt(TOLERANCE * (TOLERANCE - 1)), "confounder"
    if assumption in (ids.COMPETING, ids.FOLLOW):
        return None if facts.verdict(ids.RARE) == "violated" else _leaving(design, assumption)
    if len(logs) < len(ratios) or max(map(abs, logs)) > _STEEPEST:
        return None
    if assumption == ids.RARE:
        return _rarity(facts, design, logs)
    shares: list[tuple[float, ...]] = [(share,) for share in _shares_exposed(facts)] if design.equal_chances else []
    if design.matched or facts.study.covariates:  # exposure may be gathered in a few strata, at any prevalence
        shares = [(*own, *_ANY_SHARE) for own in shares]
    if assumption == ids.STABLE:
        if design.drawn in ("at_start", "at_end", "around_onset"):
            return TOLERANCE, "exposure_odds"
        pooled = design.drawn == "at_case_times"
        scale: Tipping = "odds_between_halves" if pooled else "odds_and_rate"
        return _least(pooling_bias if pooled else season_bias, logs, shares, scale)
    sizes = facts.counts.controls_per_case
    unchecked = not (facts.checks.averaging or facts.checks.uneven_ratio)  # two halves cannot stand for an uneven ratio
    if assumption == ids.HR and design.conditions_on == "time_matched_sets" and sizes and unchecked:
        controls = min(round(sum(sizes) / 2), _MOST_CONTROLS)
        return _least(partial(averaging_bias, controls=controls), logs, shares, "odds_and_ratio")
    return None


def _first(bias: Callable[[float], float], grid: np.ndarray) -> float | None:
    """The first point at which a log bias reaches the limit, by bisection between the points of the grid."""
    at = next((at for at, point in enumerate(grid) if abs(bias(point)) >= _LIMIT), None)
    return None if at is None else _root(lambda point: abs(bias(point)) - _LIMIT, grid[max(at - 1, 0)], grid[at])


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return float(high)


def _least(
    bias: Callable[..., float], logs: list[float], shares: list[tuple[float, ...]], scale: Tipping
) -> Point | None:
    """The least factor, over the levels of exposure and the shares that each may have, at which the bias tips."""
    if not shares:
        return None
    least = None
    for log, own in zip(logs, shares, strict=True):
        for share in own:
            grid = _FACTORS if least is None else np.append(_FACTORS[least > _FACTORS], least)
            least = _first(partial(bias, log_ratio=log, share=share), grid) or least
    return least, scale


def _shares_exposed(facts: ResultFacts) -> list[float]:
    """Each level's share of the controls at that level or the reference; none if any is unknown, 0 or 1."""
    if facts.terms[0].column in facts.kept_missing:
        return []  # the shares are those of the people whose exposure is known
    shares = [row.controls.share or 0.0 for row in facts.description if row.column == facts.terms[0].column]
    whole = len(shares) == len(facts.exposure_terms) + 1 and all(shares)
    return [share / (share + shares[0]) for share in shares[1:]] if whole else []


def _rarity(facts: ResultFacts, design: Design, logs: list[float]) -> Point | None:
    """The risk in the highest-risk group at which any level's ratio is 10% from the measure wanted."""
    if design.recurrent or design.self_matched:  # neither ratio fixes the risks
        return None
    own, wanted = (_AS_RISKS.get(str(name), str(name)) for name in (facts.own_estimand, facts.estimand))
    if ids.RARE in design.rule.needs:  # controls who are never cases make it a ratio of odds
        own = "odds_ratio"
    if not design.incident and wanted == "rate_ratio":  # the prevalence odds are what follow the rate
        wanted = "odds_ratio"
    if own == wanted:
        return None
    highest, scales = max(0, *logs), {"risk_ratio": math.log, "odds_ratio": logit, "rate_ratio": _log_hazard}

    def bias(risk: float) -> float:
        risks = [risk_at_ratio(risk, math.exp(log - highest), own) for log in (0, *logs)]
        return max(
            abs(scales[wanted](one) - scales[wanted](risks[0]) - log) for one, log in zip(risks[1:], logs, strict=True)
        )

    return _first(bias, _SHARES), "highest_risk"


def _log_hazard(risk: float) -> float:
    return math.log(-math.log1p(-risk))


def _leaving(design: Design, assumption: str) -> Point | None:
    """The share of one group that must leave at a steady rate, if no one leaves the other and the outcome is rare."""
    if assumption == ids.FOLLOW and (design.drawn_over_time or design.weighting):
        return None
    stayers_only = assumption == ids.FOLLOW and design.drawn == "at_end"  # the group then loses controls as well

    def bias(share: float) -> float:
        return math.log(share / -math.log1p(-share) / (1 - share if stayers_only else 1))

    return _first(bias, _SHARES), "share_leaving"


def _halves(share: float, factor: float) -> np.ndarray:
    """The shares exposed in two halves whose odds differ by the factor, and whose mean is `share`."""
    # The lower odds solve a quadratic.
    a, b, c = factor * (1 - share), (1 + factor) * (0.5 - share), -share
    odds = (math.sqrt(b * b - 4 * a * c) - b) / (2 * a) * np.array([1, factor])
    return odds / (1 + odds)


def pooling_bias(factor: float, log_ratio: float, share: float) -> float:
    """Of an odds ratio that ignores matching on time, when the odds of exposure differ between two halves of the cases.

    The true ratio is taken to lie 10% further from 1 than the estimate, as it does at the tipping point.
    """
    true, controls = log_ratio + math.copysign(_LIMIT, log_ratio), _halves(share, factor)
    return float(logit(expit(logit(controls) + true).mean()) - logit(share) - true)


def season_bias(factor: float, log_ratio: float, share: float) -> float:
    """Of an odds ratio that ignores time, when the odds of exposure and the rate both differ between two halves.

    It is the same for any ratio, and this is the larger of the two directions.
    """
    controls = _halves(share, factor)
    rates = (factor ** (way * _HALVES) for way in (1, -1))
    return max(abs(float(logit(np.average(controls, weights=rate)) - logit(share))) for rate in rates)


def averaging_bias(factor: float, log_ratio: float, share: float, controls: int) -> float:
    """A matched odds ratio's gap, when the odds of exposure and the ratio both differ between halves of the cases.

    The two ratios are those that yield the estimate, and this is the larger of the two directions.
    """
    among, exposed = _halves(share, factor)[:, None], np.arange(controls + 1)
    others = np.array([math.comb(controls, k) for k in exposed]) * among**exposed * (1 - among) ** (controls - exposed)
    estimate = math.exp(log_ratio)
    # The chance, at the estimate, that the case is exposed in a set whose case is exposed, and in one whose is not.
    with_case, without = (
        (others * k * estimate / (k * estimate + controls + 1 - k)).sum(axis=1) for k in (exposed + 1, exposed)
    )

    def gap(apart: np.ndarray) -> float:
        def excess(middle: float) -> float:
            """The exposed cases that there are, less those that conditional logistic regression expects."""
            cases = expit(logit(among[:, 0]) + middle + apart)
            return float(cases @ (1 - with_case) - (1 - cases) @ without)

        logs = _root(excess, log_ratio + apart.min(), log_ratio + apart.max()) + apart
        cases = expit(logit(among[:, 0]) + logs)
        return abs(log_ratio - math.log(cases.sum() / (cases @ np.exp(-logs))))

    return max(gap(way * math.log(factor) * _HALVES) for way in (1, -1))
