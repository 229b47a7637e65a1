"""The risk in each exposure group of the source population, where the data and the declared sizes give it."""

import math
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.analysis.at_risk import UNSEEN, cases_cut_short, joined_later, number_at_risk, spans, while_at_risk
from ccadvisor.analysis.entrants import entrants_differ
from ccadvisor.analysis.time_scale import since_entry, starts_at_zero
from ccadvisor.analysis.timeline import timeline
from ccadvisor.analysis.withheld import Reason, Withheld, require_equal_chances
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.observations import Observations, people_or_rows
from ccadvisor.data.quantiles import quantiles
from ccadvisor.models.normal import normal_quantile
from ccadvisor.study.study import Study

FEWEST_AT_RISK = 5
_BLOCKS, _CASES_PER_BLOCK = 10, 30
_RISE = 1.1  # a rise in the number at risk that shows late entry
_UNSEEN_VARIANCE = 2.0  # times Greenwood's, beyond which the expected variance replaces it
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


def group_risks(rows: Observations, design: Design, together: bool = False) -> tuple[Basis, list[GroupRisk]]:
    """Crude risks of a first episode by exposure group, or prevalences.

    The share of cases in a case-control sample is never used without the fractions that were sampled.
    With `together`, all groups are followed over the same times, so that their risks can be compared.
    """
    if design.scheme.tested or design.self_matched:
        raise Withheld(Reason.TESTED if design.scheme.tested else Reason.OWN_TIME)
    require_equal_chances(design)
    if design.matched or design.restricted:
        raise Withheld(Reason.MATCHED if design.matched else Reason.RESTRICTED)
    if rows.passes_through_bands:
        raise Withheld(Reason.MOVING)
    require_complete(rows, design)
    if design.cohort and rows.time is not None and not np.isnan(rows.time).any():
        if (design.study.cohort_size or design.study.control_fraction) and cases_cut_short(rows):
            raise Withheld(Reason.CUT_SHORT)
        followed = since_entry(rows, design)
        if followed is not rows and entrants_differ(followed, rows.began):
            raise Withheld(Reason.ENTRANTS)
        return "kaplan_meier", _kaplan_meier(followed, design, together)
    if design.whole:
        return "proportion", _proportions(rows, 1.0, 1.0)
    if design.incident and not design.closed:
        raise Withheld(Reason.DYNAMIC)
    if design.controls == "person_time":
        return "sampled", _from_risk_sets(rows, design, together)
    if design.drawn == "at_case_times":
        raise Withheld(Reason.NO_NON_CASES)
    if rows.repeats_people:  # a control who was drawn twice is still one of the non-cases
        rows = rows.take(np.unique(2 * rows.people + rows.case, return_index=True)[1])
    if not (fraction := _non_case_fraction(rows, design, rows.case)):
        raise Withheld(Reason.MISFIT_SIZE if design.study.cohort_size else Reason.SIZE)
    return "sampled", _proportions(rows, case_share(rows, design), fraction)


def require_complete(rows: Observations, design: Design) -> None:
    """Doubts rows that stand for only part of the population: of its times, its entrants, or a whole cohort's cases."""
    if rows.kept_unevenly:
        raise Withheld(Reason.UNEVEN)
    if joined_later(rows):
        raise Withheld(Reason.JOINED)
    if design.whole:
        _require_even_exclusions(rows)


def _require_even_exclusions(rows: Observations) -> None:
    cases = rows.weight[rows.case].sum() / rows.cases_kept
    chance = 2 * math.sqrt(rows.others_kept * (1 - rows.others_kept) / cases) + 1 / cases
    if abs(rows.cases_kept - rows.others_kept) > max(UNSEEN * rows.others_kept, chance):
        raise Withheld(Reason.INCOMPLETE)


def risk_at_ratio(risk: float, ratio: float, estimand: str) -> float:
    """The risk in a group whose rate, odds or risk, as the estimand has it, is `ratio` times that behind `risk`."""
    if estimand == "rate_ratio":
        return -math.expm1(ratio * math.log1p(-risk))
    return ratio * risk / (1 - risk + ratio * risk) if estimand.endswith("odds_ratio") else ratio * risk


def case_share(rows: Observations, design: Design) -> float:
    """The share of the population's cases that are in the rows. Those left out are taken to be like them."""
    return 1.0 if design.whole else (design.case_fraction or 1.0) * rows.cases_kept


def _control_share(rows: Observations, study: Study) -> float | None:
    return study.control_fraction and study.control_fraction * rows.others_kept


def subcohort_share(rows: Observations, study: Study) -> tuple[float, float | None]:
    """The number of people in the subcohort, and their share of the cohort if that is known."""
    assert rows.subcohort is not None
    members = people_or_rows(rows, rows.subcohort)
    return members, min(members / study.cohort_size, 1.0) if study.cohort_size else _control_share(rows, study)


def _non_case_fraction(rows: Observations, design: Design, ever_case: Flags) -> float | None:
    """The share of the population's non-cases who are in the data; None if unknown, or at odds with the data."""
    size: float | None = design.study.cohort_size
    drawn = _control_share(rows, design.study)
    if size is None and drawn and rows.subcohort is not None:
        size = people_or_rows(rows, rows.subcohort) / drawn
    if size is None:
        return drawn
    non_cases, sampled = (
        size - people_or_rows(rows, ever_case) / case_share(rows, design),
        people_or_rows(rows, ~ever_case),
    )
    return min(sampled / non_cases, 1.0) if non_cases > 0 and sampled > 0 else None


def _proportions(rows: Observations, case_fraction: float, fraction: float) -> list[GroupRisk]:
    """Cases over themselves plus the non-cases, each scaled up by the fraction sampled."""
    codes, names = rows.groups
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


def weighted_risks(rows: Observations, design: Design) -> tuple[Basis, list[GroupRisk]]:
    """The weighted share of cases by exposure group, in a study with known weights and no times."""
    require_complete(rows, design)
    assert rows.sampling_weight is not None
    one = np.unique(2 * rows.people + rows.case, return_index=True)[1]
    (codes, names), case, count, weight = rows.groups, rows.case[one], rows.weight[one], rows.sampling_weight[one]
    cases, others, of_cases, of_others = (
        np.bincount(codes[one], count * side * weight**power, len(names)) for power in (1, 2) for side in (case, ~case)
    )
    of_logit = of_cases / np.maximum(cases, 1) ** 2 + of_others / np.maximum(others, 1) ** 2
    risks = []
    for name, a, b, spread in zip(names, cases / rows.cases_kept, others / rows.others_kept, of_logit, strict=True):
        if a + b > 0:
            risk = a / (a + b)
            variance = spread * (risk / np.log1p(-risk)) ** 2 if 0 < risk < 1 else 0.0
            risks.append(GroupRisk(name, float(risk), float(variance), float(1 / spread)))
    return "sampled", risks


def _kaplan_meier(rows: Observations, design: Design, together: bool) -> list[GroupRisk]:
    """A group's cases count while at least FEWEST_AT_RISK are at risk, since a curve's thin ends are mostly noise."""
    assert rows.time is not None
    used = _before_first_episode(rows)
    if used is None or (design.recurrent and rows.person is None):
        raise Withheld(Reason.PERSON)
    if rows.entry is not None:
        used = used & (rows.entry < rows.time)
    ever = rows.case if rows.person is None or not rows.repeats_people else _ever(rows.person, rows.case)
    scale, fraction = np.ones(len(rows)), 1.0
    if rows.subcohort is not None:
        if known := _non_case_fraction(rows, design, ever):
            scale, fraction = 1 / np.where(ever, case_share(rows, design), known), known
        else:
            _require_even_exclusions(rows)
            used = used & rows.subcohort
    codes, names = rows.groups
    if not np.isin(codes[rows.case], codes[rows.case & used]).all() and rows.subcohort is not None:
        raise Withheld(Reason.SIZE)  # the subcohort alone would give a risk of zero to a group that has cases
    moments = np.unique(rows.time[rows.case & used])
    groups = {name: chosen for code, name in enumerate(names) if (chosen := used & (codes == code)).any()}
    if len(moments) == 0:
        raise Withheld(Reason.SPARSE)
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
        if onsets[~common].sum() > UNSEEN * onsets.sum():
            raise Withheld(Reason.UNOBSERVED)  # time in which a group is empty would count as time when it is safe
        counted = dict.fromkeys(ends, common)
    risks = []
    for name, end in ends.items():
        until = float(min(ends.values()) if together else end)
        times = moments[counted[name] & (moments <= until)]
        risk, variance, size = _curve(rows, groups[name] * scale, times, ~ever & (fraction < 1), fraction)
        if together and 0 < risk < 1:
            expected = _expected_variance(rows, used * scale, groups[name], times)
            variance = expected if expected > _UNSEEN_VARIANCE * variance else variance
        risks.append(GroupRisk(name, risk, variance, size, until))
    if not risks:
        raise Withheld(Reason.SPARSE)
    return risks


def _expected_variance(rows: Observations, scale: Floats, group: Flags, times: Floats) -> float:
    """That of a group's log cumulative hazard, were its hazard in proportion to everyone's.

    Greenwood's takes a stretch in which a handful were at risk, and none fell ill, to be known as free of risk.
    """
    assert rows.time is not None
    weight = rows.weight * scale
    event = np.flatnonzero(rows.case & (scale > 0) & np.isin(rows.time, times))
    events = np.bincount(np.searchsorted(times, rows.time[event]), weight[event], len(times))
    hazard = events / number_at_risk(rows, weight, times)
    at_risk = number_at_risk(rows, weight * group, times)
    return float((hazard @ (1 / at_risk)) * (hazard @ at_risk) / (weight[event] @ group[event]) / hazard.sum() ** 2)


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
    first, last = spans(rows, times)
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
    time, member = rows.set_time, rows.groups[0] == code
    inside = (time >= time[member].min(initial=np.inf)) & (time <= time[member].max(initial=-np.inf))
    cases, controls = rows.weight * rows.case, rows.weight * ~rows.case
    expected = (controls @ ~inside) * (controls @ member) / max(controls @ inside, 1.0)
    return bool(expected >= _MISSED and cases @ ~inside > UNSEEN * cases.sum())


def _require_common_start(time: Floats, sizes: Floats, design: Design) -> None:
    """Hazards add up to a risk only along a scale on which everyone starts together."""
    scale, cohort = design.time_scale, design.study.cohort_size
    if scale == "age":
        raise Withheld(Reason.AGES)
    if scale == "follow_up":
        return
    joined = (sizes > _RISE * np.minimum.accumulate(sizes)).any() or (cohort and cohort > _RISE * sizes[0])
    if scale is None and (joined or not starts_at_zero(time)):
        raise Withheld(Reason.TIME_SCALE)
    if joined:
        raise Withheld(Reason.LATE_ENTRY)


def _from_risk_sets(rows: Observations, design: Design, together: bool) -> list[GroupRisk]:
    """Nelson-Aalen, with each group's number at risk estimated from the controls drawn around that time."""
    if design.drawn != "at_case_times" or design.recurrent:
        raise Withheld(Reason.RECURS if design.recurrent else Reason.NO_NON_CASES)
    if rows.at_risk is None:
        raise Withheld(Reason.AT_RISK)
    line, case, case_fraction = timeline(rows, design), rows.case, case_share(rows, design)
    time, weight, moment = line.time[line.of_row], rows.weight[case], line.of_row[case]
    at_risk = line.size[moment]
    _require_common_start(time[case], line.size, design)
    absent = together and any(_absent_at_first_or_last(rows, code) for code in range(len(rows.groups[1])))
    if absent or rows.cases_outside > UNSEEN:
        raise Withheld(Reason.UNOBSERVED)
    struck = np.bincount(moment, weight / at_risk / case_fraction)[moment]
    if struck.max() >= 1:
        raise Withheld(Reason.MISFIT_SIZE)
    each = -np.log1p(-struck) / struck / at_risk / case_fraction  # tied cases leave the risk set one after another
    blocks = int(np.clip(weight.sum() // _CASES_PER_BLOCK, 1, _BLOCKS))
    block = np.searchsorted(quantiles(time[case], weight, np.arange(1, blocks) / blocks), time)
    codes, names = rows.groups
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
