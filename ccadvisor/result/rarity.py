"""Carries the main analysis's risk over to the groups behind the further ratios, where it may be far higher."""

import math

from ccadvisor.advice.assumptions import RARE
from ccadvisor.advice.design import Design
from ccadvisor.facts.ratios import MAIN, Ratio, Variation
from ccadvisor.facts.result import ResultFacts
from ccadvisor.models.normal import normal_quantile


def with_rarity_by_group(facts: ResultFacts, design: Design) -> ResultFacts:
    """Cautions the ratios of a group in which the outcome is common, though it is rare by the primary exposure.

    With equal chances of being sampled, a group's odds are in proportion to its cases per control.
    """
    rarity, study, first = facts.checks.rarity, facts.study, facts.estimates[0]
    relied_on = facts.requires(RARE) and facts.verdict(RARE) == "supported"
    if not (relied_on and rarity and rarity.risk and design.equal_chances) or design.self_matched:
        return facts
    other_outcome = [name for name, given in study.analyses.items() if {"case", "case_value", "risk"} & set(given)]
    rows = [row for row in facts.estimates if row.cases and row.controls is not None and row.kind != "period"]
    anchor = max((_odds(row) for row in rows if row.fit == first.fit), default=0.0)
    if not anchor:
        return facts
    scale, common, unclear = rarity.risk / (1 - rarity.risk) / anchor, set(), set()
    for row in rows:
        if row.analysis in other_outcome or row.fit[:-1] == first.fit[:-1]:
            continue
        error = math.sqrt(1 / float(row.cases or 1) + 1 / (float(row.controls or 0) + 0.5))
        odds = scale * _odds(row)
        risk, lower = (x / (1 + x) for x in (odds, odds * math.exp(-normal_quantile(0.9) * error)))
        if risk > study.common_above and lower > study.rare_up_to:
            common.add(row.fit)
        if lower > study.rare_up_to and (row.analysis, row.kind) == (MAIN, "overall"):
            unclear.add((row.exposure, row.form))

    def judged(one: Variation) -> Variation:
        if (RARE, "supported") not in one.verdicts or (one.exposure, one.form) not in unclear:
            return one
        verdicts = tuple((key, "inconclusive" if key == RARE else verdict) for key, verdict in one.verdicts)
        return one.model_copy(update={"verdicts": verdicts})

    estimates = tuple(
        row.model_copy(update={"cautions": (*row.cautions, "common_outcome")}) if row.fit in common else row
        for row in facts.estimates
    )
    return facts.model_copy(update={"estimates": estimates, "variations": tuple(map(judged, facts.variations))})


def _odds(row: Ratio) -> float:
    return float(row.cases or 0) / (float(row.controls or 0) + 0.5)
