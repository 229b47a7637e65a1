"""The check that `init` and `sample` make on a file that they are about to write."""

from pathlib import Path

from ccadvisor.errors import CcadvisorError
from ccadvisor.paths import same_file
from ccadvisor.writing import check_writable


def check_destination(output: Path, data: Path, force: bool) -> None:
    """Refuse a place that cannot be written, the data file itself and, without `force`, any file that exists."""
    if same_file(output, data):
        raise CcadvisorError(f"'{output}' is the data file, which is never overwritten. Name another file with -o.")
    if check_writable(output).exists() and not force:
        raise CcadvisorError(f"'{output}' already exists. Name another file with -o, or give --force to replace it.")
