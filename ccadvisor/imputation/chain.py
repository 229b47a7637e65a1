"""Chained equations: each incomplete column is drawn in turn, given the others as they then stand."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.sets import varies
from ccadvisor.facts.missing import Owner
from ccadvisor.imputation.predictors import Predictors, Scale
from ccadvisor.imputation.regression import Linear, Multinomial

_CYCLES, _SETTLED, _MOST_TURNS = 10, 2, 6


@dataclass(frozen=True, eq=False)
class Units:
    """Some of those who own a value. `first` is a row of each, and `member` says which of them each of `rows` is."""

    rows: Ints
    member: Ints
    first: Ints
    case: Flags
    merge: csr_matrix | None

    @classmethod
    def of(cls, rows: Ints, unit: Ints, case: Flags, merged: bool) -> "Units":
        _, first, member = np.unique(unit[rows], return_index=True, return_inverse=True)
        merge = csr_matrix((np.ones(len(rows)), (member, np.arange(len(rows))))) if merged else None
        return cls(rows, member, rows[first], np.bincount(member, case[rows]) > 0, merge)

    def merged(self, x: Floats, add_up: Flags) -> Floats:
        """From the predictors of `rows` to those of the units, the last being how many rows each has."""
        if self.merge is None:
            return x
        size = np.bincount(self.member)
        totals = (self.merge @ x.T).T
        totals[~add_up] /= size
        return np.vstack([totals, np.log(size)])


class Incomplete:
    """A column with missing values. One that never differs within a set or a person has one value for each."""

    def __init__(self, factor: Factor, rows: Observations) -> None:
        self.factor, self.scale = factor, Scale.of(factor)
        seen = ~np.isnan(factor.values)
        self.owner, self.unit = _owner(factor.values, seen, rows)
        by_unit = np.full(self.unit.max() + 1, np.nan)
        by_unit[self.unit[seen]] = factor.values[seen]
        self.values = by_unit[self.unit]
        self.unknown = np.isnan(self.values)
        self.known = Units.of(np.flatnonzero(~self.unknown), self.unit, rows.case, self.owner != "row")

    @property
    def model(self) -> str:
        support = self.scale.support
        return "linear" if support is None else "multinomial" if len(support) > 2 else "logistic"

    def turns(self, case: Flags, sets: Ints | None) -> list[Units]:
        """The members of a set predict each other, so they are drawn one after another; in a large set, in batches."""
        rows = np.flatnonzero(self.unknown)
        turn = np.zeros(self.unit.max() + 1, dtype=np.intp)
        if sets is not None and self.owner != "set":
            order = rows[np.argsort(sets[rows], kind="stable")]
            turn[self.unit[order]] = (np.arange(len(order)) - np.searchsorted(sets[order], sets[order])) % _MOST_TURNS
        of_row = turn[self.unit[rows]]
        return [Units.of(rows[of_row == k], self.unit, case, self.owner != "row") for k in np.unique(of_row)]


def _owner(values: Floats, seen: Flags, rows: Observations) -> tuple[Owner, Ints]:
    sets = rows.sets
    if sets is not None and np.bincount(sets[seen]).max() > 1 and not varies(values[seen], sets[seen]).any():
        return "set", sets
    if rows.repeats_people and not varies(values[seen], rows.people[seen]).any():
        return "person", rows.people
    return "row", np.arange(len(rows))


class Chain:
    """Holds every predictor in one matrix. An incomplete column rewrites its own part, and its part for `others`."""

    def __init__(self, columns: list[Incomplete], predictors: Predictors, rows: Observations) -> None:
        self.columns, self.predictors, others = columns, predictors, predictors.others
        self.turns = [column.turns(rows.case, others.sets if others else None) for column in columns]
        self.cycles = _CYCLES if others or len(columns) > 1 else 1
        self.resampled = others.sets if others else rows.people
        flags, self.own, self.of_others = [predictors.fixed_add_up], [], []
        for column in columns:
            own = predictors.add_up(len(column.scale.centre))
            rest = np.zeros(len(own) * len(others.sizes) if others else 0, dtype=bool)
            at = sum(map(len, flags))
            self.own.append(slice(at, at + len(own)))
            self.of_others.append(slice(at + len(own), at + len(own) + len(rest)))
            flags += [own, rest]
        self.add_up = np.concatenate(flags)
        self.x = np.zeros((len(self.add_up), len(rows)))
        self.x[: len(predictors.fixed)] = predictors.fixed
        # A column is hidden from its own model. So is its mean in the others, if they all share its value.
        self.hidden = [
            slice(own.start, rest.stop) if column.owner == "set" else own
            for column, own, rest in zip(columns, self.own, self.of_others, strict=True)
        ]

    def width(self, index: int) -> int:
        """How many predictors a column's model has."""
        return len(self.x) + (self.columns[index].owner != "row")

    def run(self, rng: np.random.Generator) -> list[Floats]:
        """One completed copy of each column. A Bayesian bootstrap of sets, or of people, makes its models uncertain."""
        weight = rng.exponential(size=self.resampled.max() + 1)[self.resampled]
        values, models = [], []
        for index, column in enumerate(self.columns):
            values.append(column.values.copy())
            for turn in self.turns[index]:
                values[index][turn.rows] = column.values[rng.choice(column.known.first, len(turn.first))][turn.member]
            self._write(index, values[index])
            models.append(self._model(index, weight[column.known.first], rng))
        for cycle in range(self.cycles):
            for index, model in enumerate(models):
                if model:
                    self._step(index, model, values[index], cycle >= self.cycles - _SETTLED, rng)
        return values

    def _model(self, index: int, weight: Floats, rng: np.random.Generator) -> Linear | Multinomial | None:
        """None if there is nothing to draw, or only one value that could be drawn."""
        column = self.columns[index]
        scale, seen = column.scale, column.values[column.known.first]
        if not self.turns[index] or not len(scale.centre):
            return None
        weight, width = weight / weight.mean(), self.width(index)
        if scale.support is None:
            return Linear(scale.terms(seen)[0], weight, column.known.case, width, rng)
        return Multinomial(np.searchsorted(scale.support, seen), weight, len(scale.support), width, rng)

    def _step(
        self, index: int, model: Linear | Multinomial, values: Floats, settled: bool, rng: np.random.Generator
    ) -> None:
        column, others, x = self.columns[index], self.predictors.others, self.x
        before = x[self.own[index]].copy()
        x[self.hidden[index]] = 0
        model.fit(column.known.merged(x.take(column.known.rows, axis=1), self.add_up), settled)
        moved = np.zeros((len(before), others.count if others else 0))  # each set's total, by the turns so far
        for turn in self.turns[index]:
            part = x.take(turn.rows, axis=1)
            if others and turn is not self.turns[index][0]:
                by = moved.take(others.sets[turn.rows], axis=1)[:, None] * others.factors.take(turn.rows, axis=1)
                part[self.of_others[index]] += by.reshape(-1, len(turn.rows))
            drawn = column.scale.values(model.draw(turn.merged(part, self.add_up), turn.case, rng))[turn.member]
            values[turn.rows] = drawn
            if others and turn is not self.turns[index][-1]:
                change = self.predictors.own(column.scale.terms(drawn), turn.rows) - before.take(turn.rows, axis=1)
                for total, term in zip(moved, change, strict=True):
                    total += np.bincount(others.sets[turn.rows], term, others.count)
        self._write(index, values)

    def _write(self, index: int, values: Floats) -> None:
        own = self.x[self.own[index]] = self.predictors.own(self.columns[index].scale.terms(values))
        if self.predictors.others and len(own):
            self.x[self.of_others[index]] = self.predictors.others.means(own)
