"""What advice, results and plans have in common: they show themselves and save themselves."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from os import PathLike
from typing import Any

from ccadvisor.report import saving
from ccadvisor.report.document import Document
from ccadvisor.report.formats.html import to_html
from ccadvisor.report.formats.terminal import to_text
from ccadvisor.report.templating import Folder
from ccadvisor.signals import interruptible


class Presentable(ABC):
    """An immutable object with a report. Subclasses are frozen dataclasses with `repr=False`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The facts, as plain JSON types."""

    @abstractmethod
    def _document(self, templates: Folder) -> Document:
        """The whole report."""

    def _summary(self, templates: Folder = None) -> Document:
        """What the terminal and a notebook show."""
        return self._document(templates)

    def _extra_formats(self) -> Mapping[str, str]:
        """Further suffixes that `save` accepts, each with its text."""
        return {}

    def _sheets(self) -> Mapping[str, Any]:
        """The frames that a workbook holds after the report's tables."""
        return {}

    def _inputs(self, outputs: saving.Paths) -> saving.Paths:
        """The files that saving to `outputs` must not replace."""
        return ()

    @interruptible()
    def save(self, *paths: str | PathLike[str], templates: Folder = None) -> None:
        """Write the report to each path, by its suffix: .html, .md, .docx, .tex, .pdf, .xlsx, .json or .txt.

        All of the files are written or none, and never over the data or the study file. `templates` is a folder whose
        files override ccadvisor's own.
        """
        extra = self._extra_formats()
        saving.check_paths(paths, extra)
        inputs = self._inputs(paths)
        document, facts = self._document(templates), self.to_dict()
        saving.save(paths, document, facts, templates=templates, extra=extra, inputs=inputs, sheets=self._sheets)

    def __repr__(self) -> str:
        return to_text(self._summary())

    def _repr_html_(self) -> str:
        return to_html(self._summary(), fragment=True)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to '{name}': a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete '{name}': a {type(self).__name__} is immutable")
