"""A result as a document."""

from typing import Literal

from ccadvisor import wording
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.association import association_table
from ccadvisor.report.checklist import checklist_table
from ccadvisor.report.checks import check_blocks
from ccadvisor.report.design import assumptions_table, design_blocks, reference_blocks, study_file_blocks, subtitle
from ccadvisor.report.document import Block, Code, Document, Heading, Items, Paragraph, Table, Text
from ccadvisor.report.estimates import covariate_blocks, measure_blocks, period_table
from ccadvisor.report.fits import Fits
from ccadvisor.report.flow import data_blocks
from ccadvisor.report.further import further_notes, further_summary
from ccadvisor.report.journal import has_own_table, journal_blocks
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.missing import complete_rows_table
from ccadvisor.report.strobe import strobe_table
from ccadvisor.report.words import Words

_ABOUT_SUPPLEMENT = "The reasoning, checks and records behind the answer, and the checklists for submission."


def result_summary(result: ResultFacts, manuscript: Manuscript) -> Document:
    """The first screen, with the measures asked for and the lesser findings: for a terminal or a notebook."""
    notes = [Paragraph(m.finding) for m in result.measures if m.finding and not has_own_table(m)]
    notes += [
        Paragraph(f"{m.title}: not given. {m.note}", "note") for m in result.measures if not (m.values or m.table)
    ]
    notes += [Paragraph(finding.message, "note") for finding in result.findings if not finding.serious]
    notes += [Paragraph(step, "note") for step in result.provenance.steps]
    fits = Fits(result, manuscript.words)
    return _titled(result, fits.w, [*_first_screen(result, manuscript, fits), *further_summary(fits), *notes])


def result_document(result: ResultFacts, manuscript: Manuscript) -> Document:
    """What goes to the journal, and then the supplement."""
    w = manuscript.words
    cited = [source.reference for source in manuscript.cited]
    blocks = _first_screen(result, manuscript)
    blocks += [*text_blocks(manuscript, level=1), *reference_blocks(cited)]
    blocks.append(Heading("Tables and figures"))
    fits = Fits(result, w)
    journal, further = journal_blocks(fits, blocks)
    return _titled(result, w, blocks + journal + _supplement(result, manuscript, cited, further + further_notes(fits)))


def _supplement(result: ResultFacts, manuscript: Manuscript, cited: list[str], further: list[Block]) -> list[Block]:
    w = manuscript.words
    blocks: list[Block] = [Heading("Supplement", supplement=True), Paragraph(_ABOUT_SUPPLEMENT)]
    blocks += [Heading("Further estimates"), *further] if further else []
    blocks += [Heading("Design and reasoning"), *design_blocks(manuscript)]
    blocks += [Heading("Data and model"), *data_blocks(result, w), *covariate_blocks(result, w)]
    if notes := tuple(finding.message for finding in result.findings if not finding.serious):
        blocks += [Heading("Notes on the data and the model", 2), Items(notes)]
    blocks += [Heading("Checks of the assumptions"), *check_blocks(result, w)]
    if result.measures or result.withheld:
        also = "Each assumes no selection bias or measurement error, and no confounding if it is read as an effect."
        blocks += [Heading("Further measures"), Paragraph(also, "note")]
        for measure in result.measures:
            blocks += measure_blocks(measure, w, values=not has_own_table(measure))
    if result.withheld:
        reasons = tuple((entry.title, entry.reason) for entry in result.withheld)
        blocks += [Heading("Measures that are not given", 2), Table((), reasons)]
    blocks += [Heading("Pre-submission checklist"), checklist_table(manuscript)]
    blocks += [Heading("STROBE items"), strobe_table(manuscript)]
    blocks += reference_blocks([entry for entry in manuscript.references() if entry not in cited], "Further references")
    return [*blocks, Heading("Reproducibility"), _provenance(result), *study_file_blocks(w)]


def text_blocks(manuscript: Manuscript, level: Literal[1, 2] = 2) -> list[Block]:
    """The manuscript's paragraphs under their headings."""
    blocks: list[Block] = []
    for name, texts in manuscript.sections().items():
        blocks += [Heading(name, level), *(Paragraph(text) for text in texts)]
    return blocks


def _titled(result: ResultFacts, w: Words, blocks: list[Block]) -> Document:
    title = result.study.title or f"{wording.capitalised(w.exposure)} and {w.outcome}"
    cases = result.counts.cases
    size = "" if cases is None else f"; {wording.counted(cases, w.case_word)}"
    return Document(title, subtitle(w) + size, tuple(blocks))


def _first_screen(result: ResultFacts, manuscript: Manuscript, fits: Fits | None = None) -> list[Block]:
    """The answer and what it rests on; with `fits`, the estimates too, for a summary that has no other place."""
    w = manuscript.words
    blocks: list[Block] = [Paragraph(text, "lead") for text in manuscript.lead()]
    if fits and result.weighted_average:
        blocks.append(period_table(result, w, caption=False))
    if fits:
        blocks += [association_table(fits, brief=True), *complete_rows_table(result, w, caption=False)]
    blocks.append(assumptions_table(manuscript))
    return blocks + [Paragraph(f"For the author: {one.message}", "warning") for one in result.findings if one.serious]


def _provenance(result: ResultFacts) -> Table:
    provenance = result.provenance
    rows: list[tuple[Text, ...]] = [("Software", ", ".join(" ".join(entry) for entry in provenance.software))]
    if provenance.source:
        rows.append(("Data file", provenance.source))
    if provenance.fingerprint:
        rows.append(("SHA-256 of the columns used", Code(provenance.fingerprint)))
    return Table((), tuple(rows))
