"""The few facts about a design that the rules and refusals turn on."""

from collections.abc import Mapping
from dataclasses import dataclass

from ccadvisor.study.study import Study

Condition = Mapping[str, object]
"""Traits and the value each must have; a tuple allows any of its values."""


@dataclass(frozen=True)
class Traits:
    """`time_matched`: sets or times say which controls belong to which case. `risk_wanted`: see `of`.

    `stratified` is said of the subcohort. `some_cases`: the data are declared to hold only a share of the cases.
    """

    population: str
    sampling: str | None
    cases: str
    recurrent: bool
    target: str | None
    excluded: bool
    time: bool
    time_matched: bool
    risk_wanted: bool
    stratified: bool = False
    counter_matched: bool = False
    weight: bool = False
    series: bool = False
    sets: bool = False
    counts: bool = False
    lin_ying: bool = False
    some_cases: bool = False
    subtypes: bool = False

    @classmethod
    def of(cls, study: Study) -> "Traits":
        """A risk ratio is wanted when it is the target, or is the stable measure and exists."""
        all_or_nothing = study.effect == "all_or_nothing" and study.population == "fixed" and not study.recurrent
        return cls(
            population=study.population,
            sampling=study.sampling,
            cases=study.cases,
            recurrent=study.recurrent,
            target=study.target,
            excluded=study.later_cases_excluded,
            time=study.time is not None,
            time_matched=study.matched_set is not None or study.time is not None,
            risk_wanted=study.target == "risk_ratio" or (all_or_nothing and study.target != "rate_ratio"),
            stratified=bool(study.sampling_strata or study.stratum_size),
            counter_matched=study.counter_matched_on is not None,
            weight=study.weight is not None,
            series=study.daily_series,
            sets=study.matched_set is not None,
            counts=bool(study.count or study.set_count),
            lin_ying=study.method == "lin_ying",
            some_cases=(study.case_fraction or 1) < 1,
            subtypes=study.subtype is not None,
        )

    def meet(self, condition: Condition) -> bool:
        """Whether every trait named in the condition has an allowed value."""
        return all(
            getattr(self, trait) in (allowed if isinstance(allowed, tuple) else (allowed,))
            for trait, allowed in condition.items()
        )
