"""What the rows of a supplied model show about how it was set up."""

import numpy as np

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.fitted.supplied import Supplied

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
    people = model.people(person)
    if people is None:
        people = max(model.clusterings, key=np.max, default=None)
    return None if people is None else bool(np.isin(people[model.case], people[~model.case]).any())


def nested(inner: Ints, outer: Ints) -> bool:
    """Whether each group of `inner` lies wholly within one of `outer`."""
    some = np.empty(inner.max() + 1, dtype=outer.dtype)
    some[inner] = outer
    return bool((some[inner] == outer).all())


def late_entry(model: Supplied) -> bool:
    """Whether any row enters after the first case."""
    return model.entry is not None and model.time is not None and model.entry.max() >= model.time[model.case].min()


def _on_one_line(model: Supplied) -> tuple[Floats, Floats]:
    """Entry and exit as ranks, the strata end to end, so that a row is at risk when entry < t <= exit."""
    assert model.time is not None
    entry = np.full(len(model.time), -np.inf) if model.entry is None else model.entry
    distinct, ranks = np.unique([entry, model.time], return_inverse=True)
    start, stop = ranks.reshape(2, -1) + (0 if model.groups is None else model.groups * len(distinct))
    return start - 0.5 * (model.kind == "PHReg"), stop  # PHReg counts a row as at risk at its entry time


def _at_most(values: Floats, limits: Floats) -> Ints:
    return np.searchsorted(np.sort(values), limits, side="right")


def tied_share(model: Supplied, among: Flags) -> float:
    """The share of those at risk who are `among` these rows and leave at a case's very time, averaged over cases."""
    start, stop = _on_one_line(model)
    onset = stop[model.case]
    at_risk = _at_most(start, onset - 0.25) - _at_most(stop, onset - 0.25)
    tied = _at_most(stop[among], onset) - _at_most(stop[among], onset - 0.25) - 1
    return float(np.mean(tied / np.maximum(at_risk, 1)))


def never_compared(model: Supplied) -> bool:
    """Whether any row is at risk at no case's time."""
    start, stop = _on_one_line(model)
    return bool((_at_most(stop[model.case], stop) == _at_most(stop[model.case], start)).any())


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
