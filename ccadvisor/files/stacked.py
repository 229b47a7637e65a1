"""A table made by putting the rows of several inputs, or several groups of one input's columns, under each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Ints
from ccadvisor.files.missing_codes import split_entry
from ccadvisor.files.names import Names
from ccadvisor.files.source import Source
from ccadvisor.files.text import quote


@dataclass(frozen=True)
class Part:
    """All the rows of `source`. Each column of the stack is a position there, values made for it, or absent."""

    source: Source
    columns: Mapping[str, int | np.ndarray]


class StackedSource(Source):
    """The parts in order. Columns are read when first needed."""

    def __init__(self, parts: Sequence[Part], step: str) -> None:
        self._parts = parts
        self._sources = list(dict.fromkeys(part.source for part in parts))
        self._starts: Ints = np.cumsum([0, *(part.source.n_rows for part in parts)])
        super().__init__(list(dict.fromkeys(name for part in parts for name in part.columns)), int(self._starts[-1]))
        first = self._sources[0]
        self.all_names = Names([*self.names, *(name for source in self._sources for name in source.names)])
        self.file, self.from_file, self.serial_origin = first.file, first.from_file, first.serial_origin
        marks = {source.decimal for source in self._sources} - {None}
        self.decimal = "?" if len(marks) > 1 else next(iter(marks), None)
        self._gather()
        self.note(step)

    def _gather(self) -> None:
        for source in self._sources:
            for step in source.steps:
                self.note(step)
            self.doubts += [doubt for doubt in source.doubts if doubt not in self.doubts]

    def _stored(self, position: int) -> list[tuple[Source, int]]:
        found = ((part.source, part.columns.get(self.names[position])) for part in self._parts)
        return [(source, at) for source, at in found if isinstance(at, int)]

    def load(self, positions: Sequence[int]) -> None:
        stored = [pair for position in positions for pair in self._stored(position)]
        for source in self._sources:
            source.load(sorted({at for owner, at in stored if owner is source}))

    def column(self, position: int) -> pd.Series:
        return self._stack(position, verbatim=False)

    def verbatim(self, position: int) -> pd.Series:
        return self._stack(position, verbatim=True)

    def labels(self, position: int) -> Mapping[Any, str]:
        """Those of the parts, unless they disagree or one part holds words where another holds codes."""
        each = [source.labels(at) for source, at in self._stored(position)]
        pairs = {pair for labels in each for pair in labels.items()}
        if pairs and len({source.column(at).dtype.kind in "iuf" for source, at in self._stored(position)}) > 1:
            return {}
        agreed = len(dict(pairs)) == len(pairs) == len({label for _, label in pairs})
        return dict(pairs) if agreed or all(labels == each[0] for labels in each) else {}

    def missing_entries(self, position: int, missing: Sequence[str]) -> Sequence[str]:
        """None for a column that was made. One that names a stored column applies to the column that it went into."""
        if not (stored := self._stored(position)):
            return ()
        entries = []
        for entry in missing:
            columns, value = split_entry(entry, self.all_names)
            named = {self.all_names[at] for at in columns}
            if not columns:
                entries.append(entry)
            elif named & {self.names[position], *(source.names[at] for source, at in stored)}:
                entries.append(f"{self.names[position]}={value}")
        return entries

    def coded_missing(self, position: int) -> Flags:
        found = ((part.source, part.columns.get(self.names[position])) for part in self._parts)
        return np.concatenate(
            [one.coded_missing(at) if isinstance(at, int) else np.zeros(one.n_rows, dtype=bool) for one, at in found]
        )

    def holds_years(self, position: int) -> bool:
        return any(source.holds_years(at) for source, at in self._stored(position))

    def _stack(self, position: int, *, verbatim: bool) -> pd.Series:
        pieces, shared = [], self.labels(position)
        for part in self._parts:
            at = part.columns.get(self.names[position])
            if not isinstance(at, int):
                pieces.append(pd.Series(np.full(part.source.n_rows, np.nan) if at is None else at))
                continue
            piece = part.source.verbatim(at) if verbatim else part.source.column(at)
            if not shared and (labels := part.source.labels(at)):
                piece = piece.astype(object).replace(dict(labels))
            pieces.append(piece)
        self._gather()
        return _concatenated(pieces)

    def place(self, row: int) -> str:
        index = int(np.searchsorted(self._starts, row, side="right")) - 1
        source = self._parts[index].source
        place = source.place(row - int(self._starts[index]))
        side = "controls" if index else "cases"
        return place if len(self._sources) == 1 else f"{place} of the {side} ({quote(source.file or 'the frame')})"


def _concatenated(pieces: list[pd.Series]) -> pd.Series:
    dtypes = [piece.dtype for piece in pieces]
    if all(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
        levels = list(dict.fromkeys(level for piece in pieces for level in piece.cat.categories))
        widest = max(pieces, key=lambda piece: len(piece.cat.categories))
        common = widest.dtype if len(widest.cat.categories) == len(levels) else object
        pieces = [piece.astype(object).astype(common) for piece in pieces]
    elif len(set(map(str, dtypes))) > 1:
        numbers = all(isinstance(dtype, np.dtype) and dtype.kind in "if" for dtype in dtypes)
        if not numbers or any((piece.abs() > 2**53).any() for piece in pieces):
            pieces = [piece.astype(object) for piece in pieces]
        else:  # Spelt shortest, so that single precision's 0.1 equals 0.1.
            pieces = [piece.astype(str).astype(float) if piece.dtype == np.float32 else piece for piece in pieces]
    return pd.concat(pieces, ignore_index=True)
