"""Results: of an analysis, of a model fitted elsewhere, or read back from JSON."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from ccadvisor.api.advice import Advised, files_among
from ccadvisor.api.shown import notebook_frame, shown_frame, shown_text
from ccadvisor.errors import CcadvisorError
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.stored import load_facts
from ccadvisor.paths import real
from ccadvisor.report.document import Document
from ccadvisor.report.frames import MAIN_COLUMNS, estimates_frame, periods_frame, table_frames, terms_frame
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.result import result_document, result_summary
from ccadvisor.report.saving import Paths
from ccadvisor.report.templating import Folder
from ccadvisor.signals import interruptible
from ccadvisor.study.layouts import control_path
from ccadvisor.study.study import Study, as_study

if TYPE_CHECKING:
    import pandas as pd

    from ccadvisor.analysis.estimate import Estimated


@dataclass(frozen=True, repr=False)
class Result(Advised[ResultFacts]):
    """Estimates, checked assumptions and their report. A pickle holds the model's rows; JSON and reports do not."""

    _estimated: "Estimated | None" = field(default=None, compare=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a result that was saved as JSON. It can do everything but `cross_check`."""
        return cls(load_facts(path, ResultFacts))

    def summary(self) -> "pd.DataFrame":
        """One row for each term, the exposure first. `note` says what the exposure's ratio may be taken for."""
        return shown_frame(terms_frame(self._facts))

    def estimates(self) -> "pd.DataFrame":
        """Every ratio reported, one to a row: by analysis, exposure, form, model, group and level."""
        return notebook_frame(estimates_frame(self._facts), MAIN_COLUMNS)

    def tables(self) -> "dict[str, pd.DataFrame]":
        """The report's numbered tables as it prints them, by label and caption. `attrs["note"]` is the footnote."""
        return table_frames(self._document(None))

    def by_period(self) -> "pd.DataFrame":
        """The exposure's ratio in each period; empty where the data cannot give it."""
        return shown_frame(periods_frame(self._facts))

    def results_text(self, *, templates: Folder = None) -> str:
        """Paragraphs for the results section."""
        return shown_text(Manuscript(self._facts, templates).results())

    def limitations_text(self, *, templates: Folder = None) -> str:
        """The limitations that follow from the verdicts and the findings."""
        return shown_text(Manuscript(self._facts, templates).limitations())

    def cross_check(self) -> "pd.DataFrame":
        """Refit the model with lifelines or statsmodels: each coefficient beside theirs, and whether they agree."""
        from ccadvisor.result.agreement import agreement

        if self._estimated is None:
            raise CcadvisorError("This result holds no data to refit. Call cross_check on what analyze returns.")
        return shown_frame(agreement(self._estimated))

    def _inputs(self, outputs: Paths) -> Paths:
        """JSON holds only the data file's name, so a result that was read back spares any file of that name."""
        return self._sources or [path for path in outputs if real(path).name == self._facts.provenance.source]

    def _sheets(self) -> "dict[str, pd.DataFrame]":
        return {"Estimates": self.estimates()}

    def _document(self, templates: Folder) -> Document:
        return result_document(self._facts, Manuscript(self._facts, templates))

    def _summary(self, templates: Folder = None) -> Document:
        return result_summary(self._facts, Manuscript(self._facts, templates))


@interruptible()
def analyze(data: Any, study: Study | str | os.PathLike[str]) -> Result:
    """Fit the model that the design calls for and check its assumptions. `data` is a frame or the path of a file."""
    from ccadvisor.result.run import run_analysis

    checked = as_study(study)
    facts, estimated = run_analysis(data, checked)
    return Result(facts, estimated, _sources=files_among(data, study, control_path(data, checked.control_file)))


@interruptible()
def interpret(fitted: Any, study: Study | str | os.PathLike[str]) -> Result:
    """Say what a fitted statsmodels or lifelines model estimates under this design, and whether it suits it."""
    from ccadvisor.fitted.interpret import interpret_model

    return Result(interpret_model(fitted, as_study(study)), _sources=files_among(study))
