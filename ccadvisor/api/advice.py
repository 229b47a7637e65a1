"""Advice: what a design estimates, before or without data."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self

from ccadvisor.advice.engine import advice_for
from ccadvisor.api.presentable import Presentable
from ccadvisor.api.shown import notebook_frame, shown_text
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.stored import Facts, load_facts
from ccadvisor.paths import real
from ccadvisor.report.checklist import assumption_rows
from ccadvisor.report.document import Document
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.protocol import advice_summary, protocol_document
from ccadvisor.report.saving import Paths
from ccadvisor.report.strobe import strobe_rows
from ccadvisor.report.templating import Folder
from ccadvisor.study.study import Study, as_study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Advised(Presentable, Generic[Facts]):
    """What advice and results both offer."""

    _facts: Facts
    _sources: tuple[Path, ...] = field(default=(), compare=False, kw_only=True)

    @property
    def study(self) -> Study:
        """The study as it was declared."""
        return self._facts.study

    @property
    def estimand(self) -> str | None:
        """The id of the measure that is estimated; None without `sampling`."""
        return self._facts.estimand

    @property
    def estimator(self) -> str | None:
        """The id of the model; None without `sampling`."""
        return self._facts.estimator

    def to_dict(self) -> dict[str, Any]:
        """Every fact, in plain JSON types."""
        return self._facts.model_dump(mode="json")

    def checklist(self, *, templates: Folder = None) -> "pd.DataFrame":
        """One row for each assumption: whether it is needed, its verdict, what to do and what to write."""
        return notebook_frame(
            assumption_rows(Manuscript(self._facts, templates)),
            ("assumption", "required", "verdict", "evidence", "action"),
        )

    def strobe(self, *, templates: Folder = None) -> "pd.DataFrame":
        """The 22 STROBE items, filled in as far as the analysis can."""
        return notebook_frame(strobe_rows(Manuscript(self._facts, templates)))

    def methods_text(self, *, templates: Folder = None) -> str:
        """Paragraphs for the methods section of a paper, or of a protocol when there are no data."""
        return shown_text(Manuscript(self._facts, templates).methods())

    def references(self, *, bibtex: bool = False) -> str:
        """The publications cited, one to a line or as BibTeX."""
        manuscript = Manuscript(self._facts)
        return manuscript.bibtex() if bibtex else shown_text(manuscript.references(), "\n")

    def _inputs(self, outputs: Paths) -> Paths:
        return self._sources

    def _extra_formats(self) -> dict[str, str]:
        return {".bib": self.references(bibtex=True)}


@dataclass(frozen=True, repr=False)
class Advice(Advised[AdviceFacts]):
    """What a design estimates, why, what must hold and what need not."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read advice that was saved as JSON."""
        return cls(load_facts(path, AdviceFacts))

    def _document(self, templates: Folder) -> Document:
        return protocol_document(Manuscript(self._facts, templates))

    def _summary(self, templates: Folder = None) -> Document:
        return advice_summary(Manuscript(self._facts, templates))


def advise(study: Study | str | os.PathLike[str]) -> Advice:
    """Say what a study's odds ratio estimates. Without `sampling`, only recommend a design."""
    return Advice(advice_for(as_study(study)), _sources=files_among(study))


def files_among(*given: object) -> tuple[Path, ...]:
    """Where the arguments that are paths lead now, since the current folder may change before a report is saved."""
    return tuple(real(path) for path in given if isinstance(path, str | os.PathLike))
