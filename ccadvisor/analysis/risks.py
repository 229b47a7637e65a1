"""The risk in each exposure group of the source population, where the data and the declared sizes give it."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ccadvisor.analysis.spline import quantiles
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Observations, people_or_rows
from ccadvisor.facts.advice import AdviceFacts
from ccadvisor.models.normal import normal_quantile
from ccadvisor.study.study import Study

FEWEST_AT_RISK = 5
_BLOCKS, _CASES_PER_BLOCK = 10, 30
_UNSEEN = 0.05  # the share of cases that may fall at times that a risk does not cover
_RISE = 1.1  # a rise in the number at risk that shows late entry
_MISSED = 10.0  # an expected number of controls at which seeing none is no accident

Basis = Literal["kaplan_meier", "proportion", "sampled"]


@dataclass(frozen=True)
class GroupRisk:
    """`variance` is that of log(-log(1 - risk)). `size` is the number of people observed, for when it is 0 or 1.

    `until` is the time up to which the risk runs, where it comes from follow-up.
    """

    group: str
    risk: float
    variance: float
    size: float
    until: float | None = None

    def limits(self, level: float) -> tuple[float, float]:
        """The confidence interval; exact where no one, or everyone, became a case."""
        if not 0 < self.risk < 1:
            bound = ((1 - level) / 2) ** (1 / self.size)
            return (0.0, 1 - bound) if self.risk <= 0 else (bound, 1.0)
        reach = np.exp(min(normal_quantile(level) * np.sqrt(self.variance), 50))
        hazard = -np.log1p(-self.risk)
        return float(-np.expm1(-hazard / reach)), float(-np.expm1(-hazard * reach))


def group_risks(
    rows: Observations, advice: AdviceFacts, together: bool = False
) -> tuple[Basis, list[GroupRisk]] | None:
    """Crude risks of a first episode by exposure group; None where they cannot be had.

    The share of cases in a case-control sample is never used without the fractions that were sampled.
    With `together`, all groups are followed over the same times, so that their risks can be compared.
    """
    study = advice.study
    whole, case_fraction = study.sampling == "full_cohort", case_share(rows, study)
    if study.matched_on and not whole:
        return None
    if (whole or rows.subcohort is not None) and rows.time is not None and not np.isnan(rows.time).any():
        if (study.cohort_size or study.control_fraction) and cases_cut_short(rows):
            return None
        risks = _kaplan_meier(_since_entry(rows), study, together)
        return ("kaplan_meier", risks) if risks else None
    if whole:
        return "proportion", _proportions(rows, 1.0, 1.0)
    if study.population == "dynamic" and study.cases == "incident":
        return None
    unmatched = rows.sets is None or not (study.matched_set or study.sampling == "risk_set")
    if rows.subcohort is not None or (str(advice.own_estimand).endswith("odds_ratio") and unmatched):
        fraction = _non_case_fraction(rows, study, rows.case)
        return ("sampled", _proportions(rows, case_fraction, fraction)) if fraction else None
    sized = rows.at_risk is not None and rows.time is not None and rows.sets is not None
    if study.sampling == "risk_set" and advice.own_estimand == "rate_ratio" and sized and not study.recurrent:
        risks = _from_risk_sets(rows, case_fraction, together)
        return ("sampled", risks) if risks else None
    return None


def risk_at_ratio(risk: float, ratio: float, estimand: str) -> float:
    """The risk in a group whose rate, odds or risk, as the estimand has it, is `ratio` times that behind `risk`."""
    if estimand == "rate_ratio":
        return -math.expm1(ratio * math.log1p(-risk))
    return ratio * risk / (1 - risk + ratio * risk) if estimand.endswith("odds_ratio") else ratio * risk


def case_share(rows: Observations, study: Study) -> float:
    """The share of the population's cases that were analysed. Those left out are taken to be like them in exposure."""
    return 1.0 if study.sampling == "full_cohort" else (study.case_fraction or 1.0) * rows.cases_kept


def _control_share(rows: Observations, study: Study) -> float | None:
    return study.control_fraction and study.control_fraction * rows.others_kept


def subcohort_share(rows: Observations, study: Study) -> tuple[float, float | None]:
    """The number of people in the subcohort, and their share of the cohort if that is known."""
    assert rows.subcohort is not None
    members = people_or_rows(rows, rows.subcohort)
    return members, min(members / study.cohort_size, 1.0) if study.cohort_size else _control_share(rows, study)


def cases_cut_short(rows: Observations) -> bool:
    """Whether the cases outside a subcohort lack their early follow-up, so that their first row is not their entry.

    They then start later than a subcohort that starts together, or are followed for less time than its own cases.
    """
    if rows.subcohort is None or rows.entry is None or rows.time is None:
        return False
    outside, inside = rows.case & ~rows.subcohort, rows.case & rows.subcohort
    if not outside.any():
        return False
    starts = rows.began[rows.subcohort]
    if np.ptp(starts) == 0:
        return bool(np.average(rows.began[outside] > starts[0], weights=rows.weight[outside]) > _UNSEEN)
    if not inside.any():
        return False
    followed = rows.time - rows.began
    short, whole = (np.average(followed[side], weights=rows.weight[side]) for side in (outside, inside))
    spread = np.average((followed[outside] - short) ** 2, weights=rows.weight[outside])
    return bool(whole - short > 4 * np.sqrt(spread * (1 / rows.weight[outside].sum() + 1 / rows.weight[inside].sum())))


def number_at_risk(rows: Observations, weight: Floats, moments: Floats) -> Floats:
    """The weight of the rows with entry < t <= time at each of the sorted moments."""
    first, last = _spans(rows, moments)
    size = len(moments) + 1
    change = np.bincount(first, weight, size) - np.bincount(last, weight, size)
    present = np.cumsum(np.bincount(first, weight > 0, size) - np.bincount(last, weight > 0, size)) > 0
    return np.where(present, np.cumsum(change), 0)[:-1]


def while_at_risk(rows: Observations, values: Floats, moments: Floats) -> Floats:
    """For each row, the sum of the values of the moments at which it was at risk."""
    first, last = _spans(rows, moments)
    totals = np.concatenate([[0], np.cumsum(values)])
    return totals[last] - totals[first]


def _spans(rows: Observations, moments: Floats) -> tuple[Ints, Ints]:
    assert rows.time is not None
    last = np.searchsorted(moments, rows.time, side="right")
    first = np.zeros_like(last) if rows.entry is None else np.searchsorted(moments, rows.entry, side="right")
    return np.minimum(first, last), last


def _non_case_fraction(rows: Observations, study: Study, ever_case: Flags) -> float | None:
    """The share of the population's non-cases who are in the data; None if unknown, or at odds with the data."""
    size: float | None = study.cohort_size
    drawn = _control_share(rows, study)
    if size is None and drawn and rows.subcohort is not None:
        size = people_or_rows(rows, rows.subcohort) / drawn
    if size is None:
        return drawn
    non_cases, sampled = (
        size - people_or_rows(rows, ever_case) / case_share(rows, study),
        people_or_rows(rows, ~ever_case),
    )
    return min(sampled / non_cases, 1.0) if non_cases > 0 and sampled > 0 else None


def _proportions(rows: Observations, case_fraction: float, fraction: float) -> list[GroupRisk]:
    """Cases over themselves plus the non-cases, each scaled up by the fraction sampled."""
    codes, names = rows.exposure.groups
    cases, others = (np.bincount(codes, rows.weight * side, len(names)) for side in (rows.case, ~rows.case))
    known_totals = (1 - case_fraction) / cases.sum() + (1 - fraction) / others.sum()
    risks = []
    for name, a, b in zip(names, cases, others, strict=True):
        if a + b == 0:
            continue
        risk, variance = a * fraction / (a * fraction + b * case_fraction), 0.0
        if 0 < risk < 1:
            variance = (1 / a + 1 / b - known_totals) * (risk / np.log1p(-risk)) ** 2
        size = b * case_fraction / fraction if a == 0 else a * fraction / case_fraction
        risks.append(GroupRisk(name, float(risk), float(variance), float(size)))
    return risks


def _since_entry(rows: Observations) -> Observations:
    """A risk runs from a person's own entry: on the study's scale, staggered spells would add up to one long one.

    Without ids, rows that take up where others end may be one person's, so the study's scale is kept.
    """
    if rows.entry is None or rows.time is None:
        return rows
    late = rows.entry[rows.entry > np.fmin.reduce(rows.entry)]
    if rows.person is None and len(late) and np.isin(late, rows.time[~rows.case]).all():
        return rows
    return replace(rows, entry=rows.entry - rows.began, time=rows.time - rows.began)


def _kaplan_meier(rows: Observations, study: Study, together: bool) -> list[GroupRisk]:
    """A group's cases count while at least FEWEST_AT_RISK are at risk, since a curve's thin ends are mostly noise."""
    assert rows.time is not None
    used = _before_first_episode(rows)
    if used is None or (study.recurrent and rows.person is None):
        return []
    if rows.entry is not None:
        used = used & (rows.entry < rows.time)
    ever = rows.case if rows.person is None or not rows.repeats_people else _ever(rows.person, rows.case)
    scale, fraction = np.ones(len(rows)), 1.0
    if rows.subcohort is not None:
        if known := _non_case_fraction(rows, study, ever):
            scale, fraction = 1 / np.where(ever, case_share(rows, study), known), known
        else:
            used = used & rows.subcohort
    codes, names = rows.exposure.groups
    if not np.isin(codes[rows.case], codes[rows.case & used]).all() and rows.subcohort is not None:
        return []  # the subcohort alone would give a risk of zero to a group that has cases
    moments = np.unique(rows.time[rows.case & used])
    groups = {name: chosen for code, name in enumerate(names) if (chosen := used & (codes == code)).any()}
    if len(moments) == 0:
        return []
    counted = {}
    for name, chosen in groups.items():
        observed = number_at_risk(rows, rows.weight * chosen, moments)
        counted[name] = (observed > 0) & (observed >= min(FEWEST_AT_RISK, observed.max()))
    ends = {name: moments[flags].max() for name, flags in counted.items() if flags.any()}
    if together and ends:
        common: Flags = np.logical_and.reduce([counted[name] for name in ends])
        at = np.searchsorted(moments, rows.time[rows.case & used])
        onsets = sum(
            np.bincount(at, (rows.weight * groups[name])[rows.case & used]) * counted[name] for name in ends
        ) * (moments <= min(ends.values()))
        if onsets[~common].sum() > _UNSEEN * onsets.sum():
            return []  # time in which a group is empty would count as time in which it is safe
        counted = dict.fromkeys(ends, common)
    risks = []
    for name, end in ends.items():
        until = float(min(ends.values()) if together else end)
        times = moments[counted[name] & (moments <= until)]
        risk, variance, size = _curve(rows, groups[name] * scale, times, ~ever & (fraction < 1), fraction)
        risks.append(GroupRisk(name, risk, variance, size, until))
    return risks


def _ever(person: Ints, case: Flags) -> Flags:
    return (np.bincount(person, case) > 0)[person]


def _curve(
    rows: Observations, scale: Floats, times: Floats, sampled: Flags, fraction: float
) -> tuple[float, float, float]:
    """The risk from the cases at `times`, its variance and the number observed. A row stands for `scale` people.

    The variance is Greenwood's, plus that of drawing the `sampled` non-cases.
    """
    from lifelines import KaplanMeierFitter

    assert rows.time is not None
    weight, chosen = rows.weight * scale, scale > 0
    event = rows.case & chosen & np.isin(rows.time, times)
    at_risk = number_at_risk(rows, weight, times)
    size = max(float(np.median(at_risk)), 1.0) if len(times) else 1.0
    if not event.any():
        return 0.0, 0.0, size
    index = np.searchsorted(times, rows.time[event])
    events = np.bincount(index, weight[event], len(times))
    if (events >= at_risk * (1 - 1e-9)).any():
        return 1.0, 0.0, max(float(at_risk.max() * fraction), 1.0)
    # Times are given as ranks, which keeps entry < t <= time and spares lifelines a row for every censoring time.
    first, last = _spans(rows, times)
    chosen &= first < last
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own variance under weights, which is not used
        entry = None if rows.entry is None else first[chosen]
        curve = KaplanMeierFitter().fit(last[chosen], event[chosen], entry=entry, weights=weight[chosen])
    survival = float(curve.survival_function_.iloc[-1, 0])
    steps = events / (at_risk * (at_risk - events))
    variance = np.bincount(index, (weight * scale)[event], len(times)) @ (1 / (at_risk * (at_risk - events)))
    if sampled.any():
        share = (while_at_risk(rows, steps, times) * scale * rows.weight)[sampled]
        person = np.arange(len(share)) if rows.person is None or not rows.repeats_people else rows.person[sampled]
        totals = np.bincount(person, share / np.sqrt(rows.weight[sampled]))
        variance += (1 - fraction) * max(totals @ totals - share.sum() ** 2 / people_or_rows(rows, sampled), 0)
    return 1 - survival, float(variance / np.log(survival) ** 2), size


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


def _absent_at_first_or_last(rows: Observations, code: int) -> bool:
    """Whether the sets show that no one was in an exposure group for part of the study, as before a roll-out."""
    time, member = rows.set_time, rows.exposure.groups[0] == code
    inside = (time >= time[member].min(initial=np.inf)) & (time <= time[member].max(initial=-np.inf))
    cases, controls = rows.weight * rows.case, rows.weight * ~rows.case
    expected = (controls @ ~inside) * (controls @ member) / max(controls @ inside, 1.0)
    return bool(expected >= _MISSED and cases @ ~inside > _UNSEEN * cases.sum())


def _from_risk_sets(rows: Observations, case_fraction: float, together: bool) -> list[GroupRisk]:
    """Nelson-Aalen, with each group's number at risk estimated from the controls drawn around that time."""
    assert rows.at_risk is not None
    time, case = rows.set_time, rows.case
    weight, at_risk = rows.weight[case], rows.at_risk[case]
    if np.isnan(time).any() or not (at_risk > 0).all() or rows.cases_outside > _UNSEEN:
        return []
    moment = np.unique(time[case], return_inverse=True)[1]
    sizes = np.bincount(moment, at_risk) / np.bincount(moment)
    if (sizes > _RISE * np.minimum.accumulate(sizes)).any():
        return []  # with late entry, the hazards of staggered spells would add up to those of one long one
    if together and any(_absent_at_first_or_last(rows, code) for code in range(len(rows.exposure.groups[1]))):
        return []
    struck = np.bincount(moment, weight / at_risk / case_fraction)[moment]
    if struck.max() >= 1:
        return []
    each = -np.log1p(-struck) / struck / at_risk / case_fraction  # tied cases leave the risk set one after another
    blocks = int(np.clip(weight.sum() // _CASES_PER_BLOCK, 1, _BLOCKS))
    block = np.searchsorted(quantiles(time[case], weight, np.arange(1, blocks) / blocks), time)
    codes, names = rows.exposure.groups
    cells = np.bincount(block * len(names) + codes, rows.weight * ~case, blocks * len(names)).reshape(blocks, -1)
    everyone, block, codes = cells.sum(axis=1), block[case], codes[case]
    risks = []
    for code, name in enumerate(names):
        controls = cells[:, code]
        # Adding 1 above and below makes the inverse of a sampled share nearly unbiased.
        steps: Floats = ((everyone + 1) / (controls + 1))[block] * each * (codes == code)
        hazard, by_block = weight @ steps, np.bincount(block, weight * steps, blocks)
        spread = weight @ steps**2 + (by_block**2 * (1 / (controls + 1) - 1 / (everyone + 1))).sum()
        size = max(np.median(at_risk) * case_fraction * controls.sum() / everyone.sum(), 1.0)
        variance = float(spread / hazard**2) if hazard else 0.0
        risks.append(GroupRisk(name, float(-np.expm1(-hazard)), variance, float(size), float(time.max())))
    return risks
