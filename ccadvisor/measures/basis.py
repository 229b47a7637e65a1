"""What every derived measure starts from, and the words they share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE, CONFOUNDING, HR, VALIDITY
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.inference import wald
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Observations
from ccadvisor.facts.advice import ESTIMAND_NAMES
from ccadvisor.facts.estimates import Estimate, Term
from ccadvisor.facts.measures import CountTable, Value
from ccadvisor.facts.result import ResultFacts
from ccadvisor.study.study import Study

LARGEST_RATIO = 1e6
CRUDE = tuple(assumption for assumption in VALIDITY if assumption != CONFOUNDING)
"""What a description of the population rests on."""


class Unavailable(Exception):
    """A measure cannot be had. The message tells the analyst why."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The rows, the main fit and everything found so far."""

    rows: Observations
    estimated: Estimated
    facts: ResultFacts

    @property
    def study(self) -> Study:
        return self.facts.study

    @property
    def name(self) -> str:
        """What the main model's ratio is exactly, whatever the target."""
        return ESTIMAND_NAMES[str(self.facts.own_estimand)]

    @property
    def exposure(self) -> str:
        return self.study.label(self.rows.exposure.column)

    @property
    def binary(self) -> bool:
        return self.rows.exposure.kind == "binary"

    @property
    def changing(self) -> bool:
        """Whether the hazard ratio was found to change."""
        return self.facts.verdict(HR) == "violated"

    @property
    def clustered(self) -> bool:
        return self.study.recurrent and self.rows.person is not None

    @cached_property
    def cells(self) -> Floats:
        """The cases, then the controls or the subcohort, in each exposure group."""
        rows = self.rows
        codes, names = rows.exposure.groups
        others = ~rows.case if rows.subcohort is None else rows.subcohort
        return np.array([np.bincount(codes, rows.weight * side, len(names)) for side in (rows.case, others)])

    def inherits(self, *more: str, without: Iterable[str] = ()) -> tuple[str, ...]:
        """The assumptions of the main estimate, with others added or taken away."""
        ids = {a.id for a in self.facts.assumptions if a.required}.union(more).difference(without)
        return tuple(assumption for assumption in CATALOGUE if assumption in ids)

    def contrast(self, level: str | None) -> str:
        """What one of the exposure's terms compares: 'smoking, yes versus no' or 'dose, per mg'."""
        exposure = self.rows.exposure
        if exposure.kind == "continuous":
            return f"{self.exposure}, {wording.per(self.study.units.get(exposure.column))}"
        names = exposure.groups[1]
        return f"{self.exposure}, {level or names[1]} versus {names[0]}"

    def labelled(self, label: str, level: str | None) -> str:
        """The label, followed by the comparison where the exposure has several."""
        return f"{label}: {self.contrast(level)}" if self.rows.exposure.kind == "categorical" else label

    def titled(self, title: str) -> str:
        """The title, followed by the comparison where the exposure has only one."""
        return title if self.rows.exposure.kind == "categorical" else f"{title} ({self.contrast(None)})"

    def wald(self, label: str, log_ratio: float, variance: float) -> Value:
        """A ratio with its Wald interval."""
        if not variance > 0:
            raise Unavailable("The data are too sparse to give it an interval.")
        return value_of(label, wald(log_ratio, variance, self.study.confidence))

    def spelt(self, value: Value) -> str:
        """'2.10 (95% CI 1.50 to 2.94)'."""
        middle, lower, upper = wording.value_parts(value.kind, value.value, value.lower, value.upper)
        return f"{middle} ({wording.level(self.study.confidence)} CI {lower} to {upper})"

    def by_term(self, values: Sequence[Value], levels: Iterable[str | None]) -> str:
        """Each value with the comparison it belongs to."""
        pairs = zip(values, levels, strict=True)
        return joined(f"{self.spelt(value)} for {self.contrast(level)}" for value, level in pairs)

    def counted(self, n: float, singular: str, plural: str | None = None) -> str:
        return wording.counted(wording.masked(n, self.study.mask_below), singular, plural)

    def table(self, caption: str, columns: Iterable[str], labels: Iterable[str], counts: Floats) -> CountTable:
        """A table of masked counts, with one row of `counts` for each label."""
        masked = [tuple(wording.masked(n, self.study.mask_below) for n in row) for row in counts.tolist()]
        return CountTable(caption=caption, columns=tuple(columns), rows=tuple(zip(labels, masked, strict=True)))

    def protect(self, counts: Floats) -> None:
        """Withholds a crude figure from which one of these counts could be worked out, if that count is masked."""
        if ((counts > 0) & (counts < (self.study.mask_below or 0))).any():
            raise Unavailable("The figures are withheld, because they would give away a count that is masked.")

    def terms(self) -> tuple[Term, ...]:
        """The exposure's terms, provided that they are of a size to work with."""
        terms = self.facts.exposure_terms
        if not all(abs(term.coef) < math.log(LARGEST_RATIO) for term in terms):
            raise Unavailable("The exposure's ratio is too extreme to work with. Rescale or regroup the exposure.")
        return terms


def value_of(label: str, estimate: Estimate) -> Value:
    """An estimate as a value; an upper limit beyond all reason is unbounded."""
    if estimate.ratio is None or not 1 / LARGEST_RATIO < estimate.ratio < LARGEST_RATIO:
        raise Unavailable("The data are too sparse to give a finite estimate.")
    upper = estimate.upper if estimate.upper is not None and estimate.upper < LARGEST_RATIO**2 else None
    return Value(label=label, value=estimate.ratio, lower=estimate.lower or 0.0, upper=upper)


def sentences(*parts: str | bool | None) -> str:
    """Joins the parts that are text."""
    return " ".join(part for part in parts if isinstance(part, str) and part)


def joined(parts: Iterable[str]) -> str:
    """A list whose items may hold commas."""
    items = list(parts)
    return "; ".join(items[:-1]) + f"; and {items[-1]}" if len(items) > 2 else wording.listed(items)
