"""Reads an exposure or a covariate as numbers or as categories."""

import datetime
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError
from ccadvisor.files import missing_codes
from ccadvisor.files.column import Cells, Column
from ccadvisor.files.damage import doubt_lookalikes
from ccadvisor.files.dates import is_full_date
from ccadvisor.files.limits import MAX_LEVELS
from ccadvisor.files.numerals import read_number
from ccadvisor.files.text import fold, natural_order, quote_list, spell, tidy
from ccadvisor.files.times import read_times

_NO = ("no", "n", "false", "0")
_BAND = re.compile(
    r"(?:[<>≤≥]=?|under|over|less than|more than) ?[\d.,]+.*|[\d.,]+ ?(?:\+|[-–] ?\d|to \d|(?:or|and) [a-z]).*", re.I
)
_MEASUREMENT = re.compile(r"[$€£]? ?[-+−(]?[\d.,]*\d\)? ?([^\d+]*)")
_GENOTYPE = re.compile(r"([A-Z])/?(?=[a-z]$)(?i:\1)")
_MOST_NUMBERED_LEVELS = 12


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers when `levels` is None; otherwise indices into `levels`, whose first is the default reference."""

    values: Floats
    levels: tuple[str, ...] | None = None
    codes: tuple[str, ...] = ()
    """The stored code of each level, where the levels are value labels."""

    def index_of(self, level: str) -> int | None:
        """The position of a level given by label or by code, ignoring case and spacing."""
        levels = self.levels or ()
        if level in levels:
            return levels.index(level)
        number = read_number(tidy(level))
        targets = [_key(level)] if number is None else [_key(level), spell(number)]
        if set(levels) <= {"false", "true"} and number in (0, 1):
            targets.append(spell(bool(number)))
        for names in (levels, self.codes):
            for i, name in enumerate(names):
                if _key(name) in targets:
                    return i
        return None


def read_variable(column: Column, categorical: bool) -> Variable:
    """Categories when the user or the data say so, else numbers; a mixture of the two is refused."""
    if not categorical and (column.is_plain_number or column.kind == "m"):
        return Variable(column.numbers())
    if not categorical and _holds_dates(column):
        (days,), _ = read_times([column])
        column.note_days(f"Dates in column {column.name} entered the model as a number of days.")
        return Variable(days)
    _refuse_many_levels(column, categorical)
    if column.declared is not None or (column.labels and (categorical or _all_labelled(column))):
        return _categories(column, column.cells(missing_codes.ALWAYS))
    # Which codes are missing depends on what the column turns out to be, so look before anything is noted.
    noted = len(column.source.steps)
    cells = column.cells(missing_codes.AMONG_NUMBERS)
    values = list(cells.present().values())
    booleans = bool(values) and all(isinstance(value, bool) for value in values)
    numeric = not booleans and not _reads_as_categories(cells)
    if numeric and not categorical:
        remedy = " If the column holds categories, list it in `categorical`."
        return Variable(column.as_numbers(cells, column.parse(cells), remedy))
    del column.source.steps[noted:]
    cells = column.cells(missing_codes.UNLESS_DECLARED)
    if numeric:
        parsed = column.parse(cells)
        if all(parsed[code] is not None for code in cells.present()):
            column.finite(cells.spread(parsed))
            cells = Cells(cells.codes, [_unless_whole(v, n) for v, n in zip(cells.values, parsed, strict=True)])
    return _categories(column, cells)


def _unless_whole(value: Any, number: float | None) -> Any:
    """The parsed number, but an integer as it is, since a long one would be rounded."""
    return value if isinstance(value, int) else number


def _key(text: str) -> str:
    return fold(text).replace(" ", "").removesuffix(".")


def _is_number(value: Any) -> bool:
    text = tidy(spell(value))
    return isinstance(value, bool) or read_number(text) is not None or read_number(text, ",") is not None


def _all_labelled(column: Column) -> bool:
    stored = set(column.distinct[1].tolist()) - column.missing.numbers - {""}
    return bool(stored) and stored <= column.labels.keys()


def _holds_dates(column: Column) -> bool:
    if column.kind == "M":
        return True
    if column.kind not in "OU" or column.declared is not None:
        return False
    head = [v for v in column.distinct[1][:50].tolist() if fold(spell(v)) not in missing_codes.AMONG_NUMBERS | {""}]
    return bool(head) and all(
        isinstance(value, datetime.date) or (isinstance(value, str) and is_full_date(tidy(value))) for value in head
    )


def _reads_as_categories(cells: Cells) -> bool:
    """Words alone are categories, and so are a few numbers beside bands such as '3+' or beside many words."""
    present = cells.present()
    words = {code: spell(value) for code, value in present.items() if not _is_number(value)}
    numbers = len(present) - len(words)
    if not words or numbers > _MOST_NUMBERED_LEVELS:
        return False
    if len(words) > _MOST_NUMBERED_LEVELS:
        units = [_MEASUREMENT.fullmatch(word) for word in words.values()]
        if all(units) and len({unit[1] for unit in units if unit}) == 1:
            return False
    if not numbers or any(_BAND.fullmatch(word) for word in words.values()):
        return True
    counts = cells.counts()
    return len(words) >= numbers and counts[list(words)].sum() >= 0.2 * counts[list(present)].sum()


def _too_many_levels(column: Column, how_many: str) -> DataError:
    return DataError(
        f"Column {column.name} has {how_many}, too many to use as categories. If it is an id, give it as "
        "`matched_set`, `strata` or `person`; if it is a measurement, store it as numbers and leave it out of "
        "`categorical`; otherwise group its values."
    )


def _refuse_many_levels(column: Column, categorical: bool) -> None:
    """Spares the work on each of millions of distinct values when the first of them settle it."""
    head = column.distinct[1][: 10 * MAX_LEVELS].tolist()
    if len(head) == 10 * MAX_LEVELS and (categorical or not any(map(_is_number, head))):
        raise _too_many_levels(column, f"more than {MAX_LEVELS} different values")


def _categories(column: Column, cells: Cells) -> Variable:
    present, counts = cells.present(), cells.counts()
    texts = {code: column.labels.get(value) or spell(value) for code, value in present.items()}
    genotypes = any(_GENOTYPE.fullmatch(text) for text in texts.values())  # AA, Aa and aa are three things.
    groups: dict[str, list[int]] = defaultdict(list)
    for code, text in texts.items():
        groups[text if genotypes else _key(text)].append(code)
    if len(groups) > MAX_LEVELS:
        raise _too_many_levels(column, f"more than {MAX_LEVELS} different values")
    if len(groups) > 30 and len(groups) == counts[list(present)].sum():
        raise _too_many_levels(column, "a different value in every row")

    members: dict[str, list[int]] = {}
    for key, codes in groups.items():
        spellings: Counter[str] = Counter()
        for code in sorted(codes, key=texts.__getitem__):
            spellings[texts[code]] += int(counts[code])
        members[key if key in ("true", "false") else spellings.most_common(1)[0][0]] = codes
    levels = _in_order(column, {level: [present[code] for code in codes] for level, codes in members.items()})
    if merged := [level for level in levels if len(members[level]) > 1]:
        what = (
            "Codes that shared a label" if column.labels else "Spellings that differed in case, spacing or a full stop"
        )
        column.source.note(f"{what} were merged in column {column.name}, as {quote_list(merged)}.")
    doubt_lookalikes(column, levels)
    if column.labels:
        column.source.note(f"The value labels of column {column.name} were used as its categories.")
    index = {code: float(i) for i, level in enumerate(levels) for code in members[level]}
    stored = tuple(spell(min(present[code] for code in members[level])) for level in levels) if column.labels else ()
    return Variable(cells.spread([index.get(code) for code in range(len(cells.values))]), tuple(levels), stored)


def _in_order(column: Column, values: dict[str, list[Any]]) -> list[str]:
    """The levels in their declared or natural order, with the default reference moved to the front."""
    if column.declared is not None:
        rank = {tidy(spell(value)): i for i, value in reversed(list(enumerate(column.declared)))}
        levels = sorted(values, key=lambda level: min(rank.get(spell(v), len(rank)) for v in values[level]))
    elif column.labels or all(isinstance(v[0], int | float) and len(v) == 1 for v in values.values()):
        levels = sorted(values, key=lambda level: min(values[level]))
    else:
        levels = sorted(values, key=natural_order)
    keys = [_key(level) for level in levels]
    # A lone 'N' is as likely to be north as no.
    references = [word for word in _NO if word != "n" or "y" in keys]
    first = next((keys.index(word) for word in references if word in keys), 0)
    return levels[first : first + 1] + levels[:first] + levels[first + 1 :]
