"""The names and numbers of one study as its reports spell them. Templates reach this object as `w`."""

import math

from ccadvisor import wording
from ccadvisor.advice.assumptions import FORM, STABLE, VALIDITY
from ccadvisor.advice.design import resolve, source_of
from ccadvisor.advice.sources import ON_ESTIMANDS, RODRIGUES, Source, cite
from ccadvisor.facts.advice import (
    ESTIMAND_NAMES,
    ESTIMATOR_NAMES,
    SAMPLING_NAMES,
    AdviceFacts,
    Assumption,
    biasing_missingness,
    fitted_name,
)
from ccadvisor.facts.characteristics import Quartiles
from ccadvisor.facts.checks import Period
from ccadvisor.facts.estimates import Estimate, Finding, Predictor, Term
from ccadvisor.facts.measures import Value
from ccadvisor.facts.result import ResultFacts
from ccadvisor.study.forms import Shape, shape_of

NOT_SHOWN = "not shown"  # a cell whose figure is masked

_NOT_A_DISEASE = ("status", "event", "outcome", "group", "disease")


class Words:
    """`result` is None for advice, whose text is then in the future tense, for a protocol."""

    def __init__(self, facts: AdviceFacts) -> None:
        self.facts, self.study = facts, facts.study
        self.source = source_of(facts.study)
        self.result = facts if isinstance(facts, ResultFacts) else None
        dates = bool(self.result and self.result.model.dates)
        self.design = resolve(facts.study, facts.rule.id).with_dates(dates) if facts.rule else None
        self.estimand = ESTIMAND_NAMES.get(str(facts.estimand), "")
        self.own_estimand = ESTIMAND_NAMES.get(str(facts.own_estimand), "")
        if facts.own_estimand == "odds_ratio" and self.source.recurrent:
            self.own_estimand = "odds ratio for at least one episode"
            self.estimand = self.estimand if facts.approximation else self.own_estimand
        self.estimator = ESTIMATOR_NAMES.get(str(facts.estimator), "")
        self.level = wording.level(self.study.confidence)
        self.exposure = self.study.label(self.study.exposure) if self.study.exposure else "the exposure"
        self.needed = [a for a in facts.assumptions if a.required and a.id not in VALIDITY]
        # The form of the model is no condition of the design, so the text names it only when it fails.
        self.required = [a for a in self.needed if a.id != FORM or a in facts.failed]
        self.not_required = [a for a in facts.assumptions if not a.required]
        self.validity = [a for a in facts.assumptions if a.id in VALIDITY]

    @property
    def fitted(self) -> str:
        """What the model's own ratio is called, whatever it estimates."""
        unsuited = self.result and self.result.model.mismatch
        if unsuited and self.facts.estimator in ("robust_poisson", "poisson", "log_binomial"):
            return "ratio"
        return fitted_name(self.facts.estimator, self.facts.own_estimand)

    @property
    def kind(self) -> str:
        """'nested case-control study'."""
        assert self.design is not None
        return "nested " * (self.design.drawn == "at_case_times" and self.source.closed) + self.design.scheme.kind

    @property
    def time_scale(self) -> str:
        """What the hazard ratio is constant over; plain 'time' where the study has no times."""
        study = self.study
        known = study.time_scale or (study.time and (self.result or study.time in study.labels))
        return self.design.time_name if self.design and self.design.shows_time and known else "time"

    @property
    def may_control_time(self) -> bool:
        """Whether a covariate or the matching could stand for time, as a month does, without the study saying so."""
        return bool(self.design and self.design.drawn_over_time and (self.covariates or self.study.matched_set))

    @property
    def case_word(self) -> str:
        """What one of the cases is."""
        return "episode" if self.source.recurrent and self.facts.own_estimand == "rate_ratio" else "case"

    @property
    def other_word(self) -> str:
        """What one of those beside the cases is; nothing where they are days, or pieces of people's follow-up."""
        assert self.design is not None and self.result is not None
        if self.design.series or (self.design.cohort and not self.result.counts.one_row_per_person):
            return ""
        if self.result.counts.subcohort is not None:
            return "subcohort member"
        if self.design.whole or self.design.weighting == "given":
            return "non-case"
        return "control period" if self.design.self_matched else "control"

    @property
    def counts_risks(self) -> bool:
        """Whether everyone was counted once, for the whole period, so that the share who were cases is a risk."""
        design = self.design
        whole = design and design.whole and not (design.weighting or self.study.time)
        return bool(design and whole and design.estimand == "risk_ratio")

    @property
    def controls_per_case(self) -> str:
        """The `set_sizes`, if the sets analysed are those that were drawn."""
        return "" if self.result and self.result.counts.left_out else self.set_sizes

    @property
    def set_sizes(self) -> str:
        """'one control', 'two to four controls'; nothing unless each case was analysed with controls of its own."""
        result = self.result
        if not (result and self.design and result.counts.controls_per_case):
            return ""
        if self.design.cohort or self.design.series or result.model.time_control == "strata":
            return ""
        least, most = result.counts.controls_per_case
        between = " or " if most == least + 1 else " to "
        return between.join(map(wording.spelt, dict.fromkeys((least, most)))) + " control" + "s" * (most != 1)

    @property
    def biasing_missingness(self) -> str:
        """What being missing must depend on to bias the complete rows."""
        return biasing_missingness(self.facts.estimator)

    @property
    def missing_by_column(self) -> str:
        """'age, 12; smoking, fewer than 5'."""
        assert self.result is not None
        missing = (m for m in self.result.counts.missing if m.column not in self.result.kept_missing)
        counts = ((self.study.label(m.column), wording.count(m.rows).replace("<", "fewer than ")) for m in missing)
        return "; ".join(map(", ".join, counts))

    @property
    def medians(self) -> list[str]:
        """The exposure among cases and among the others, if the table of characteristics found it skewed."""
        found = self.result.characteristics if self.result else None
        own = [one for one in found.columns if one.column == self.study.exposure] if found else []
        if not (found and own and own[0].skewed and all(own[0].quartiles) and found.unit == "rows"):
            return []
        return [quartiles_text(one).replace("(", "(IQR ") for one in own[0].quartiles]

    @property
    def present(self) -> str | None:
        """The level that means 'present', if the exposure is simply absent or present."""
        assert self.result is not None
        levels = self.result.model.predictors[0].levels
        both_ways = (levels, levels[::-1])
        return next((pair[1] for pair in both_ways if tuple(map(str.casefold, pair)) in wording.YES_OR_NO), None)

    @property
    def exposure_shape(self) -> Shape | None:
        """That of the form in which the exposure entered the model, if one was given."""
        return shape_of(self.result.model.predictors[0].form) if self.result else None

    @property
    def measured(self) -> str:
        """A continuous exposure on the scale on which it entered the model."""
        return "the logarithm of " * (self.exposure_shape == "doubling") + self.exposure

    @property
    def in_doubt(self) -> list[Assumption]:
        """The assumptions that the limitations take up."""
        result = self.result
        if result is None or result.model.mismatch:
            return self.validity * bool(result)
        return [a for a in (*self.required, *self.validity) if result.verdict(a.id) != "supported"]

    @property
    def qualified(self) -> str:
        """The model's ratio with what was done to it: 'Firth-penalised adjusted odds ratio'."""
        model = self.result.model if self.result else None
        parts = ["Firth-penalised"] * bool(model and model.penalised) + ["adjusted"] * bool(self.covariates)
        return " ".join([*parts, self.fitted])

    @property
    def reading(self) -> str:
        """What the overall figure may be taken for, in a few words."""
        result = self.result
        if result and result.model.mismatch:
            return f"not an estimate of the {self.estimand}"
        if result and result.weighted_average:
            rough = f"; at best an approximation to the {self.estimand}" * self.facts.approximation
            return f"weighted average of a changing hazard ratio{rough}"
        name = f"approximation to the {self.estimand}" if self.facts.approximation else self.estimand
        return f"{name}, on an assumption that the data contradict" if result and result.failed else name

    @property
    def outcome(self) -> str:
        """The outcome's label, unless its column is only called something like 'case'."""
        column = self.study.case or ""
        folded = column.casefold()
        vague = len(column) < 4 or "case" in folded or folded in _NOT_A_DISEASE
        return self.study.labels.get(column) or ("the outcome" if vague else column)

    @property
    def covariates(self) -> list[str]:
        """The labels of the covariates that are, or will be, in the model."""
        if self.result:
            return self.labels([predictor.column for predictor in self.result.model.predictors[1:]])
        return self.labels(self.study.covariates)

    @property
    def always_adjusted(self) -> str:
        """The label of the covariate that the design keeps in every model, if there is one."""
        labels = self.labels(self.design.in_every_model if self.design else ())
        return next((label for label in labels if label in self.covariates), "")

    @property
    def sources(self) -> list[Source]:
        """The publications behind the rule and the recommendation."""
        return [*(self.design.rule.sources if self.design else ()), *[RODRIGUES] * bool(self.facts.recommendation)]

    @property
    def citation(self) -> str:
        """The sources for what the design estimates, in brackets. Those of a model or a design go with its name."""
        return cite(*(s.key for s in self.design.rule.sources if s in ON_ESTIMANDS)) if self.design else ""

    def cite(self, *keys: str) -> str:
        """'(Cox 1972)'. The references list whatever the text cites."""
        return cite(*keys)

    def sampling(self, scheme: str | None = None) -> str:
        """The name of a sampling scheme; by default the study's own."""
        return self.design.scheme.name if self.design and scheme is None else SAMPLING_NAMES[str(scheme)]

    def did(self, past: str, infinitive: str) -> str:
        """A verb in the tense of the text."""
        return past if self.result else f"will {infinitive}"

    def labels(self, columns: "list[str] | tuple[str, ...]") -> list[str]:
        return [self.study.label(column) for column in columns]

    def with_unit(self, column: str) -> str:
        """'age (years)'."""
        unit = self.study.unit(column)
        return f"{self.study.label(column)} ({unit})" if unit else self.study.label(column)

    def predictor(self, column: str) -> Predictor:
        assert self.result is not None
        return next(p for p in self.result.model.predictors if p.column == column)

    def contrast(self, term: Term) -> str:
        """What a term compares: 'yes versus no', '40-79 versus 0-39 g/day', 'per year'."""
        predictor, unit = self.predictor(term.column), self.study.unit(term.column) or ""
        levels, unit = predictor.levels, "" if shape_of(predictor.form) == "since" else unit
        if levels:
            return f"{term.level or levels[1]} versus {levels[0]} {unit}".strip()
        if term.level is not None:
            return f"{term.level} versus the reference level"
        return predictor.per or wording.per(unit)

    def readable(self, term: Term) -> bool:
        """Whether the term's ratio describes the population, which that of a matching factor does not."""
        return term.column not in self.study.matched_on

    def cell(self, estimate: Estimate | None) -> str:
        """'2.10 (1.60 to 2.90)'."""
        if estimate is None:
            return "not estimable"
        if estimate.withheld:
            return "withheld"
        return "{} ({} to {})".format(*wording.ratio_parts(estimate.ratio, estimate.lower, estimate.upper))

    def estimate(self, estimate: Estimate | None) -> str:
        """'2.10 (95% CI 1.60 to 2.90)'."""
        return self.cell(estimate).replace("(", f"({self.level} CI ")

    def value(self, value: Value) -> str:
        """A derived measure with its limits, if it has any."""
        middle, lower, upper = wording.value_parts(value.kind, value.value, value.lower, value.upper)
        return middle if value.lower is None and value.upper is None else f"{middle} ({lower} to {upper})"

    def during(self, period: Period) -> str:
        """'up to 30 days'."""
        named = bool(self.result and self.result.model.dates or self.study.unit(self.study.time))
        return wording.during(period.label, named)

    def statement(self, assumption: Assumption) -> str:
        """The author's own argument, closed as a sentence; or nothing."""
        text = (assumption.justification or "").strip()
        return text + "." * text[-1:].isalnum()

    def reason(self, assumption: Assumption) -> str:
        """Why the assumption is or is not needed, given what the checks found."""
        if assumption.id == STABLE and not assumption.required and self.result and self.result.weighted_average:
            return "The ratios by period do not need it. As they differ, a trend in exposure affects their average."
        return assumption.reason

    def assumption(self, key: str) -> Assumption | None:
        return next((a for a in self.facts.assumptions if a.id == key), None)

    def finding(self, key: str) -> Finding | None:
        return next((f for f in self.result.findings if f.id == key), None) if self.result else None


def quartiles_text(found: Quartiles | None, scale: float = 1.0) -> str:
    """A median with its interquartile range."""
    if found is None:
        return NOT_SHOWN
    lower, median, upper = values = [value / scale for _, value in found]
    if all(value.is_integer() for value in values):
        return f"{median:,.0f} ({lower:,.0f} to {upper:,.0f})"
    model = max(map(abs, values)) if upper - lower > abs(median) / 10 else (upper - lower or median)
    decimals = max(0, 2 - math.floor(math.log10(abs(model))))
    return "{} ({} to {})".format(*(f"{value:,.{decimals}f}" for value in (median, lower, upper)))
