"""Opens a data file with the reader that its content, or else its suffix, calls for."""

import gzip
import re
import stat
import zlib
from collections.abc import Collection
from pathlib import Path

from ccadvisor.errors import DataError, suggestion
from ccadvisor.files import limits
from ccadvisor.files.arrow import open_arrow, open_parquet
from ccadvisor.files.delimited import DelimitedSource
from ccadvisor.files.source import Source
from ccadvisor.files.statfiles import StatSource
from ccadvisor.files.text import quote
from ccadvisor.files.workbook import WorkbookSource
from ccadvisor.paths import expanded
from ccadvisor.progress import announce
from ccadvisor.study.reading import ReadOptions

_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"ARROW1\0\0": "arrow",
    b"FEA1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow stream",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******LIB": "xport",
    b"\x1f\x8b": "gzip",
}
_SUFFIXES = {".dta": "dta", ".sas7bdat": "sas7bdat", ".sav": "sav", ".zsav": "sav", ".por": "por", ".xpt": "xport"}
_NOT_READ = {".rds", ".rda", ".rdata", ".pkl", ".pickle", ".json", ".pdf", ".docx", ".zip", ".toml"}
_BLOCK = 1 << 24


def open_file(location: str, options: ReadOptions, wanted: Collection[str]) -> Source:
    """Read a local file. Nothing is ever fetched from a network."""
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://|(https?|ftp|s3|gs):/", location):
        raise DataError(f"{quote(location)} is a URL, and ccadvisor does not use the network. Download the file first.")
    path = Path(location)
    announce("Reading the data")
    try:
        path = expanded(path, DataError)
        return _open(path, options, wanted)
    except FileNotFoundError:
        beside = (other.name for other in path.parent.glob("*"))
        raise DataError(
            f"There is no file '{location}'.{suggestion(path.name, beside) or ' Check the path.'}"
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {quote(path.name)}: {cause}. Check the path and the file.") from error


def _open(path: Path, options: ReadOptions, wanted: Collection[str]) -> Source:
    file, suffix = quote(path.name), path.suffix.lower()
    if path.is_dir():
        raise DataError(f"{quote(str(path))} is not a file. Give the path of a data file.")
    if suffix in _NOT_READ:
        raise DataError(
            f"{file} is a {suffix} file, which ccadvisor does not read as data. "
            "Save the table as CSV, Excel, Stata, SAS, SPSS, Parquet or Arrow."
        )
    kind = None
    if stat.S_ISREG(path.stat().st_mode):  # A pipe can be read only once.
        with path.open("rb") as stream:
            start = stream.read(32)
        kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), _SUFFIXES.get(suffix))
    if kind == "workbook":
        return WorkbookSource(path, options, wanted)
    if kind == "parquet":
        return open_parquet(path)
    if kind in ("arrow", "arrow stream"):
        return open_arrow(path, stream=kind != "arrow")
    if kind and kind != "gzip":
        return StatSource(path, kind, options)
    if suffix in (".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".feather", ".arrow", ".arrows"):
        raise DataError(
            f"{file} is empty, damaged or not really a {suffix} file. Save it again, or correct its suffix."
        )
    return DelimitedSource(_read_text(path, packed=kind == "gzip"), file, options, wanted)


def _read_text(path: Path, *, packed: bool) -> bytes:
    """The file's bytes. A file that could be over a limit is measured first, a block at a time."""
    opener = gzip.open if packed else open
    if packed or path.stat().st_size > 2 * limits.MAX_ROWS:
        with opener(path, "rb") as stream:
            size = lines = 0
            while block := stream.read(_BLOCK):
                size += len(block)
                lines += block.count(b"\n") or block.count(b"\r")
                limits.check_rows(lines - 1)
                if packed and size > limits.MAX_UNPACKED_TEXT_BYTES:
                    raise DataError(
                        f"{quote(path.name)} unpacks to more than {limits.MAX_UNPACKED_TEXT_BYTES:,} bytes. "
                        "If that is expected, unpack it first."
                    )
    with opener(path, "rb") as stream:
        return stream.read()
