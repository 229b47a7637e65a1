"""The DuckDB that ccadvisor starts itself, and the Parquet files that it reads in place."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ccadvisor.errors import CcadvisorError, DataError
from ccadvisor.extras import require
from ccadvisor.files.limits import MAX_ROWS
from ccadvisor.signals import before_termination, held

_BYTES_A_ROW, _BYTES_A_CELL = 200, 16  # the peak of the sampler in memory


@contextmanager
def embedded_duckdb(file: Path | None = None) -> Iterator[Any]:
    """Held to 1 GB, beyond which it works in a temporary folder. It installs no extension, so it uses no network."""
    duckdb = require("duckdb", "Sampling in DuckDB, or from Parquet data that are not read into memory,")
    with ExitStack() as stack:
        with held():
            folder = tempfile.mkdtemp(prefix="ccadvisor-")
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(before_termination(lambda: shutil.rmtree(folder, ignore_errors=True)))
        config = {"memory_limit": "1GB", "threads": min(os.cpu_count() or 1, 4), "temp_directory": folder}
        config |= {"autoinstall_known_extensions": False, "preserve_insertion_order": False}
        try:
            connection = duckdb.connect(str(file.resolve()) if file else ":memory:", bool(file), config)
        except duckdb.Error as error:
            said = str(error).partition("\n")[0].rstrip(".!")
            raise CcadvisorError(f"DuckDB cannot open the database: {said}. Check the file.") from None
        stack.enter_context(closing(connection))
        connection.execute("SET enable_progress_bar = false")
        yield connection


def parquet_files(path: Path) -> list[Path]:
    """The file, or those in the folder and below it. Writers start the names of unfinished work with _ or a dot."""
    if not path.is_dir():
        if not path.exists():
            raise DataError(f"There is no file '{path}'. Check the path.")
        return [path]
    found = (file for file in path.rglob("*") if file.suffix.lower() in (".parquet", ".parq", ".pq") and file.is_file())
    return sorted(file for file in found if not any(part[0] in "_." for part in file.relative_to(path).parts))


@contextmanager
def unchanged(files: list[Path]) -> Iterator[None]:
    """A draw reads the files several times, and its counts and row numbers hold only if they stay as they were."""
    before = list(map(_stamp, files))
    try:
        yield
    except Exception:
        _refuse_change(files, before)
        raise
    _refuse_change(files, before)


def _refuse_change(files: list[Path], before: list[tuple[int, int] | None]) -> None:
    for file, stamp in zip(files, before, strict=True):
        if _stamp(file) != stamp:
            raise DataError(
                f"The file '{file}' changed while the sample was being drawn. Try again, or sample from a fixed copy."
            ) from None


def _stamp(file: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = file.stat()
        return status.st_size, status.st_mtime_ns
    return None


def outgrows_memory(path: Path, *, can_stay_on_disk: bool) -> bool:
    """Whether this is a Parquet file with too many rows to read or, if it `can_stay_on_disk`, for half the memory."""
    with suppress(OSError, ValueError, CcadvisorError):  # The ordinary reader says what is wrong.
        if path.is_file():
            with path.open("rb") as stream:
                if stream.read(4) != b"PAR1":
                    return False
                size = require("pyarrow.parquet", "Reading Parquet files").read_metadata(stream)
            needed = size.num_rows * (_BYTES_A_ROW + _BYTES_A_CELL * size.num_columns)
            return size.num_rows > MAX_ROWS or (can_stay_on_disk and needed > _memory() / 2)
    return False


def _memory() -> float:
    """The machine's memory, or a container's share of it. Where the system does not say, 16 GB."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=16e9)
