"""Reads facts back from the JSON that a release wrote."""

import json
import os
from typing import TypeVar

from pydantic import ValidationError

from ccadvisor.errors import CcadvisorError
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.base import FORMAT_VERSION
from ccadvisor.paths import expanded

Facts = TypeVar("Facts", bound=AdviceFacts)


def load_facts(path: str | os.PathLike[str], kind: type[Facts]) -> Facts:
    """The stored facts, whole: a field that this release does not know is an error, never dropped."""
    try:
        stored = json.loads(expanded(path).read_bytes())
    except OSError as error:
        raise CcadvisorError(f"Cannot read '{path}': {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise CcadvisorError(f"'{path}' is not JSON. Give a result that ccadvisor saved as .json.") from error
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if version is None:
        raise CcadvisorError(f"'{path}' has no format_version. Give a result that ccadvisor saved as .json.")
    if version != FORMAT_VERSION:
        raise CcadvisorError(
            f"'{path}' has format_version {version!r}, and this release reads {FORMAT_VERSION}. Upgrade ccadvisor."
        )
    if "study" in stored and ("terms" in stored) != ("terms" in kind.model_fields):
        held, opener = ("a result", "Result") if "terms" in stored else ("advice", "Advice")
        raise CcadvisorError(f"'{path}' holds {held}. Open it with {opener}.load.")
    try:
        return kind.model_validate(stored)
    except ValidationError as error:
        problem = error.errors()[0]
        raise CcadvisorError(
            f"'{path}' is not a result that this release can read: {'.'.join(map(str, problem['loc']))}: "
            f"{problem['msg'].lower()}. Give an unedited result of analyze, or upgrade ccadvisor."
        ) from None
