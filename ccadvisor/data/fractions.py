"""The fractions of the cases, the controls and the cohort that are left once rows have been excluded."""

from dataclasses import replace

import numpy as np

from ccadvisor.arrays import Flags
from ccadvisor.data.observations import Observations, people_or_rows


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
