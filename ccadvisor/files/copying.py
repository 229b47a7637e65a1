"""A whole table as a frame that means the same without its file, its labels or the options it was read under."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.files import missing_codes
from ccadvisor.files.labels import code_doubt, non_answers
from ccadvisor.files.numerals import read_number
from ccadvisor.files.source import Source
from ccadvisor.files.text import fold, quote, quote_list, spell, tidy
from ccadvisor.study.reading import ReadOptions


def copy_frame(source: Source, options: ReadOptions, ids: Collection[int]) -> pd.DataFrame:
    """Whatever is read as missing is emptied, and a fully labelled column becomes its labels."""
    frame = source.frame()
    for position, name in enumerate(source.names):
        user = missing_codes.user_codes(options.missing, source.names, position, ids=position in ids)
        if not (labels := source.labels(position)) and not user.words:
            continue
        column = frame.iloc[:, position]
        try:
            codes, distinct = pd.factorize(column)
        except TypeError:  # Lists are no missing codes.
            continue
        single = column.dtype == np.float32
        values = (np.asarray(distinct, np.float32).astype(str).astype(float) if single else distinct).tolist()
        missing = _missing_among(values, labels, user, numeric=column.dtype.kind in "iuf")
        categories = bool(labels) and all(v in labels or v in missing or v == "" for v in values)
        if labels and not categories:
            missing |= non_answers(labels) & set(values)
            if doubt := code_doubt(quote(name), labels, [v for v in values if v not in missing]):
                source.doubt("labelled_codes", doubt, name)
        if missing:
            shown = sorted(labels.get(value) or spell(value) for value in missing)
            source.note(f"In column {quote(name)}, the cells that held {quote_list(shown)} were emptied, as missing.")
            column = _emptied(column, np.array([*(value in missing for value in values), False])[codes])
        if categories and (labelled := sorted(value for value in values if value in labels and value not in missing)):
            levels = pd.CategoricalDtype(list(dict.fromkeys(labels[code] for code in labelled)))
            column = column.map(labels).astype(levels)
        frame.isetitem(position, column)
    return frame


def _missing_among(
    values: list[Any], labels: Mapping[Any, str], user: missing_codes.UserCodes, numeric: bool
) -> set[Any]:
    if numeric:
        missing = set(user.numbers.intersection(values))
    else:
        texts = {value: tidy(spell(value)) for value in values} if user.words else {}
        missing = {v for v, text in texts.items() if fold(text) in user.words or read_number(text) in user.numbers}
    words = user.words | missing_codes.ALWAYS
    return missing | {code for code, label in labels.items() if fold(label) in words}.intersection(values)


def _emptied(column: pd.Series, absent: np.ndarray) -> pd.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub":
        column = column.convert_dtypes()
    column = column.mask(absent)
    return column.cat.remove_unused_categories() if isinstance(column.dtype, pd.CategoricalDtype) else column
