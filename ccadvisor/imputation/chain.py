"""Chained equations: each incomplete column is drawn in turn, given the others as they then stand."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_matrix

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.sets import varies
from ccadvisor.facts.missing import Owner
from ccadvisor.imputation.bands import Bands, Tilted
from ccadvisor.imputation.parts import Curve, Part, Term, product
from ccadvisor.imputation.predictors import Predictors, Scale
from ccadvisor.imputation.regression import Linear, Multinomial
from ccadvisor.imputation.selection import select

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
    """A column with missing values. One that never differs within a set or a person has one value for each.

    The number that is `behind_groups` comes straight after them in a chain.
    """

    def __init__(self, factor: Factor, rows: Observations, behind_groups: bool = False) -> None:
        self.factor, self.scale, self.behind_groups = factor, Scale.of(factor), behind_groups
        seen = ~np.isnan(factor.values)
        self.curve = Curve.of(factor.values) if self.scale.support is None else None
        self.limits = factor.values[seen].min(), factor.values[seen].max()
        self.owner, self.unit = _owner(factor.values, seen, rows)
        by_unit = np.full(self.unit.max() + 1, np.nan)
        by_unit[self.unit[seen]] = factor.values[seen]
        self.values = by_unit[self.unit]
        self.unknown = np.isnan(self.values)
        self.known = Units.of(np.flatnonzero(~self.unknown), self.unit, rows.case, self.owner != "row")
        self.bands: Bands | None = None

    def band(self, sets: Ints) -> None:
        """Draw it in bands, if it is a number that differs within these sets and is not normal."""
        if self.scale.support is None and self.owner != "set" and not self.behind_groups:
            self.bands = Bands.of(self.values[self.known.first], sets[self.known.first])

    @property
    def width(self) -> int:
        """How many `terms` it has."""
        return self.bands.width if self.bands else len(self.scale.centre)

    def terms(self, values: Floats) -> Floats:
        return (self.bands or self.scale).terms(values)

    def from_drawn(self, drawn: Floats) -> Floats:
        return self.bands.value[drawn.astype(np.intp)] if self.bands else self.scale.values(drawn)

    @property
    def model(self) -> str:
        if self.bands:
            return "bands"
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
            own = predictors.add_up(column.width)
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
        # Groups are drawn without the number behind them, which is drawn next, given the group.
        self.unseen = [slice(0)] * len(columns)
        for index, column in enumerate(columns):
            if column.behind_groups:
                self.unseen[index - 1] = slice(self.own[index].start, self.of_others[index].stop)
        self.added: list[list[Term]] = [[] for _ in columns]
        self.values = [column.values.copy() for column in columns]
        self.drawn = {  # of groups and their number, the number stays
            Part("column", column.factor.column, curved): index
            for index, column in enumerate(columns)
            for curved in (False, True)[: 1 + (column.curve is not None)]
        }
        self.parts: dict[Part, Floats] = dict(predictors.parts)

    def width(self, index: int) -> int:
        """How many predictors a column's model has before any are added."""
        return len(self.x) + (self.columns[index].owner != "row")

    def add_terms(self, rooms: list[int], rng: np.random.Generator) -> None:
        """Give each model the curves and products that its known values call for, as far as it has room.

        They are judged in a trial copy. That is drawn without them and so weakens them: hence a second look.
        """
        for _ in range(1 if self.cycles == 1 else 2):
            self.run(rng, min(self.cycles, _SETTLED))
            self.added = [self._selected(index, room) for index, room in enumerate(rooms)]
            if not any(self.added):
                return

    def _selected(self, index: int, room: int) -> list[Term]:
        column = self.columns[index]
        if not self._draws(index):
            return []
        known, own = column.known, ("column", column.factor.column)
        parts = {
            part: self._part(part).take(known.rows, axis=1)
            for part in dict.fromkeys([*self.predictors.parts, *self.drawn])
            if part[:2] != own
        }

        def values(term: Term) -> Floats:
            found = product([parts[part] for part in sorted(term)])
            return known.merged(found, np.full(len(found), _adds_up(term)))[: len(found)]

        x, weight = self.x.take(known.rows, axis=1), np.ones(len(known.first))
        x[self.hidden[index]] = x[self.unseen[index]] = 0
        model = partial(self._model, index, weight, None)
        return select(model, known.merged(x, self.add_up), parts, values, room)

    def run(self, rng: np.random.Generator, cycles: int | None = None) -> list[Floats]:
        """One completed copy of each column. A Bayesian bootstrap of sets, or of people, makes its models uncertain.

        A column predicts others only once it has been drawn. Random starting values would linger for many cycles in
        columns that are closely related and missing together.
        """
        weight = rng.exponential(size=self.resampled.max() + 1)[self.resampled]
        cycles, models = cycles or self.cycles, dict[int, Linear | Multinomial | Tilted]()
        self.x[len(self.predictors.fixed) :] = 0
        self.parts |= {part: np.zeros_like(self._part(part)) for part in self.drawn if self._needs(part)}
        for cycle in range(cycles):
            for index, column in enumerate(self.columns):
                if not cycle:
                    self._start(index, rng)
                if not self._draws(index):
                    continue
                added, add_up = self._added(index)
                if not cycle:
                    own, width = weight[column.known.first], self.width(index) + len(added)
                    models[index] = self._tilted(index, own, add_up, rng) or self._model(index, own, rng, width)
                self._step(index, models[index], added, add_up, cycle >= cycles - _SETTLED, rng)
        return self.values

    def _tilted(self, index: int, weight: Floats, add_up: Flags, rng: np.random.Generator) -> Tilted | None:
        """The model of a column that is drawn in bands."""
        column, others = self.columns[index], self.predictors.others
        if not column.bands or not others:
            return None
        blind = np.append(~add_up, np.ones(self.width(index) - len(self.x), dtype=bool))
        blind[: len(self.predictors.fixed)] &= ~self.predictors.fixed_of_outcome
        means = self.of_others[index].start + np.arange(2) * len(others.sizes)
        return Tilted(column.bands, weight / weight.mean(), blind, means, rng)

    def _needs(self, part: Part) -> bool:
        return any(part in term for terms in self.added for term in terms)

    def _draws(self, index: int) -> bool:
        """Not if there is nothing to draw, or only one value that could be drawn."""
        return bool(self.turns[index] and len(self.columns[index].scale.centre))

    def _start(self, index: int, rng: np.random.Generator) -> None:
        column = self.columns[index]
        values = self.values[index] = column.values.copy()
        for turn in self.turns[index]:
            values[turn.rows] = column.values[rng.choice(column.known.first, len(turn.first))][turn.member]
        self._write(index)

    def _part(self, part: Part) -> Floats:
        if part not in self.parts:
            column = self.columns[self.drawn[part]]
            # Products of values beyond any that were seen could feed each other without end.
            values = np.nan_to_num(self.values[self.drawn[part]]).clip(*column.limits)
            self.parts[part] = (column.curve if part.curved and column.curve else column.scale).terms(values)
        return self.parts[part]

    def _added(self, index: int) -> tuple[Floats, Flags]:
        """The predictors that were added to a column's model, and which of all its predictors add up."""
        if not (terms := self.added[index]):
            return self.x[:0], self.add_up
        found = [product([self._part(part) for part in sorted(term)]) for term in terms]
        return np.vstack(found), np.append(self.add_up, np.repeat(list(map(_adds_up, terms)), list(map(len, found))))

    def _model(self, index: int, weight: Floats, rng: np.random.Generator | None, width: int) -> Linear | Multinomial:
        column = self.columns[index]
        scale, seen, weight = column.scale, column.values[column.known.first], weight / weight.mean()
        if scale.support is None:
            return Linear(column.terms(seen)[0], weight, column.known.case, width, rng)
        return Multinomial(np.searchsorted(scale.support, seen), weight, len(scale.support), width, rng)

    def _step(
        self,
        index: int,
        model: Linear | Multinomial | Tilted,
        added: Floats,
        add_up: Flags,
        settled: bool,
        rng: np.random.Generator,
    ) -> None:
        column, others, values = self.columns[index], self.predictors.others, self.values[index]
        before = self.x[self.own[index]].copy()
        self.x[self.hidden[index]] = self.x[self.unseen[index]] = 0
        x = np.vstack([self.x, added]) if len(added) else self.x
        model.fit(column.known.merged(x.take(column.known.rows, axis=1), add_up), settled)
        moved = np.zeros((len(before), others.count if others else 0))  # each set's total, by the turns so far
        for turn in self.turns[index]:
            part = x.take(turn.rows, axis=1)
            if others and turn is not self.turns[index][0]:
                by = moved.take(others.sets[turn.rows], axis=1)[:, None] * others.factors.take(turn.rows, axis=1)
                part[self.of_others[index]] += by.reshape(-1, len(turn.rows))
            drawn = column.from_drawn(model.draw(turn.merged(part, add_up), turn.case, rng))[turn.member]
            values[turn.rows] = drawn
            if others and turn is not self.turns[index][-1]:
                change = self.predictors.own(column.terms(drawn), turn.rows) - before.take(turn.rows, axis=1)
                for total, term in zip(moved, change, strict=True):
                    total += np.bincount(others.sets[turn.rows], term, others.count)
        self._write(index)

    def _write(self, index: int) -> None:
        self.parts = {part: values for part, values in self.parts.items() if self.drawn.get(part) != index}
        own = self.x[self.own[index]] = self.predictors.own(self.columns[index].terms(self.values[index]))
        if self.predictors.others and len(own):
            self.x[self.of_others[index]] = self.predictors.others.means(own)


def _adds_up(term: Term) -> bool:
    return any(part.role == "outcome" for part in term)
