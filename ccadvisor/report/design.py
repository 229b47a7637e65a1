"""The parts of a report that need no data: the design, the reasoning, the references and the study file."""

from ccadvisor import wording
from ccadvisor.advice.usage import unused_message
from ccadvisor.facts.checks import CheckedAssumption
from ccadvisor.report.checklist import badge
from ccadvisor.report.document import Block, Code, Heading, Items, Paragraph, Strong, Table, Text, Verbatim
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.words import Words
from ccadvisor.study.tomlfile import to_toml


def subtitle(w: Words) -> str:
    """The design in a line."""
    population = "fixed" if w.source.closed else "dynamic"
    if w.design is None:
        return f"A {population} population; the sampling of controls is still to be chosen"
    if not w.design.incident:
        return wording.capitalised(w.sampling())
    if w.design.whole:
        return f"A {population} population followed in full"
    return f"{wording.capitalised(w.sampling())} in a {population} population"


def assumptions_table(w: Words) -> Table:
    """What the reading needs and does not need, with verdicts where there are data and reasons where there are none."""
    rows: list[tuple[Text, ...]] = []
    for a in (*w.needed, *w.not_required):
        last: Text = badge(a) if isinstance(a, CheckedAssumption) else a.reason
        rows.append((a.title, Strong("Yes") if a.required else "No", last))
    note = "Every reading also assumes no confounding, selection bias or measurement error; data cannot show these."
    return Table(("Assumption", "Needed", "Verdict" if w.result else "Why"), tuple(rows), note=note)


def design_blocks(manuscript: Manuscript) -> list[Block]:
    """Which rule applied and why, and the recommendation."""
    w = manuscript.words
    facts, source = w.facts, w.source
    blocks: list[Block] = []
    if facts.rule:
        population = "Fixed: a closed cohort" if source.closed else "Dynamic: people enter and leave"
        rows: list[tuple[Text, ...]] = [
            ("Population", population),
            ("Cases", ("Incident" if source.incident else "Prevalent") + "; the outcome can recur" * source.recurrent),
            ("Rule", (f"{facts.rule.design} (", Code(facts.rule.id), ")")),
            ("Why", f"{facts.rule.reason[:-1]} {w.citation}".strip() + "."),
            ("Estimand", wording.capitalised(w.estimand) + ", as an approximation" * facts.approximation),
            ("Estimator", wording.capitalised(w.estimator)),
        ]
        blocks.append(Table((), tuple(rows)))
    if recommendation := manuscript.recommendation():
        blocks.append(Paragraph(recommendation))
    if facts.unused_fields and not w.result:
        blocks.append(Paragraph(unused_message(facts.unused_fields), "warning"))
    return blocks


def reference_blocks(manuscript: Manuscript) -> list[Block]:
    references = manuscript.references()
    return [Heading("References"), Items(tuple(references))] if references else []


def study_file_blocks(w: Words) -> list[Block]:
    return [Heading("Study file", 2), Verbatim(to_toml(w.study.given()).strip())]
