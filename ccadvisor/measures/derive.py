"""Gathers the derived measures that suit a study, and says why one that was asked for cannot be had."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.data.prepare import Prepared
from ccadvisor.errors import CcadvisorError
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import Measure
from ccadvisor.facts.result import ResultFacts
from ccadvisor.measures import conversions, rates
from ccadvisor.measures.attributable import attributable_fraction
from ccadvisor.measures.basis import Basis, Unavailable
from ccadvisor.measures.episodes import episode_trend
from ccadvisor.measures.experience import Experience
from ccadvisor.measures.illustration import expected_gap
from ccadvisor.measures.misclassification import misclassification
from ccadvisor.measures.side_by_side import side_by_side
from ccadvisor.measures.subgroups import subgroups
from ccadvisor.measures.tables import two_by_two

FAILED = "The calculation failed on these data, which may be too sparse or too extreme."
_Made = TypeVar("_Made")


def with_measures(facts: ResultFacts, prepared: Prepared, estimated: Estimated) -> ResultFacts:
    """The facts with `measures` and `person_time_rate_ratio` filled in. No measure can stop the analysis."""
    rows, study = prepared.rows, facts.study
    basis = Basis(rows, estimated, facts)
    sample = basis if prepared.sample is rows else Basis(prepared.sample, estimated, facts)
    measures: list[Measure] = []

    def add(
        id: str, title: str, make: Callable[[Basis], Measure], asked: object = False, on: Basis = basis
    ) -> Measure | None:
        outcome = _attempt(make, on)
        if isinstance(outcome, Measure):
            measures.append(outcome)
            return outcome
        if asked:
            measures.append(Measure(id=id, title=title, note=str(outcome)))
        return None

    with np.errstate(all="ignore"):
        if study.vaccine:
            add("vaccine_effectiveness", "Vaccine effectiveness", conversions.vaccine_effectiveness, True)

        found = _attempt(rates.experience, sample)
        ratio = add(
            "person_time_rate_ratio", "Person-time rate ratio", partial(_rate_ratio, found), study.at_risk, sample
        )
        if ratio is None:
            add("expected_gap", "", expected_gap)
        rate = add(
            "absolute_rates", "Incidence rates", partial(rates.absolute_rates, found=found), study.person_time, sample
        )
        rates_use_sizes = rate is not None and study.sampling == "case_cohort"
        sizes = (study.cohort_size or study.control_fraction) and not rates_use_sizes
        unused = sizes or (study.case_fraction and rate is None)
        add("absolute_risks", "Risks", partial(rates.absolute_risks, found=found), unused)
        add("side_by_side", "", side_by_side)

        if study.baseline_risk:
            add("risk_ratio", "Risk ratio at the baseline risk", conversions.risk_ratio, True)
        if study.duration_ratio:
            add("incidence_ratio", "Incidence rate ratio from prevalent cases", conversions.incidence_ratio, True)
        for factor in rows.subgroups:
            add("subgroups", f"Subgroups of {study.label(factor.column)}", partial(subgroups, factor=factor), True)
        if study.episodes or basis.clustered:
            add("episode_trend", "Odds ratios by number of episodes", episode_trend, study.episodes)
        if study.sensitivity:
            add("misclassification", "Correction for misclassified exposure", misclassification, True)
        for routine in (two_by_two, attributable_fraction, conversions.e_value):
            add("", "", routine)

    crude = ratio.values[0] if ratio and sample.binary else None
    estimate = None if crude is None else Estimate(ratio=crude.value, lower=crude.lower, upper=crude.upper)
    return facts.model_copy(update={"measures": tuple(measures), "person_time_rate_ratio": estimate})


def _attempt(make: Callable[[Basis], _Made], basis: Basis) -> _Made | Unavailable:
    """A record refuses a figure that is not finite with a ValueError, as NumPy does a singular matrix."""
    try:
        return make(basis)
    except Unavailable as reason:
        return reason
    except CcadvisorError as error:
        return Unavailable(str(error))
    except (ArithmeticError, ValueError):
        return Unavailable(FAILED)


def _rate_ratio(found: Experience | Unavailable, basis: Basis) -> Measure:
    if isinstance(found, Unavailable):
        raise found
    return rates.person_time_rate_ratio(basis, found)
