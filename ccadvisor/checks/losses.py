"""Was follow-up complete? Exposure must stay fixed, and losses from a cohort are compared between its groups."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, gammaincinv

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.analysis.at_risk import cases_cut_short
from ccadvisor.analysis.late_entry import HORIZON, LateEntry, late_entry
from ccadvisor.analysis.time_scale import since_entry
from ccadvisor.analysis.withheld import Reason, Withheld, require_equal_chances
from ccadvisor.arrays import Flags, Floats
from ccadvisor.checks.context import Checked, Context
from ccadvisor.checks.departure import ALPHA
from ccadvisor.data.followup import seem_split
from ccadvisor.data.observations import Observations
from ccadvisor.data.quantiles import quantiles
from ccadvisor.data.sets import varies
from ccadvisor.facts.checks import Verdict
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

SLIGHT, HEAVY, UNEQUAL = 0.05, 0.20, 0.05


@dataclass(frozen=True)
class Losses:
    """The share lost in each group before the `horizon`, by which nine in ten cases had occurred.

    `lower` and `upper` are the 90% limits of the largest share.
    """

    horizon: float
    groups: tuple[str, ...]
    shares: tuple[float, ...]
    overall: float
    lower: float
    upper: float
    p_value: float

    @property
    def unequal(self) -> bool:
        """Whether the groups differ by more than five points, and beyond chance."""
        return self.p_value < ALPHA and max(self.shares) - min(self.shares) > UNEQUAL

    @property
    def heavy(self) -> bool:
        """Whether more than a fifth were lost overall, or clearly so in one group."""
        return max(self.overall, self.lower) > HEAVY

    @property
    def verdict(self) -> Verdict:
        """Equal losses may still be related to the outcome, so only slight ones give support."""
        return "violated" if self.unequal else "supported" if self.upper <= SLIGHT else "inconclusive"


def assess_losses(context: Context) -> Checked[Losses]:
    """Checked where a risk is the target and the rows are spans of follow-up."""
    wants_risk = context.advice.estimand in ("risk_ratio", "odds_ratio")
    if wants_risk and not context.design.self_matched and (changed := _changed_exposure(context.rows, context.study)):
        return changed
    unseen = "The data do not show who was lost to follow-up."
    if not (context.design.cohort and wants_risk):
        return Checked("not_checkable", f"{unseen} It needs the cohort's records.")
    design = context.design
    ignores_entry = design.conditions_on != "risk_sets" and design.time_scale == "follow_up" and design.equal_chances
    late = late_entry(context.sample, design) if ignores_entry else None
    if late and late.unequal:
        text = _late_evidence(late, context.study)
        message = (
            f"{text} The model counts the time before entry as time without the outcome, so its ratio is biased. "
            "Make the rate ratio the target, which allows for late entry."
        )
        return Checked("violated", text, findings=(Finding(id="late_entry", message=message),))
    try:
        found = check_losses(context.sample, context.design)
    except Withheld as withheld:
        return Checked("not_checkable", f"{unseen} {withheld.sentence(context.study)}")
    text, findings = losses_evidence(found, context.rows, context.study), []
    if found.unequal or found.heavy:
        message = (
            f"Loss to follow-up was {'related to exposure' if found.unequal else 'heavy'}, so risks over the whole "
            f"period were not fully observed. {text} Consider the rate ratio instead."
        )
        findings.append(Finding(id="loss_to_follow_up", message=message))
    verdict = "inconclusive" if late and found.verdict == "supported" else found.verdict
    text += f" {_late_evidence(late, context.study)}" if late else ""
    return Checked(verdict, f"{text} This does not show whether exposure stayed fixed.", found, tuple(findings))


def _late_evidence(late: LateEntry, study: Study) -> str:
    by_group = wording.listed(
        f"{share:.0%} for '{group}'" for group, share in zip(late.groups, late.missed, strict=True)
    )
    return (
        "People entered after follow-up had begun. The mean share of it that they missed was, by "
        f"{study.label(str(study.exposure))}, {by_group} ({wording.p_value(late.p_value)} for a difference)."
    )


def changing_people(rows: Observations) -> int:
    """How many people are seen with more than one exposure."""
    return len(np.unique(rows.people[varies(rows.exposure.values, rows.people)])) if rows.repeats_people else 0


def _changed_exposure(rows: Observations, study: Study) -> Checked[Losses] | None:
    if not (changed := changing_people(rows)):
        return None
    people = wording.counted(wording.masked(changed, study.mask_below), "person", "people")
    text = f"Exposure was not fixed: column '{study.exposure}' differs between the rows of {people}."
    message = f"{text} A risk belongs to a group defined at the start. Give everyone's exposure as it was then."
    return Checked("violated", text, findings=(Finding(id="exposure_changed", message=message),))


def check_losses(rows: Observations, design: Design) -> Losses:
    """Treats loss as the event, so that a group with many cases does not seem to lose fewer."""
    require_equal_chances(design)
    if cases_cut_short(rows):
        raise Withheld(Reason.CUT_SHORT)
    if seem_split(rows, design, np.ones(len(rows), dtype=bool)):
        raise Withheld(Reason.SPLIT)
    entry, time, last = _spells(since_entry(rows, design))
    horizon = quantiles(time[rows.case], rows.weight[rows.case], np.array([HORIZON]))[0]
    weight = rows.weight * (1 if rows.subcohort is None else rows.subcohort)
    lost = last & ~rows.case & (time < horizon - 1e-9 * abs(horizon))
    moments, at = np.unique(time[lost], return_inverse=True)

    codes, names = rows.groups
    present = [code for code in range(len(names)) if weight[codes == code].sum() > 0]
    if len(present) < 2:
        raise Withheld(Reason.NO_GROUP)
    first, stop = (np.searchsorted(moments, edge, side="right") for edge in (entry, time))
    weights, size = [weight * (codes == code) for code in present], len(moments) + 1
    losses = np.array([np.bincount(at, w[lost], len(moments)) for w in weights], dtype=float)
    at_risk = np.array(
        [np.cumsum(np.bincount(first, w, size) - np.bincount(stop, w, size))[:-1] for w in weights], dtype=float
    )
    shares = 1 - np.prod(1 - losses / np.maximum(at_risk, 1), axis=1)
    observed = losses.sum(axis=1)
    each = np.where(observed > 0, shares / np.maximum(observed, 1), 1 / (np.array(weights) @ last).clip(1))
    return Losses(
        horizon=horizon,
        groups=tuple(names[code] for code in present),
        shares=tuple(shares.tolist()),
        overall=float(1 - np.prod(1 - losses.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1))),
        lower=float(np.nan_to_num(each * gammaincinv(observed, ALPHA)).max()),
        upper=float((each * gammaincinv(observed + 1, 1 - ALPHA)).max()),
        p_value=_log_rank(losses, at_risk),
    )


def _spells(rows: Observations) -> tuple[Floats, Floats, Flags]:
    """Each row's start and end, and whether it is that person's last."""
    assert rows.time is not None
    last = rows.time == rows.ended
    if rows.entry is None:
        return np.full(len(rows), -np.inf), rows.time, last
    return np.where(rows.entry == 0, -np.inf, rows.entry), rows.time, last


def _log_rank(losses: Floats, at_risk: Floats) -> float:
    """The p-value for equal rates, from the events and the numbers at risk by group and moment."""
    events, everyone = losses.sum(axis=0), at_risk.sum(axis=0)
    share = at_risk / np.maximum(everyone, 1)
    spread = events * (everyone - events) / np.maximum(everyone - 1, 1)
    cov = (np.diag(share @ spread) - (share * spread) @ share.T)[1:, 1:]
    excess = (losses.sum(axis=1) - share @ events)[1:]
    return float(chdtrc(len(excess), max(excess @ np.linalg.pinv(cov, hermitian=True) @ excess, 0)))


def losses_evidence(found: Losses, rows: Observations, study: Study) -> str:
    """Who had left by the horizon."""
    unit = "days" if rows.dates else study.unit(study.time) or ""
    if rows.dates and rows.entry is None:
        horizon = wording.moment(found.horizon, True)
    else:
        horizon = f"{'' if unit else 'time '}{wording.number(found.horizon)} {unit}".strip()
        horizon += " after entry" * (rows.entry is not None)
    by_group = wording.listed(
        f"{wording.percent(share)} for '{group}'" for group, share in zip(found.groups, found.shares, strict=True)
    )
    return (
        f"By {horizon}, when nine in ten cases had occurred, the share whose follow-up had ended without the outcome "
        f"was, by {study.label(str(study.exposure))}, {by_group} ({wording.p_value(found.p_value)} for a difference)."
    )
