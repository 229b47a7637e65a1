"""Counts the rows, cases and controls of a supplied model, and says which rows it left out."""

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags
from ccadvisor.data.exclusions import REASONS
from ccadvisor.facts.advice import biasing_missingness
from ccadvisor.facts.estimates import Finding
from ccadvisor.facts.rows import Counts, LeftOut
from ccadvisor.fitted.supplied import Supplied

_MANY = 0.05


def count_supplied(model: Supplied, design: Design, estimator: str) -> Counts:
    """The rows that the model was given and used. What was left out before that is unknown."""
    study, empty = design.study, model.cases + model.others == 0
    incomplete = _incomplete(model, estimator)
    used = ~(empty | incomplete)
    totals: dict[str, float] = {}
    controls_per_case = None
    if estimator == "conditional_logistic" and model.groups is not None:
        cases, others = np.bincount(model.groups, model.cases), np.bincount(model.groups, model.others)
        complete = (cases > 0) & (others > 0)
        totals["sets"] = complete.sum()
        if cases[complete].max() == 1:
            controls_per_case = int(others[complete].min()), int(others[complete].max())
    totals |= {"rows_read": len(used) + model.rows_missing, "rows_used": used.sum()}
    if model.weights is None or not study.count:  # else the weights may be numbers of people
        totals["cases"] = model.cases[used].sum()
        spells = model.entry is not None or model.offset or model.variance == "clustered"
        if estimator == "case_base_logistic":
            totals["subcohort"] = model.others.sum()
        elif not design.subcohort and not (design.whole and spells):
            totals["controls"] = model.others[used].sum()
    reasons = {"zero_count": empty.sum(), "missing_values": model.rows_missing, "incomplete_sets": incomplete.sum()}
    repeats = (
        design.recurrent
        or design.drawn_over_time
        or design.self_matched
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


def _incomplete(model: Supplied, estimator: str) -> Flags:
    """The rows of sets that lack a case or a control."""
    if estimator != "conditional_logistic" or model.groups is None:
        return np.zeros(len(model.cases), dtype=bool)
    cases, others = np.bincount(model.groups, model.cases), np.bincount(model.groups, model.others)
    return ((cases == 0) | (others == 0))[model.groups]


def left_out(model: Supplied, estimator: str, mask_below: int | None) -> list[Finding]:
    """The rows that the library dropped, which it does with no more than a warning."""

    def counted(n: float, noun: str) -> str:
        return wording.counted(wording.masked(n, mask_below), noun)

    findings = []
    if model.rows_missing:
        where = f" in {wording.quoted(model.columns_missing)}" * bool(model.columns_missing)
        message = (
            f"{model.kind} left out {counted(model.rows_missing, 'row')} with missing values{where}. The estimate is "
            f"biased if being missing depends on {biasing_missingness(estimator)}."
        )
        many = model.rows_missing > _MANY * (len(model.cases) + model.rows_missing)
        findings.append(Finding(id="missing_values", message=message, columns=model.columns_missing, serious=many))
    if (incomplete := _incomplete(model, estimator)).any():
        lost = model.cases[incomplete].sum()
        message = (
            f"The model made no use of {counted(incomplete.sum(), 'row')}, holding {counted(lost, 'case')}, because "
            "their set had no case or no control and so allowed no comparison."
        )
        findings.append(Finding(id="incomplete_sets", message=message, serious=bool(lost > _MANY * model.cases.sum())))
    return findings
