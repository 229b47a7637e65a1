"""The check that `init` and `sample` make on a file that they are about to write."""

from pathlib import Path

from ccadvisor.errors import CcadvisorError


def check_destination(output: Path, data: Path, force: bool) -> None:
    """Refuse a place that cannot be written, the data file itself and, without `force`, any file that exists."""
    try:
        file, data = output.expanduser(), data.expanduser()
        has_folder, exists = file.parent.is_dir(), file.exists()
        is_data = exists and data.exists() and file.samefile(data)
    except (OSError, RuntimeError) as error:
        raise CcadvisorError(f"Cannot write '{output}': {error}. Choose another place.") from error
    if not has_folder:
        raise CcadvisorError(f"Cannot write '{output}': the folder '{output.parent}' does not exist. Create it.")
    if is_data:
        raise CcadvisorError(f"'{output}' is the data file, which is never overwritten. Name another file with -o.")
    if exists and not force:
        raise CcadvisorError(f"'{output}' already exists. Name another file with -o, or give --force to replace it.")
