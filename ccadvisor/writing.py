"""Writes files whole or not at all."""

import secrets
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path

from ccadvisor.errors import CcadvisorError

Content = bytes | Callable[[Path], object]
"""The bytes of a file, or a function that writes them to the path it is given."""


def write_files(files: Mapping[Path, Content]) -> None:
    """Write every file beside its destination, then move them all into place, so a failure spoils none."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            target = path.expanduser().resolve()
            if target.is_dir():
                raise CcadvisorError(f"Cannot write '{path}': it is a folder. Give a file name.")
            if not target.parent.is_dir():
                raise CcadvisorError(f"Cannot write '{path}': the folder '{path.parent}' does not exist. Create it.")
            draft = drafts[target] = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
            if isinstance(content, bytes):
                draft.write_bytes(content)
            else:
                content(draft)
            if target.exists():
                shutil.copymode(target, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise CcadvisorError(
            f"Cannot write '{path}': {error.strerror or error}. Close it if it is open, or choose another place."
        ) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
