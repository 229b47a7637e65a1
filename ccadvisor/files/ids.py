"""Reads a column of ids as codes that do not depend on the order of the rows."""

import numpy as np
import pandas as pd

from ccadvisor.arrays import Ints
from ccadvisor.files import missing_codes
from ccadvisor.files.column import Column
from ccadvisor.files.text import spell

_LARGEST_EXACT = 2.0**53
_MISSING = (missing_codes.UNLESS_DECLARED | {"unknown"}) - {"nat"}


def read_ids(column: Column) -> Ints:
    """Codes from 0 in the sorted order of the ids; -1 where missing."""
    if column.kind in "iuf" and not column.missing.words:
        return _from_numbers(column)
    cells = column.cells(_MISSING if column.source.from_file else _MISSING - {"na"})
    texts = np.array([None if value is None else spell(value) for value in cells.values], dtype=object)
    codes, distinct = pd.factorize(texts)
    if len(distinct) < (codes >= 0).sum():
        column.source.note(f"Ids in column {column.name} that differed only in spacing or type were treated as one.")
    ranks = np.full(len(distinct) + 1, -1, dtype=np.intp)
    ranks[_order(distinct.tolist(), "." if column.source.decimal == "," else ",")] = np.arange(len(distinct))
    return np.append(ranks[codes], -1)[cells.codes]


def _order(texts: list[str], thousands: str) -> Ints:
    """Sorted as numbers when all are numbers, so that ids have one order whether stored as text or not."""
    order = np.array(sorted(range(len(texts)), key=texts.__getitem__), dtype=np.intp)
    try:
        numbers = np.array([float(text.replace(thousands, "").replace(" ", "")) for text in texts])
    except ValueError:
        return order
    return order[np.argsort(numbers[order], kind="stable")]


def _from_numbers(column: Column) -> Ints:
    series = column.series
    if column.kind == "f":
        values = column.finite(column.floats())
        if (rounded := np.abs(values) > _LARGEST_EXACT).any():
            row = int(rounded.argmax())
            raise column.refuse(
                row,
                values[row],
                ", an id too long for a floating-point number, so different ids may have been rounded into one. "
                "Store the ids as text or as integers.",
            )
        known = ~np.isnan(values)
    else:
        known = series.notna().to_numpy()
        values = series.to_numpy(dtype=np.int64 if column.kind == "i" else np.uint64, na_value=0)
    if known.all():
        return _ranks(values)
    codes = np.full(len(values), -1, dtype=np.intp)
    codes[known] = _ranks(values[known])
    return codes


def _ranks(values: np.ndarray) -> Ints:
    if len(values) and values.dtype.kind != "f" and int(values.max()) - int(values.min()) < 4 * len(values):
        offsets = (values - values.min()).astype(np.intp, copy=False)  # Dense integers need no sort.
        used = np.zeros(offsets.max() + 1, dtype=bool)
        used[offsets] = True
        return (np.cumsum(used, dtype=np.intp) - 1)[offsets]
    return np.unique(values, return_inverse=True)[1]
