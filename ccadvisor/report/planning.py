"""The reports of the planning tools."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ccadvisor import wording
from ccadvisor.advice.sources import GREENLAND, RODRIGUES
from ccadvisor.facts.planning import ComparisonFacts, PowerFacts, Ratios, ScenarioFacts, Size
from ccadvisor.report.charts import Line, Panel, Trend
from ccadvisor.report.document import Block, Document, Figure, Heading, Items, Paragraph, Strong, Table, Text
from ccadvisor.report.manuscript import one_line
from ccadvisor.report.templating import Folder, Macros, macros, paragraphs

_DASH = "-"


def _number(value: float) -> str:
    return wording.number(value, 6)


def _ratio(value: float | None, decimals: int = 2) -> str:
    if value is None:
        return _DASH
    if value and not 0.1 <= value < 1e6:
        return f"{value:#.{decimals}g}"
    return f"{value:,.{decimals + (0 < abs(value - 1) < 0.02 and decimals < 3)}f}"


def _percent(share: float) -> str:
    """Three figures, or as many as keep it from reading 100%."""
    return f"{wording.number(100 * share, 6 if 0.999 < share < 0.9999995 else 3)}%"


def _chance(power: float | None) -> str:
    if power is None:
        return _DASH
    return "over 99%" if power > 0.99 else "under 1%" if power < 0.01 else f"{power:.0%}"


def _gap(share: float | None) -> str:
    if share is None:
        return _DASH
    return "0%" if abs(share) < 0.0005 else f"{share:+,.1%}" if share < 1000 else "over +100,000%"


def _words(name: str, templates: Folder, **context: Any) -> Macros:
    formats = {"number": _number, "ratio": _ratio, "percent": _percent, "chance": _chance, "gap": _gap}
    return macros(name, templates, **formats, **context)


def _period(scenario: ScenarioFacts) -> str:
    length, unit = _number(sum(scenario.durations)), scenario.time_unit or "time units"
    return f"{length} {unit.removesuffix('s') if length == '1' else unit}"


def _scenario_table(ratios: Ratios) -> Table:
    scenario = ratios.scenario

    def varying(values: tuple[float, ...] | None, write: Callable[[float], str] = _number) -> str:
        return "a function of time" if values is None else "; ".join(map(write, values))

    rows = {
        "Population": scenario.population + (", recurrent outcome" if scenario.recurrent else ""),
        "Follow-up": _period(scenario),
        "Lengths of the intervals": len(scenario.durations) > 1 and varying(scenario.durations),
        "Rate in the unexposed": varying(scenario.baseline_rate),
        "Hazard ratio": varying(scenario.hazard_ratio),
        "Share of the exposed affected": scenario.affected_fraction < 1 and _percent(scenario.affected_fraction),
        "Share exposed": varying(scenario.exposed, _percent),
        "Rate of uptake": scenario.uptake_rate != (0,) and varying(scenario.uptake_rate),
        "Exposed among those at risk": (
            f"{_percent(ratios.exposed_at_start)} at the start, {_percent(ratios.exposed_at_end)} at the end"
        ),
        "Risk of a first onset": (
            f"{_percent(ratios.risk_exposed)} if exposed, {_percent(ratios.risk_unexposed)} if unexposed"
        ),
    }
    return Table((), tuple((label, value) for label, value in rows.items() if value), "ll")


def ratios_document(ratios: Ratios, templates: Folder = None) -> Document:
    """Each design's odds ratio beside the true measures."""
    words = _words("planning.j2", templates)

    def limit_row(name: str, label: str) -> tuple[str, ...]:
        value = getattr(ratios, name)
        truths = (getattr(ratios, truth) for truth in ("rate_ratio", "standardised_ratio", "risk_ratio"))
        return label, _ratio(value, 3), *(_gap(value / t - 1 if t and value is not None else None) for t in truths)

    blocks: tuple[Block, ...] = (
        _scenario_table(ratios),
        Table(
            ("Measure", "Value"),
            tuple((label, _ratio(getattr(ratios, name), 3)) for name, label in words.truths.items()),
            "lr",
            caption="The population's own measures.",
            note=one_line(words.truths_note(ratios)),
        ),
        Table(
            ("Design", "Tends to", "From rate ratio", "From standardised", "From risk ratio"),
            tuple(limit_row(name, label) for name, label in words.limits.items()),
            "lrrrr",
            caption="Each design's odds ratio, and how far it lies from each measure.",
            note=one_line(words.limits_note(ratios)),
        ),
    )
    return Document("What each odds ratio would estimate", "", blocks)


def power_document(facts: PowerFacts, templates: Folder = None) -> Document:
    """The answer, the gain from further controls, and the method."""
    words = _words("planning_power.j2", templates, p=facts)
    header, cells = _GAINS[facts.solved_for]
    members = "Subcohort members" if facts.design == "case_cohort" else "Controls"
    rows = []
    for fewer, size in zip((None, *facts.by_controls), facts.by_controls, strict=False):
        row = (_number(size.controls), *cells(size, fewer))
        rows.append(tuple(map(Strong, row)) if size.controls == facts.controls else row)
    blocks: tuple[Block, ...] = (
        Paragraph(one_line(words.answer()), "lead"),
        Table(
            (f"{members} for each case", *header),
            tuple(rows),
            "r" * (len(header) + 1),
            caption="The gain from each further control.",
            note=one_line(words.gain_note()),
        ),
        Paragraph(one_line(words.method())),
        *(Paragraph(text, "note") for text in paragraphs(words.cross_check())),
    )
    return Document(f"Size and power of {words.designs[facts.design]}", "", blocks)


def _cases_cells(size: Size, fewer: Size | None) -> tuple[str, ...]:
    if size.cases is None or size.total_controls is None:
        return _DASH, _DASH, _DASH
    saved = f"{fewer.cases - size.cases:,}" if fewer and fewer.cases else ""
    return _number(size.cases), saved, _number(size.total_controls)


def _power_cells(size: Size, fewer: Size | None) -> tuple[str, ...]:
    power = size.power or 0
    return f"{min(power, 0.999):.1%}", f"{100 * (power - (fewer.power or 0)):+z.1f}" if fewer else ""


def _ratio_cells(size: Size, fewer: Size | None) -> tuple[str, ...]:
    return _ratio(size.ratio), _ratio(size.protective_ratio)


_GAINS = {
    "cases": (("Cases needed", "Cases saved", "Controls in all"), _cases_cells),
    "power": (("Power", "Points gained"), _power_cells),
    "ratio": (("Detectable above 1", "Detectable below 1"), _ratio_cells),
}


def _comparison_words(facts: ComparisonFacts, templates: Folder) -> Macros:
    return _words(
        "planning_comparison.j2",
        templates,
        c=facts,
        chosen=next(design for design in facts.designs if design.sampling == facts.recommended),
        period=_period(facts.ratios.scenario),
        rodrigues=RODRIGUES.citation,
        greenland=GREENLAND.citation,
    )


def protocol_paragraphs(facts: ComparisonFacts, templates: Folder = None) -> list[str]:
    """The recommended design, described for a protocol."""
    return paragraphs(_comparison_words(facts, templates).protocol())


def comparison_document(facts: ComparisonFacts, templates: Folder = None) -> Document:
    """The recommendation, the ranking, the drift with follow-up and the protocol text."""
    words, shared = _comparison_words(facts, templates), _words("planning.j2", templates)
    rows: list[tuple[Text, ...]] = []
    for rank, design in enumerate(facts.designs, 1):
        row = (
            f"{rank}. {wording.capitalised(shared.schemes[design.sampling])}",
            shared.measures[design.estimates],
            _ratio(design.odds_ratio),
            _gap(design.bias),
            _chance(design.power),
        )
        rows.append(tuple(map(Strong, row)) if design.sampling == facts.recommended else row)
    blocks: tuple[Block, ...] = (
        Paragraph(one_line(words.answer()), "lead"),
        *(Paragraph(text, "warning") for text in paragraphs(words.warning())),
        Table(
            ("Design", "Estimates", "Tends to", "Bias", "Power"),
            tuple(rows),
            "llrrr",
            caption=f"The designs ranked against the {words.target} of {_ratio(facts.true_value)}.",
            note=one_line(words.ranking_note()),
        ),
        Heading("Reasons"),
        Items(tuple(paragraphs(words.reasons()))),
        _drift_figure(facts),
        Heading("Text for the protocol"),
        *(Paragraph(text, "quote") for text in paragraphs(words.protocol())),
        Heading("Scenario"),
        _scenario_table(facts.ratios),
        Heading("References"),
        Items((GREENLAND.reference, RODRIGUES.reference), numbered=True),
    )
    return Document("Comparison of case-control designs", "", blocks)


def _drift_figure(facts: ComparisonFacts) -> Figure:
    scenario = facts.ratios.scenario

    def lines(labels: Mapping[str, str]) -> Iterable[Line]:
        for name, label in labels.items():
            points = [(point.follow_up, value) for point in facts.drift if (value := getattr(point, name))]
            if points:
                yield Line(label, *zip(*points, strict=True))

    measures = {"standardised_ratio": "Rate ratio"}
    if scenario.population == "fixed":
        measures |= {"risk_ratio": "Risk ratio", "risk_odds_ratio": "Risk odds ratio"}
    designs = {
        "matched_odds_ratio": "Risk-set",
        "density_odds_ratio": "Unmatched density",
        "mid_period_odds_ratio": "Mid-period",
        "case_cohort_odds_ratio": "Case-cohort",
        "cumulative_odds_ratio": "Cumulative",
    }
    panels = (Panel("True measures", tuple(lines(measures))), Panel("Odds ratio by design", tuple(lines(designs))))
    length = "Length of follow-up" + (f" ({scenario.time_unit})" if scenario.time_unit else "")
    return Figure(
        Trend(panels, length, "Ratio", ratio=True),
        "How the true measures and each design's odds ratio would change if follow-up stopped earlier. "
        "The rate ratio is standardised to the exposed. Lines that are equal overlap.",
    )
