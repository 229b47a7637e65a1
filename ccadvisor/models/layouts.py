"""What the rows of a model matrix are: the layouts that can be fitted.

Rows may come in any order. `case` is boolean. Codes (`sets`, `strata`, `cluster`, `person`) are non-negative
integers and need not be dense. `count` holds positive whole frequency weights: every result equals that of writing
the row out so many times, each copy a different person. `cluster` asks for a sandwich variance. With both, all rows
of a cluster carry the same count (times `set_count`) and stand for that many identical, independent clusters.
A sampling `weight` is one over the chance of being drawn. Unlike a count, it adds no information.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError


@dataclass(frozen=True, kw_only=True, eq=False)
class _Layout:
    """What all layouts share. `source_units` is set by `take`, so that every part has as many units as the whole."""

    case: Flags
    count: Floats | None = None
    source_units: int = 0

    _UNIT_FIELD: ClassVar[str] = "cluster"

    @property
    def robust(self) -> bool:
        """Whether the variance is more than the inverse information."""
        return getattr(self, self._UNIT_FIELD) is not None

    def units(self) -> tuple[Ints, int]:
        """The independent unit of each row (its cluster or person, else its row number), and how many there are."""
        codes = getattr(self, self._UNIT_FIELD)
        if codes is None:
            codes = np.arange(len(self.case))
        return codes, max(self.source_units, int(codes.max(initial=-1)) + 1)

    def take(self, rows: Ints) -> Self:
        """The same layout on the given rows."""
        values: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.robust:
            values[self._UNIT_FIELD], values["source_units"] = self.units()
        values |= {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
        return type(self)(**values)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sets(_Layout):
    """Matched sets, for exact conditional logistic regression. `set_count` is given on every row of its set.

    An `offset` is added to each row's linear predictor.
    """

    sets: Ints
    set_count: Floats | None = None
    cluster: Ints | None = None
    offset: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Series(Sets):
    """Strata of days, for conditional Poisson regression.

    A `day` has a row that counts its cases and a row that counts the other cases of its stratum, for whom it is a
    control period. The two have the same values of x, and one that would count no one is absent.
    """

    day: Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows(_Layout):
    """Unmatched rows, for logistic regression or Poisson regression with robust variance. The intercept is implied."""

    cluster: Ints | None = None
    link: Literal["logit", "log"] = "logit"
    weight: Floats | None = None

    @property
    def robust(self) -> bool:
        return self.cluster is not None or self.link == "log" or self.weight is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class _FollowUp(_Layout):
    """Rows that are at risk when entry < t <= time."""

    time: Floats
    entry: Floats | None = None
    strata: Ints | None = None
    weight: Floats | None = None

    def split(self, cuts: Floats) -> tuple[Self, Ints, Ints]:
        """Cut rows at the sorted times `cuts`: the new layout, and each piece's source row and period.

        Period k is (cuts[k - 1], cuts[k]]. Without `entry`, a row's first piece starts at minus infinity.
        """
        edges = np.concatenate([[-np.inf], np.asarray(cuts, dtype=float), [np.inf]])
        entry = np.full(len(self.time), -np.inf) if self.entry is None else self.entry
        last = np.searchsorted(edges[1:-1], self.time, side="left")
        first = np.minimum(np.searchsorted(edges[1:-1], entry, side="right"), last)
        pieces = last - first + 1
        source = np.repeat(np.arange(len(pieces)), pieces)
        period = np.arange(len(source)) - (np.cumsum(pieces) - pieces - first)[source]
        whole = self.take(source)
        layout = replace(
            whole,
            case=whole.case & (period == last[source]),
            entry=np.maximum(entry[source], edges[period]),
            time=np.minimum(whole.time, edges[period + 1]),
        )
        return layout, source, period


@dataclass(frozen=True, kw_only=True, eq=False)
class Cohort(_FollowUp):
    """A full cohort, or a sample with a `weight` for each row, for Cox regression with Efron's ties."""

    cluster: Ints | None = None

    @property
    def robust(self) -> bool:
        return self.cluster is not None or self.weight is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class SamplingStrata:
    """How the non-cases of a stratified subcohort were drawn. `drawn` counts those who were later left out too."""

    of_person: Ints  # -1 for a case, who is certain to be in the sample
    drawn: Floats
    fraction: Floats
    chance: Floats  # the fraction in each person's stratum, be they a case or not


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """The people of a whole case-cohort sample, by person code. It outlives `take` and `split`."""

    people: Floats  # how many each code stands for
    ever_case: Flags
    noncases: Floats  # how many subcohort members who never became cases each code stands for
    subcohort_size: float
    case_total: float
    recurrent: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class CaseCohort(_FollowUp):
    """All cases and a random subcohort. `source_sample` is set by `take`: leave it out.

    The method `borgan` is Borgan's estimator II. It needs each row's `weight`, and the `sampling_strata`.
    """

    subcohort: Flags
    person: Ints | None = None
    method: Literal["prentice", "lin_ying", "borgan"] = "prentice"
    sampling_strata: SamplingStrata | None = None
    cohort_size: float | None = None
    source_sample: Sample | None = None

    _UNIT_FIELD: ClassVar[str] = "person"

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), source_sample=self.sample)

    @property
    def robust(self) -> bool:
        return True

    @property
    def noncase_fraction(self) -> float:
        """The share of the cohort's non-cases who are in the subcohort."""
        if self.cohort_size is None:
            raise DataError("The Lin-Ying method weights by the size of the cohort. Give cohort_size.")
        sampled = float(self.sample.noncases.sum())
        return min(sampled / (self.cohort_size - self.sample.case_total), 1.0) if sampled else 1.0

    @cached_property
    def sample(self) -> Sample:
        """The whole sample of which these rows are part."""
        if self.source_sample is not None:
            return self.source_sample
        person, size = self.units()
        people = np.zeros(size)
        people[person] = 1.0 if self.count is None else self.count
        episodes = np.bincount(person[self.case], minlength=size)
        members = people * (np.bincount(person[self.subcohort], minlength=size) > 0)
        sample = Sample(
            people=people,
            ever_case=episodes > 0,
            noncases=members * (episodes == 0),
            subcohort_size=float(members.sum()),
            case_total=float(people[episodes > 0].sum()),
            recurrent=bool((episodes > 1).any()),
        )
        sampled = sample.case_total + sample.noncases.sum()
        if self.cohort_size is not None and self.cohort_size < sampled * (1 - 1e-12):
            raise DataError(
                f"cohort_size is {self.cohort_size:,.0f}, but the data hold {sampled:,.0f} people. "
                "Give the size of the whole cohort from which the subcohort was drawn."
            )
        return sample


Layout = Sets | Rows | Cohort | CaseCohort
