"""Counts the rows, cases and controls of a supplied model."""

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Flags
from ccadvisor.data.exclusions import REASONS
from ccadvisor.facts.rows import Counts, LeftOut
from ccadvisor.fitted.supplied import Supplied
from ccadvisor.study.study import Study


def count_supplied(model: Supplied, study: Study, estimator: str) -> Counts:
    """The rows that the model was given and used. What was left out before that is unknown."""
    used: Flags = np.ones(len(model.cases), dtype=bool)
    totals: dict[str, float] = {}
    controls_per_case = None
    if estimator == "conditional_logistic" and model.groups is not None:
        cases, others = np.bincount(model.groups, model.cases), np.bincount(model.groups, model.others)
        complete = (cases > 0) & (others > 0)
        used, totals["sets"] = complete[model.groups], complete.sum()
        if cases[complete].max() == 1:
            controls_per_case = int(others[complete].min()), int(others[complete].max())
    totals |= {"rows_read": len(used) + model.rows_missing, "rows_used": used.sum()}
    if model.weights is None or not study.count:  # else the weights may be numbers of people
        totals["cases"] = model.cases[used].sum()
        spells = model.entry is not None or model.offset or model.variance == "clustered"
        if estimator == "case_base_logistic":
            totals["subcohort"] = model.others.sum()
        elif study.sampling != "case_cohort" and not (study.sampling == "full_cohort" and spells):
            totals["controls"] = model.others[used].sum()
    reasons = {"missing_values": model.rows_missing, "incomplete_sets": (~used).sum()}
    repeats = (
        study.recurrent
        or study.sampling in ("risk_set", "density", "test_negative", "case_crossover")
        or estimator == "case_base_logistic"
        or model.variance == "clustered"
        or model.entry is not None
        or model.offset
    )
    return Counts(
        left_out=[
            LeftOut(reason=reason, description=REASONS[reason], rows=wording.masked(rows, study.mask_below))
            for reason, rows in reasons.items()
            if rows
        ],
        controls_per_case=controls_per_case,
        one_row_per_person=not repeats,
        **{name: wording.masked(total, study.mask_below) for name, total in totals.items()},
    )
