"""Writes a sample and the study file that analyses it."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.errors import CcadvisorError
from ccadvisor.extras import require
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import quote, quote_list, tidy
from ccadvisor.progress import announce
from ccadvisor.study.draw import Draw
from ccadvisor.study.study import Study
from ccadvisor.study.tomlfile import to_toml
from ccadvisor.writing import write_files

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def study_path(output: Path) -> Path:
    """Where the study file of this sample goes."""
    return output.with_suffix(".toml")


def check_format(output: Path) -> None:
    """Refuse, before any work is done, a kind of file that cannot be written."""
    if output.suffix.lower() not in (*_DELIMITERS, ".parquet"):
        raise CcadvisorError(f"Cannot write a sample as {quote(output.name)}. End the name in .csv, .tsv or .parquet.")
    if output.suffix.lower() == ".parquet":
        require("pyarrow", "Writing Parquet files")


def write_sample(frame: pd.DataFrame, study: Study, draw: Draw, output: Path) -> list[str]:
    """Write both files or neither. Returns a sentence for each change made to suit the format."""
    announce("Writing the sample")
    steps: list[str] = []
    delimiter = _DELIMITERS.get(output.suffix.lower())
    content = _as_text(frame, delimiter, steps) if delimiter else _as_parquet(frame)
    options = {name: value for name, value in draw.given().items() if name in Draw.model_fields}
    record = to_toml({"seed": frame.attrs["seed"]} | options).split("\n")[1:-1]
    comment = "".join(f"# {line}".rstrip() + "\n" for line in ["The sample was drawn with these options:", *record])
    write_files({output: content, study_path(output): f"{to_toml(study.given())}\n{comment}".encode()})
    return steps


def _as_parquet(frame: pd.DataFrame) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        try:
            frame.to_parquet(path, index=False)
        except (ValueError, TypeError, NotImplementedError) as error:
            raise CcadvisorError(f"The sample cannot be stored as Parquet ({error}). Write it as .csv.") from error

    return write


def _as_text(frame: pd.DataFrame, delimiter: str, steps: list[str]) -> Callable[[Path], None]:
    frame, guarded = frame.copy(deep=False), []
    for position, name in enumerate(frame.columns):
        column = frame.iloc[:, position]
        risky = _looks_like_formula(name)
        if column.dtype.kind == "m":
            frame.isetitem(position, column / np.timedelta64(1, "D"))
            steps.append(f"Durations in column {quote(name)} were written as days.")
        elif column.dtype.kind in "OU" and any(map(_looks_like_formula, values := column.astype(object))):
            frame.isetitem(position, values.map(_guard))
            risky = True
        guarded += [name] * risky
    if guarded:
        steps.append(
            f"In {quote_list(guarded)}, a tab was put before text that starts with =, +, - or @, so that a spreadsheet "
            "does not run it as a formula. ccadvisor reads the text as it was."
        )
    header = [_guard(name) for name in frame.columns]
    return lambda path: frame.to_csv(
        path, sep=delimiter, header=header, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )


def _looks_like_formula(value: Any) -> bool:
    if not isinstance(value, str) or value[:1].isalnum() or not (text := tidy(value)).startswith(tuple("=+-@")):
        return False
    return read_number(text) is None and read_number(text, ",") is None


def _guard(value: Any) -> Any:
    return f"\t{value}" if _looks_like_formula(value) else value
