"""Words for additive interaction, and for waning."""

import math

from ccadvisor import wording
from ccadvisor.advice.assumptions import RARE
from ccadvisor.analysis.joint import Joint
from ccadvisor.analysis.since import Waning
from ccadvisor.checks.departure import ALPHA
from ccadvisor.data.observations import Factor
from ccadvisor.facts.checks import Departure
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.facts.ratios import CAUTIONS
from ccadvisor.measures.interaction import Excess, known_groups
from ccadvisor.measures.text.comparisons import modified
from ccadvisor.measures.text.phrases import PENALISED, Phrases, finite, joined, sentences, value_of

_BLURRED = 2.0  # times as wide
_VERDICTS = {
    "violated": "The ratio was not constant over the time since exposure",
    "supported": "The ratio was constant over the time since exposure, within the tolerance",
    "inconclusive": "The data were too few to show whether the ratio was constant over the time since exposure",
}
_IF_UNEQUAL = {
    "supported": "The ratio differed between bands of time since exposure, but by less than the tolerance",
    "inconclusive": "The ratio differed between bands of time since exposure, though not clearly by more than the "
    "tolerance",
}


def additive_interaction(say: Phrases, found: tuple[Joint, list[Excess]], other: Factor) -> Measure:
    (joint, excesses), name = found, say.study.label(other.column)
    pairs = [f"{say.exposure} {joint.levels[one.level]} with {name} {joint.groups[one.group]}" for one in excesses]
    values = [
        Value(label=f"RERI, {pair}", value=one.value, lower=one.lower, upper=one.upper, kind="difference")
        for pair, one in zip(pairs, excesses, strict=True)
    ]
    told = joined(f"{say.spelt(value)} for {pair}" for value, pair in zip(values, pairs, strict=True))
    odds, groups = say.basis.of_odds, known_groups(say.basis, joint, other)
    return Measure(
        id="additive_interaction",
        title=f"Additive interaction of {say.exposure} and {name}",
        values=values,
        p_value=joint.p_value,
        method=sentences(
            f"For {say.exposure} and {name}, we estimated the relative excess risk due to interaction (RERI) from the "
            f"joint {say.name}s, with limits by the method of variance estimates recovery (MOVER).",
            odds
            and "It takes the odds ratios to stand in for risk ratios, as the outcome was rare in every joint group.",
            modified(say, joint.modifiers, name),
        ),
        finding=sentences(
            f"The RERI was {told}.",
            "missing_by_outcome" in joint.cautions and CAUTIONS["missing_by_outcome"],
            joint.p_value is not None
            and f"The test of interaction on the ratio scale gave {wording.p_value(joint.p_value)}.",
        ),
        note=sentences(
            "The RERI is 0 if the two excess risks add up. The p-value is of the product term, not of the RERI.",
            *(CAUTIONS[key] for key in joint.cautions),
            f"Reading it as an interaction of causes needs no confounding of {name} either.",
            any(one.protective for one in excesses)
            and "One factor alone has a ratio below 1, which makes the RERI hard to read: in reference, give the "
            "levels with the lowest risk.",
            groups < len(joint.groups) and f"There is none for missing values of {name}.",
            len(values) < (len(joint.levels) - 1) * (groups - 1)
            and "Pairs of levels without finite ratios are left out.",
            joint.solution.penalised and PENALISED,
        ),
        inherits=say.inherits(*[RARE] * odds),
    )


def waning(say: Phrases, found: tuple[Departure | None, Waning]) -> Measure:
    (bands, slopes), study, clock = found, say.study, say.design.time_name
    unit = "days" if say.rows.dates else study.unit(say.rows.exposure.column) or study.unit(study.time) or "units"
    step = wording.per(unit) if slopes.step == 1 else f"per {wording.number(slopes.step)} {unit}"
    values = [value_of(f"Change in the ratio {step} since exposure", slopes.alone.estimate(0))]
    start = f", from {wording.number(slopes.start, 12)} {unit} on" * bool(slopes.start)
    told = f"The {say.name} changed by a factor of {say.spelt(values[0])} {step} since exposure{start}."
    apart = f"The data could not tell this from a change over {clock}."
    if slopes.beside and finite(beside := slopes.beside.estimate(0)):
        values.append(value_of(f"The same, allowing for a change over {clock}", beside))
        wider = math.sqrt(slopes.beside.fit.cov[0, 0] / slopes.alone.fit.cov[0, 0])
        apart = sentences(
            f"When the ratio could also change over {clock}, the factor was {say.spelt(values[1])}, with a standard "
            f"error {wider:.1f} times as large.",
            wider > _BLURRED and "The times of exposure were too alike to tell the two changes well apart.",
        )
    verdicts = _VERDICTS | _IF_UNEQUAL if bands and bands.p_value < ALPHA else _VERDICTS
    return Measure(
        id="waning",
        title=f"Change with the time since {say.exposure}",
        values=values,
        p_value=bands.p_value if bands else None,
        method=sentences(
            bands
            and "We compared the largest ratio between bands of time since exposure with a tolerance of "
            f"{wording.number(bands.tolerance)}.",
            f"We fitted a straight line in the time since exposure to the log {say.name}{start}, with and without a "
            f"second line in {clock} among the exposed.",
        ),
        finding=sentences(bands and f"{verdicts[bands.verdict]} ({wording.p_value(bands.p_value)}).", told, apart),
        note=(
            f"Only the spread of the times of exposure separates a change since exposure from one over {clock}. No "
            "data separate both from a difference between those exposed early and late. A protective ratio also drifts "
            "towards 1 if the unexposed lose their most susceptible members faster."
        ),
        inherits=say.inherits(),
    )
