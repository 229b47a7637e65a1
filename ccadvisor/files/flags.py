"""Reads a column that says yes or no: who is a case, who is in the subcohort."""

import difflib
from typing import Any

import numpy as np

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError, suggestion
from ccadvisor.files import missing_codes
from ccadvisor.files.column import Cells, Column
from ccadvisor.files.limits import MOST_VALUES_QUOTED
from ccadvisor.files.meanings import says_case, says_yes
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import fold, natural_order, quote, quote_list, spell

_MEANINGS = dict.fromkeys(["1", "true", "yes", "y", "case", "cases"], 1.0) | dict.fromkeys(
    ["0", "false", "no", "n", "control", "controls"], 0.0
)
_MOST_OTHER_VALUES = 10


def read_flags(column: Column, true_value: str | None, option: str | None) -> Floats:
    """1, 0 or NaN for each row. `option` is the field through which the user can give `true_value`."""
    if true_value is None and (column.is_plain_number or column.kind == "b"):
        values = column.floats()
        if ((values == 0) | (values == 1) | np.isnan(values)).all():
            return values
    cells = column.cells(missing_codes.AMONG_NUMBERS - {fold(true_value or "")})
    if true_value is None:
        return _by_vocabulary(column, cells, option)
    return _by_value(column, cells, true_value, option or "the value given")


def count_others(column: Column, true_value: str) -> int:
    """The number of different values besides the one that means yes, and besides missing."""
    return len(_shown(column, column.cells(missing_codes.AMONG_NUMBERS - {fold(true_value)}).present().values())) - 1


def _key(value: Any) -> str:
    word = fold(spell(value))
    number = read_number(word.replace(",", ".") if word.endswith((",0", ",00")) else word)
    exact = number is not None and abs(number) < 2**53  # beyond that, different ids would become one number
    return spell(number) if exact else word.removesuffix(".")


def _shown(column: Column, values: Any) -> list[str]:
    by_key = {_key(column.labels.get(v, v)): spell(column.labels.get(v, v)) for v in sorted(values, key=spell)}
    return sorted(by_key.values(), key=natural_order)


def _refuse_many(column: Column, values: list[str]) -> None:
    if len(values) > MOST_VALUES_QUOTED:
        raise DataError(
            f"Column {column.name} has too many values to say yes or no: more than {MOST_VALUES_QUOTED}. Check that "
            "it is the right column, or recode it as 1 for yes and 0 for no."
        )


def _by_vocabulary(column: Column, cells: Cells, option: str | None) -> Floats:
    present = cells.present()
    meanings = {code: _MEANINGS.get(_key(value)) for code, value in present.items()}
    said = {code: says_yes(column.labels[value]) for code, value in present.items() if value in column.labels}
    understood = {code: float(yes) for code, yes in said.items() if yes is not None}
    if len(understood) == len(present) or any(meanings[code] != yes for code, yes in understood.items()):
        meanings = {code: understood.get(code) for code in present}
    if len(present) > 1 and len(understood) == len(present) and len(set(understood.values())) == 1:
        meanings = dict.fromkeys(present)
    if strays := [code for code, meaning in meanings.items() if meaning is None]:
        code = min(strays, key=cells.counts().__getitem__)
        remedy = f"Give `{option}`, the value that means yes" if option else "Recode it as 1 for yes and 0 for no"
        _refuse_many(column, _shown(column, list(present.values())[:1000]))
        raise column.refuse(
            cells.first_row(code),
            column.labels.get(present[code], present[code]),
            f". Its values are {quote_list(_shown(column, list(present.values())[:1000]))}, and only 0/1, true/false, "
            f"yes/no and case/control are understood unaided. {remedy}, and list any value that means missing "
            "in `missing`.",
        )
    if column.labels and (yes := [value for code, value in present.items() if meanings[code]]):
        column.source.note(
            f"In column {column.name}, the value labelled {quote_list(_shown(column, yes))} was read as yes."
        )
        if not understood:
            remedy = f"Give {option} to confirm or change that." if option else "If that is wrong, recode the column."
            message = f"In column {column.name}, {quote_list(_shown(column, yes))} was read as yes for its code alone."
            column.doubt("labelled_codes", f"{message} {remedy}")
    return cells.spread([meanings.get(code) for code in range(len(cells.values))])


def _by_value(column: Column, cells: Cells, true_value: str, option: str) -> Floats:
    present = cells.present()
    target = _key(true_value)
    chosen = {code for code, value in present.items() if _key(column.labels.get(value, value)) == target}
    chosen = chosen or {code for code, value in present.items() if _key(value) == target}
    if not chosen and target in ("0", "1", "true", "false"):  # Booleans are stored either way.
        same = {"0": "false", "1": "true", "false": "0", "true": "1"}[target]
        chosen = {code for code, value in present.items() if _key(value) == same}
    others = {code: value for code, value in present.items() if code not in chosen}
    shown = _shown(column, list(others.values())[:1000])
    _refuse_many(column, shown)
    if not chosen:
        values = f"Its values are {quote_list(shown)}" if shown else "It has no values"
        raise DataError(
            f"Column {column.name} never has the value {quote(true_value)}.{suggestion(true_value, shown)} "
            f"{values}. Correct {option}."
        )
    if len(shown) > _MOST_OTHER_VALUES:
        raise DataError(
            f"Column {column.name} has many values besides {quote(true_value)} ({quote_list(shown)}), too many to take "
            f"them all as controls. Check the column and {option}, or recode it as 1 for cases and 0 for controls."
        )
    marks_cases = [text for text in shown if says_case(text)]
    if marks_cases and all(says_case(spell(column.labels.get(present[c], present[c]))) is False for c in chosen):
        column.doubt(
            "labelled_codes",
            f"In column {column.name}, {quote(true_value)} was taken to mark the cases, as {option} says, although "
            f"the data call those rows controls and others {quote(marks_cases[0])}. Check {option}.",
        )
    if len(shown) > 1:
        _refuse_lookalikes(column, cells, others, true_value)
        column.source.note(
            f"In column {column.name}, {quote(true_value)} marked the cases, and "
            f"{quote_list(shown, _MOST_OTHER_VALUES)} were all taken as controls."
        )
    return cells.spread([float(code in chosen) if code in present else None for code in range(len(cells.values))])


def _refuse_lookalikes(column: Column, cells: Cells, others: dict[int, Any], true_value: str) -> None:
    """A synonym of the case value, or a rare near miss of it, must not become a control."""
    target, counts = _key(true_value), cells.counts()
    for code, value in others.items():
        word = _key(column.labels.get(value, value))
        synonym = target in _MEANINGS and _MEANINGS.get(word) == _MEANINGS[target]
        near = word.isalpha() and word[0] == target[:1] and difflib.SequenceMatcher(None, word, target).ratio() >= 0.75
        if synonym or (near and counts[code] <= max(2, counts.sum() // 100)):
            raise column.refuse(
                cells.first_row(code),
                word,
                f", which may be another spelling of {quote(true_value)} but would count as a control. "
                "Spell the cases one way, or recode the column as 1 for cases and 0 for controls.",
            )
