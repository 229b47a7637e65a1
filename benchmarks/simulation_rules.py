"""Bias and coverage of each rule, where its assumptions hold and where they fail."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import simulation_designs as designs
import simulation_weights as weighted
from simulation_people import People, World, census, line, peak, roll_out, steps

import ccadvisor as cc
from ccadvisor.advice.engine import advice_for
from ccadvisor.analysis.estimate import estimate
from ccadvisor.data.prepare import prepare

CENSUS = 1_000_000


@dataclass(frozen=True)
class Case:
    """`truth` is the hazard ratio, or with None the estimand as counted in a very large population without losses."""

    rule: str
    setting: str
    holds: bool
    world: World
    design: designs.Design
    study: dict[str, Any]
    truth: float | None = 2.0

    @property
    def name(self) -> str:
        return f"{self.rule}: {self.setting}"


def study_of(sampling: str, population: str = "fixed", **fields: Any) -> dict[str, Any]:
    return {"population": population, "sampling": sampling, "case": "case", "exposure": "x", **fields}


PLAIN = World()
CONFOUNDED = World(rate=0.06, confounding=0.8, z_ratio=steps(1.8))
ROLL_OUT = replace(CONFOUNDED, drift=line(-1.5, 2.5))
RISING = replace(PLAIN, ratio=steps(1, 2, 5), drift=line(-1.5, 2.5), rate=0.05)
LATE = replace(CONFOUNDED, movement="late_entry", rate=0.08, loss=(0.2, 0.2))
FRAIL = replace(CONFOUNDED, size=500, rate=0.4, recurrent=True, frailty=1)
FEW = replace(FRAIL, size=128, rate=0.35)
STEADY = World(size=8000, rate=0.12, movement="turnover")
SHIFTING = replace(STEADY, drift=line(-1, 1))
EPIDEMIC = World(size=4000, rate=0.12, ratio=steps(0.4), drift=roll_out(0.45, 0.08), season=peak(0.4, 0.04, 40))
SHARP = replace(EPIDEMIC, drift=roll_out(0.4, 0.03), season=peak(0.36, 0.015, 100))
COMMON = World(size=1500, rate=0.2)
LOSING = replace(COMMON, loss=(0.05, 0.6))
WANING = replace(PLAIN, ratio=steps(6, 2, 0.7), rate=0.25, size=1000, loss=(1, 1))
DAYS = World(size=3000, confounding=0.8, z_ratio=steps(1.8), rate=0.06)
WINTER = peak(0.6, 0.15, 4)

Z = {"covariates": ["z"]}
SETS = study_of("risk_set", matched_set="set", time="t")
DENSITY, NEGATIVE = study_of("density", time="t"), study_of("test_negative", time="t")
COHORT = study_of("full_cohort", time="t", entry="start", person="id")
SUBCOHORT = study_of("case_cohort", time="t", entry="start", person="id", subcohort="sub")
CROSSOVER = study_of("case_crossover", "dynamic", matched_set="set", time="t")
STRATIFIED = SUBCOHORT | {"sampling_strata": ["v"], "stratum_size": "size"}
COUNTER_MATCHED = SETS | {"counter_matched_on": "v", "at_risk": "n"}
WEIGHTED = COHORT | {"sampling": "weighted", "weight": "w"}
BARRED = {"later_cases_excluded": True}
AGAIN = {"recurrent": True, "person": "id"}
LIN_YING = {"method": "lin_ying", "cohort_size": 2500}


def _cases() -> list[Case]:
    found: list[Case] = []

    def add(rule: str, study: dict[str, Any], design: designs.Design, *settings: tuple[Any, ...]) -> None:
        """Each setting: its name (starting with "!" if the assumptions fail), a world, and what differs."""
        for setting, world, *changes in settings:
            case = Case(rule, setting.lstrip("!"), not setting.startswith("!"), world, design, study)
            for change in changes:
                if isinstance(change, dict):
                    case = replace(case, study=study | change)
                else:
                    case = replace(case, **{"design" if callable(change) else "truth": change})
            found.append(case)

    one, four, barred = designs.risk_sets(1), designs.risk_sets(4), designs.risk_sets(4, barred=True)
    add(
        "risk_set_matched",
        SETS,
        four,
        ("1:1, roll-out", ROLL_OUT, one, Z),
        ("1:4, roll-out", ROLL_OUT, Z),
        ("1:4, late entry", LATE, Z),
        ("1:4, recurrent with frailty", FRAIL, Z | AGAIN),
        ("1:1, recurrent with frailty", FRAIL, one, Z | AGAIN),
        ("!1:4, rising ratio in a roll-out", RISING, None),
    )
    add(
        "risk_set_unmatched",
        study_of("risk_set", "dynamic"),
        four,
        ("steady state", STEADY),
        ("!roll-out", replace(STEADY, drift=line(-3, 3))),
    )
    add(
        "later_cases_excluded_fixed",
        SETS | BARRED,
        barred,
        ("common outcome, no control drawn twice", COMMON, designs.paired_with_non_cases, None),
        ("common outcome, controls reused", COMMON, {"person": "id"}, None),
        ("!loss related to exposure", LOSING, None),
    )
    rare, common = replace(STEADY, size=20_000, rate=0.03), replace(STEADY, size=3000, rate=1.0)
    for rule, study in (("matched", SETS), ("unmatched", study_of("risk_set"))):
        study = study | BARRED | {"population": "dynamic"}
        add(f"later_cases_excluded_{rule}", study, barred, ("rare outcome", rare), ("!common outcome", common))
    for rule, study, season in (("density", DENSITY, designs.EVENLY), ("test_negative", NEGATIVE, WINTER)):
        draw, local = designs.over_time(season=season), designs.over_time(season=season, same_site=True)
        add(
            f"{rule}_timed",
            study,
            draw,
            ("epidemic in a roll-out", EPIDEMIC, 0.4),
            ("very sharp epidemic and roll-out", SHARP, 0.4),
            ("epidemic, sets matched on site", replace(EPIDEMIC, sites=40), local, {"matched_set": "set"}, 0.4),
            ("very sharp, sets matched on site", replace(SHARP, sites=40), local, {"matched_set": "set"}, 0.4),
            ("epidemic, four sites as sets", replace(EPIDEMIC, sites=4), {"matched_set": "site"}, 0.4),
            ("!rising ratio in a roll-out", RISING, None),
        )
        add(
            f"{rule}_untimed",
            study | {"time": None, "population": "dynamic"},
            draw,
            ("steady state", STEADY),
            *[("roll-out, constant rate", SHIFTING)] * (rule == "density"),
            ("!epidemic in a roll-out", EPIDEMIC, 0.4),
        )
    add(
        "cumulative_fixed",
        study_of("cumulative"),
        designs.at_the_end,
        ("common outcome", COMMON, None),
        ("recurrent with frailty", replace(COMMON, recurrent=True, frailty=1), {"recurrent": True}, None),
        ("!loss related to exposure", LOSING, None),
        ("!read as a risk ratio, common outcome", COMMON, {"target": "risk_ratio"}, None),
    )
    add(
        "cumulative_dynamic",
        study_of("cumulative", "dynamic"),
        designs.at_the_end,
        ("steady state", STEADY),
        ("!rising exposure", SHIFTING),
    )
    add(
        "case_cohort_timed",
        SUBCOHORT | Z,
        designs.follow_up(0.2),
        ("Prentice", CONFOUNDED, {"cohort_size": 2500}),
        ("Prentice, late entry, size unknown", LATE),
        ("Lin-Ying, late entry", LATE, LIN_YING),
        ("Prentice, recurrent with frailty", replace(FRAIL, size=1500, rate=0.15), AGAIN),
        ("!falling ratio", replace(WANING, size=2500, rate=0.1), {"covariates": []}, None),
    )
    add(
        "case_cohort_risk",
        study_of("case_cohort", subcohort="sub"),
        designs.at_the_start,
        ("common outcome", COMMON, None),
        ("all-or-nothing protection", replace(COMMON, rate=0.4, ratio=steps(1), protected=0.6), 0.4),
        ("!loss related to exposure", LOSING, None),
    )
    add(
        "case_cohort_dynamic",
        study_of("case_cohort", "dynamic", subcohort="sub"),
        designs.at_the_start,
        ("steady state", STEADY),
        ("!rising exposure", SHIFTING),
    )
    add(
        "case_crossover",
        CROSSOVER | Z,
        designs.crossover((-0.1, -0.2)),
        ("two earlier periods", DAYS),
        ("time-stratified periods, rising exposure", replace(DAYS, drift=line(-1, 1)), designs.crossover(None)),
        ("!earlier periods, rising exposure", replace(DAYS, drift=line(-1, 1))),
    )
    add(
        "cohort_timed",
        COHORT | Z,
        designs.follow_up(),
        ("late entry", LATE),
        ("recurrent with frailty", FRAIL, AGAIN),
        ("recurrent with frailty, 128 people", FEW, AGAIN),
        ("!falling ratio", WANING, {"covariates": []}, None),
    )
    add(
        "cohort_risk",
        study_of("full_cohort"),
        designs.follow_up(),
        ("common outcome", COMMON, None),
        ("!loss related to exposure", LOSING, None),
    )
    add(
        "survey",
        study_of("full_cohort", cases="prevalent"),
        designs.survey(),
        ("common outcome", COMMON, None),
        ("!exposed cases take part less", COMMON, designs.survey(shy=0.3), None),
    )
    add(
        "prevalent_cases",
        study_of("cumulative", cases="prevalent"),
        designs.survey(2),
        ("common outcome", COMMON, None),
        ("!read as a rate ratio, exposure doubles duration", COMMON, {"target": "rate_ratio"}),
    )
    changing = replace(CONFOUNDED, drift=steps(-1, 0, 1))
    falling = ("!falling ratio", replace(WANING, size=2500, rate=0.1), {"covariates": []}, None)
    add(
        "case_cohort_stratified",
        STRATIFIED | Z,
        weighted.stratified_subcohort,
        ("by a surrogate", CONFOUNDED),
        ("by a surrogate, late entry", LATE),
        ("by a surrogate, exposure changes", changing),
        falling,
    )
    add(
        "counter_matched",
        COUNTER_MATCHED | Z,
        weighted.counter_matched(1),
        ("1:1, roll-out", ROLL_OUT),
        ("1:3, late entry", LATE, weighted.counter_matched(2)),
        ("!1:1, rising ratio in a roll-out", RISING, {"covariates": []}, None),
    )
    add(
        "weighted_timed",
        WEIGHTED | Z,
        weighted.reused_controls(2),
        ("reused controls, 1:2", CONFOUNDED),
        ("reused controls, 1:2, late entry", LATE),
        ("half the cases, others by a surrogate, exposure changes", changing, weighted.two_phase),
        falling,
    )
    add(
        "weighted_untimed",
        study_of("weighted", weight="w"),
        weighted.two_phase,
        ("half the cases, others by a surrogate", replace(COMMON, size=3000), None),
        ("!loss related to exposure", LOSING, None),
    )
    add(
        "daily_series",
        study_of("case_crossover", "dynamic", case=None, case_count="case", time="t"),
        weighted.daily_series(places=1, deaths=20),
        ("one place, overdispersed, in seasons", PLAIN, 1.1),
        ("five places, a case every other day", PLAIN, weighted.daily_series(5, 0.5), {"strata": ["site"]}, 1.1),
        ("!cases and exposure both rise within months", PLAIN, weighted.daily_series(1, 20, within=0.3), 1.1),
    )
    return found


CASES = _cases()


def frame(table: designs.Columns, study: dict[str, Any]) -> pd.DataFrame:
    """The columns that the study names."""
    named = [
        *study.values(),
        *(name for field in ("covariates", "strata", "sampling_strata") for name in study.get(field, ())),
    ]
    return pd.DataFrame({name: values for name, values in table.items() if name in named})


def run(case: Case, runs: int, rng: np.random.Generator) -> dict[str, Any]:
    """One row of the table. Bias is that of the geometric mean."""
    advice = advice_for(cc.Study(**case.study))
    assert advice.rule and advice.rule.id == case.rule, (case.name, advice.rule)
    truth = case.truth
    if truth is None:
        loss = case.world.loss if advice.estimand == "rate_ratio" else (0, 0)
        world = replace(case.world, size=CENSUS, loss=loss)
        truth = np.mean([census(People(world, rng), str(advice.estimand)) for _ in range(max(runs // 250, 1))])
    logs, covered, cases = [], 0, 0
    for _ in range(runs):
        table = case.design(case.world, rng)
        prepared = prepare(frame(table, case.study), advice)
        estimated = estimate(prepared.rows, prepared.design)
        term = estimated.terms[0]
        logs.append(term.coef)
        covered += (term.lower or 0) <= truth <= (term.upper or np.inf)
        cases += table["case"].sum()
    return {
        "Rule": f"`{case.rule}`" + " (approximate)" * (advice.approximation and case.holds),
        "Setting": case.setting,
        "Cases": round(cases / runs),
        "Truth": f"{truth:.2f}",
        "Bias": f"{np.exp(np.mean(logs)) / truth - 1:+.1%}",
        "Coverage": f"{covered / runs:.1%}",
    }
