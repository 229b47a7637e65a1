"""The fractions of the cases, the controls and the cohort that are left once rows have been excluded."""

from dataclasses import replace

import numpy as np

from ccadvisor.arrays import Flags
from ccadvisor.data.observations import Observations, people_or_rows
from ccadvisor.data.quantiles import quantiles


def keep_rows(rows: Observations, sample: Flags, kept: Flags, cohort_size: int | None) -> Observations:
    """The `kept` rows. `sample` flags those that were drawn, whether or not they can be analysed."""
    if kept.all():
        return rows
    sample = sample & ~np.isnan(rows.weight)
    return replace(
        rows.take(np.flatnonzero(kept)),
        cases_kept=_share(rows, sample & rows.case, kept),
        others_kept=_share(rows, sample & ~rows.case, kept),
        cases_outside=_cases_outside(rows, sample, kept),
        kept_unevenly=_kept_unevenly(rows, sample, kept),
        cohort_kept=_cohort_kept(rows, sample, kept, cohort_size),
    )


def _share(rows: Observations, among: Flags, chosen: Flags) -> float:
    part = rows.weight[among & chosen].sum()
    return float(part / rows.weight[among].sum()) if part else 1.0


def _cases_outside(rows: Observations, sample: Flags, kept: Flags) -> float:
    if rows.time is None:
        return 0.0
    times = rows.time[kept]
    outside = (rows.time < np.fmin.reduce(times)) | (rows.time > np.fmax.reduce(times))
    return 1 - _share(rows, sample & rows.case, ~outside)


def _kept_unevenly(rows: Observations, sample: Flags, kept: Flags) -> bool:
    """Among the cases, and within the times of those kept: by a tenth and beyond chance, between any two quarters."""
    if rows.time is None or not (timed := kept & rows.case & ~np.isnan(rows.time)).any():
        return False
    among = sample & rows.case & (rows.time >= rows.time[timed].min()) & (rows.time <= rows.time[timed].max())
    time, weight = rows.time[among], rows.weight[among]
    quarter = np.unique(np.searchsorted(quantiles(time, weight, np.arange(1, 4) / 4), time), return_inverse=True)[1]
    cases, overall = np.bincount(quarter, weight), np.average(kept[among], weights=weight)
    shares = np.bincount(quarter, weight * kept[among]) / cases
    error = np.sqrt(overall * (1 - overall) * (1 / cases[shares.argmin()] + 1 / cases[shares.argmax()]))
    return bool(np.ptp(shares) > max(0.1 * overall, 3 * error))


def _cohort_kept(rows: Observations, sample: Flags, kept: Flags, size: int | None) -> float:
    """Each non-case who is kept still stands for as many of the cohort as when the subcohort was drawn."""
    if rows.subcohort is None or size is None:
        return 1.0
    drawn = sample & (rows.case | rows.subcohort)
    cases, everyone, cases_left, left = (
        people_or_rows(rows, among) for among in (drawn & rows.case, drawn, kept & rows.case, kept)
    )
    if not cases < everyone <= size:
        return 1.0
    return (cases_left + (left - cases_left) * (size - cases) / (everyone - cases)) / size
