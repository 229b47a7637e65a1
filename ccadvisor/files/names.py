"""Finds the column that a study's name for it means."""

import re
from collections.abc import Callable, Iterable, Sequence

from ccadvisor.errors import DataError, suggestion
from ccadvisor.files.text import fold, quote, quote_list


def loose(name: str) -> str:
    """A name with its case, spaces and underscores ignored, so that 'Index Date' is 'index_date'."""
    return fold(name).replace(" ", "").replace("_", "")


class Names(tuple[str, ...]):
    """A table's column names, indexed so that finding one does not take longer the more there are."""

    def positions(self, name: str, key: Callable[[str], str]) -> list[int]:
        """Where the names are that `key` does not tell from this one."""
        indexes = vars(self).setdefault("indexes", {})
        if key not in indexes:
            indexes[key] = {}
            for at, other in enumerate(self):
                indexes[key].setdefault(key(other), []).append(at)
        return list(indexes[key].get(key(name), ()))


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Positions of the columns with exactly this name or, failing that, with the nearest spelling of it."""
    keys: tuple[Callable[[str], str], ...] = (str, fold, loose)
    names = names if isinstance(names, Names) else Names(names)
    for key in keys:
        if found := names.positions(name, key):
            return found
    return []


def count_present(wanted: Iterable[str], names: Iterable[str]) -> int:
    """How many of the wanted names are among `names`."""
    present = set(map(loose, names))
    return sum(loose(name) in present for name in wanted)


def locate(name: str, names: Sequence[str], field: str | None = None) -> int:
    """The position of the one column that `name` means. `field` is the study field that gave the name."""
    found = matches(name, names)
    if len(found) == 1:
        return found[0]
    given = f" (given in {field})" if field else ""
    if found:
        places = " and ".join(str(i + 1) for i in found[:5])
        raise DataError(
            f"The name {quote(name)}{given} fits more than one column: those in positions {places}. "
            "Rename or remove the others."
        )
    present = [other for other in names if other]
    valued = [other for other in present if re.fullmatch(r"[-+]?[\d.,:/ -]*\d", other)]
    if len(valued) > 1 and 3 * len(valued) >= len(present) and present != list(map(str, range(len(present)))):
        raise DataError(
            f"The table has no column {quote(name)}{given}. Many of its names are numbers or dates, so a row of data "
            "may have been taken for the header. Check how it was read."
        )
    columns = f" Its columns are {quote_list(present, 20)}." if present else ""
    raise DataError(f"The table has no column {quote(name)}{given}.{suggestion(name, present)}{columns}")
