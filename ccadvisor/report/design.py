"""The parts of a report that need no data: the design, the reasoning, the references and the study file."""

from typing import Literal

from ccadvisor import wording
from ccadvisor.advice.usage import unused_message
from ccadvisor.facts.advice import Assumption
from ccadvisor.facts.checks import CheckedAssumption
from ccadvisor.report.checklist import badge
from ccadvisor.report.document import Block, Code, Heading, Paragraph, Table, Text, Verbatim
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.words import Words
from ccadvisor.study.tomlfile import to_toml


def subtitle(w: Words) -> str:
    """The design in a line."""
    population = "fixed" if w.source.closed else "dynamic"
    if w.design is None:
        return f"A {population} population; the sampling of controls is still to be chosen"
    kind = wording.capitalised(w.kind)
    if not w.design.incident or w.design.self_matched:
        return kind
    sampled = not (w.design.cohort or w.design.scheme.tested)
    return f"{kind} in a {population} population" + f", with {w.sampling()}" * sampled


def assumptions_table(manuscript: Manuscript) -> Block:
    """What the answer rests on, with verdicts where there are data and reasons where there are none."""
    w = manuscript.words
    rows = tuple((a.title, _standing(a, manuscript)) for a in w.needed)
    note = "Every analysis assumes no confounding, selection bias or measurement error; data cannot show these."
    header = ("Assumption needed", "Verdict, and how much it matters" if w.result else "Why")
    return Table(header, rows, note=note) if rows else Paragraph(note, "note")


def _standing(assumption: Assumption, manuscript: Manuscript) -> Text:
    """Where nothing could be checked, how far the assumption would have to fail takes the place of a verdict."""
    if not isinstance(assumption, CheckedAssumption):
        return assumption.reason
    weight = manuscript.weight(assumption)
    if weight and assumption.verdict == "not_checkable":
        return f"Not checked. {weight}"
    return (badge(assumption), f" {weight}") if weight else badge(assumption)


def unneeded_table(w: Words) -> Table:
    """What the design does not need, and why not."""
    return Table(("Not needed", "Why not"), tuple((a.title, w.reason(a)) for a in w.not_required))


def design_blocks(manuscript: Manuscript) -> list[Block]:
    """Which rule applied and why, and the recommendation."""
    w = manuscript.words
    facts, source = w.facts, w.source
    blocks: list[Block] = []
    if w.design:
        rule = w.design.rule
        population = "Fixed: a closed cohort" if source.closed else "Dynamic: people enter and leave"
        rows: list[tuple[Text, ...]] = [
            ("Population", population),
            (
                "Cases",
                ("Taken to be incident" if source.incident else "Prevalent")
                + "; the outcome can recur" * source.recurrent,
            ),
            ("Rule", (f"{rule.design} (", Code(rule.id), ")")),
            ("Why", rule.reason),
            *[("Sources", "; ".join(source.citation for source in rule.sources))] * bool(rule.sources),
            ("Estimand", wording.capitalised(w.estimand) + ", as an approximation" * facts.approximation),
            ("Estimator", wording.capitalised(w.estimator)),
        ]
        blocks.append(Table((), tuple(rows)))
    if recommendation := manuscript.recommendation():
        blocks.append(Paragraph(recommendation))
    if facts.unused_fields and not w.result:
        blocks.append(Paragraph(unused_message(facts.unused_fields), "warning"))
    return blocks


def reference_blocks(references: list[str], title: str = "References", level: Literal[1, 2] = 1) -> list[Block]:
    return [Heading(title, level), *(Paragraph(entry, "note") for entry in references)] if references else []


def study_file_blocks(w: Words) -> list[Block]:
    return [Heading("Study file", 2), Verbatim(to_toml(w.study.given()).strip())]
