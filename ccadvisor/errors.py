"""The exceptions that users see."""

import difflib
from collections.abc import Iterable

from ccadvisor.characters import visible


class CcadvisorError(Exception):
    """Something ccadvisor cannot do. The message names the cause and the remedy."""

    def __init__(self, *args: object) -> None:
        # Messages quote the user's files, whose control characters a terminal would obey.
        super().__init__(*(visible(arg) if isinstance(arg, str) else arg for arg in args))


class StudyError(CcadvisorError):
    """The declared design or an option is invalid, incomplete or contradictory."""


class DataError(CcadvisorError):
    """The data cannot be read, or cannot support the declared analysis."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the choice nearest to `word`, with a leading space; empty when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[near[0]]}'?" if near else ""
