"""Paths as users type them."""

import os
from pathlib import Path

from ccadvisor.errors import CcadvisorError

PathLike = str | os.PathLike[str]


def expanded(path: PathLike, error: type[CcadvisorError] = CcadvisorError) -> Path:
    """The path with a leading ~ or ~user as the home folder. Any other ~ is part of a name, as it is to a shell."""
    try:
        name = os.fsdecode(path)
        possible = b"\0" not in os.fsencode(name)
    except (TypeError, UnicodeError):
        possible = False
    if not possible:
        raise error(f"'{path}' cannot be the name of a file. Check the path.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 - Path.expanduser raises on '~data.csv'


def real(path: PathLike) -> Path:
    """Where the path leads, as far as its links can be followed."""
    try:
        return Path(os.path.realpath(expanded(path)))
    except OSError as error:
        raise CcadvisorError(f"Cannot find '{path}': the current folder is gone. Change to another.") from error


def same_file(one: PathLike, other: PathLike) -> bool:
    """Whether both exist and are one file, however they are spelt or linked."""
    try:
        return expanded(one).samefile(expanded(other))
    except OSError:
        return False
