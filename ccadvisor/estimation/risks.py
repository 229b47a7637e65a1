"""The risk in each exposure group of the source population, where the data and the declared sizes give it."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.observations import Observations
from ccadvisor.data.prepare import count_people
from ccadvisor.estimation.inference import normal_quantile
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.study.study import Study

FEWEST_AT_RISK = 5
_BLOCKS, _CASES_PER_BLOCK = 10, 30

Basis = Literal["kaplan_meier", "proportion", "sampled"]


@dataclass(frozen=True)
class GroupRisk:
    """`variance` is that of log(-log(1 - risk)). `size` is the number of people observed, for when it is 0 or 1."""

    group: str
    risk: float
    variance: float
    size: float

    def limits(self, level: float) -> tuple[float, float]:
        """The confidence interval; exact where no one, or everyone, became a case."""
        if not 0 < self.risk < 1:
            bound = ((1 - level) / 2) ** (1 / self.size)
            return (0.0, 1 - bound) if self.risk <= 0 else (bound, 1.0)
        reach = np.exp(min(normal_quantile(level) * np.sqrt(self.variance), 50))
        hazard = -np.log1p(-self.risk)
        return float(-np.expm1(-hazard / reach)), float(-np.expm1(-hazard * reach))


def group_risks(rows: Observations, advice: AdviceFacts) -> tuple[Basis, list[GroupRisk]] | None:
    """Crude risks of a first episode by exposure group; None where they cannot be had.

    The share of cases in a case-control sample is never used without the fractions that were sampled.
    """
    study = advice.study
    cohort = study.sampling == "full_cohort" or rows.subcohort is not None
    if cohort and rows.time is not None and not np.isnan(rows.time).any():
        risks = _kaplan_meier(rows, study)
        return ("kaplan_meier", risks) if risks else None
    if study.sampling == "full_cohort":
        return "proportion", _proportions(rows, np.ones(len(rows), dtype=bool), 1.0, 1.0, overlap=True)
    if study.population == "dynamic" or study.matched_on:
        return None
    case_fraction = study.case_fraction or 1.0
    if rows.subcohort is not None and (fraction := _subcohort_fraction(rows, study)):
        return "sampled", _proportions(rows, rows.subcohort, case_fraction, fraction, overlap=True)
    if advice.own_estimand == "odds_ratio" and rows.sets is None:
        fraction = study.control_fraction
        if fraction is None and study.cohort_size:
            non_cases = study.cohort_size - rows.weight[rows.case].sum() / case_fraction
            fraction = min(1.0, rows.weight[~rows.case].sum() / non_cases) if non_cases > 0 else None
        return ("sampled", _proportions(rows, ~rows.case, case_fraction, fraction, False)) if fraction else None
    sized = rows.at_risk is not None and rows.time is not None and rows.sets is not None
    if study.sampling == "risk_set" and advice.own_estimand == "rate_ratio" and sized and not study.recurrent:
        risks = _from_risk_sets(rows, case_fraction)
        return ("sampled", risks) if risks else None
    return None


def _subcohort_fraction(rows: Observations, study: Study) -> float | None:
    assert rows.subcohort is not None
    members = count_people(rows, rows.subcohort) or rows.weight[rows.subcohort].sum()
    return members / study.cohort_size if study.cohort_size else study.control_fraction


def _proportions(
    rows: Observations, sample: Flags, case_fraction: float, fraction: float, overlap: bool
) -> list[GroupRisk]:
    """Cases over everyone, or with no `overlap` over themselves plus the non-cases that the sample stands for."""
    codes, names = rows.exposure.groups
    cases, sampled = (np.bincount(codes, rows.weight * side, len(names)) for side in (rows.case, sample))
    risks = []
    for name, a, b in zip(names, cases, sampled, strict=True):
        if b == 0:
            continue
        share = a / case_fraction / (b / fraction)
        risk = min(share, 1.0) if overlap else share / (1 + share)
        variance = 0.0
        if 0 < risk < 1:
            of_log_risk = (1 - risk) / a + (1 - fraction) / b if overlap else (1 - risk) ** 2 * (1 / a + 1 / b)
            variance = of_log_risk * (risk / ((1 - risk) * np.log1p(-risk))) ** 2
        risks.append(GroupRisk(name, risk, variance, b / fraction * case_fraction if a == 0 else b))
    return risks


def _kaplan_meier(rows: Observations, study: Study) -> list[GroupRisk]:
    """Each group is followed while at least FEWEST_AT_RISK remain, since a curve's last steps are mostly noise."""
    from lifelines import KaplanMeierFitter
    from lifelines.exceptions import StatError

    assert rows.time is not None
    used, weight, fraction = _before_first_episode(rows), rows.weight, 1.0
    if used is None or (study.recurrent and rows.person is None):
        return []
    if rows.subcohort is not None:
        if known := _subcohort_fraction(rows, study):
            ever = rows.case if rows.person is None else (np.bincount(rows.person, rows.case) > 0)[rows.person]
            weight, fraction = weight / np.where(ever, study.case_fraction or 1.0, known), known
        else:
            used = used & rows.subcohort
    origin = min(0.0, np.nanmin(rows.time if rows.entry is None else rows.entry))
    codes, names = rows.exposure.groups
    risks = []
    for code, name in enumerate(names):
        chosen = used & (codes == code)
        if not chosen.any():
            continue
        entry = None if rows.entry is None else rows.entry[chosen] - origin
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its own variance under weights, which is not used
            try:
                curve = KaplanMeierFitter().fit(
                    rows.time[chosen] - origin, rows.case[chosen], entry=entry, weights=weight[chosen]
                )
            except (StatError, TypeError, ValueError):
                return []
        events, at_risk = (curve.event_table[column].to_numpy(dtype=float) for column in ("observed", "at_risk"))
        at_risk[1:] -= curve.event_table["entrance"].to_numpy()[1:]  # those who enter at t are not at risk at t
        enough = np.flatnonzero(at_risk * fraction >= FEWEST_AT_RISK)
        end = enough[-1] + 1 if len(enough) else len(events)
        risk = float(np.clip(1 - curve.survival_function_.iloc[end - 1, 0], 0, 1))
        variance, largest = 0.0, max(at_risk.max(), 1.0)
        if 0 < risk < 1:
            events, at_risk = events[:end][events[:end] > 0], at_risk[:end][events[:end] > 0]
            greenwood = (events / (at_risk * np.maximum(at_risk - events, 1))).sum()
            variance = greenwood / np.log1p(-risk) ** 2 + (1 - fraction) / (
                fraction * np.average(at_risk, weights=events)
            )
        risks.append(GroupRisk(name, risk, variance, largest))
    return risks


def _before_first_episode(rows: Observations) -> Flags | None:
    """The rows up to each person's first episode; None if episodes cannot be told apart."""
    assert rows.time is not None
    if rows.person is None or not rows.repeats_people:
        return np.ones(len(rows), dtype=bool)
    if (rows.person < 0).any():
        return None
    first = np.full(rows.person.max() + 1, np.inf)
    np.minimum.at(first, rows.person[rows.case], rows.time[rows.case])
    return rows.time <= first[rows.person]


def _from_risk_sets(rows: Observations, case_fraction: float) -> list[GroupRisk]:
    """Nelson-Aalen, with each group's number at risk estimated from the controls drawn around that time."""
    assert rows.at_risk is not None
    time, at_risk = rows.set_time, rows.at_risk
    if np.isnan(time).any() or not (at_risk[rows.case] > 0).all():
        return []
    blocks = int(np.clip(rows.case.sum() // _CASES_PER_BLOCK, 1, _BLOCKS))
    block = np.searchsorted(np.quantile(time[rows.case], np.arange(1, blocks) / blocks), time)
    codes, names = rows.exposure.groups
    everyone = np.bincount(block, rows.weight * ~rows.case, blocks)
    risks = []
    for code, name in enumerate(names):
        controls = np.bincount(block, rows.weight * (~rows.case & (codes == code)), blocks)
        cases = rows.case & (codes == code)
        # Adding 1 above and below makes the inverse of a sampled share nearly unbiased.
        steps: Floats = ((everyone + 1) / (controls + 1))[block[cases]] / at_risk[cases] / case_fraction
        hazard = rows.weight[cases] @ steps
        by_block = np.bincount(block[cases], rows.weight[cases] * steps, blocks)
        spread = rows.weight[cases] @ steps**2 + (by_block**2 * (1 / (controls + 1) - 1 / (everyone + 1))).sum()
        size = max(np.median(at_risk[rows.case]) * controls.sum() / everyone.sum(), 1.0)
        risks.append(GroupRisk(name, float(-np.expm1(-hazard)), spread / hazard**2 if hazard else 0.0, size))
    return risks
