"""What the rows of a supplied model show about how it was set up."""

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Flags
from ccadvisor.data.exclusions import REASONS
from ccadvisor.facts.rows import Counts, LeftOut
from ccadvisor.result.supplied import Supplied, codes
from ccadvisor.study.study import Study

# The least share of cases who must enter just before onset for that to be the Prentice layout, not chance.
_PRENTICE_SHARE = 0.25
_WEIGHT_TOLERANCE = 0.1


def strata_are_sets(model: Supplied) -> bool:
    """Whether each stratum of a Cox model is one risk set, so that its likelihood is the conditional logistic one."""
    if model.time is None or model.groups is None or model.weights is not None or model.groups.max() == 0:
        return False
    onset = np.full(model.groups.max() + 1, np.nan)
    onset[model.groups[model.case]] = model.time[model.case]
    onset = onset[model.groups]
    outside = (model.time < onset) | (model.case & (model.time != onset))
    if model.entry is not None:
        outside |= model.entry > onset if model.software == "statsmodels" else model.entry >= onset
    return not outside.any()


def cases_among_controls(model: Supplied, person: str | None) -> bool | None:
    """Whether anyone is both a case and a control; None when the model cannot tell people apart."""
    people = model.clusters
    if model.frame is not None and person in model.frame:
        people = codes(model.frame[person])
    return None if people is None else bool(np.isin(people[model.case], people[~model.case]).any())


def case_cohort_method(model: Supplied, cohort_size: int | None) -> str | None:
    """The weighting that the entry times and weights amount to, if it is one that is known."""
    assert model.time is not None
    case, late = model.case, False
    if model.entry is not None:
        onsets = np.concatenate([[-np.inf], np.unique(model.time[case])])
        previous = onsets[np.searchsorted(onsets, model.time[case]) - 1]
        late = bool((model.entry[case] >= previous).mean() >= _PRENTICE_SHARE)
    if model.weights is None:
        return "prentice" if late else None
    if (model.weights[case] != 1).any() or model.weights.min() < 1:
        return None
    if late:
        return "barlow"
    adds_up = cohort_size is None or abs(model.weights.sum() / cohort_size - 1) < _WEIGHT_TOLERANCE
    return "lin_ying" if adds_up and np.ptp(model.weights[~case]) == 0 else None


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
