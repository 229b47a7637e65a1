"""Reads a column of ids as codes that do not depend on the order of the rows."""

import re

import numpy as np
import pandas as pd

from ccadvisor.arrays import Ints
from ccadvisor.errors import DataError
from ccadvisor.files import missing_codes
from ccadvisor.files.column import Column
from ccadvisor.files.damage import doubt_lookalikes, doubt_rounded_ids
from ccadvisor.files.labels import non_answers
from ccadvisor.files.text import spell

MISSING_IDS = (missing_codes.UNLESS_DECLARED | {"unknown"}) - {"nat"}
_MOST_PLACES = 1000
"""Up to this many ids may be names, of hospitals or towns, that are spelt in several ways."""
_SCIENTIFIC = re.compile(r"^\d(?:[.,](\d+))?[eE]\+(\d+)$", re.MULTILINE)
_LONG = re.compile(r"^\d{8,18}(?=(?:\.0)?$)", re.MULTILINE | re.ASCII)


def read_ids(column: Column) -> Ints:
    """Codes from 0 in the sorted order of the ids; -1 where missing."""
    if column.kind == "f":
        _refuse_rounded(column)
    if column.kind in "iuf" and not column.missing.words and not non_answers(column.labels):
        return _from_numbers(column)
    cells = column.cells(MISSING_IDS if column.source.from_file else MISSING_IDS - {"na"})
    texts = np.array([None if value is None else spell(value) for value in cells.values], dtype=object)
    codes, distinct = pd.factorize(texts)
    if len(distinct) < (codes >= 0).sum():
        column.source.note(f"Ids in column {column.name} that differed only in spacing or type were treated as one.")
    _check_texts(column, distinct.tolist())
    ranks = np.full(len(distinct) + 1, -1, dtype=np.intp)
    ranks[_order(distinct.tolist(), "." if column.source.decimal == "," else ",")] = np.arange(len(distinct))
    return np.append(ranks[codes], -1)[cells.codes]


def _rounded(column: Column, how: str) -> DataError:
    return DataError(
        f"Column {column.name} has ids {how}, so different ids may have been rounded into one. Go back to the "
        "original records, and store the ids as text or as integers."
    )


def _refuse_rounded(column: Column) -> None:
    single = column.series.dtype.itemsize == 4
    if (np.abs(column.finite(column.floats())) > 2.0 ** (24 if single else 53)).any():
        raise _rounded(column, f"too long for a {'single-precision' if single else 'floating-point'} number")


def _check_texts(column: Column, texts: list[str]) -> None:
    """R writes 100000 as 1e+05 and loses nothing, but such ids are few and short."""
    joined = "\n".join(texts)
    cut = [int(power) for digits, power in _SCIENTIFIC.findall(joined) if len(digits) < int(power)]
    if cut and (max(cut) >= 11 or (max(cut) >= 6 and 2 * len(cut) > len(texts))):
        raise _rounded(column, "in scientific notation")
    if len(texts) <= _MOST_PLACES and not joined.isascii():
        doubt_lookalikes(column, texts, ids=True)
    doubt_rounded_ids(column, np.unique(np.array(_LONG.findall(joined), dtype=np.int64)))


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
        values = column.floats()
        known = ~np.isnan(values)
    else:
        known = series.notna().to_numpy()
        values = series.to_numpy(dtype=np.int64 if column.kind == "i" else np.uint64, na_value=0)
    if len(long := values[values > 2**24]):
        doubt_rounded_ids(column, np.sort(pd.unique(long)))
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
