"""What the rows of a supplied model show about how it was set up."""

import numpy as np

from ccadvisor.fitted.supplied import Supplied, codes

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
