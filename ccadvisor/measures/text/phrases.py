"""The words that derived measures share."""

from collections.abc import Iterable, Sequence

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.facts.advice import ESTIMAND_NAMES, fitted_name
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import CountTable, Value
from ccadvisor.measures.basis import LARGEST_RATIO, Basis

PENALISED = "Estimates from sparse data are Firth-penalised."
AVERAGE = "The hazard ratio was not constant, so this rests on its average over time."


class Phrases:
    """`name` is what the text calls the main model's ratio, and `estimand` what that estimates exactly."""

    def __init__(self, basis: Basis) -> None:
        self.basis, self.rows, self.facts = basis, basis.rows, basis.facts
        self.design, self.study = basis.design, basis.study
        self.name = fitted_name(self.design.estimator, self.design.estimand)
        self.estimand = ESTIMAND_NAMES[self.design.estimand]
        self.exposure = self.study.label(self.rows.exposure.column)
        self.levels = self.rows.exposure.term_levels

    @property
    def more_rows(self) -> str:
        """For a crude figure that uses rows that the adjusted model could not."""
        lost = [entry.column for entry in self.facts.counts.missing if entry.column not in self.facts.kept_missing]
        more = ({*self.study.covariates, *self.study.strata} - {*self.study.keep}).intersection(lost)
        return "Rows that lack only a covariate are included." * bool(more)

    def inherits(self, *more: str, without: Iterable[str] = ()) -> tuple[str, ...]:
        """The assumptions of the main estimate, with others added or taken away."""
        ids = {a.id for a in self.facts.assumptions if a.required}.union(more).difference(without)
        return tuple(assumption for assumption in CATALOGUE if assumption in ids)

    def contrast(self, level: str | None) -> str:
        """What one of the exposure's terms compares: 'smoking, yes versus no' or 'dose, per mg'."""
        predictor = self.facts.model.predictors[0]
        if not predictor.levels:
            return f"{self.exposure}, {predictor.per or wording.per(self.study.unit(predictor.column))}"
        names = predictor.levels if predictor.knots else self.rows.groups[1]
        return f"{self.exposure}, {level or names[1]} versus {names[0]}"

    def labelled(self, label: str, level: str | None) -> str:
        """The label, followed by the comparison where the exposure has several."""
        return f"{label}: {self.contrast(level)}" if len(self.levels) > 1 else label

    def titled(self, title: str) -> str:
        """The title, followed by the comparison where the exposure has only one."""
        return title if len(self.levels) > 1 else f"{title} ({self.contrast(None)})"

    def spelt(self, value: Value) -> str:
        """'2.10 (95% CI 1.50 to 2.94)'."""
        middle, lower, upper = wording.value_parts(value.kind, value.value, value.lower, value.upper)
        return f"{middle} ({wording.level(self.study.confidence)} CI {lower} to {upper})"

    def by_term(self, values: Sequence[Value]) -> str:
        """Each term's value, with the comparison it belongs to unless the exposure is binary."""
        if self.basis.binary:
            return self.spelt(values[0])
        pairs = zip(values, self.levels, strict=True)
        named = "" if self.basis.continuous else f"{self.exposure}, "
        return joined(f"{self.spelt(value)} for {self.contrast(level).removeprefix(named)}" for value, level in pairs)

    def counted(self, n: float, singular: str, plural: str | None = None) -> str:
        return wording.counted(wording.masked(n, self.study.mask_below), singular, plural)

    def table(self, caption: str, columns: Iterable[str], labels: Iterable[str], counts: Floats) -> CountTable:
        """A table of masked counts, with one row of `counts` for each label."""
        masked = [tuple(wording.masked(n, self.study.mask_below) for n in row) for row in counts.tolist()]
        return CountTable(caption=caption, columns=tuple(columns), rows=tuple(zip(labels, masked, strict=True)))


def finite(estimate: Estimate | None) -> bool:
    """Whether a ratio is of a size to show."""
    return bool(estimate and estimate.ratio and 1 / LARGEST_RATIO < estimate.ratio < LARGEST_RATIO)


def value_of(label: str, estimate: Estimate | None) -> Value:
    """An estimate as a value; an upper limit beyond all reason is unbounded."""
    if estimate is None or not finite(estimate):
        raise Withheld(Reason.SPARSE)
    upper = estimate.upper if estimate.upper is not None and estimate.upper < LARGEST_RATIO**2 else None
    return Value(label=label, value=estimate.ratio, lower=estimate.lower or 0.0, upper=upper)


def percent(label: str, share: float, lower: float | None, upper: float | None) -> Value:
    return Value(label=label, value=share, lower=lower, upper=upper, kind="percent")


def sentences(*parts: object) -> str:
    """Joins the parts that are text."""
    return " ".join(part for part in parts if isinstance(part, str) and part)


def joined(parts: Iterable[str]) -> str:
    """A list whose items may hold commas."""
    items = list(parts)
    return "; ".join(items[:-1]) + f"; and {items[-1]}" if len(items) > 2 else wording.listed(items)
