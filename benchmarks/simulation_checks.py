"""False alarms, false support and power of each check."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import simulation_designs as designs
import simulation_rules as rules
from simulation_people import THIRDS, World, steps

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.estimate import estimate
from ccadvisor.checks.context import Context
from ccadvisor.checks.hazard_ratio import assess_hazard_ratio
from ccadvisor.checks.losses import assess_losses
from ccadvisor.checks.prevalence import assess_prevalence
from ccadvisor.checks.rarity import assess_rarity
from ccadvisor.data.prepare import Prepared, prepare
from ccadvisor.facts.advice import AdviceFacts

Check = Callable[[Prepared, AdviceFacts], list[str]]
"""Gives the words to be counted: verdicts, each with what it is a verdict on."""

LARGE = 8  # times the usual size, so that support is within reach


@dataclass(frozen=True)
class Setting:
    label: str
    world: World
    design: designs.Design
    study: dict[str, Any]
    exposure: str = "binary"

    @property
    def name(self) -> str:
        return f"{self.label}, {self.exposure}"

    def count(self, check: Check, runs: int, rng: np.random.Generator, times: int = 1, **changes: Any) -> Counter[str]:
        """The share of runs that gave each word. Larger studies get their periods from the world's own steps."""
        world = replace(self.world, exposure=self.exposure, size=self.world.size * times, **changes)
        study = self.study | {"categorical": ["x"] * (self.exposure == "categorical")}
        study |= {"cohort_size": world.size} if "cohort_size" in study else {}
        advice = advice_for(cc.Study(**study, period_breaks=THIRDS if times > 1 else ()))
        seen: Counter[str] = Counter()
        for _ in range(runs):
            seen.update(check(prepare(rules.frame(self.design(world, rng), study), advice), advice))
        return Counter({word: n / runs for word, n in seen.items()})


def hazard_ratio(prepared: Prepared, advice: AdviceFacts) -> list[str]:
    estimated = estimate(prepared.rows, prepared.design)
    checked = assess_hazard_ratio(Context.of(prepared, advice), estimated, curves=False)
    return [checked.verdict, *(finding.id for finding in checked.findings)]


def prevalence(prepared: Prepared, advice: AdviceFacts) -> list[str]:
    return [assess_prevalence(Context.of(prepared, advice)).verdict]


def rarity(prepared: Prepared, advice: AdviceFacts) -> list[str]:
    return [assess_rarity(Context.of(prepared, advice), estimate(prepared.rows, prepared.design)).verdict]


def losses(prepared: Prepared, advice: AdviceFacts) -> list[str]:
    checked = assess_losses(Context.of(prepared, advice))
    return [checked.verdict, *(finding.id for finding in checked.findings)]


BASE = World(size=2000, rate=0.13, confounding=0.8, z_ratio=steps(1.5))
EPISODES = replace(BASE, size=500, rate=0.55, recurrent=True, frailty=1)
FEW = replace(EPISODES, size=128, rate=0.35)
_Z, _AGAIN, _SIZE = rules.Z, rules.Z | rules.AGAIN, {"cohort_size": 2}
_LOCAL = designs.over_time(same_site=True)
_MAIN = (
    Setting("Matched sets, 1:4", BASE, designs.risk_sets(4), rules.SETS | _Z | {"person": "id"}),
    Setting("Time strata", BASE, designs.over_time(), rules.DENSITY | _Z),
    Setting("Full cohort", replace(BASE, loss=(0.3, 0.3)), designs.follow_up(), rules.COHORT | _Z),
    Setting(
        "Case-cohort, Prentice", replace(BASE, loss=(0.3, 0.3)), designs.follow_up(0.2), rules.SUBCOHORT | _Z | _SIZE
    ),
    Setting("Case-crossover", BASE, designs.crossover((-0.01, -0.02)), rules.CROSSOVER | _Z),
    Setting("Recurrent, cohort", EPISODES, designs.follow_up(), rules.COHORT | _AGAIN),
    Setting("Recurrent, 128 people", FEW, designs.follow_up(), rules.COHORT | _AGAIN),
)
SETTINGS = (
    *(replace(setting, exposure=kind) for setting in _MAIN for kind in ("binary", "categorical", "continuous")),
    Setting("Matched sets, 1:1", BASE, designs.risk_sets(1), rules.SETS | _Z),
    Setting("Sets that span time", replace(BASE, sites=40), _LOCAL, rules.DENSITY | _Z | {"matched_set": "set"}),
    Setting(
        "Case-cohort, Lin-Ying, late entry",
        replace(BASE, movement="late_entry", rate=0.17),
        designs.follow_up(0.2),
        rules.SUBCOHORT | _Z | _SIZE | {"method": "lin_ying"},
    ),
    Setting("Recurrent, 128 people, 1:4 sets", FEW, designs.risk_sets(4), rules.SETS | _AGAIN),
    Setting("Recurrent, 40 people", replace(FEW, size=40, rate=2), designs.follow_up(), rules.COHORT | _AGAIN),
)
COVARIATE_SETTINGS = tuple(replace(setting, world=replace(setting.world, confounding=2.5)) for setting in _MAIN)
RISK_SETTINGS = (
    Setting("Full cohort", World(loss=(0.3, 0.3)), designs.follow_up(), rules.COHORT),
    Setting("Full cohort, no times", World(), designs.follow_up(), rules.study_of("full_cohort")),
    Setting("Case-cohort", World(loss=(0.3, 0.3)), designs.follow_up(0.2), rules.SUBCOHORT | _SIZE),
    Setting("Cumulative sample", World(), designs.at_the_end, rules.study_of("cumulative") | _SIZE),
    Setting("Recurrent, cohort", World(recurrent=True), designs.follow_up(), rules.COHORT | rules.AGAIN),
)
_RISK = {"target": "risk_ratio"}
LOSS_SETTINGS = (
    *(
        Setting("Full cohort", World(size=1000), designs.follow_up(), rules.COHORT | _RISK, kind)
        for kind in ("binary", "categorical", "continuous")
    ),
    Setting("Case-cohort", World(), designs.follow_up(0.2), rules.SUBCOHORT | _RISK),
)


def _row(setting: Setting, **shares: float) -> dict[str, Any]:
    cells = {name.replace("_", " ").capitalize(): f"{share:.1%}" for name, share in shares.items()}
    return {"Design": setting.label, "Exposure": setting.exposure, **cells}


def _constancy(setting: Setting, check: Check, runs: int, rng: np.random.Generator, *courses: Any) -> dict[str, float]:
    null, edge, trend, hump = courses
    few, held = max(runs // 20, 1), setting.count(check, max(runs * 3 // 10, 1), rng, **null)
    return {
        "false_alarm": held["violated"],
        "false_support": setting.count(check, few, rng, LARGE, **edge)["supported"],
        "trend": setting.count(check, few, rng, **trend)["violated"],
        "rise_and_fall": setting.count(check, few, rng, **hump)["violated"],
    } | ({"covariate_alarm": held["covariate_not_proportional"]} if check is hazard_ratio else {})


def run_hazard_ratio(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    courses = [{"ratio": steps(*ratios)} for ratios in ((2,), (1.6, 2, 2.48), (1, 2, 4), (1.3, 4, 1.3))]
    return _row(setting, **_constancy(setting, hazard_ratio, runs, rng, *courses))


def run_prevalence(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """Nothing affects the rate, so that cases leaving do not change exposure among the rest."""
    # A top category's odds against the lowest move 1.34 times as far, in logs, as the drift does.
    scale = 1 / 1.34 if setting.exposure == "categorical" else 1
    same = {"ratio": steps(1), "z_ratio": steps(1), "confounding": 0, "rate": setting.world.rate * 1.6}
    odds = ((1,), (1.28**-0.5, 1, 1.28**0.5), (0.7, 1, 1.4), (0.8, 1.6, 0.8))
    courses = [same | {"drift": steps(*scale * np.log(one))} for one in odds]
    return _row(setting, **_constancy(setting, prevalence, runs, rng, *courses))


def run_covariates(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """A strong confounder's ratio falls from 4 to 0.5 while the exposure's stays at 2."""
    seen = setting.count(hazard_ratio, max(runs // 5, 1), rng, z_ratio=steps(4, 1.5, 0.5))
    return _row(setting, covariate_found=seen["covariate_not_proportional"], false_alarm_on_exposure=seen["violated"])


def run_rarity(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """The risk named is that of the exposed, whose rate is twice the others'."""

    def at(risk: float) -> Counter[str]:
        return setting.count(rarity, max(runs // 10, 1), rng, rate=-np.log1p(-risk) / 2)

    return _row(
        setting,
        false_alarm=at(0.05)["violated"],
        false_support=at(0.052)["supported"],
        rare_supported=at(0.02)["supported"],
        common_found=at(0.15)["violated"],
    )


def run_losses(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    def at(*rates: float) -> Counter[str]:
        return setting.count(losses, max(runs // 5, 1), rng, loss=rates)

    return _row(
        setting,
        false_alarm=at(0.15, 0.15)["loss_to_follow_up"],
        false_support=at(0.06, 0.06)["supported"],
        slight_supported=at(0.01, 0.01)["supported"],
        unequal_found=at(0.1, 0.3)["violated"],
    )
