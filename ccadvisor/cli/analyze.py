"""The commands that turn a study, with or without data, into advice, results and text."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ccadvisor.cli.flags import field_flags, merged
from ccadvisor.cli.output import Format, Outputs, Printed, Templates, check_outputs, deliver
from ccadvisor.errors import StudyError
from ccadvisor.study.study import Study

if TYPE_CHECKING:
    from ccadvisor.api.advice import Advised

Data = Annotated[str, typer.Argument(help="Data file: CSV, TSV, Excel, Stata, SAS, SPSS, Parquet or Arrow.")]
MaybeData = Annotated[str | None, typer.Argument(help="Data file. Leave it out for a protocol.", show_default=False)]
StudyArgument = Annotated[Path | None, typer.Argument(metavar="STUDY", help="Study file (TOML). Flags override it.")]
StudyFile = Annotated[Path | None, typer.Option("--study", metavar="FILE", help="The study file, given as a flag.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 1 if a required assumption is violated.")]

study_flags = field_flags(Study)


class Violated(Exception):
    """Under --strict, a required assumption is violated. Nothing else gives exit status 1."""


@study_flags
def analyze(
    data: Data,
    fields: dict[str, Any],
    file: StudyArgument = None,
    study: StudyFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    strict: Strict = False,
    templates: Templates = None,
) -> None:
    """Fit the model that the design calls for, check its assumptions and write the report."""
    source, study = _files(data, file, study)
    if source is None:
        raise StudyError(f"'{data}' is a study file. Give the data file too: ccadvisor analyze DATA STUDY.")
    check_outputs(outputs, templates, (source, study))
    result = _advised(source, study, fields)
    deliver(result, outputs, printed, templates)
    _gate(result, strict)


@study_flags
def advise(
    fields: dict[str, Any],
    file: StudyArgument = None,
    study: StudyFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    templates: Templates = None,
) -> None:
    """Say what a design's odds ratio estimates and what must hold. Needs no data."""
    study = _files(None, file, study)[1]
    check_outputs(outputs, templates, (study,))
    deliver(_advised(None, study, fields), outputs, printed, templates)


@study_flags
def checklist(
    fields: dict[str, Any],
    data: MaybeData = None,
    file: StudyArgument = None,
    study: StudyFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    strict: Strict = False,
    templates: Templates = None,
) -> None:
    """Give the pre-submission checklist: each assumption, and the STROBE items."""
    from ccadvisor.api.excerpts import Checklist

    data, study = _files(data, file, study)
    check_outputs(outputs, templates, (data, study))
    advised = _advised(data, study, fields)
    deliver(Checklist(advised, templates), outputs, printed, templates)
    _gate(advised, strict)


@study_flags
def methods(
    fields: dict[str, Any],
    data: MaybeData = None,
    file: StudyArgument = None,
    study: StudyFile = None,
    outputs: Outputs = None,
    printed: Printed = Format.text,
    templates: Templates = None,
) -> None:
    """Write the methods text, with results, limitations and references (-o refs.bib for BibTeX)."""
    from ccadvisor.api.excerpts import ManuscriptText

    data, study = _files(data, file, study)
    check_outputs(outputs, templates, (data, study))
    deliver(ManuscriptText(_advised(data, study, fields), templates), outputs, printed, templates)


def _files(data: str | None, file: Path | None, flagged: Path | None) -> tuple[str | None, Path | None]:
    """The data file and the study file, which may come in either order."""
    if data and data.casefold().endswith(".toml") and not (file and file.suffix.casefold() == ".toml"):
        file, data = Path(data), str(file) if file else None
    if file and flagged:
        raise StudyError(f"Both '{file}' and '{flagged}' are given as the study file. Give one.")
    return data, file or flagged


def _advised(data: str | None, file: Path | None, fields: dict[str, Any]) -> "Advised[Any]":
    if file is None and not fields:
        raise StudyError(
            "No study is given. Give --study FILE, or flags such as --population fixed --sampling risk_set. "
            "`ccadvisor init DATA` helps to write a study file."
        )
    study = Study(**merged(file, fields))
    if data is None:
        from ccadvisor.api.advice import advise

        return advise(study)
    from ccadvisor.api.result import analyze

    return analyze(data, study)


def _gate(advised: "Advised[Any]", strict: bool) -> None:
    if strict and (failed := advised._facts.failed):
        raise Violated(f"Required and violated: {'; '.join(a.title.lower() for a in failed)}.")
