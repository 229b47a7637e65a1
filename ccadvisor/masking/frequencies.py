"""Risks, rates and attributable fractions: each is moved as rounding the counts moves it, and then given coarsely."""

import math

from ccadvisor.advice.design import scheme_of
from ccadvisor.facts.result import ResultFacts
from ccadvisor.masking import figures, tables
from ccadvisor.masking.counts import masked
from ccadvisor.masking.figures import Figure
from ccadvisor.masking.ratios import Ratios
from ccadvisor.masking.tables import Move


def in_group(figure: Figure, kind: str, level: str | None, ratios: Ratios, z: float) -> Figure | None:
    """The risk (`kind` percent) or the rate at one level of the exposure."""
    facts, below = ratios.facts, ratios.below
    if ratios.kind == "continuous":  # its groups are counted nowhere
        return None if figure.log_se(z) ** 2 > 1 / (2 * below) else figures.coarse_value(figure, kind, z)
    levels, cases, controls = _exposure_table(facts)
    if level not in levels or ratios.hidden:
        return None
    at = levels.index(level)
    if not (cases[at] and controls[at]):
        return None
    rounded = [[int(masked(n, below)) for n in side] for side in (cases, controls)]
    exact, shown = (
        _frequency(side[0][at], side[1][at], sum(side[1]), kind, facts) for side in ((cases, controls), rounded)
    )
    move = Move(math.log(shown[0] / exact[0]), math.sqrt(shown[1] / exact[1]))
    if kind == "percent" and facts.counts.subcohort is None:
        moved = move.of(figure.changed(lambda p: p / max(1 - p, 1e-12))).changed(lambda odds: odds / (1 + odds))
    else:
        moved = move.of(figure)
    return figures.coarse_value(moved, kind, z)


def highest_risk(risk: Figure, level: str | None, ratios: Ratios, z: float) -> Figure | None:
    """Without its limits, because the upper one may be another group's."""
    value, lower = risk.value or 0, risk.lower or 0
    if not 0 < lower < value < 1:
        return None
    odds = (value / (1 - value)) ** 2 / (lower / (1 - lower))
    shown = in_group(Figure(value, lower, odds / (1 + odds)), "percent", level, ratios, z)
    return shown and Figure(shown.value)


def fraction(figure: Figure, prevented: bool, ratios: Ratios) -> Figure | None:
    """The attributable fraction is one minus the cases' mean of 1 / ratio, and the prevented one, minus its inverse."""
    facts = ratios.facts
    _, cases, controls = _exposure_table(facts)
    if ratios.hidden or len(cases) != len(facts.exposure_terms) + 1 or 0 in (*cases, *controls):
        return None
    moves = [Move(0, 1) if ratios.adjusted else ratios.move(term) for term in facts.exposure_terms]
    coefs = [0, *(term.coef for term in facts.exposure_terms)]
    moved = [coef + shift for coef, shift in zip(coefs, [0, *(move.shift for move in moves)], strict=True)]
    exact, shown = (
        sum(n * math.exp(-coef) for n, coef in zip(counts, logs, strict=True)) / sum(counts)
        for counts, logs in ((cases, coefs), ([int(masked(n, ratios.below)) for n in cases], moved))
    )
    rounded = [[int(masked(n, ratios.below)) for n in side] for side in (cases, controls)]
    stretch = math.sqrt(
        _variance_of_fraction(rounded[0], rounded[1], facts) / _variance_of_fraction(cases, controls, facts)
    )
    move = Move(math.log(exact / shown if prevented else shown / exact), stretch)
    result = figures.coarse_value(move.of(figure.one_minus()).one_minus(), "percent", ratios.z)
    return result if result and (result.value or 0) >= 0 else None  # below 0 it would be the other fraction


def _variance_of_fraction(cases: list[int], controls: list[int], facts: ResultFacts) -> float:
    """That of the log of the unexposed share of the cases over that of the controls, or of a whole cohort."""
    if scheme_of(facts.study).drawn != "never":
        return sum(1 / side[0] - 1 / sum(side) for side in (cases, controls))
    b, n, unexposed, everyone = cases[0], sum(cases), cases[0] + controls[0], sum(cases) + sum(controls)
    return max(1 / b - 1 / n - 1 / unexposed - 1 / everyone + 2 * b / (n * unexposed), 1e-300)


def _exposure_table(facts: ResultFacts) -> tuple[list[str | None], list[int], list[int]]:
    lines = tables.lines_of(facts.terms[0].column, facts)
    return (
        [line.level for line in lines],
        [int(line.cases.n or 0) for line in lines],
        [int(line.controls.n or 0) for line in lines],
    )


def _frequency(cases: int, controls: int, all_controls: int, kind: str, facts: ResultFacts) -> tuple[float, float]:
    """What a rate, or the odds of a risk, is proportional to, and the variance of its log."""
    study = facts.study
    if scheme_of(study).drawn == "never":
        return (
            (cases / (cases + controls), 1 / cases) if kind == "rate" else (cases / controls, 1 / cases + 1 / controls)
        )
    if study.control_fraction and not study.cohort_size and kind != "rate":
        return cases / controls, 1 / cases + 1 / controls
    return cases / controls * all_controls, 1 / cases + 1 / controls - 1 / all_controls
