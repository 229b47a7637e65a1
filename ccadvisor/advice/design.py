"""The design, resolved once. Later code asks this object, and never works the answer out from the study's fields."""

from dataclasses import dataclass, replace
from typing import Literal

from ccadvisor.advice.rules import RULES, Controls, Rule, Unit, Weighting, matching_rules
from ccadvisor.advice.schemes import PREVALENT, SCHEMES, Drawn, Scheme
from ccadvisor.advice.traits import Traits
from ccadvisor.errors import StudyError
from ccadvisor.facts.advice import COX_MODELS, Estimand, Estimator
from ccadvisor.study.study import Study, TimeScale

Conditioning = Literal["matched_sets", "time_matched_sets", "index_times", "time_strata", "risk_sets"] | None


@dataclass(frozen=True, kw_only=True)
class SourcePopulation:
    """The source population and its cases: what is known before controls are chosen."""

    closed: bool
    incident: bool
    recurrent: bool


@dataclass(frozen=True, kw_only=True)
class Design(SourcePopulation):
    """`estimand` is what the design gives exactly, whatever the target. `units` are what ties rows together.

    `time_scale` is None where neither the study nor the kind of its times says what they count from.
    `doubted` is set when the data suggest unequal chances of being drawn that the study does not declare.
    """

    study: Study
    rule: Rule
    scheme: Scheme
    estimand: Estimand
    estimator: Estimator
    conditions_on: Conditioning
    units: tuple[Unit, ...]
    time_scale: TimeScale | None
    later_cases_barred: bool
    doubted: bool = False

    @property
    def controls(self) -> Controls:
        """What the controls stand for."""
        return self.rule.controls

    @property
    def drawn(self) -> Drawn:
        """When they were drawn."""
        return self.scheme.drawn

    @property
    def whole(self) -> bool:
        """Whether everyone is in the data."""
        return self.controls == "everyone"

    @property
    def subcohort(self) -> bool:
        """Whether cases are compared with a subcohort."""
        return self.controls == "cohort_at_start"

    @property
    def cohort(self) -> bool:
        """Whether rows are people followed for new cases, so that a time is the end of someone's follow-up."""
        return self.incident and (self.whole or self.subcohort or self.controls == "weighted_cohort")

    @property
    def weighting(self) -> Weighting | None:
        """Where the weights come from, if people had unequal chances of being drawn."""
        return self.rule.weighting

    @property
    def counter_matched(self) -> bool:
        """Whether each set was filled from the levels of a surrogate."""
        return self.weighting == "counter_matching"

    @property
    def in_every_model(self) -> tuple[str, ...]:
        """A surrogate among the covariates. If it is a risk factor, no model without it gives the cohort's ratio."""
        study = self.study
        return tuple(name for name in study.covariates if name == study.counter_matched_on != study.exposure)

    @property
    def series(self) -> bool:
        """Whether the data are numbers of cases by day."""
        return self.rule.estimator == "conditional_poisson"

    @property
    def equal_chances(self) -> bool:
        """Whether the controls may be counted as they are, as a random sample of what they stand for."""
        return not (self.weighting or self.series or self.doubted)

    @property
    def self_matched(self) -> bool:
        """Whether cases are their own controls."""
        return self.controls == "own_time"

    @property
    def drawn_over_time(self) -> bool:
        """Whether other people were drawn as controls while the cases arose."""
        return self.drawn in ("at_case_times", "over_time")

    @property
    def shows_time(self) -> bool:
        """Whether the rows, given their times, show who was at risk as time went on."""
        return self.incident and self.drawn != "at_end" and self.estimand != "odds_ratio"

    @property
    def needs_time(self) -> bool:
        """Whether the model cannot place a row that has no time."""
        return self.conditions_on in ("index_times", "time_strata", "risk_sets")

    @property
    def cases_barred(self) -> bool:
        """Whether no one can be both a case and a control."""
        return self.later_cases_barred or (self.drawn == "at_end" and self.closed)

    @property
    def matched(self) -> bool:
        """Whether controls were, or may have been, chosen by anything but time. If so they are not the population."""
        study = self.study
        if self.whole:
            return False
        by_sets = study.matched_set is not None and self.drawn != "at_case_times"
        return bool(study.matched_on or study.strata or by_sets)

    @property
    def restricted(self) -> bool:
        """Whether `keep` chose rows of which the population's size and time at risk are not known."""
        study = self.study
        return bool(study.keep) and (not self.whole or study.time in study.keep or study.case in study.keep)

    @property
    def case_fraction(self) -> float | None:
        """The share of the population's cases that were drawn; None if unknown.

        To give the population's size, or a fraction for the controls alone, is to say that no case was passed over.
        """
        study = self.study
        if self.whole:
            return 1.0
        sized = study.cohort_size or study.control_fraction or study.person_time
        return study.case_fraction or (1.0 if sized or self.subcohort else None)

    @property
    def clustered(self) -> bool:
        """Whether the standard error itself, and not only the interval, is a sandwich by person."""
        return self.recurrent and self.study.person is not None

    @property
    def time_name(self) -> str:
        """What reports call the time scale."""
        column = self.study.time or "time"
        if self.time_scale == "follow_up" and self.study.labels.get(column, "").startswith("time since "):
            return self.study.labels[column]
        if self.time_scale in ("follow_up", "calendar"):
            return "time since entry" if self.time_scale == "follow_up" else "calendar time"
        return self.study.labels.get(column) or ("age" if self.time_scale else f"time as recorded in ‘{column}’")

    def with_dates(self, dates: bool) -> "Design":
        """The design once it is known whether the times are dates, which are calendar time."""
        if dates and self.time_scale not in (None, "calendar"):
            raise StudyError(
                f"time_scale is '{self.time_scale}', but column '{self.study.time}' (time) holds dates, which are "
                "calendar time. Leave time_scale out, or give the times as numbers on that scale."
            )
        return replace(self, time_scale="calendar") if dates else self

    def fitted_by(self, estimator: Estimator) -> "Design":
        """The same rows under another model."""
        conditions_on: Conditioning = "risk_sets" if estimator in COX_MODELS else None
        if estimator == "conditional_logistic":
            conditions_on = self.conditions_on or "matched_sets"
        return replace(self, estimator=estimator, conditions_on=conditions_on)


def source_of(study: Study) -> SourcePopulation:
    """What a study says of its population, with or without a sampling scheme."""
    return SourcePopulation(
        closed=study.population == "fixed", incident=study.cases == "incident", recurrent=study.recurrent
    )


def scheme_of(study: Study) -> Scheme:
    """How the controls were chosen."""
    if study.sampling is None:
        raise StudyError("What an odds ratio estimates depends on how controls were chosen. Give sampling.")
    scheme = SCHEMES[study.sampling]
    if study.cases == "incident":
        return scheme
    return replace(PREVALENT["everyone" if scheme.drawn == "never" else "sampled"], tested=scheme.tested)


def resolve(study: Study, rule_id: str | None = None) -> Design:
    """The design of a study that names its sampling and is not refused; `rule_id` is a rule applied earlier."""
    (rule,) = [rule for rule in RULES if rule.id == rule_id] or matching_rules(Traits.of(study))
    source, scheme = source_of(study), scheme_of(study)
    conditions_on = _conditioning(study, rule, scheme)
    by_sets = rule.estimator == "logistic" and conditions_on is not None
    return Design(
        **vars(source),
        study=study,
        rule=rule,
        scheme=scheme,
        estimand=rule.estimand,
        estimator="conditional_logistic" if by_sets else rule.estimator,
        conditions_on=conditions_on,
        units=_units(study, rule, scheme),
        time_scale=study.time_scale,
        later_cases_barred=study.later_cases_excluded,
    )


def has_weights(study: Study) -> bool:
    """Whether the study declares a design whose rows cannot be counted as they are, whatever else it lacks."""
    return any(not resolve(study, rule.id).equal_chances for rule in matching_rules(Traits.of(study)))


def _conditioning(study: Study, rule: Rule, scheme: Scheme) -> Conditioning:
    if rule.conditions_on == "risk_sets":
        return "risk_sets"
    if rule.conditions_on == "time" and scheme.drawn == "at_case_times":
        return "time_matched_sets" if study.matched_set else "index_times" if study.time else None
    if rule.conditions_on == "time" and study.time:
        return "time_strata"
    return "matched_sets" if study.matched_set and rule.conditions_on != "nothing" else None


def _units(study: Study, rule: Rule, scheme: Scheme) -> tuple[Unit, ...]:
    """A person's episodes are always alike. So are their rows as a control, unless each was drawn for one case."""
    by_person = study.recurrent or scheme.drawn == "over_time"
    return ("person", *rule.units) if by_person and "person" not in rule.units else rule.units
