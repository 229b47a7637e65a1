"""Limits on input, set above real use so that a mistake is refused quickly instead of exhausting the machine."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ccadvisor.errors import DataError

MAX_ROWS = 50_000_000
MAX_LEVELS = 200
MOST_VALUES_QUOTED = 20
"""A column with more different values may hold ids or names, which no message shows."""
MAX_MODEL_COLUMNS = 500
MAX_WORKBOOK_BYTES = 250_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_UNPACKED_TEXT_BYTES = 1_000_000_000

P = ParamSpec("P")
R = TypeVar("R")


def check_rows(count: int) -> None:
    """Refuse more than MAX_ROWS rows."""
    if count > MAX_ROWS:
        raise DataError(
            f"The data have more than {MAX_ROWS:,} rows, the most that ccadvisor reads. "
            "Collapse identical rows and give `count`, or analyse a sample."
        )


def within_memory(function: Callable[P, R]) -> Callable[P, R]:
    """Turn a MemoryError into a DataError."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return function(*args, **kwargs)
        except MemoryError:
            pass  # Leaving the handler first frees the arrays that its traceback holds.
        raise DataError(
            "The data do not fit in the memory available. Keep only the columns that the study uses, "
            "save them as Parquet, or use a machine with more memory."
        )

    return guarded
