"""The layouts of the designs that need given weights, an offset or a daily series."""

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.data.observations import Observations
from ccadvisor.models.layouts import Cohort, Layout, Rows, Series, Sets


def weighted_layout(rows: Observations, design: Design) -> Layout:
    """The weights are those of the sample as it was drawn, whichever of its rows these are."""
    case, count, weight = rows.case, rows.count, rows.sampling_weight
    if design.series:
        assert rows.sets is not None and rows.day is not None
        return Series(case=case, count=count, sets=rows.sets, day=rows.day)
    assert weight is not None
    if design.counter_matched:
        assert rows.sets is not None
        return Sets(case=case, sets=rows.sets, offset=np.log(weight))
    # Only Firth's penalty depends on the scale of the weights. It is meant for cases who count once each.
    weight = weight / (np.average(weight[case], weights=rows.weight[case]) if case.any() else 1.0)
    cluster = rows.people if rows.repeats_people else None
    if design.conditions_on != "risk_sets":
        return Rows(case=case, count=count, weight=weight, cluster=cluster)
    assert rows.time is not None
    return Cohort(
        case=case, count=count, time=rows.time, entry=rows.entry, strata=rows.strata, weight=weight, cluster=cluster
    )
