"""Parts of a report that the command line gives by themselves."""

from dataclasses import dataclass
from typing import Any

from ccadvisor.advice.usage import unused_message
from ccadvisor.api.advice import Advised
from ccadvisor.api.presentable import Presentable
from ccadvisor.facts.base import FORMAT_VERSION
from ccadvisor.report.checklist import assumption_rows, checklist_blocks
from ccadvisor.report.design import reference_blocks, subtitle
from ccadvisor.report.document import Document, Paragraph
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.result import text_blocks
from ccadvisor.report.saving import Paths
from ccadvisor.report.strobe import strobe_rows
from ccadvisor.report.templating import Folder


@dataclass(frozen=True, repr=False)
class _Excerpt(Presentable):
    whole: Advised[Any]
    templates: Folder = None

    @property
    def _manuscript(self) -> Manuscript:
        return Manuscript(self.whole._facts, self.templates)

    def _warnings(self) -> list[Paragraph]:
        """An excerpt must not hide what the whole report puts on its first screen, nor a field that was not used."""
        words = self._manuscript.words
        messages = [finding.message for finding in words.result.findings if finding.serious] if words.result else []
        if words.facts.unused_fields:
            messages.append(unused_message(words.facts.unused_fields))
        return [Paragraph(message, "warning") for message in messages]

    def _inputs(self, outputs: Paths) -> Paths:
        return self.whole._inputs(outputs)

    def _extra_formats(self) -> dict[str, str]:
        return self.whole._extra_formats()


class Checklist(_Excerpt):
    def to_dict(self) -> dict[str, Any]:
        manuscript = self._manuscript
        return {
            "format_version": FORMAT_VERSION,
            "assumptions": assumption_rows(manuscript),
            "strobe": strobe_rows(manuscript),
        }

    def _document(self, templates: Folder) -> Document:
        manuscript = self._manuscript
        blocks = (*self._warnings(), *checklist_blocks(manuscript, level=1))
        return Document("Pre-submission checklist", subtitle(manuscript.words), blocks)


class ManuscriptText(_Excerpt):
    def to_dict(self) -> dict[str, Any]:
        manuscript = self._manuscript
        parts = {name.lower(): "\n\n".join(texts) for name, texts in manuscript.sections().items()}
        return {
            "format_version": FORMAT_VERSION,
            **parts,
            "references": manuscript.references(),
            "bibtex": manuscript.bibtex(),
        }

    def _document(self, templates: Folder) -> Document:
        manuscript = self._manuscript
        title = "Text for the manuscript" if manuscript.words.result else "Text for the protocol"
        blocks = (*self._warnings(), *text_blocks(manuscript, level=1), *reference_blocks(manuscript.references()))
        return Document(title, subtitle(manuscript.words), blocks)
