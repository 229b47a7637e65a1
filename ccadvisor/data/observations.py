"""The rows of a study as arrays, one for each role."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.coding import Coding
from ccadvisor.data.quantiles import quantiles

TimeControl = Literal["sets", "index_times", "strata", "spline", "risk_sets"] | None
Groups = tuple[Ints, tuple[str, ...]]
"""Each row's group (-1 if missing) and the groups' names."""


@dataclass(frozen=True)
class Factor:
    """A column that can enter a model. With `levels`, the values index them and the reference comes first.

    Where a form made the values, `raw` holds the numbers that it made them from.
    `copies` has a completed row for each imputation. `values` stay missing, so that nothing takes one copy for data.
    """

    column: str
    values: Floats
    levels: tuple[str, ...] | None
    coding: Coding | None = None
    raw: Floats | None = None
    copies: Floats | None = None

    @property
    def imputed(self) -> bool:
        return self.copies is not None

    def copy(self, number: int) -> "Factor":
        """The column as one imputation completed it."""
        if self.copies is None:
            return self
        values, coding, raw = self.copies[number], self.coding, None
        if coding and self.levels is None:
            raw = 2**values if coding.log else values * coding.step
        return replace(self, values=values, raw=raw, copies=None)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value that is known."""
        return np.fmin.reduce(self.values), np.fmax.reduce(self.values)

    @cached_property
    def graded(self) -> bool:
        """Whether it has more than two values."""
        low, high = self.bounds
        return any(((some > low) & (some < high)).any() for some in (self.values[:100], self.values))

    @cached_property
    def kind(self) -> Literal["binary", "categorical", "continuous"]:
        """Numbers count as binary when there are two, one unit apart, so that the ratio per unit compares them."""
        if self.levels is not None:
            return "binary" if len(self.levels) == 2 else "categorical"
        if self.coding:
            return "continuous"
        low, high = self.bounds
        return "binary" if high - low == 1 and not self.graded else "continuous"

    @cached_property
    def groups(self) -> Groups:
        """The levels of a column that is not continuous."""
        missing = np.isnan(self.values)
        if self.levels is not None:
            return np.where(missing, -1, self.values).astype(np.intp), self.levels
        assert self.kind == "binary"
        low = self.bounds[0]
        names = tuple(wording.number(value, 12).replace(",", "") for value in (low, low + 1))
        return np.where(missing, -1, self.values > low), names

    def thirds(self, weight: Floats) -> Groups:
        """Up to three ranges that hold about equally many people."""
        if self.raw is not None:
            return Factor(self.column, self.raw, None).thirds(weight)
        top = self.values.max()
        cuts = np.unique(quantiles(self.values, weight, np.array([1 / 3, 2 / 3])))
        cuts = cuts[cuts < top]
        if not len(cuts):
            cuts = np.array([self.values[self.values < top].max(initial=self.values.min())])
        edges = [wording.number(cut, 4) for cut in cuts]
        between = (f"over {a} to {b}" for a, b in zip(edges, edges[1:], strict=False))
        return np.searchsorted(cuts, self.values), (f"up to {edges[0]}", *between, f"over {edges[-1]}")

    @property
    def term_levels(self) -> tuple[str | None, ...]:
        """The level behind each of its model columns."""
        if self.spline:
            return self.spline.names[1:]
        return (None,) if self.levels is None else self.levels[1:]

    @property
    def spline(self) -> Coding | None:
        """Its coding, if it enters as a spline."""
        return self.coding if self.coding and self.coding.knots else None

    def recoded(self, values: Floats | Ints, levels: tuple[str, ...] | None) -> "Factor":
        """With each level replaced by its entry in `values`, which index the new `levels` if there are any."""
        new = np.append(values, np.nan)[self.groups[0]]
        copies = None if self.copies is None else values[self.copies.astype(np.intp)].astype(float)
        if levels is None:
            return Factor(self.column, new, None, copies=copies)
        return replace(self, values=new, levels=levels, copies=copies)

    def led_by(self, first: int) -> "Factor":
        """With that level as the reference."""
        levels, place = self.groups[1], np.arange(len(self.groups[1]))
        moved = np.where(place == first, 0, place + (place < first))
        return self.recoded(moved, (levels[first], *levels[:first], *levels[first + 1 :]))

    def take(self, rows: Ints) -> "Factor":
        """The chosen rows, with the same levels."""
        raw = None if self.raw is None else self.raw[rows]
        return replace(
            self, raw=raw, values=self.values[rows], copies=None if self.copies is None else self.copies[:, rows]
        )


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Codes are non-negative, except that `person` is -1 where the model does not need it and it is missing.

    Likewise `time`, `at_risk`, `episodes`, `matched_on` and `subgroups` may hold NaN. Dates are days since 1970.
    `further` are the columns of named models and joint effects that are not covariates. `described` are those
    that only the table of characteristics uses, and may hold NaN too. So may imputation's `auxiliary` columns.
    `sets` is what a conditional model conditions on: the user's `matched_sets`, or those made from times as
    `time_control` says.
    `cases_kept` and `others_kept` are the shares of the sample that were not left out, and `cohort_kept` is the share
    of the cohort that they stand for. `cases_outside` is the share of cases before or after all rows kept.
    Rows were `kept_unevenly` if the share left out differs between early and late times.
    `sampling_weight` is how many of the population a person stands for; `weight` never includes it. It comes from the
    `sampling_stratum`, which under counter-matching is the level of the surrogate. `stratum_drawn` is the number of
    non-cases drawn from a non-case's stratum, and 0 for a case.
    A daily series is read with the `events` of each row, and analysed with up to two counted rows for each `day`.
    Follow-up that was cut by the time since exposure is in order, and each piece has the row that it is a `piece_of`.
    """

    case: Flags
    exposure: Factor
    covariates: tuple[Factor, ...] = ()
    matched_on: tuple[Factor, ...] = ()
    subgroups: tuple[Factor, ...] = ()
    further: tuple[Factor, ...] = ()
    described: tuple[Factor, ...] = ()
    auxiliary: tuple[Factor, ...] = ()
    subtype: Factor | None = None
    sets: Ints | None = None
    matched_sets: Ints | None = None
    time_control: TimeControl = None
    strata: Ints | None = None
    person: Ints | None = None
    subcohort: Flags | None = None
    time: Floats | None = None
    entry: Floats | None = None
    count: Floats | None = None
    set_count: Floats | None = None
    at_risk: Floats | None = None
    episodes: Floats | None = None
    sampling_weight: Floats | None = None
    sampling_stratum: Ints | None = None
    stratum_size: Floats | None = None
    stratum_drawn: Floats | None = None
    events: Floats | None = None
    day: Ints | None = None
    piece_of: Ints | None = None
    dates: bool = False
    cases_kept: float = 1.0
    others_kept: float = 1.0
    cohort_kept: float = 1.0
    cases_outside: float = 0.0
    kept_unevenly: bool = False

    def __len__(self) -> int:
        return len(self.case)

    @property
    def modelled(self) -> tuple[Factor, ...]:
        """Every column that enters some model, the exposure first."""
        return self.exposure, *self.covariates, *self.further

    def with_factors(self, change: Callable[[Factor], Factor]) -> "Observations":
        """With a change made to each of those columns."""
        covariates, further = (tuple(map(change, some)) for some in (self.covariates, self.further))
        return replace(self, exposure=change(self.exposure), covariates=covariates, further=further)

    def with_shown_factors(self, change: Callable[[Factor], Factor]) -> "Observations":
        """The same, and to the subgroups and the columns that are only described."""
        changed = self.with_factors(change)
        subgroups, described = (tuple(map(change, some)) for some in (self.subgroups, self.described))
        return replace(changed, subgroups=subgroups, described=described)

    @property
    def imputations(self) -> int:
        """How many completed copies there are; 0 if nothing was imputed."""
        return max((len(one.copies) for one in self.modelled if one.copies is not None), default=0)

    def copy(self, number: int) -> "Observations":
        """The rows as one imputation completed them. One copy may show the shape of the data, but gives no estimate."""
        return self.with_factors(lambda one: one.copy(number)) if self.imputations else self

    @cached_property
    def weight(self) -> Floats:
        """How many people each row stands for."""
        weight = np.ones(len(self)) if self.count is None else self.count
        return weight if self.set_count is None else weight * self.set_count

    @cached_property
    def case_rows(self) -> Ints:
        """The positions of the cases, which pick them out several times as fast as `case` does."""
        return np.flatnonzero(self.case)

    @property
    def passes_through_bands(self) -> bool:
        """Whether the exposure is a time since exposure that grows along each person's pieces."""
        return self.piece_of is not None and bool(self.exposure.coding and self.exposure.coding.since)

    def counted(self, by: Factor | None = None, among: Flags | None = None) -> Floats:
        """The `weight` of the chosen rows, but of a row's pieces only that of the last at each level."""
        weight = self.weight if among is None else self.weight * among
        if self.piece_of is None:
            return weight
        level = 0 if by is None or by.kind == "continuous" else by.groups[0] + 1
        backwards = np.flatnonzero(weight)[::-1]
        last = backwards[
            np.unique((level * (self.piece_of.max() + 1) + self.piece_of)[backwards], return_index=True)[1]
        ]
        return np.bincount(last, weight[last], len(self)).astype(float)

    @cached_property
    def groups(self) -> Groups:
        """The exposure's groups: its levels, or thirds of a continuous one."""
        return self.exposure.thirds(self.weight) if self.exposure.kind == "continuous" else self.exposure.groups

    @cached_property
    def set_time(self) -> Floats:
        """Each row's index time: the mean time of the cases in its set, or its own when the set has none."""
        assert self.time is not None
        if self.sets is None:
            return self.time
        timed = np.flatnonzero(self.case & ~np.isnan(self.time))
        size, sets, time = self.sets.max() + 1, self.sets[timed], self.time[timed]
        # Averaging distances from one member's time leaves equal times exactly as they were.
        anchor = np.full(size, np.nan)
        anchor[sets] = time
        shift = np.bincount(sets, time - anchor[sets], size) / np.maximum(np.bincount(sets, minlength=size), 1)
        caseless = np.bincount(self.sets[self.case_rows], minlength=size) == 0
        index = (anchor + shift)[self.sets]
        if caseless.any():
            index = np.where(caseless[self.sets], self.time, index)
        return self.time if np.array_equal(index, self.time) else index  # which spares a copy

    @cached_property
    def people(self) -> Ints:
        """A code for each person; a row without an id is a person of its own."""
        own = np.arange(len(self))
        return own if self.person is None else np.where(self.person < 0, self.person.max() + 1 + own, self.person)

    @cached_property
    def began(self) -> Floats:
        """When each row's person first entered."""
        assert self.entry is not None
        first = np.full(self.people.max() + 1, np.inf)
        np.fmin.at(first, self.people, self.entry)
        return first[self.people]

    @property
    def ended(self) -> Floats:
        """When each row's person was last seen."""
        assert self.time is not None
        last = np.full(self.people.max() + 1, -np.inf)
        np.maximum.at(last, self.people, self.time)
        return last[self.people]

    @cached_property
    def repeats_people(self) -> bool:
        """Whether anyone has more than one row."""
        return self.person is not None and bool(np.bincount(self.person + 1)[1:].max(initial=0) > 1)

    def take(self, rows: Ints) -> "Observations":
        """The chosen rows; codes and levels are kept as they are."""

        def part(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(part(item) for item in value)
            return value.take(rows) if isinstance(value, np.ndarray | Factor) else value

        return Observations(**{field.name: part(getattr(self, field.name)) for field in fields(self)})


def count_people(rows: Observations, among: Flags | None = None) -> float | None:
    """The number of different people in the chosen rows; None if rows may repeat people and no ids say so."""
    weight = rows.weight if among is None else np.where(among, rows.weight, 0.0)
    if rows.person is None:
        return float(weight.sum()) if rows.sets is None and rows.entry is None else None
    known = rows.person >= 0
    each = np.zeros(rows.person.max() + 1)
    each[rows.person[known & (weight > 0)]] = weight[known & (weight > 0)]
    return float(each.sum() + weight[~known].sum())


def people_or_rows(rows: Observations, among: Flags) -> float:
    """The number of people in the chosen rows, each row counting as its own where no ids say otherwise."""
    return count_people(rows, among) or float(rows.weight[among].sum())


def combine(*codes: Ints) -> Ints:
    """One dense code for each combination of several non-negative codes."""
    joint = np.zeros(len(codes[0]), dtype=np.intp)
    for code in codes:
        joint *= code.max(initial=0) + 1
        joint += code
        if (joint[1:] >= joint[:-1]).all():  # as matched sets usually come
            joint[1:], joint[:1] = joint[1:] > joint[:-1], 0
            np.cumsum(joint, out=joint)
        else:
            joint = np.unique(joint, return_inverse=True)[1]
    return joint


def by_level(codes: Ints, weight: Floats, levels: int) -> Floats:
    """The weight at each level, without the rows coded -1. With two levels, products are quicker than a tally."""
    if levels == 2:
        return np.array([np.einsum("n,n", codes == level, weight) for level in range(levels)])
    return np.bincount(codes + 1, weight, levels + 1)[1:].astype(float)
