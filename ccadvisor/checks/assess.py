"""Runs each check that the design and the data allow, and gives every assumption its verdict."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from ccadvisor import progress, wording
from ccadvisor.advice import assumptions as ids
from ccadvisor.checks import evidence, prevalence
from ccadvisor.checks.design import design_findings
from ccadvisor.checks.hazard_ratio import Timed, check_hazard_ratio, contrast_of
from ccadvisor.checks.losses import check_losses
from ccadvisor.checks.periods import divide
from ccadvisor.checks.rarity import check_rarity
from ccadvisor.data.observations import Observations
from ccadvisor.errors import DataError
from ccadvisor.estimation.estimate import Estimated
from ccadvisor.estimation.inference import finite_fit, wald
from ccadvisor.estimation.model import build_model
from ccadvisor.estimation.risks import group_risks
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.facts.checks import CheckedAssumption, Checks, HazardRatioCheck, PrevalenceCheck, RarityCheck, Verdict
from ccadvisor.facts.estimates import Estimate, Finding

Outcome = tuple[Verdict, str]

_NO_TIME = "The data do not say when cases occurred or controls were chosen. Give time, the column of index times."
_ONE_TIME = "The times do not divide into periods that each allow a comparison."
_PREVALENT = "Prevalent cases do not show when disease began."
_BEYOND_DATA = "The data cannot show this. It needs the author's argument or outside evidence."


@dataclass(frozen=True)
class Assessment:
    assumptions: tuple[CheckedAssumption, ...]
    checks: Checks
    findings: tuple[Finding, ...]


def assess(rows: Observations, estimated: Estimated, advice: AdviceFacts) -> Assessment:
    """Checks run whether or not their assumption is required."""
    checker = _Checker(rows, estimated, advice)
    progress.announce("Checking the hazard ratio")
    hazard_ratio = checker.hazard_ratio()
    progress.announce("Checking exposure prevalence")
    checks = Checks(
        hazard_ratio=hazard_ratio,
        prevalence=checker.prevalence(),
        rarity=checker.rarity(),
        unmatched=checker.unmatched(),
    )
    checker.losses()
    findings = (*design_findings(rows, advice.study, checker.log_ratio), *checker.findings)
    return Assessment(with_verdicts(advice, checker.outcomes), checks, findings)


def with_verdicts(advice: AdviceFacts, outcomes: dict[str, Outcome]) -> tuple[CheckedAssumption, ...]:
    """The advice's assumptions with their outcomes; those without one are beyond the data."""
    checked = []
    for assumption in advice.assumptions:
        verdict, text = outcomes.get(assumption.id, ("not_checkable", _BEYOND_DATA))
        checked.append(CheckedAssumption(**dict(assumption), verdict=verdict, evidence=text))
    return tuple(checked)


class _Checker:
    """Each check returns its record, and notes its outcome and any findings."""

    def __init__(self, rows: Observations, estimated: Estimated, advice: AdviceFacts) -> None:
        self.rows, self.estimated, self.advice, self.study = rows, estimated, advice, advice.study
        self.outcomes: dict[str, Outcome] = {}
        self.findings: list[Finding] = []
        self.cohort = self.study.sampling in ("full_cohort", "case_cohort")
        self.controls_at_risk = self.study.sampling != "cumulative" and advice.own_estimand != "odds_ratio"
        self.largest = max(estimated.terms[: estimated.model.exposure_width], key=lambda term: abs(term.coef))
        self.log_ratio = self.largest.coef * contrast_of(rows, 0)
        self.periods, self.obstacle = None, _PREVALENT if self.study.cases == "prevalent" else _NO_TIME
        if rows.time is not None:
            self.time = rows.time if estimated.facts.time_control == "spline" else rows.set_time
            self.periods = divide(self.time[rows.case], rows.weight[rows.case], self.study, rows.dates)
            self.obstacle = _ONE_TIME

    def hazard_ratio(self) -> HazardRatioCheck | None:
        self.outcomes[ids.HR] = "not_checkable", self.obstacle
        if not self.controls_at_risk:
            text = "Controls were not drawn from those at risk over time, so ratios by period cannot be estimated."
            self.outcomes[ids.HR] = "not_checkable", _PREVALENT if self.study.cases == "prevalent" else text
            return None
        timed = self._timed_model()
        check = check_hazard_ratio(timed, self.periods, self.study) if timed and self.periods else None
        if check is None or timed is None:
            return None
        left_out = " Rows without a time were left out of this check." * (timed.rows is not self.rows)
        self.outcomes[ids.HR] = check.departure.verdict, evidence.hazard_ratio(check, self.study) + left_out
        if changing := [c.column for c in check.covariates if c.departure and c.departure.verdict == "violated"]:
            message = (
                f"The ratio for {wording.quoted(changing)} changed over time, so its estimate is an average. This "
                "seldom moves the exposure's ratio much; to be sure, stratify or match on it and compare."
            )
            self.findings.append(
                Finding(id="covariate_not_proportional", message=message, columns=changing, serious=False)
            )
        return check

    def _timed_model(self) -> Timed | None:
        """The main model; or, where that ignores follow-up or some times are missing, its nearest relative."""
        rows, estimator = self.rows, self.advice.estimator
        if self.periods is None or estimator is None:
            return None
        usable = ~np.isnan(self.time)
        if estimator == "case_base_logistic":
            estimator = "case_cohort_cox"
            usable &= True if rows.entry is None else rows.entry < self.time
        elif usable.all():
            return Timed(self.estimated.model, rows, self.time, self.estimated.fit.coef)
        rows = rows if usable.all() else rows.take(np.flatnonzero(usable))
        study = self.study if self.study.cohort_size else self.study.model_copy(update={"method": None})
        return Timed(build_model(rows, study, estimator), rows, self.time[usable], None) if rows.case.any() else None

    def prevalence(self) -> PrevalenceCheck | None:
        study, rows = self.study, self.rows
        check = self._prevalence_over_time() if self.controls_at_risk and rows.time is not None else None
        if check:
            text = evidence.prevalence(check, study)
            if study.sampling == "case_crossover" and self._controls_on_both_sides():
                text += " Control periods lay on both sides of onset, which cancels most of a gradual trend."
            self.outcomes[ids.STABLE] = check.departure.verdict, text
        else:
            cause = self.obstacle if self.controls_at_risk else "The controls do not show exposure over time."
            remedy = "" if study.cases == "prevalent" else " An outside prevalence_series would let it be checked."
            self.outcomes[ids.STABLE] = "not_checkable", cause + remedy
        if study.prevalence_series:
            self._outside_series()
        if check is None and self.periods and not self.controls_at_risk:
            return self._case_trend()
        return check

    def _prevalence_over_time(self) -> PrevalenceCheck | None:
        rows, study, periods = self.rows, self.study, self.periods
        assert rows.time is not None
        if self.cohort:
            complete = not np.isnan(rows.time).any() and (rows.entry is None or not np.isnan(rows.entry).any())
            if periods is None or not complete:
                return None
            return prevalence.check_prevalence(rows, prevalence.at_risk(rows, periods), periods, study)
        time = rows.set_time if study.sampling == "risk_set" else rows.time
        if periods is None and study.sampling == "case_crossover":  # times counted from each onset
            periods = divide(time[~rows.case], rows.weight[~rows.case], study, rows.dates)
        if periods is None:
            return None
        return prevalence.check_prevalence(rows, prevalence.sampled(rows, False, time, periods), periods, study)

    def _controls_on_both_sides(self) -> bool:
        assert self.rows.time is not None
        side = np.sign(self.rows.time - self.rows.set_time)[~self.rows.case]
        return bool(min((side > 0).mean(), (side < 0).mean()) > 0.4)

    def _outside_series(self) -> None:
        """It decides where the study's own data do not."""
        ratio = float(np.exp(np.ptp(logit(self.study.prevalence_series))))
        verdict: Verdict = "supported" if ratio <= self.study.prevalence_tolerance else "violated"
        own, text = self.outcomes[ids.STABLE]
        outside = evidence.outside_series(self.study, ratio)
        if own == "not_checkable":
            self.outcomes[ids.STABLE] = verdict, outside
        else:
            self.outcomes[ids.STABLE] = verdict if own == "inconclusive" else own, f"{text} {outside}"

    def _case_trend(self) -> PrevalenceCheck | None:
        rows, periods = self.rows, self.periods
        assert rows.time is not None and periods is not None
        check = prevalence.check_prevalence(
            rows, prevalence.sampled(rows, True, rows.time, periods), periods, self.study
        )
        if check is None:
            return None
        text = evidence.case_trend(check)
        for assumption in (ids.HR, ids.STABLE):
            verdict, before = self.outcomes[assumption]
            self.outcomes[assumption] = verdict, f"{before} {text}"
        if check.departure.verdict == "violated" and self.advice.requires(ids.STABLE):
            message = f"{text} The odds ratio needs both to be read as a rate ratio."
            self.findings.append(Finding(id="exposure_trend_among_cases", message=message))
        return check

    def rarity(self) -> RarityCheck:
        study, exposure = self.study, self.rows.exposure
        if exposure.kind == "continuous":
            contrast = "two standard deviations"
        else:
            contrast = f"{self.largest.level or exposure.groups[1][1]} versus {exposure.groups[1][0]}"
        observed = group_risks(self.rows, self.advice)
        check, verdict = check_rarity(study, observed, str(self.advice.own_estimand), self.log_ratio, contrast)
        self.outcomes[ids.RARE] = verdict, evidence.rarity(check, study)
        if study.risk is not None and check.risk is not None and check.basis != "declared":
            message = (
                f"risk is declared as {wording.percent(study.risk)}, but the data give {wording.percent(check.risk)} "
                "in the exposure group where it is highest. The figure from the data was used."
            )
            self.findings.append(
                Finding(id="risk_understated", message=message, serious=self.advice.requires(ids.RARE))
            )
        return check

    def unmatched(self) -> list[Estimate]:
        """The exposure's odds ratios with time ignored and the other matching factors adjusted for."""
        rows, study = self.rows, self.study
        if self.estimated.facts.time_control in (None, "risk_sets"):
            return []
        matching = [f for f in rows.matched_on if f.column not in (*study.covariates, study.exposure)]
        if any(np.isnan(factor.values).any() or len(factor.levels or ()) > 50 for factor in matching):
            return []
        pooled = replace(rows, covariates=(*rows.covariates, *matching), count=rows.weight, set_count=None)
        width = self.estimated.model.exposure_width
        try:
            model = build_model(pooled, study, "logistic")
            fitted = finite_fit(model.layout, model.x, width, study.firth)
        except DataError:
            return []
        return [wald(fitted.coef[i], fitted.cov[i, i], study.confidence) for i in range(width)]

    def losses(self) -> None:
        wants_risk = self.advice.estimand in ("risk_ratio", "odds_ratio")
        found = check_losses(self.rows) if self.cohort and wants_risk else None
        if found is None:
            remedy = (
                "Give time, the end of each person's follow-up." if self.cohort else "It needs the cohort's records."
            )
            self.outcomes[ids.FOLLOW] = "not_checkable", f"The data do not show who was lost to follow-up. {remedy}"
            return
        text = evidence.losses(found, self.study, self.rows.dates)
        self.outcomes[ids.FOLLOW] = found.verdict, text
        if found.unequal or found.heavy:
            message = (
                f"Loss to follow-up was {'related to exposure' if found.unequal else 'heavy'}, so risks over the whole "
                f"period were not fully observed. {text} Consider the rate ratio instead."
            )
            self.findings.append(Finding(id="loss_to_follow_up", message=message))
