"""Advice as a document: with no data, the checklist and the methods text serve a protocol."""

from ccadvisor.report.checklist import checklist_blocks
from ccadvisor.report.design import (
    assumptions_table,
    design_blocks,
    reference_blocks,
    study_file_blocks,
    subtitle,
    unneeded_table,
)
from ccadvisor.report.document import Block, Document, Heading, Paragraph
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.version import VERSION


def advice_summary(manuscript: Manuscript) -> Document:
    """What the design estimates, why, what must hold and what need not."""
    w = manuscript.words
    blocks: list[Block] = [Paragraph(text, "lead") for text in manuscript.lead()]
    if w.facts.rule:
        blocks += [assumptions_table(manuscript), unneeded_table(w), Heading("Design and reasoning")]
    return Document(w.study.title or "Advice on the design", subtitle(w), (*blocks, *design_blocks(manuscript)))


def protocol_document(manuscript: Manuscript) -> Document:
    """The advice, followed by text and a checklist for a protocol."""
    summary = advice_summary(manuscript)
    blocks = list(summary.blocks)
    if manuscript.words.facts.rule:
        blocks += [Heading("Text for the protocol"), *(Paragraph(text, "quote") for text in manuscript.methods())]
        blocks += [Heading("Checklist"), *checklist_blocks(manuscript)]
    blocks += [
        *reference_blocks(manuscript.references()),
        Heading("Reproducibility"),
        Paragraph(f"Written by ccadvisor {VERSION}."),
    ]
    return Document(summary.title, summary.subtitle, (*blocks, *study_file_blocks(manuscript.words)))
