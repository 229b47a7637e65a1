"""Power, number of cases and smallest detectable ratio: any one from the other two."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from ccadvisor.errors import StudyError
from ccadvisor.facts.planning import PowerFacts, Size
from ccadvisor.models.normal import normal_quantile
from ccadvisor.planning import samples
from ccadvisor.planning.calculator import Source
from ccadvisor.planning.matched_power import DiscordantSets
from ccadvisor.planning.samples import Sampled
from ccadvisor.planning.sets import Sets, sample_sets
from ccadvisor.planning.table_power import TwoSamples
from ccadvisor.planning.textbook import Score
from ccadvisor.study.plans import MOST_CASES, WIDEST_RATIO, PowerQuestion
from ccadvisor.study.scenario import Scenario

CONTROLS_SHOWN = range(1, 9)
RARE = 1e-8
"""The risk that stands for a rare outcome."""


def power(question: PowerQuestion) -> PowerFacts:
    """Answer the question, and answer it again for other numbers of controls."""
    sizes = {controls: Planner(question, controls).size() for controls in sorted({*CONTROLS_SHOWN, question.controls})}
    size = sizes[question.controls]
    if size.cases is None:
        raise StudyError(
            f"No study of up to {MOST_CASES:,} cases has that power. Give a ratio further from 1, or a lower power."
        )
    if size.ratio is None and size.protective_ratio is None:
        raise StudyError(
            f"With {size.cases:,} cases no ratio can be detected with that power. Give more cases or controls, "
            "or a lower power."
        )
    planner = Planner(question, question.controls)
    score = planner.score(question.ratio) if question.ratio else None
    return PowerFacts(
        **size.model_dump(),
        design=question.design,
        measure=question.target or ("rate_ratio" if question.design in ("nested", "case_cohort") else "odds_ratio"),
        solved_for="ratio" if question.ratio is None else "cases" if question.cases is None else "power",
        exposed=question.exposed,
        correlation=question.correlation,
        baseline_risk=question.baseline_risk,
        confidence=question.confidence,
        power_wanted=question.power,
        formula_power=score.power(size.cases, planner.z) if score else None,
        formula_cases=math.ceil(score.cases(question.power, planner.z)) if score and question.power else None,
        by_controls=tuple(sizes.values()),
    )


@dataclass(frozen=True)
class Planner:
    """The question, for one number of controls."""

    question: PowerQuestion
    controls: float

    @property
    def z(self) -> float:
        return normal_quantile(self.question.confidence)

    def size(self) -> Size:
        ratio, cases, wanted = self.question.ratio, self.question.cases, self.question.power
        if ratio is None:
            assert cases and wanted
            harmful, protective = (self.detectable(cases, wanted, side) for side in (1, -1))
            return Size(controls=self.controls, cases=cases, power=wanted, ratio=harmful, protective_ratio=protective)
        sample, side = self.sample(ratio), math.copysign(1, ratio - 1)
        if wanted:
            cases = self.cases_needed(sample, wanted, side)
        if cases is None:
            return Size(controls=self.controls, ratio=ratio)
        cohort_size = math.ceil(round(cases / self.source(ratio).cases, 6)) if self.question.baseline_risk else None
        total = math.ceil(round(cases * self.controls, 6))
        return Size(
            controls=self.controls,
            cases=cases,
            power=sample.power(cases, self.z, side),
            ratio=ratio,
            total_controls=min(total, cohort_size) if cohort_size and not self.question.has_sets else total,
            cohort_size=cohort_size,
        )

    def source(self, ratio: float) -> Source:
        """The cohort, with constant rates."""
        risk = self.question.baseline_risk or RARE
        rate = -math.log1p(-risk)
        if self.question.target == "risk_ratio":
            ratio = -math.log1p(-risk * ratio) / rate
        # Many intervals give the fine grid that the case-cohort variance is integrated on.
        fields: dict[str, Any] = {"durations": [1 / 16] * 16, "baseline_rate": rate, "hazard_ratio": ratio}
        return Source.of(Scenario(population="fixed", exposed=(self.question.exposed,), **fields))

    def sets(self, ratio: float) -> Sets:
        if self.question.baseline_risk:
            return sample_sets(self.source(ratio).risk_sets(), int(self.controls))
        return samples.matched_sets(self.question.exposed, ratio, int(self.controls), self.question.correlation)

    def table(self, ratio: float) -> TwoSamples:
        log_odds = math.log(self.question.exposed / (1 - self.question.exposed))
        return samples.independent(log_odds + math.log(ratio), log_odds, self.controls)

    def sample(self, ratio: float) -> Sampled:
        if self.question.design == "matched":
            return DiscordantSets.of(self.sets(ratio))
        if self.question.design == "nested":
            return DiscordantSets.of(self.sets(ratio), self.source(ratio).cases)
        if self.question.design == "unmatched":
            return self.table(ratio)
        if self.question.target == "risk_ratio":
            return samples.cross_section(self.source(ratio), 0, self.controls, sandwich=True)
        return samples.subcohort_cox(self.source(ratio), self.controls)

    def score(self, ratio: float) -> Score | None:
        if self.question.design == "case_cohort":
            return None
        return Score.of_sets(self.sets(ratio)) if self.question.has_sets else Score.of_table(self.table(ratio))

    def cases_needed(self, sample: Sampled, wanted: float, side: float) -> int | None:
        """A number of cases that has the power wanted where one fewer has not."""

        def enough(cases: int) -> bool:
            return sample.power(cases, self.z, side) >= wanted

        guess = (self.z + NormalDist().inv_cdf(wanted)) ** 2 * sample.variance / max(sample.log_ratio**2, 1e-300)
        low, high = 1, math.ceil(min(max(1.1 * guess, 2), MOST_CASES))
        while not enough(high):
            if high == MOST_CASES:
                return None
            low, high = high, min(2 * high, MOST_CASES)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        return high

    def detectable(self, cases: int, wanted: float, side: float) -> float | None:
        """The ratio nearest to 1, on one side of it, that has the power wanted; None if there is none."""
        from scipy.optimize import brentq

        def surplus(distance: float) -> float:
            return self.sample(math.exp(side * distance)).power(cases, self.z, side) - wanted

        furthest = math.log(WIDEST_RATIO)
        if side > 0 and self.question.target == "risk_ratio" and self.question.baseline_risk:
            furthest = min(furthest, -(1 - 1e-6) * math.log(self.question.baseline_risk))
        near, far = 0.0, min(furthest, self.z * math.sqrt(self.sample(1.0).variance / cases), 0.5)
        while surplus(far) < 0:
            if far == furthest:
                return None
            near, far = far, min(1.4 * far, furthest)
        if not near and surplus(0.0) >= 0:
            return 1.0
        return math.exp(side * brentq(surplus, near, far, rtol=1e-3))
