"""One pass over a result's facts. A record that `_Pass.record` does not name is still masked, field by field."""

from itertools import repeat
from typing import Any, get_args

from ccadvisor import wording
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.base import Record
from ccadvisor.facts.characteristics import Characteristics
from ccadvisor.facts.checks import (
    AveragingCheck,
    Checks,
    Departure,
    HazardRatioCheck,
    Period,
    PrevalenceCheck,
    RarityCheck,
    RatioSeries,
    Share,
    Shift,
)
from ccadvisor.facts.estimates import Estimate, Finding, ModelFacts, Term
from ccadvisor.facts.measures import CountTable, Measure, Value
from ccadvisor.facts.ratios import Ratio, Variation
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Described
from ccadvisor.masking import counts, figures, frequencies, tables
from ccadvisor.masking.characteristics import masked_characteristics
from ccadvisor.masking.figures import Figure
from ccadvisor.masking.ratios import Ratios, figure_of, with_figure
from ccadvisor.masking.sentences import Edits
from ccadvisor.masking.tidy import masked_rows
from ccadvisor.models.normal import normal_quantile
from ccadvisor.study.forms import shape_of

# How each measure depends on the counts. One that is in none of these is taken for arithmetic on them.
_OF_THE_MAIN_RATIO = ("vaccine_effectiveness", "e_value", "risk_ratio", "incidence_ratio")
_OF_ANOTHER_MODEL = ("subgroups", "episode_trend", "waning")
_BY_LEVEL = ("absolute_risks", "absolute_rates")
_FRACTIONS = ("attributable_fraction", "prevented_fraction")
_CRUDE = ("two_by_two", "person_time_rate_ratio")
_CRUDE_WITHOUT_COVARIATES = ("side_by_side",)

_BLUR = 4
"""Arithmetic on the counts is given in steps of this many times `mask_below` people."""
_SENTENCES = ("evidence", "message", "finding", "note")
_WITHHELD = "Figures that would give away a masked count are withheld."
_Z_OF_CHECKS = normal_quantile(0.9)


def masked_facts(facts: ResultFacts) -> ResultFacts:
    """The facts as `mask_below` lets them be shown, with a finding that says what was done.

    `description` must hold the exact counts. Other counts may be exact or masked.
    """
    below = facts.study.mask_below
    return facts if below is None else _Pass(facts, below).result()


class _Pass:
    def __init__(self, facts: ResultFacts, below: int) -> None:
        self.facts, self.below = facts, below
        self.ratios, self.edits = Ratios(facts, below), Edits(below)
        self.withheld = False
        rows_are_people = not (facts.study.count or facts.study.set_count or facts.study.case_count)
        self.counts = counts.tied_totals(self.fields(facts.counts), below, rows_are_people)

    def result(self) -> ResultFacts:
        facts = self.facts
        shown: dict[str, Any] = {"counts": self.counts, "model": self.model(facts.model)}
        steps = tuple(map(self.edits.counts, facts.provenance.steps))
        # A hash of a small table is undone by trying every table.
        shown["provenance"] = facts.provenance.model_copy(update={"fingerprint": None, "steps": steps})
        # Measures come last. They repeat ratios from terms, checks and tidy rows, whose counts decide what is shown.
        for name in sorted(type(facts).model_fields, key=lambda name: name == "measures"):
            if name not in shown and name not in AdviceFacts.model_fields:
                shown[name] = self.any(getattr(facts, name))
        gaps = {(row.analysis, row.exposure, row.form) for row in shown["estimates"] if row.withheld}
        shown["curves"] = tuple(one for one in shown["curves"] if (one.analysis, one.exposure, one.form) not in gaps)
        shown["assumptions"] = self.worded(facts.assumptions)
        findings = [*self.worded(shown["findings"]), self.finding(shown["terms"])]
        shown["findings"] = tuple(sorted(findings, key=lambda finding: not finding.serious))
        return facts.model_copy(update=shown)

    def model(self, model: ModelFacts) -> ModelFacts:
        """A weight is one count over another, and an effective number may be a count itself."""
        weights = model.weights and self.fields(model.weights, largest=figures.significant(model.weights.largest, 1))
        return model.model_copy(update={"weights": weights, "scale": self.any(model.scale)})

    def any(self, value: Any, is_count: bool = False) -> Any:
        """Any part of the facts."""
        if isinstance(value, Record):
            return self.record(value)
        if isinstance(value, float):
            return figures.significant(value)
        if isinstance(value, tuple) and value:
            if all(isinstance(item, Described) for item in value):
                return counts.description(value, self.below, self.counts)
            if all(isinstance(item, Ratio) for item in value):
                rows = masked_rows(value, self.ratios, counts.fixed_controls(self.counts))
                self.withheld |= any(row.withheld and not row.note for row in rows)
                return tuple(row.model_copy(update={"note": self.edits.counts(row.note)}) for row in rows)
            if all(isinstance(item, float) for item in value) and (span := max(value) - min(value)):
                step = figures.step_below(span / 1000)  # the points of a curve
                return tuple(figures.on_grid(x, min(step, figures.step_below(abs(x) / 100)) if x else 1) for x in value)
            return tuple(self.any(item, is_count) for item in value)
        return counts.masked(value, self.below) if is_count and type(value) is int else value

    def record(self, record: Record) -> Record:
        match record:
            case Term():
                return self.noted(record, self.ratios.term(record))
            case Departure():
                return self.departure(record, False, self.ratios.adjusted or self.ratios.exact)
            case Shift():
                return self.shift(record)
            case Estimate():
                return self.estimate(record)
            case Measure():
                return self.measure(record)
            case Value():
                return self.value(record, "") or record.model_copy(update=dict.fromkeys(Figure._fields))
            case CountTable():
                return counts.table(record, self.below, counts.fixed_controls(self.counts))
            case Characteristics():
                return masked_characteristics(record, self.below, self.counts)
            case Checks():
                return self.fields(record, unmatched=self.unmatched(record.unmatched))
            case HazardRatioCheck():
                series = tuple(map(self.series, record.series, self.facts.exposure_terms))
                gaps = any(one and one.withheld for level in series for one in level.by_period)
                return self.fields(
                    record, series=series, departure=self.departure(record.departure, gaps, self.ratios.exact)
                )
            case AveragingCheck():
                return self.averaging(record)
            case PrevalenceCheck():
                return self.prevalence(record)
            case RarityCheck():
                return self.rarity(record)
            case Variation():
                return record.model_copy(update={"findings": self.worded(record.findings)})
            case Period():
                return record.model_copy(update={"cases": counts.masked(record.cases, self.below)})
        return self.fields(record)

    def fields(self, record: Any, **done: Any) -> Any:
        """The record with each of its other fields masked."""
        for name, field in type(record).model_fields.items():
            if name not in done:
                done[name] = self.any(getattr(record, name), _holds_counts(field.annotation))
        return record.model_copy(update=done)

    def worded(self, records: tuple[Any, ...]) -> tuple[Any, ...]:
        """The records with their sentences brought into line."""
        return tuple(
            record.model_copy(update={name: self.edits.apply(text) for name, text in record if name in _SENTENCES})
            for record in records
        )

    def noted(self, old: Estimate, new: Any) -> Any:
        """Note the change for the sentences, and return the new estimate."""
        self.withheld |= new.withheld
        self.edits.note(figures.spelt(figure_of(old)), None if new.withheld else figures.spelt(figure_of(new)))
        return new

    def estimate(self, estimate: Estimate, hidden: bool = False, kind: str | None = None) -> Estimate:
        """Withheld beside a hidden count of its own; otherwise as it was shown before, or as a model's ratio.

        `kind` is the exposure's, for a ratio that is adjusted as the main one is. Any other is taken to be crude.
        """
        rest, ratio = self.fields(estimate), figure_of(estimate)
        hidden |= any(isinstance(n, str) and n == f"<{self.below}" for name, n in rest if _is_count(rest, name))
        if hidden and ratio != Figure(1.0):  # a reference row says nothing
            shown = None
        elif earlier := self.ratios.earlier(ratio):
            shown = earlier[0]
        elif estimate is self.facts.person_time_rate_ratio:
            shown = self.ratios.crude(ratio, self.facts.terms[0])
        else:
            shown = self.ratios.modelled(ratio, kind or "categorical", adjusted=bool(kind) and self.ratios.adjusted)
        if not self.ratios.decide(ratio, shown):
            optional = [name for name, field in type(rest).model_fields.items() if _may_be_absent(field.annotation)]
            rest = rest.model_copy(update=dict.fromkeys(optional))
        return self.noted(estimate, with_figure(rest, shown))

    def unmatched(self, estimates: tuple[Estimate, ...]) -> tuple[Estimate, ...]:
        """With no covariate or matching factor, these are the ratios of the table itself."""
        pairs = list(zip(estimates, self.facts.exposure_terms, strict=False))
        if self.ratios.adjusted:
            return tuple(self.estimate(one, self.ratios.rests_on_hidden(term), self.ratios.kind) for one, term in pairs)
        return tuple(
            self.noted(one, with_figure(one, self.ratios.crude(figure_of(one), term, matched=False)))
            for one, term in pairs
        )

    def series(self, series: RatioSeries, term: Term) -> RatioSeries:
        assert self.facts.checks.hazard_ratio is not None
        periods, hidden = self.facts.checks.hazard_ratio.periods, self.ratios.rests_on_hidden(term)
        by_period = tuple(
            one
            and self.estimate(one, hidden or isinstance(counts.masked(period.cases, self.below), str), self.ratios.kind)
            for one, period in zip(series.by_period, periods, strict=True)
        )
        curve = None if any(one and one.withheld for one in by_period) else self.any(series.curve)
        return series.model_copy(update={"by_period": by_period, "curve": curve})

    def departure(self, departure: Departure, hidden: bool, adjusted: bool) -> Departure:
        """It compares two periods, so with one of them it would give the other. The verdict stays."""
        update: dict[str, float | None] = {"p_value": figures.p_value(departure.p_value)}
        shown = None
        if hidden:
            self.edits.stale.add(wording.p_value(departure.p_value))
            update["p_value"] = None
        else:
            ratio = figure_of(departure)
            shown = figures.printed(ratio) if adjusted else figures.coarse(ratio, _Z_OF_CHECKS)
            shown = shown.within(ratio, departure.tolerance)
        return self.noted(departure, with_figure(departure, shown).model_copy(update=update))

    def shift(self, shift: Shift) -> Shift:
        """One model's ratio over another's shows no count, but the other model's own ratio may."""
        hidden = any(self.ratios.rests_on_hidden(t) for t in self.facts.exposure_terms if t.level == shift.level)
        other = shift.other and self.estimate(shift.other, hidden, self.ratios.kind)
        shown = with_figure(shift, figures.printed(figure_of(shift)))
        return self.noted(shift, shown.model_copy(update={"other": other}))

    def averaging(self, check: AveragingCheck) -> AveragingCheck:
        """The gap times the standardised ratio is the main one, so it has figures only where that is shown as it is."""
        standardised = self.estimate(check.standardised, self.ratios.hidden, self.ratios.kind)
        gap = with_figure(check.gap, figures.printed(figure_of(check.gap)) if self.ratios.exact else None)
        return check.model_copy(update={"standardised": standardised, "gap": self.noted(check.gap, gap)})

    def prevalence(self, check: PrevalenceCheck) -> PrevalenceCheck:
        columns = [self.shares(shares) for shares in zip(*(series.by_period for series in check.series), strict=True)]
        series = tuple(
            one.model_copy(update={"by_period": shares})
            for one, shares in zip(check.series, zip(*columns, strict=True), strict=True)
        )
        gaps = any(None in shares for shares in columns)
        return self.fields(check, series=series, departure=self.departure(check.departure, gaps, False))

    def shares(self, shares: tuple[Share | None, ...]) -> tuple[Share | None, ...]:
        """One period's shares as those of rounded counts. With the reference's they add up to 1: all show or none."""
        known = [share for share in shares if share]
        self.edits.stale |= {wording.percent(share.share) for share in known}
        behind = [figures.counts_behind(Figure(one.share, one.lower, one.upper), self.ratios.z) for one in known]
        reference = (1 - sum(share.share for share in known)) * min(map(sum, behind), default=0)
        cells = [reference, *(n for pair in behind for n in pair)]
        if len(known) < len(shares) or any(1e-6 < n < self.below - 0.5 for n in cells):
            self.withheld |= bool(known)
            return (None,) * len(shares)
        rounded = [[int(wording.masked(n, self.below)) for n in pair] for pair in behind]
        limits = (figures.printed(figures.wilson(pair[0], sum(pair), self.ratios.z), "percent") for pair in rounded)
        return tuple(Share(share=value, lower=lower, upper=upper) for value, lower, upper in limits)

    def rarity(self, check: RarityCheck) -> RarityCheck:
        """The gaps restate the risk and the main ratio, so they stay only where both do."""
        risk, declared = Figure(check.risk, check.lower, check.upper), check.risk == self.facts.study.risk
        shown: Figure | None = risk
        if check.risk is not None and not declared:
            if check.basis == "declared":
                shown = figures.printed(risk, "percent") if self.ratios.exact else None
            else:
                shown = frequencies.highest_risk(risk, check.group, self.ratios, _Z_OF_CHECKS)
            self.edits.note(figures.spelt(risk, "percent"), shown and figures.spelt(shown, "percent")[:1])
            if not shown or check.basis != "declared":
                self.edits.stale.add(wording.percent(check.risk))
        update: dict[str, Any] = dict(zip(("risk", "lower", "upper"), shown or Figure(None), strict=True))
        if self.ratios.exact and (declared or check.basis in (None, "declared")):
            names = ("risk_ratio", "rate_ratio", "odds_ratio")
            update["gaps"] = tuple(
                self.fields(gap, **{name: figures.printed(Figure(getattr(gap, name))).value for name in names})
                for gap in check.gaps
            )
        else:
            self.edits.stale |= {wording.ratio(gap.odds_ratio) for gap in check.gaps}
            update["gaps"] = ()
        self.withheld |= shown is None
        return check.model_copy(update=update)

    def measure(self, measure: Measure) -> Measure:
        levels = [line.level for line in tables.lines_of(self.facts.terms[0].column, self.facts)]
        if len(levels) != len(measure.values):
            levels = [None] * len(measure.values)
        values = tuple(filter(None, map(self.value, measure.values, repeat(measure.id), levels)))
        shown = self.fields(measure, values=values, p_value=measure.p_value and figures.p_value(measure.p_value))
        stale, self.edits.stale = self.edits.stale, set()
        if len(values) < len(measure.values):
            self.withheld = True
            self.edits.stale = set() if measure.p_value is None else {wording.p_value(measure.p_value)}
            update = {"note": f"{measure.note} {_WITHHELD}".strip(), "p_value": None}
            if not values:
                update |= {"method": "", "finding": "", "note": _WITHHELD}
            shown = shown.model_copy(update=update)
        (shown,) = self.worded((shown,))
        self.edits.stale = stale
        return shown

    def value(self, value: Value, measure: str, level: str | None = None) -> Value | None:
        figure = Figure(value.value, value.lower, value.upper)
        shown = self.figure(figure, value.kind, measure, level)
        self.edits.note(figures.spelt(figure, value.kind), shown and figures.spelt(shown, value.kind))
        return shown and value.model_copy(update=shown._asdict())

    def figure(self, figure: Figure, kind: str, measure: str, level: str | None) -> Figure | None:
        """What may be shown of one value of a measure."""
        ratios = self.ratios
        if kind == "difference":  # it is withheld beforehand unless it is adjusted and rests on no hidden count
            return figures.printed(figure, kind)
        ratio = figure.one_minus() if kind == "percent" else figure
        if kind != "rate" and (earlier := ratios.earlier(ratio)):
            if ratios.exact and earlier[0] == figures.printed(ratio):
                return figures.printed(figure, kind)
            return earlier[0] and figures.printed(earlier[0].one_minus() if kind == "percent" else earlier[0], kind)
        if measure in _OF_THE_MAIN_RATIO:
            return figures.printed(figure, kind) if ratios.exact else None
        if measure in _BY_LEVEL:
            return frequencies.in_group(figure, kind, level, ratios, ratios.z)
        if measure in _FRACTIONS:
            return frequencies.fraction(figure, measure == "prevented_fraction", ratios)
        if measure in _OF_ANOTHER_MODEL or (ratios.adjusted and measure in _CRUDE_WITHOUT_COVARIATES):
            return ratios.decide(figure, ratios.modelled(figure, ratios.kind))
        if measure in (*_CRUDE, *_CRUDE_WITHOUT_COVARIATES) and ratios.kind == "binary":
            if measure == "two_by_two" and self.facts.estimator == "logistic":  # Mantel-Haenszel over covariates
                return None if ratios.hidden else ratios.modelled(figure, ratios.kind)
            if measure == "two_by_two" and ratios.pairs and not ratios.hidden:
                return figures.printed(tables.exact_for_pairs(ratios.pairs, self.below, self.facts.study.confidence))
            return ratios.crude(figure, self.facts.terms[0])
        return None if ratios.hidden else figures.blurred(figure, kind, ratios.z, _BLUR * self.below)

    def finding(self, terms: tuple[Term, ...]) -> Finding:
        lost = list(dict.fromkeys(term.column for term in terms if term.withheld))
        crude = "Unadjusted figures were moved and rounded so as not to give away the exact counts"
        changed = not self.ratios.adjusted and self.ratios.kind != "continuous" and not all(t.withheld for t in terms)
        forms = {row.form for row in self.facts.estimates} | {one.form for one in self.facts.model.predictors}
        sentences = [
            f"With mask_below = {self.below}, shares are those of rounded counts, and no figure has more digits than "
            "the report prints.",
            f"{crude}, the main estimate included." if changed else f"{crude}.",
            "The crude ratios have Wald intervals."
            * (self.facts.estimator == "logistic" or bool(self.ratios.pairs))
            * (self.facts.terms[0].interval != "wald"),
            f"Ratios for {wording.quoted(lost)} that may rest on a hidden count are withheld: merge the small levels "
            "to see them." * bool(lost),
            f"{'Other figures' if lost else 'Figures'} that would give away a count are withheld." * self.withheld,
            "Knots, and the limits by which quantile groups are named, are rounded so as to be no one person's value."
            * any(shape_of(form) in ("quantiles", "spline", "since") for form in forms),
            "Totals are multiples of the rounded number of cases, and the largest count of controls in each table is "
            "rounded more coarsely." * (counts.fixed_controls(self.counts) > 1),
        ]
        serious = changed or terms[0].column in lost
        return Finding(id="masked", message=" ".join(filter(None, sentences)), columns=lost, serious=serious)


def _may_be_absent(annotation: Any) -> bool:
    """Whether the type is a number or None, as that of a p-value beside a ratio is."""
    return set(get_args(annotation)) == {float, type(None)}


def _is_count(record: Record, name: str) -> bool:
    return _holds_counts(type(record).model_fields[name].annotation)


def _holds_counts(annotation: Any) -> bool:
    """Whether the type is made with `Count`."""
    parts = get_args(annotation)
    return {int, str} <= set(parts) or any(map(_holds_counts, parts))
