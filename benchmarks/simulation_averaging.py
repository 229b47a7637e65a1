"""The check of averaging: its coverage and verdicts, and the size of study that it and the other checks need."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import simulation_checks as checks
import simulation_designs as designs
import simulation_rules as rules
import simulation_weights as weighted
from simulation_people import GRID, People, World, dose_of, level_of, line, peak, steps

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.estimate import estimate
from ccadvisor.checks.averaging import assess_averaging
from ccadvisor.checks.context import Context
from ccadvisor.checks.hazard_ratio import assess_hazard_ratio
from ccadvisor.data.prepare import prepare
from ccadvisor.facts.checks import AveragingCheck

_ROLL_OUT = steps(-1.5, 0, 1.5)
COURSES = {
    # The hazard ratio, and the change in the log odds of exposure.
    "Steady": (steps(2), steps(0)),
    "Roll-out": (steps(2), _ROLL_OUT),
    "Rising ratio": (line(1, 4), steps(0)),
    "Both": (line(0.7, 5), _ROLL_OUT),
}
_BASE, _STUDY = checks.BASE, rules.SETS | rules.Z
_SETS = checks.Setting("Matched sets, 1:4", _BASE, designs.risk_sets(4), _STUDY)
_TESTED = rules.study_of("test_negative") | {"time": "t"} | rules.Z
_BARRED = _STUDY | {"population": "dynamic", "later_cases_excluded": True}
_RARE = replace(_BASE, drift=steps(-3))
SETTINGS = (
    *(one for one in checks.SETTINGS if one.exposure == "binary"),
    checks.Setting("Test-negative", _BASE, designs.over_time(season=peak(0.5, 0.2, 2)), _TESTED),
    checks.Setting("Later cases barred", replace(_BASE, size=20_000, rate=0.013), designs.risk_sets(4, True), _BARRED),
    replace(_SETS, exposure="categorical"),
    replace(_SETS, label="Matched sets, 1:4, small", world=replace(_BASE, size=300)),
    replace(_SETS, label="Matched sets, 1:4, large", world=replace(_BASE, size=20_000)),
    replace(_SETS, label="Matched sets, 1:4, rare exposure", world=_RARE),
    checks.Setting("Full cohort, rare exposure", _RARE, designs.follow_up(), rules.COHORT | rules.Z),
    checks.Setting("Full cohort, small", replace(_BASE, size=300), designs.follow_up(), rules.COHORT | rules.Z),
    checks.Setting("Time strata, small", replace(_BASE, size=300), designs.over_time(), rules.DENSITY | rules.Z),
    checks.Setting("Stratified subcohort", _BASE, weighted.stratified_subcohort, rules.STRATIFIED | rules.Z),
    checks.Setting("Counter-matched, 1:3", _BASE, weighted.counter_matched(2), rules.COUNTER_MATCHED | rules.Z),
    checks.Setting("Weighted sample", _BASE, weighted.two_phase, rules.WEIGHTED | rules.Z),
)


def standardised(world: World, rng: np.random.Generator, level: float, own_time: bool) -> float:
    """By counting: the cases at a level of exposure, over the sum of 1 / ratio at their times."""
    if not np.ptp(world.ratio(GRID)):
        when = GRID
    elif own_time:
        table = designs.crossover((-0.01,))(replace(world, size=200_000), rng)
        when = table["t"][table["case"] & (table["x"] == level)]
    else:
        people = People(replace(world, size=200_000), rng)
        when = people.when[level_of(people.leaning[people.who] + world.drift(people.when), world.exposure) == level]
    return float(1 / np.mean(world.ratio(when) ** -dose_of(np.array(level), world.exposure)))


def run_once(setting: checks.Setting, world: World, rng: np.random.Generator) -> tuple[float, AveragingCheck | None]:
    """The number of cases, and the check."""
    study = setting.study | {"categorical": ["x"] * (setting.exposure == "categorical")}
    study |= {"cohort_size": world.size} if "cohort_size" in study else {}
    advice = advice_for(cc.Study(**study))
    prepared = prepare(rules.frame(setting.design(world, rng), study), advice)
    context, estimated = Context.of(prepared, advice), estimate(prepared.rows, prepared.design)
    ratio = assess_hazard_ratio(context, estimated, curves=False).record
    return prepared.rows.weight @ prepared.rows.case, assess_averaging(context, estimated, ratio)[0]


def _holds(estimate: Any, truth: float) -> bool:
    return bool(estimate.lower <= truth <= (estimate.upper or np.inf))


def _course(setting: checks.Setting, course: str, runs: int, rng: np.random.Generator) -> dict[str, float]:
    """The standardised ratio is held against a count. The true gap is 1, or that in a study of 20,000 cases."""
    ratio, drift = COURSES[course]
    world = replace(
        setting.world, exposure=setting.exposure, ratio=ratio, drift=lambda t: setting.world.drift(t) + drift(t)
    )
    sizes, found = zip(*(run_once(setting, world, rng) for _ in range(runs)), strict=True)
    given, own_time = [one for one in found if one], setting.study["sampling"] == "case_crossover"
    truths = {
        level: standardised(world, rng, float(level or 1), own_time) for level in sorted({one.level for one in given})
    }
    gap, level = 1.0, None
    if course == "Both":
        larger = replace(world, size=world.size * round(20_000 / np.mean(sizes)))
        large = next(filter(None, (run_once(setting, larger, rng)[1] for _ in range(5))))
        gap, level = large.gap.ratio, large.level
    shares = {word: sum(one.verdict == word for one in given) / runs for word in ("supported", "violated")}
    return shares | {
        "cases": np.mean(sizes),
        "given": len(given) / runs,
        "gap": gap,
        "gap_covered": np.mean([_holds(one.gap, gap) for one in given if level in (None, one.level)]),
        "covered": np.mean([_holds(one.standardised, truths[one.level]) for one in given]),
    }


def run(setting: checks.Setting, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    steady, roll_out, rising, both = (_course(setting, course, max(runs // 10, 1), rng) for course in COURSES)
    shares = {
        "Given": np.mean([one["given"] for one in (steady, roll_out, rising, both)]),
        "Supported: steady": steady["supported"],
        "Roll-out": roll_out["supported"],
        "Rising ratio": rising["supported"],
        "Both": both["supported"],
        "False alarm": np.mean([one["violated"] for one in (steady, roll_out, rising)]),
        "Violated: both": both["violated"],
        "Gap covered": np.mean([one["gap_covered"] for one in (roll_out, both)]),
        "Ratio covered": np.mean([one["covered"] for one in (steady, roll_out, rising, both)]),
    }
    row = {"Design": setting.name.removesuffix(", binary"), "Cases": f"{steady['cases']:.0f}"}
    return row | {"True gap": f"{both['gap']:.2f}"} | {name: f"{share:.0%}" for name, share in shares.items()}


@dataclass(frozen=True)
class Size:
    cases: int

    @property
    def name(self) -> str:
        return f"{self.cases} cases"


SIZES = tuple(map(Size, (100, 300, 1000, 3000, 10_000)))


def run_size(size: Size, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """How often each check reaches the right verdict in 1:4 matched sets. The outcome is rare."""
    runs = max(runs // (10 if size.cases < 3000 else 25), 1)

    def shares(**changes: Any) -> dict[str, float]:
        world = World(size=size.cases * 15, rate=0.05, **changes)
        seen = []
        for _ in range(runs):
            facts = cc.analyze(rules.frame(_SETS.design(world, rng), rules.SETS), cc.Study(**rules.SETS)).to_dict()
            seen += [f"{a['id']} {a['verdict']}" for a in facts["assumptions"]]
            seen.append(f"averaging {(facts['checks']['averaging'] or {}).get('verdict')}")
        return {word: seen.count(word) / runs for word in set(seen)}

    held, ratio, trend = shares(), shares(ratio=steps(1.4, 2, 2.8)), shares(drift=steps(-0.25, 0, 0.25))
    cells = {
        "Averaging harmless": held.get("averaging supported", 0),
        "Ratio constant": held.get("constant_hazard_ratio supported", 0),
        "Ratio doubles": ratio.get("constant_hazard_ratio violated", 0),
        "Prevalence stable": held.get("stable_exposure_prevalence supported", 0),
        "Odds rise by 65%": trend.get("stable_exposure_prevalence violated", 0),
    }
    return {"Cases": f"{size.cases:,}"} | {name: f"{share:.0%}" for name, share in cells.items()}
