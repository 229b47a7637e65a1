"""Divides the study's time into the periods that the checks compare."""

import datetime
from dataclasses import dataclass

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.quantiles import quantiles
from ccadvisor.errors import StudyError
from ccadvisor.facts.checks import Period
from ccadvisor.study.study import Study

_SHOWN = np.array([0.025, 0.975])  # figures leave out the extreme times


@dataclass(frozen=True, eq=False)
class Periods:
    """Period k is (cuts[k - 1], cuts[k]]."""

    cuts: Floats
    records: tuple[Period, ...]

    def __len__(self) -> int:
        return len(self.records)

    def of(self, time: Floats) -> Ints:
        """The period of each time."""
        return np.searchsorted(self.cuts, time)


def divide(time: Floats, weight: Floats, study: Study, dates: bool) -> Periods | None:
    """Periods with equal shares of the weight, or those the study sets; None when all times are the same."""
    known = ~np.isnan(time)
    time, weight = time[known], weight[known]
    if len(time) == 0 or np.ptp(time) == 0:
        return None
    cuts = _given_cuts(study, dates, time) if study.period_breaks else equal_shares(time, weight, study.periods)
    period = np.searchsorted(cuts, time)
    middles = [quantiles(time[period == k], weight[period == k], np.array([0.5]))[0] for k in range(len(cuts) + 1)]
    first, last = quantiles(time, weight, _SHOWN)
    edges = [min(first, middles[0]), *cuts, max(last, middles[-1])]
    totals = np.bincount(period, weight)
    labels = _labels(cuts, dates, study.unit(study.time) or "")
    if dates and _monthly(time):
        labels = _month_labels([time[period == k] for k in range(len(cuts) + 1)])
    records = [
        Period(
            label=label,
            start=edges[k],
            middle=middles[k],
            end=edges[k + 1],
            cases=wording.masked(totals[k], study.mask_below),
        )
        for k, label in enumerate(labels)
    ]
    return Periods(cuts, tuple(records))


def equal_shares(time: Floats, weight: Floats, parts: int) -> Floats:
    """Round cut points that part the weight about equally. Equal times stay together, so there may be fewer."""
    moments, index = np.unique(time, return_inverse=True)
    below = np.cumsum(np.bincount(index, weight)) / weight.sum()
    chosen = np.unique([np.abs(below[:-1] - k / parts).argmin() for k in range(1, parts)])
    whole = bool(np.all(moments == np.floor(moments)))
    cuts = []
    for at in chosen:
        nearly = np.flatnonzero(np.abs(below[:-1] - below[at]) < 0.01 / parts)
        middle = (moments[at] + moments[at + 1]) / 2
        rounded = (round(middle, digits) for digits in range(0 if whole else -9, 0 if whole else 12))
        cuts.append(next((cut for cut in rounded if moments[nearly[0]] <= cut < moments[nearly[-1] + 1]), moments[at]))
    return np.array(cuts)[np.unique(np.searchsorted(moments, cuts, side="right"), return_index=True)[1]]


def _given_cuts(study: Study, dates: bool, time: Floats) -> Floats:
    try:
        if dates:
            epoch = datetime.date(1970, 1, 1)
            days = [(datetime.date.fromisoformat(str(cut)[:10]) - epoch).days for cut in study.period_breaks]
            cuts = np.unique(days) + (1 - 1e-9)  # a period ends with the end of its last day
        else:
            cuts = np.unique([float(cut) for cut in study.period_breaks])
    except ValueError:
        form = "dates such as 2021-06-30" if dates else "numbers"
        raise StudyError(f"period_breaks must be {form}, like column '{study.time}'. Correct them.") from None
    if np.bincount(np.searchsorted(cuts, time), minlength=len(cuts) + 1).min() == 0:
        span = " to ".join(wording.moment(edge, dates) for edge in (time.min(), time.max()))
        raise StudyError(f"period_breaks leave a period without cases, which run from {span}. Move or remove a break.")
    return cuts


def _monthly(time: Floats) -> bool:
    """Whether every date is the first of a month, and so stands for that month."""
    days = time.astype("datetime64[D]")
    return bool((time == np.floor(time)).all() and (days == days.astype("datetime64[M]")).all())


def _month_labels(times: list[Floats]) -> list[str]:
    spans = [[wording.moment(edge, True).removeprefix("1 ") for edge in (part.min(), part.max())] for part in times]
    return [f"up to {spans[0][1]}", *(" to ".join(dict.fromkeys(span)) for span in spans[1:-1]), f"from {spans[-1][0]}"]


def _labels(cuts: Floats, dates: bool, unit: str) -> list[str]:
    ends = [wording.moment(cut, dates) for cut in cuts]
    if dates:
        starts = [wording.moment(cut + 1, dates) for cut in cuts]
        middle = [f"{start} to {end}" for start, end in zip(starts, ends[1:], strict=False)]
        return [f"up to {ends[0]}", *middle, f"from {starts[-1]}"]
    middle = [f"over {start} to {end}" for start, end in zip(ends, ends[1:], strict=False)]
    return [f"{label} {unit}".strip() for label in (f"up to {ends[0]}", *middle, f"over {ends[-1]}")]
