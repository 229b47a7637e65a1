"""How often a stratified subcohort or counter-matching that was not declared is found, and how often wrongly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import simulation_designs as designs
import simulation_rules as rules
import simulation_weights as weighted
from simulation_people import World

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.data.prepare import prepare


@dataclass(frozen=True)
class Setting:
    name: str
    study: dict[str, Any]
    world: World
    simple: designs.Design
    undeclared: designs.Design


SETTINGS = (
    Setting("Subcohort", rules.SUBCOHORT, rules.CONFOUNDED, designs.follow_up(0.2), weighted.stratified_subcohort),
    Setting("Pairs, roll-out", rules.SETS, rules.ROLL_OUT, designs.risk_sets(1), weighted.counter_matched(1)),
    Setting("Sets of four", rules.SETS, rules.CONFOUNDED, designs.risk_sets(3), weighted.counter_matched(2)),
)


def run(setting: Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """The study names the exposure and a covariate, but not the surrogate."""
    study, runs = setting.study | rules.Z, max(runs // 5, 1)
    advice = advice_for(cc.Study(**study))

    def doubted(design: designs.Design) -> str:
        found = [prepare(rules.frame(design(setting.world, rng), study), advice).design.doubted for _ in range(runs)]
        return f"{np.mean(found):.1%}"

    return {"Design": setting.name, "False alarm": doubted(setting.simple), "Found": doubted(setting.undeclared)}
