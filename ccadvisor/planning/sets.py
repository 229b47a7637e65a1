"""The expected make-up of matched sets, and the ratio that a conditional likelihood settles on."""

import math
from dataclasses import dataclass

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.planning.course import Course, share


@dataclass(frozen=True)
class Sets:
    """Kinds of set with one case: the log odds of exposure in each kind, and how often its case is exposed or not."""

    log_odds: Floats
    exposed_case: Floats
    unexposed_case: Floats

    @property
    def frequency(self) -> Floats:
        return self.exposed_case + self.unexposed_case

    def log_ratio(self) -> float:
        """The root of the expected score: -inf or inf when all informative cases are alike, nan with none."""

        def update(beta: float) -> float:
            exposed = self.exposed_case @ share(-self.log_odds - beta)
            unexposed = self.unexposed_case @ share(self.log_odds + beta)
            with np.errstate(divide="ignore", invalid="ignore"):
                return float(np.log(exposed) - np.log(unexposed))

        start = update(0.0)  # the Mantel-Haenszel limit, which is the root when the hazard ratio is constant
        if not math.isfinite(start) or abs(update(start)) < 1e-11:
            return start
        from scipy.optimize import brentq

        reach = 1.0
        while update(start - reach) < 0 or update(start + reach) > 0:
            reach *= 2
        return brentq(update, start - reach, start + reach, xtol=1e-13)


def whole_risk_sets(course: Course, cases: float) -> Sets:
    """Everyone at risk at each case's time, as in a Cox model, for each of the population's `cases`."""
    mixed = np.isfinite(course.log_odds)
    return Sets(course.log_odds[mixed], course.cases_exposed[mixed] / cases, course.cases_unexposed[mixed] / cases)


def sample_sets(whole: Sets, controls: int) -> Sets:
    """The discordant sets, with 1 to `controls` exposed members, that come of drawing controls from `whole`."""
    drawn = np.arange(controls + 1)
    log_choose = np.concatenate([[0.0], np.cumsum(np.log(drawn[:0:-1] / drawn[1:]))])
    log_unexposed = -np.logaddexp(0.0, whole.log_odds)[:, None]
    log_exposed = -np.logaddexp(0.0, -whole.log_odds)[:, None]
    chance = np.exp(log_choose + drawn * log_exposed + (controls - drawn) * log_unexposed)
    return Sets(
        np.log(drawn[1:] / drawn[:0:-1]), (whole.exposed_case @ chance)[:-1], (whole.unexposed_case @ chance)[1:]
    )
