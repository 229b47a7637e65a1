"""Writes files whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ccadvisor import signals
from ccadvisor.errors import CcadvisorError
from ccadvisor.paths import PathLike, expanded, real, same_file

Content = bytes | Callable[[Path], object]
"""The bytes of a file, or a function that writes them to the path it is given."""

_REMEDIES = {
    errno.ELOOP: "Remove the link that leads back to itself",
    errno.ENAMETOOLONG: "Shorten the name",
    errno.ENOSPC: "Make room",
    errno.EDQUOT: "Make room",
    errno.EFBIG: "Raise the limit on the size of files",
}


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """The file that writing to `path` would make or replace, unless that cannot be done or is one of `inputs`."""
    target = real(path)
    if any(same_file(target, source) for source in inputs):
        raise CcadvisorError(f"Cannot write '{path}': it is an input, which is never replaced. Choose another name.")
    try:
        obstacle = _obstacle(target, _folder_name(path, target))
    except OSError as error:
        raise _failure(path, error) from error
    if obstacle:
        raise CcadvisorError(f"Cannot write '{path}': {obstacle}")
    return target


def write_files(files: Mapping[Path, Content], inputs: Iterable[PathLike] = ()) -> None:
    """Write every file beside its destination, then move them all into place, so a failure spoils none."""
    inputs = list(inputs)
    names = {check_writable(path, inputs): path for path in files}
    drafts = {target: _hidden(target) for target in names}

    def discard() -> None:
        with signals.held():
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()

    with signals.before_termination(discard):
        try:
            for target, path in names.items():
                _write(drafts[target], files[path], target, path)
            with signals.held():
                _move_into_place(drafts, names)
        finally:
            discard()


def _obstacle(target: Path, folder: Path) -> str | None:
    try:
        mode = target.stat().st_mode
    except NotADirectoryError:
        file = next((part for part in (folder, *folder.parents) if part.is_file()), folder)
        return f"'{file}' is a file, not a folder. Choose another place."
    except FileNotFoundError:
        if not target.parent.is_dir():
            return f"the folder '{folder}' does not exist. Create it."
    else:
        if not stat.S_ISREG(mode):
            return f"it is {'a folder' if stat.S_ISDIR(mode) else 'a device or a pipe'}. Give the name of a file."
        if not os.access(target, os.W_OK):
            return "it is write-protected. Allow writing to it, or choose another name."
    if not os.access(target.parent, os.W_OK):
        return f"you may not make files in the folder '{target.parent}'. Choose another place."
    return None


def _folder_name(path: PathLike, target: Path) -> Path:
    """The folder as it was typed, unless a link leads somewhere else."""
    typed = expanded(path).parent
    return typed if typed.absolute() == target.parent else target.parent


def _hidden(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}{target.suffix[:16]}")


def _write(draft: Path, content: Content, target: Path, path: Path) -> None:
    try:
        replacing = target.exists()
        draft.touch(0o600 if replacing else 0o666, exist_ok=False)  # never more open than the file it replaces
        if isinstance(content, bytes):
            draft.write_bytes(content)
        else:
            content(draft)
        if replacing:
            with suppress(PermissionError):  # some shared drives have no modes
                shutil.copymode(target, draft)
    except OSError as error:
        raise _failure(path, error) from error


def _move_into_place(drafts: Mapping[Path, Path], names: Mapping[Path, Path]) -> None:
    """Each old file is set aside until the last move has succeeded, and put back if one fails."""
    old: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for target, draft in drafts.items():
            if len(placed) < len(drafts) - 1 and target.exists():
                old[target] = target.replace(_hidden(target))
            placed.append(draft.replace(target))
    except BaseException as error:
        stranded = _put_back(old, placed)
        if isinstance(error, OSError):
            raise _failure(names[target], error, stranded) from error
        raise
    for file in old.values():
        with suppress(OSError):
            file.unlink()


def _put_back(old: Mapping[Path, Path], placed: Iterable[Path]) -> str:
    """Undo the moves. Returns a sentence for each that cannot be undone."""
    stranded = ""
    for target in dict.fromkeys([*placed, *old]):
        try:
            if target in old:
                old[target].replace(target)
            else:
                target.unlink()
        except OSError:
            stranded += f" The earlier '{target}' is now '{old[target]}'." if target in old else f" '{target}' is new."
    return stranded


def _failure(path: PathLike, error: OSError, more: str = "") -> CcadvisorError:
    remedy = _REMEDIES.get(error.errno or 0, "Close it if it is open, check who may write there")
    return CcadvisorError(f"Cannot write '{path}': {error.strerror or error}. {remedy}, or choose another place.{more}")
