"""The table of derived measures. A measure is withheld unless the design and the checks meet all that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ccadvisor.advice.assumptions import RARE, STABLE
from ccadvisor.analysis.subgroups import subgroups_of
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.facts.measures import Measure
from ccadvisor.measures import conversions, rates
from ccadvisor.measures.attributable import attributable_fraction, needs_risk_ratio
from ccadvisor.measures.basis import Basis
from ccadvisor.measures.episodes import episode_ratios
from ccadvisor.measures.interaction import change_since, excess_risks, joint_factors
from ccadvisor.measures.misclassification import corrected_ratio
from ccadvisor.measures.side_by_side import side_by_side
from ccadvisor.measures.text import comparisons as say_comparisons
from ccadvisor.measures.text import conversions as say_conversions
from ccadvisor.measures.text import interaction as say_interaction
from ccadvisor.measures.text import rates as say_rates
from ccadvisor.measures.text import tables as say_tables
from ccadvisor.measures.text.phrases import Phrases
from ccadvisor.measures.two_by_two import two_by_two

Need = tuple[Callable[[Basis], object], Reason]
"""What must hold, and the reason to give if it does not."""


@dataclass(frozen=True, kw_only=True)
class Derived:
    """`design` needs say whether the measure applies at all; `needs` could be met by a field, or by other data.

    It is tried when `asked`, or always if `routine`. `rows` names those of `Prepared` that it uses. With `each`, it is
    made once for each item, which `compute` and `word` are then given too. Only a measure that rests on `ratios_alone`,
    all made by `solve`, is given where people had unequal chances of being drawn. `imputed` is what may have been
    imputed without making it wrong.
    """

    id: str
    title: str
    asked: Callable[[Basis], object] = lambda b: False
    routine: bool = False
    ratios_alone: bool = False
    design: tuple[Need, ...] = ()
    needs: tuple[Need, ...] = ()
    rows: Literal["rows", "complete", "sample"]
    imputed: Literal["nothing", "covariates", "anything"] = "nothing"
    compute: Callable[..., Any]
    word: Callable[..., Measure]
    each: Callable[[Basis], Sequence[Any]] | None = None

    def make(self, basis: Basis, *item: Any) -> Measure:
        """The measure, if its `needs` are met."""
        require(self.needs, basis)
        if basis.analysed.imputations and self.imputed == "nothing":
            raise Withheld(Reason.IMPUTED)
        if basis.analysed.exposure.imputed and self.imputed == "covariates":
            raise Withheld(Reason.EXPOSURE_IMPUTED)
        return self.word(Phrases(basis), self.compute(basis, *item), *item)


def require(needs: tuple[Need, ...], basis: Basis) -> None:
    """Withholds for the first need that is not met."""
    for holds, reason in needs:
        if not holds(basis):
            raise Withheld(reason)


INCIDENT: Need = (lambda b: b.design.incident, Reason.PREVALENT)
UNTESTED: Need = (lambda b: not b.design.scheme.tested, Reason.TESTED)
OTHER_PEOPLE: Need = (lambda b: not b.design.self_matched, Reason.OWN_TIME)
UNBARRED: Need = (lambda b: not b.design.later_cases_barred, Reason.BARRED)
CLOSED: Need = (lambda b: b.design.closed or not b.design.incident, Reason.DYNAMIC)
UNMATCHED: Need = (lambda b: not b.design.matched, Reason.MATCHED)
MATCHING_UNDONE: Need = (lambda b: not b.design.matched or b.rows.at_risk is not None, Reason.MATCHED)
ALL_CASES: Need = (lambda b: b.design.case_fraction, Reason.CASE_FRACTION)
EQUAL_EXITS: Need = (lambda b: not b.unequal_exits, Reason.EXITS)
COMMON_START: Need = (lambda b: not (b.design.subcohort and b.entered_late), Reason.ENTERED_LATE)
GROUPS: Need = (lambda b: not b.continuous, Reason.CONTINUOUS)
BINARY: Need = (lambda b: b.binary, Reason.NOT_BINARY)
UNRESTRICTED: Need = (lambda b: not b.design.restricted, Reason.RESTRICTED)
UNCUT: Need = (lambda b: not b.rows.passes_through_bands, Reason.MOVING)
PERSON_TIME = (INCIDENT, UNRESTRICTED, UNTESTED, OTHER_PEOPLE, UNBARRED, MATCHING_UNDONE)

MEASURES = (
    Derived(
        id="vaccine_effectiveness",
        ratios_alone=True,
        title="Vaccine effectiveness",
        asked=lambda b: b.study.vaccine,
        design=(GROUPS,),
        rows="rows",
        imputed="anything",
        compute=conversions.vaccine_effectiveness,
        word=say_conversions.vaccine_effectiveness,
    ),
    Derived(
        id="person_time_rate_ratio",
        title="Person-time rate ratio",
        asked=lambda b: b.study.at_risk and not b.design.counter_matched,
        routine=True,
        design=(*PERSON_TIME, (lambda b: b.design.cohort or b.design.controls == "person_time", Reason.ONE_MOMENT)),
        needs=(
            (lambda b: not b.design.cohort or b.rows.time is not None, Reason.FOLLOW_UP),
            (lambda b: b.design.cohort or b.rows.at_risk is not None, Reason.AT_RISK),
        ),
        rows="sample",
        imputed="covariates",
        compute=rates.rate_ratios,
        word=say_rates.rate_ratios,
    ),
    Derived(
        id="absolute_rates",
        title="Incidence rates",
        asked=lambda b: b.study.person_time or (b.study.case_fraction and not b.design.closed),
        routine=True,
        design=(*PERSON_TIME, (lambda b: b.design.estimand == "rate_ratio" or b.design.cohort, Reason.ONE_MOMENT)),
        needs=(
            (lambda b: rates.traced(b) or not (b.design.cohort and b.design.closed), Reason.FOLLOW_UP),
            (lambda b: rates.traced(b) or b.design.drawn != "at_case_times", Reason.SEASON),
            (lambda b: rates.traced(b) or b.study.person_time, Reason.PERSON_TIME),
            (lambda b: rates.traced(b) or not b.design.matched, Reason.MATCHED),
            (lambda b: not rates.from_one_moment(b) or b.facts.verdict(STABLE) != "violated", Reason.DRIFTING),
            ALL_CASES,
        ),
        rows="sample",
        imputed="covariates",
        compute=rates.absolute_rates,
        word=say_rates.absolute_rates,
    ),
    Derived(
        id="absolute_risks",
        title="Risks",
        asked=rates.asks_for_risks,
        routine=True,
        design=(CLOSED, UNRESTRICTED, UNTESTED, OTHER_PEOPLE, UNMATCHED, UNCUT),
        needs=(
            (lambda b: b.design.controls != "person_time" or b.design.drawn == "at_case_times", Reason.NO_NON_CASES),
            (lambda b: b.design.controls != "person_time" or b.rows.at_risk is not None, Reason.AT_RISK),
            (lambda b: b.design.case_fraction or b.rows.at_risk is None, Reason.CASE_FRACTION),
            EQUAL_EXITS,
        ),
        rows="sample",
        imputed="covariates",
        compute=rates.absolute_risks,
        word=say_rates.absolute_risks,
    ),
    Derived(
        id="side_by_side",
        title="Risk, rate and odds ratios side by side",
        routine=True,
        design=(
            (lambda b: b.design.subcohort and b.design.closed and b.rows.time is not None, Reason.NOT_CASE_COHORT),
            (lambda b: not (b.design.recurrent or b.rows.repeats_people), Reason.NOT_TABLE),
            UNMATCHED,
            UNRESTRICTED,
        ),
        needs=(EQUAL_EXITS, COMMON_START),
        rows="rows",
        compute=side_by_side,
        word=say_comparisons.side_by_side,
    ),
    Derived(
        id="risk_ratio",
        ratios_alone=True,
        title="Risk ratio at the baseline risk",
        asked=lambda b: b.study.baseline_risk,
        design=(
            (lambda b: b.design.estimand not in ("risk_ratio", "prevalence_ratio"), Reason.ALREADY),
            (lambda b: b.design.estimand != "rate_ratio" or not b.design.recurrent, Reason.RECURS),
            (lambda b: not b.design.self_matched, Reason.BRIEF),
            CLOSED,
            UNCUT,
        ),
        needs=(
            (lambda b: not b.adjusted, Reason.ADJUSTED),
            (lambda b: b.common_clock, Reason.CLOCK),
            (lambda b: not b.facts.weighted_average, Reason.CHANGING),
            EQUAL_EXITS,
        ),
        rows="rows",
        compute=conversions.risk_ratios,
        word=say_conversions.risk_ratios,
    ),
    Derived(
        id="incidence_ratio",
        ratios_alone=True,
        title="Incidence rate ratio from prevalent cases",
        asked=lambda b: b.study.duration_ratio,
        design=((lambda b: not b.design.incident, Reason.INCIDENT), BINARY),
        needs=((lambda b: not b.exposed_is_reference, Reason.REVERSED),),
        rows="rows",
        imputed="anything",
        compute=conversions.incidence_ratio,
        word=say_conversions.incidence_ratio,
    ),
    Derived(
        id="subgroups",
        ratios_alone=True,
        title="Subgroups",
        asked=lambda b: b.study.subgroups,
        each=lambda b: b.rows.subgroups,
        rows="complete",
        imputed="anything",
        compute=lambda b, factor: subgroups_of(b.estimated, b.rows, b.design, factor),
        word=say_comparisons.subgroups,
    ),
    Derived(
        id="additive_interaction",
        title="Additive interaction",
        asked=lambda b: b.study.joint,
        each=joint_factors,
        ratios_alone=True,
        needs=(
            (lambda b: not b.of_odds or b.facts.verdict(RARE) != "violated", Reason.COMMON),
            (lambda b: not b.of_odds or b.facts.verdict(RARE) != "inconclusive", Reason.MAYBE_COMMON),
            (lambda b: not b.of_odds or b.facts.verdict(RARE) == "supported", Reason.RISK),
            (lambda b: not b.facts.failed, Reason.CONTRADICTED),
        ),
        rows="rows",
        compute=excess_risks,
        word=say_interaction.additive_interaction,
    ),
    Derived(
        id="waning",
        title="Change with the time since exposure",
        asked=lambda b: b.rows.exposure.coding and b.rows.exposure.coding.since,
        ratios_alone=True,
        rows="rows",
        compute=change_since,
        word=say_interaction.waning,
    ),
    Derived(
        id="episode_trend",
        title="Odds ratios by number of episodes",
        asked=lambda b: b.study.episodes,
        routine=True,
        design=((lambda b: b.study.episodes or b.design.clustered, Reason.EPISODES), OTHER_PEOPLE, UNCUT),
        rows="rows",
        compute=episode_ratios,
        word=say_comparisons.episodes,
    ),
    Derived(
        id="misclassification",
        title="Correction for misclassified exposure",
        asked=lambda b: b.study.sensitivity,
        design=(BINARY, (lambda b: not (b.design.whole or b.design.subcohort), Reason.NOT_CONTROLS)),
        rows="rows",
        compute=corrected_ratio,
        word=say_tables.corrected_ratio,
    ),
    Derived(
        id="two_by_two",
        title="Two-by-two table",
        routine=True,
        design=(
            BINARY,
            (lambda b: b.design.estimator != "cox", Reason.NOT_TABLE),
            (lambda b: not (b.design.subcohort and b.rows.repeats_people), Reason.NOT_TABLE),
        ),
        needs=(COMMON_START,),
        rows="sample",
        imputed="covariates",
        compute=two_by_two,
        word=say_tables.two_by_two,
    ),
    Derived(
        id="attributable_fraction",
        title="Attributable or prevented fraction",
        routine=True,
        design=(INCIDENT, GROUPS, UNTESTED, UNCUT),
        needs=(
            (lambda b: all(finding.id != "strata_follow_episodes" for finding in b.facts.findings), Reason.CONDITIONAL),
            (lambda b: not needs_risk_ratio(b) or b.facts.verdict(RARE) != "violated", Reason.COMMON),
            (lambda b: not b.facts.failed, Reason.CONTRADICTED),
            (
                lambda b: not needs_risk_ratio(b) or b.facts.verdict(RARE) != "not_checkable" or b.study.baseline_risk,
                Reason.RISK,
            ),
            EQUAL_EXITS,
        ),
        rows="sample",
        imputed="covariates",
        compute=attributable_fraction,
        word=say_conversions.attributable_fraction,
    ),
    Derived(
        id="e_value",
        ratios_alone=True,
        title="E-value",
        routine=True,
        rows="rows",
        imputed="anything",
        compute=conversions.e_values,
        word=say_conversions.e_values,
    ),
)
