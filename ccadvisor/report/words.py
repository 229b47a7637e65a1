"""The names and numbers of one study as its reports spell them. Templates reach this object as `w`."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import FORM, VALIDITY
from ccadvisor.advice.design import resolve, source_of
from ccadvisor.advice.sources import RODRIGUES, SOURCES, Source, cite
from ccadvisor.facts.advice import COX_MODELS, ESTIMAND_NAMES, ESTIMATOR_NAMES, SAMPLING_NAMES, AdviceFacts, Assumption
from ccadvisor.facts.estimates import Estimate, Finding, Predictor, Term
from ccadvisor.facts.measures import Value
from ccadvisor.facts.result import ResultFacts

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
        if self.facts.estimator in COX_MODELS:
            return "hazard ratio"
        if self.facts.estimator == "conditional_poisson":
            return "rate ratio"
        if self.facts.estimator in ("robust_poisson", "poisson", "log_binomial"):
            mismatch = self.result and self.result.model.mismatch
            return "ratio" if mismatch else self.own_estimand
        if self.facts.estimator == "case_base_logistic" and self.facts.own_estimand == "risk_ratio":
            return self.own_estimand
        return "odds ratio"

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
    def sources(self) -> list[Source]:
        """The publications behind the rule and the recommendation."""
        cited = {*(self.facts.rule.sources if self.facts.rule else ())}
        return [s for key, s in SOURCES.items() if key in cited or (s is RODRIGUES and self.facts.recommendation)]

    @property
    def citation(self) -> str:
        """The rule's sources in brackets, or nothing."""
        return cite(*self.facts.rule.sources) if self.facts.rule else ""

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
        levels, unit = self.predictor(term.column).levels, self.study.unit(term.column) or ""
        if levels:
            return f"{term.level or levels[1]} versus {levels[0]} {unit}".strip()
        if term.level is not None:
            return f"{term.level} versus the reference level"
        return wording.per(unit)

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

    def assumption(self, key: str) -> Assumption | None:
        return next((a for a in self.facts.assumptions if a.id == key), None)

    def finding(self, key: str) -> Finding | None:
        return next((f for f in self.result.findings if f.id == key), None) if self.result else None
