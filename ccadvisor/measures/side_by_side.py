"""The risk, rate and odds ratios of one case-cohort sample."""

import numpy as np

from ccadvisor.advice.assumptions import FOLLOW, HR, RARE
from ccadvisor.data.observations import Observations
from ccadvisor.facts.advice import Estimator
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import Measure
from ccadvisor.measures.basis import Basis, Unavailable, sentences, value_of
from ccadvisor.measures.refit import PENALISED, refit_as

_MODELS: dict[Estimator, str] = {
    "case_base_logistic": "Risk ratio",
    "case_cohort_cox": "Rate ratio",
    "logistic": "Risk odds ratio",
}


def side_by_side(basis: Basis) -> Measure:
    """The cases against the subcohort at the start, against those still at risk, and against its non-cases."""
    rows, study = basis.rows, basis.study
    if rows.subcohort is None or rows.time is None or study.population == "dynamic":
        raise Unavailable("It needs a case-cohort sample of a fixed cohort, with follow-up times.")
    if study.recurrent or rows.repeats_people or (rows.entry is not None and rows.person is None and _split(rows)):
        raise Unavailable("It needs one row for each person, and an outcome that does not recur.")
    if not study.cohort_size:
        study = study.model_copy(update={"method": None})
    timed = rows.take(np.flatnonzero(rows.time > (-np.inf if rows.entry is None else rows.entry)))
    values, penalised = [], basis.facts.model.penalised
    for estimator, name in _MODELS.items():
        estimates: tuple[Estimate | None, ...] = basis.facts.exposure_terms
        if estimator != basis.facts.estimator:
            fitted = refit_as(timed if estimator == "case_cohort_cox" else rows, study, estimator)
            estimates, penalised = fitted.estimates, penalised or fitted.penalised
        pairs = zip(rows.exposure.term_levels, estimates, strict=True)
        values += [value_of(basis.labelled(name, level), estimate) for level, estimate in pairs if estimate]
    return Measure(
        id="side_by_side",
        title=basis.titled("Risk, rate and odds ratios side by side"),
        values=values,
        note=sentences(
            "The cases are compared with the whole subcohort (risk ratio), with its members still at risk (rate "
            "ratio) and with its non-cases (odds ratio). The three differ more as the outcome becomes more common.",
            bool(rows.covariates) and "Each is adjusted for the covariates.",
            rows.strata is not None and "Only the rate ratio allows for the strata.",
            "The risk and odds ratios suppose that everyone was followed from start to end; the rate ratio does not.",
            len(timed) < len(rows) and "The rate ratio leaves out rows without follow-up.",
            basis.changing and "The hazard ratio was not constant, so the rate ratio is a weighted average.",
            penalised and PENALISED,
        ),
        inherits=basis.inherits(HR, FOLLOW, without=(RARE,)),
    )


def _split(rows: Observations) -> bool:
    """Without ids, rows that start at different times may be pieces of one person's follow-up."""
    return rows.entry is not None and bool(np.ptp(rows.entry) > 0)
