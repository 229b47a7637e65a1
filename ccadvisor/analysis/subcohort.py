"""The layout of a case-cohort Cox model, whether the subcohort was drawn from everyone or by stratum."""

from dataclasses import replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.data.observations import Observations
from ccadvisor.models.layouts import CaseCohort, SamplingStrata


def subcohort_layout(rows: Observations, design: Design) -> CaseCohort:
    """Prentice's, unless the subcohort is stratified or the study asks for Lin-Ying."""
    assert rows.time is not None and rows.subcohort is not None
    study = design.study
    layout = CaseCohort(
        case=rows.case,
        count=rows.count,
        time=rows.time,
        entry=rows.entry,
        strata=rows.strata,
        subcohort=rows.subcohort,
        person=rows.person,
    )
    if design.weighting == "sampling_strata":
        drawn = _sampling_strata(rows)
        return replace(layout, method="borgan", person=rows.people, weight=rows.sampling_weight, sampling_strata=drawn)
    if study.method == "lin_ying" and study.cohort_size is not None:
        # Non-cases are weighted up to the cohort, which must lose its share of the rows left out, as the cases do.
        return replace(layout, method="lin_ying", cohort_size=study.cohort_size * rows.cohort_kept)
    return replace(layout, cohort_size=study.cohort_size)


def _sampling_strata(rows: Observations) -> SamplingStrata:
    stratum, weight = rows.sampling_stratum, rows.sampling_weight
    assert stratum is not None and weight is not None and rows.stratum_drawn is not None
    sampled = rows.stratum_drawn > 0
    of_person = np.full(rows.people.max() + 1, -1)
    drawn, fraction = np.zeros(stratum.max() + 1), np.ones(stratum.max() + 1)
    of_person[rows.people[sampled]] = stratum[sampled]
    drawn[stratum[sampled]], fraction[stratum[sampled]] = rows.stratum_drawn[sampled], 1 / weight[sampled]
    chance = np.ones(len(of_person))
    chance[rows.people] = fraction[stratum]
    return SamplingStrata(of_person=of_person, drawn=drawn, fraction=fraction, chance=chance)
