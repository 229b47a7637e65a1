"""Does a supplied model suit the design? If not, which rule covers what was done, or why none does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import VALIDITY
from ccadvisor.advice.design import resolve, scheme_of, source_of
from ccadvisor.advice.engine import advice_for
from ccadvisor.facts.advice import ESTIMAND_NAMES, ESTIMATOR_NAMES, AdviceFacts
from ccadvisor.facts.estimates import Finding
from ccadvisor.fitted import layout
from ccadvisor.fitted.supplied import Supplied
from ccadvisor.fitted.terms import Terms, mentions
from ccadvisor.study.study import Study

# A coefficient for each set inflates a log odds ratio by about one part in the size of a set.
_LARGE_SET = 50
_IF_SUITED = "That is so for a model that suits the design, which this one does not."


@dataclass(frozen=True)
class Reading:
    """How to read the model: `estimator` is what was fitted, and `advice` the rule that covers it or was wanted."""

    advice: AdviceFacts
    estimator: str
    mismatch: str | None = None
    findings: tuple[Finding, ...] = ()
    method: str | None = None


def judge(model: Supplied, terms: Terms, study: Study) -> Reading:
    """Hold the model against the one that the rules table advises."""
    judged = _Judge(model, terms, study)
    if judged.conditional:
        return judged.conditional_logistic()
    if model.family == "cox":
        return judged.cox()
    return judged.logistic() if model.family == "logistic" else judged.log_linear()


class _Judge:
    """One method for each family of model."""

    def __init__(self, model: Supplied, terms: Terms, study: Study) -> None:
        self.model, self.terms = model, terms
        self.source, self.drawn = source_of(study), scheme_of(study).drawn
        self.whole = self.drawn == "never"
        self.cohort = self.source.incident and (self.whole or self.drawn == "at_start")
        sampled = not (self.cohort or self.whole)
        self.conditional = model.family == "conditional_logistic" or (sampled and layout.strata_are_sets(model))
        self.declared = study
        # The model shows that there were times or sets, though the study may name no column for them.
        if model.family == "cox" and self.cohort and study.time is None:
            study = study.model_copy(update={"time": model.time_name or "time"})
        if self.conditional and self.drawn == "at_case_times" and not (study.matched_set or study.time):
            study = study.model_copy(update={"matched_set": "set"})
        self.study, self.advice = study, advice_for(study)
        self.estimator = "conditional_logistic" if self.conditional else str(model.family)
        if model.family == "poisson" and model.variance != "model":
            self.estimator = "robust_poisson"
        self.timed = resolve(study).drawn_over_time and study.time is not None

    def _uses(self, column: str | None) -> bool:
        return column is not None and any(mentions(p.column, column) for p in self.terms.predictors)

    def _suits(self, *findings: Finding, method: str | None = None) -> Reading:
        return Reading(self.advice, self.estimator, findings=findings, method=method)

    def _finding(self, fault: str, bias: str, remedy: str) -> Finding:
        advised = ESTIMATOR_NAMES[str(self.advice.estimator)]
        message = f"{fault}. {bias} {remedy or f'Fit {advised}'}, or give the data to analyze."
        return Finding(id="unsuitable_model", message=message)

    def _covered(self, fault: str, bias: str, remedy: str = "", **as_analysed: Any) -> Reading:
        """The rules table covers what was done, as the design with these fields changed."""
        advice = advice_for(self.study.model_copy(update=as_analysed))
        assert advice.rule is not None
        design = f"Analysed as for {advice.rule.design[0].lower()}{advice.rule.design[1:]}"
        advice = advice.model_copy(update={"rule": advice.rule.model_copy(update={"design": design})})
        return Reading(advice, self.estimator, findings=(self._finding(fault, bias, remedy),))

    def _mismatch(self, fault: str, bias: str, remedy: str = "") -> Reading:
        sentence = f"{fault}, so the estimate cannot be taken as the {ESTIMAND_NAMES[str(self.advice.estimand)]}."
        assumptions = tuple(
            a if a.id in VALIDITY else a.model_copy(update={"reason": f"{a.reason} {_IF_SUITED}"})
            for a in self.advice.assumptions
        )
        advice = self.advice.model_copy(update={"assumptions": assumptions})
        return Reading(advice, self.estimator, sentence, (self._finding(fault, bias, remedy),))

    def _unknown_weights(self) -> Reading:
        return self._mismatch(
            "The model relied on weights that could not be checked against the sampling of controls",
            "It is unbiased if they are the inverse probabilities of being sampled, and may err either way if not.",
        )

    def conditional_logistic(self) -> Reading:
        study, model = self.study, self.model
        if self.cohort or self.whole:
            return self._mismatch(
                "Conditional logistic regression compared odds within groups, but no matched controls were sampled",
                "An odds ratio lies further from 1 than the ratio of risks, rates or prevalences.",
            )
        if study.matched_set and model.group_names and self.declared.matched_set not in (None, *model.group_names):
            return self._sets_ignored()
        assert model.groups is not None
        if model.family == "cox" and np.bincount(model.groups, model.cases).max() > 1:
            return self._mismatch(
                "A stratified Cox model only approximated the conditional likelihood of sets with several cases",
                "The approximation biases the ratio towards 1.",
                "Fit conditional logistic regression with the exact likelihood",
            )
        if self.timed and self.drawn != "at_case_times" and study.matched_set:
            return self._time_in_model() if self._uses(study.time) else self._time_ignored()
        if self.advice.estimator != "conditional_logistic" or (study.matched_set or study.time) in model.group_names:
            return self._suits()
        by_time = self.timed and not study.matched_set
        groups = "narrow intervals of time" if by_time else "the matched sets"
        message = f"The model's groups were taken to be {groups}, which it cannot confirm. The reading depends on that."
        return self._suits(Finding(id="assumed_sets", message=message, serious=by_time))

    def _sets_ignored(self) -> Reading:
        return self._mismatch(
            "Controls were matched to cases, but the model did not keep the matched sets",
            "Matching makes controls resemble their cases in exposure, so ignoring it usually biases towards 1.",
            "Fit conditional logistic regression on the matched sets",
        )

    def _time_ignored(self) -> Reading:
        return self._covered(
            "The model does not control for the time at which cases occurred and controls were chosen",
            "A trend in exposure then biases the ratio, in either direction.",
            "Fit conditional logistic regression with time controlled",
            time=None,
        )

    def _time_in_model(self) -> Reading:
        message = (
            f"Time is controlled by terms for '{self.study.time}' in the model. That removes its confounding only "
            "if they follow the trends closely: use a spline or narrow intervals, not one straight line."
        )
        straight = sum(mentions(term.column, str(self.study.time)) for term in self.terms.terms) < 2
        return self._suits(Finding(id="time_adjusted_in_model", message=message, serious=straight))

    def logistic(self) -> Reading:
        study = self.study
        if self.whole:
            return self._logistic_on_cohort()
        if self.cohort:
            return self._case_base()
        if self.advice.estimator == "logistic":
            return self._suits()
        if self._uses(study.matched_set):
            sets = 1 + sum(term.column == study.matched_set and term.level is not None for term in self.terms.terms)
            if sets == 1:
                return self._sets_ignored()
            if (self.model.cases + self.model.others).sum() < _LARGE_SET * sets:
                return self._mismatch(
                    "Unconditional logistic regression had a coefficient for each small matched set",
                    "That biases the odds ratio away from 1; with pairs it is squared.",
                )
            if not self.timed or self.drawn == "at_case_times":
                return self._suits()
        elif study.matched_set or self.drawn == "around_onset":
            known = self.drawn == "at_case_times" or (study.matched_on and self.drawn != "around_onset")
            if not known or not all(map(self._uses, study.matched_on)):
                return self._sets_ignored()
        if self.timed and self._uses(study.time):
            return self._time_in_model()
        if self.drawn == "at_case_times":
            return self._covered(
                "Controls were matched on time, but unconditional logistic regression does not keep that matching",
                "The odds ratio is biased towards 1 unless exposure prevalence is stable.",
                matched_set=None,
                time=None,
            )
        if self.timed:
            return self._time_ignored()
        return self._covered(
            f"The model adjusts for {wording.quoted(study.matched_on)} in place of keeping the matched sets",
            "Whatever part of the matching those terms miss biases the odds ratio, usually towards 1.",
            matched_set=None,
        )

    def _logistic_on_cohort(self) -> Reading:
        study = self.study
        if study.target == "odds_ratio" and self.advice.estimator == "robust_poisson":
            # The odds ratio was wanted, and this model gives it without a rare outcome.
            as_sample = {"sampling": "cumulative", "control_source": None}
            reason = "Everyone with and without the outcome is observed, so their odds can be compared directly."
            return Reading(self._own_reason(advice_for(study.model_copy(update=as_sample)), reason), self.estimator)
        return self._mismatch(
            "Logistic regression compared the odds of the outcome in the whole study population",
            "The odds ratio lies further from 1 than the ratio of risks, rates or prevalences, by little only if the "
            "outcome is rare." + " It also ignores differences in follow-up." * (self.advice.estimator == "cox"),
        )

    def _own_reason(self, advice: AdviceFacts, reason: str) -> AdviceFacts:
        """Another rule's estimand and assumptions, under the design's own name."""
        assert self.advice.rule is not None
        return advice.model_copy(update={"rule": self.advice.rule.model_copy(update={"reason": reason})})

    def _case_base(self) -> Reading:
        study = self.study
        twice = study.subcohort is None or layout.cases_among_controls(self.model, study.person)
        if not twice or study.matched_set or (self.source.recurrent and self.source.closed):
            fault = "Logistic regression did not compare the cases with the whole subcohort, its cases included"
            if twice is None:
                fault = "It could not be confirmed that subcohort members who became cases also served as controls"
            elif twice:
                fault = "Logistic regression ignored the follow-up times of the case-cohort sample"
            return self._mismatch(
                fault,
                "An odds ratio against non-cases lies further from 1 than the risk ratio or the rate ratio.",
                "Enter each subcohort case both as a case and as a control, and cluster the variance by person"
                * (self.advice.estimator == "case_base_logistic"),
            )
        if self.model.working_correlation:
            return self._mismatch(
                "GEE modelled a correlation between a person's row as a case and their row as a control",
                "Those rows differ by design, so the ratio is biased, and may be pulled all the way to 1.",
                "Refit it with the working correlation Independence",
            )
        self.estimator = "case_base_logistic"
        return self._suits() if self.advice.estimator == self.estimator else self._follow_up_ignored()

    def _follow_up_ignored(self) -> Reading:
        bias = "A trend in exposure then biases the ratio, in either direction."
        if self.source.closed:
            bias = "It gives a risk ratio, which lies nearer 1 than the rate ratio and is biased by unequal follow-up."
        return self._covered("The model ignores the follow-up times", bias, time=None, matched_set=None, strata=())

    def log_linear(self) -> Reading:
        study, model = self.study, self.model
        name = "Poisson regression" if model.family == "poisson" else "Log-binomial regression"
        if not self.whole:
            if model.weights is not None:
                return self._unknown_weights()
            return self._mismatch(
                f"{name} treated the share of cases in the sample as a risk, though the sampling fixed that share",
                "The ratio is biased towards 1, the more so the fewer controls there are for each case.",
            )
        person_time = model.offset and model.family == "poisson"
        if self.advice.estimator != "cox":
            if not person_time or study.count:
                return self._suits()
            return self._mismatch(
                "Poisson regression had an offset, though the design has no follow-up times",
                "With person-time as offset it gives a rate ratio, which lies further from 1 than a risk ratio.",
                "Give time if there was follow-up; else fit the model to one row for each person, without the offset",
            )
        if person_time:
            reason = (
                "Cases are set against the person-time at risk, taken to be the model's offset. The ratio equals a "
                "constant hazard ratio if either exposure prevalence or the rate in the unexposed is constant."
            )
            pooled = advice_for(
                study.model_copy(update={"sampling": "density", "time": None, "strata": (), "control_source": None})
            )
            finding = self._finding(
                "Poisson regression pools person-time over follow-up",
                "If both the rate and exposure prevalence change, the ratio may be biased in either direction.",
                "Split follow-up into short periods and adjust for them, fit Cox regression",
            )
            return Reading(self._own_reason(pooled, reason), self.estimator, findings=(finding,))
        if self.source.closed and not self.source.recurrent:
            return self._follow_up_ignored()
        return self._mismatch(
            f"{name} took no account of the time for which people were at risk",
            "That inflates the apparent rate in whichever group was followed for longer.",
        )

    def cox(self) -> Reading:
        study, model = self.study, self.model
        if self.whole and not self.cohort:
            return self._mismatch(
                "Cox regression was fitted to prevalent cases, who have no time of onset",
                "Depending on the times given and the handling of ties, the ratio may err in either direction.",
            )
        if not self.cohort:
            return self._unknown_weights() if model.weights is not None else self._as_whole_cohort()
        if study.entry and model.entry is None:
            return self._mismatch(
                "The Cox model counted people as at risk before they entered follow-up",
                "That lowers the rate in whichever group entered later.",
                f"Refit it with '{study.entry}' as the entry time",
            )
        if self.whole:
            return self._suits()
        method = layout.case_cohort_method(model, study.cohort_size)
        if method is None:
            return self._unknown_weights() if model.weights is not None else self._as_whole_cohort()
        if method != "barlow":
            self.estimator = "case_cohort_cox"
        named = None if method == "barlow" else method
        if self.advice.estimator == "case_cohort_cox":
            return self._suits(method=named)
        reading = self._covered(
            "The Cox model gives a rate ratio, but the risk ratio is the measure that this study calls for",
            "The rate ratio lies further from 1.",
            target=None,
            effect="uniform",
        )
        return Reading(reading.advice, self.estimator, findings=reading.findings, method=named)

    def _as_whole_cohort(self) -> Reading:
        if self.study.matched_set in self.model.group_names:
            return self._mismatch(
                "The Cox model was stratified by matched set, but did not compare each case with its whole set",
                "Controls whose times put them outside the comparison are lost, which may bias either way.",
                "Give every member of a set the same time",
            )
        return self._mismatch(
            "An unweighted Cox model treated the sample as if it were the whole cohort",
            "Cases are over-represented among those at risk, which usually biases the ratio towards 1.",
        )
