"""The prose of a report, from the wording templates."""

from functools import cached_property
from typing import Any

from ccadvisor import wording
from ccadvisor.advice.sources import Source, cited_in
from ccadvisor.facts.advice import AdviceFacts, Assumption
from ccadvisor.report.paper import Paper
from ccadvisor.report.templating import Folder, Macros, check_folder, macros, paragraphs, prose
from ccadvisor.report.words import Words


class Manuscript:
    """Each method gives paragraphs, or one sentence, that stand alone."""

    def __init__(self, facts: AdviceFacts, templates: Folder = None) -> None:
        check_folder(templates)
        self.words = Words(facts)
        self._templates = templates
        self._context: dict[str, Any] = {
            "w": self.words,
            "paper": Paper(self.words),
            "say": wording,
            "facts": facts,
            "study": facts.study,
            "result": self.words.result,
        }

    def methods(self) -> list[str]:
        return prose("methods.j2", self._templates, **self._context)

    def results(self) -> list[str]:
        return prose("results.j2", self._templates, **self._context)

    def limitations(self) -> list[str]:
        return prose("limitations.j2", self._templates, **self._context)

    def sections(self) -> dict[str, list[str]]:
        """The parts of a manuscript by heading; a protocol has only the first."""
        later = {"Results": self.results(), "Limitations": self.limitations()} if self.words.result else {}
        return {"Methods": self.methods(), **later}

    def lead(self) -> list[str]:
        """The answer, for the top of a report."""
        return prose("lead.j2", self._templates, **self._context)

    def recommendation(self) -> str:
        return one_line(self._sentences.recommendation())

    def sentence(self, assumption: Assumption) -> str:
        """What to write in the paper about one assumption."""
        return one_line(self._sentences.about(assumption))

    def weight(self, assumption: Assumption) -> str:
        """How much one assumption matters to this estimate; nothing where that is not known."""
        return one_line(macros("matters.j2", self._templates, **self._context).about(assumption))

    def strobe(self) -> Macros:
        return macros("strobe.j2", self._templates, **self._context)

    def references(self) -> list[str]:
        return [source.reference for source in self._sources]

    def bibtex(self) -> str:
        return "\n".join(source.bibtex for source in self._sources)

    @cached_property
    def cited(self) -> list[Source]:
        """The works that the manuscript text cites."""
        return cited_in(" ".join(text for section in self.sections().values() for text in section))

    @cached_property
    def _sources(self) -> list[Source]:
        """Those, and the works that the rest of the report cites."""
        notes = [measure.note for measure in self.words.result.measures] if self.words.result else []
        return cited_in("; ".join([*notes, *(source.citation for source in (*self.cited, *self.words.sources))]))

    @cached_property
    def _sentences(self) -> Macros:
        return macros("assumptions.j2", self._templates, **self._context)


def one_line(text: str) -> str:
    """A macro's output as one tidy paragraph."""
    return " ".join(paragraphs(text))
