"""Words for the two-by-two table and for the correction of misclassified exposure."""

from ccadvisor import wording
from ccadvisor.advice.assumptions import FORM
from ccadvisor.advice.sources import cite
from ccadvisor.facts.measures import CountTable, Measure
from ccadvisor.measures.misclassification import Corrected
from ccadvisor.measures.text.phrases import Phrases, sentences, value_of
from ccadvisor.measures.two_by_two import TwoByTwo


def two_by_two(say: Phrases, found: TwoByTwo) -> Measure:
    values, matched, in_sets = [], say.design.matched, say.rows.sets is not None
    crude = say.estimand if say.name == "hazard ratio" else say.name
    if found.crude:
        values.append(value_of("Crude odds ratio in the sample" if matched else f"Crude {crude}", found.crude))
    if found.pooled:
        pooled = f"Mantel-Haenszel odds ratio over {_over(say, found.columns)}"
        values.append(value_of(pooled if found.pairs is None else "Ratio of discordant pairs", found.pooled))
    return Measure(
        id="two_by_two",
        title=say.titled("Analysis of the two-by-two table" if found.pairs is None else "Discordant pairs"),
        values=values,
        table=_table(say, found),
        note=sentences(
            say.design.subcohort and "Cases who belong to the subcohort are in both columns.",
            found.withheld and found.withheld.sentence(say.study),
            found.crude and matched and "As controls were matched, the crude ratio is not the source population's.",
            found.penalised and "The crude ratio is Firth-penalised.",
            found.pooled and in_sets and found.pairs is None and "The counts ignore the sets; this ratio keeps them.",
            found.exact and "The interval is exact.",
            values and in_sets and "No covariate is adjusted for.",
            found.pooled and _dependence(say),
            say.more_rows,
        ),
        inherits=say.inherits(without=(FORM,)),
    )


def _table(say: Phrases, found: TwoByTwo) -> CountTable:
    names = say.rows.groups[1][::-1]
    if found.pairs is not None:
        columns, labels = ([f"{who}: {name}" for name in names] for who in ("Control", "Case"))
        return say.table(f"Matched pairs by {say.exposure}", columns, labels, found.pairs)
    others = "Subcohort" if say.design.subcohort else "Non-cases" if say.design.whole else "Controls"
    labels = [f"{say.exposure} {name}" for name in names]
    return say.table(f"Cases and {others.lower()} by exposure", ("Cases", others), labels, say.basis.cells.T[::-1])


def _over(say: Phrases, columns: tuple[str, ...]) -> str:
    sets = "time strata" if say.rows.time_control == "strata" else "matched sets"
    factors = f"strata of {wording.listed(map(say.study.label, columns))}"
    return " and ".join([sets] * (say.rows.sets is not None) + [factors] * bool(columns))


def _dependence(say: Phrases) -> str:
    if say.basis.estimated.solution.design_effect() > 1 + 1e-6:
        return "The interval is widened for dependent rows by as much as the main one is."
    unclustered = say.design.recurrent and say.design.estimand == "rate_ratio" and not say.basis.clustered
    return "The interval treats episodes as independent, so it is probably too narrow." * unclustered


def corrected_ratio(say: Phrases, found: Corrected) -> Measure:
    corrected, recorded = (
        value_of("Odds ratio, corrected", found.corrected),
        value_of("Odds ratio, as recorded", found.recorded),
    )
    study, over = say.study, _over(say, found.strata.columns)
    kind = f"Mantel-Haenszel odds ratio over {over}" if over else "crude odds ratio"
    source = f" {cite('mantel1959')}" * bool(over)
    assumed = f"a sensitivity of {_accuracy(study.sensitivity)} and a specificity of {_accuracy(study.specificity)}"
    assumed += f" for the level ‘{say.rows.groups[1][1]}’" * say.basis.exposed_is_reference
    return Measure(
        id="misclassification",
        title=say.titled("Correction for misclassified exposure"),
        values=[corrected, recorded],
        method=f"We corrected the {kind}{source} for misclassification of {say.exposure}, assuming {assumed}, with "
        "errors independent between observations.",
        finding=f"Corrected for misclassification of {say.exposure}, the {kind} was {say.spelt(corrected)}, "
        f"against {say.spelt(recorded)} as recorded.",
        note=sentences(
            f"Both figures are the {kind}, so compare them with each other.",
            f"Sensitivity is that of recording the level {say.rows.groups[1][1]}.",
            over and "Both intervals use the correction's variance, which differs from the two-by-two table's.",
            "The interval takes sensitivity and specificity as known; try other plausible values.",
            say.design.self_matched and "One person's errors are often alike, which this ignores.",
            _dependence(say),
        ),
        inherits=say.inherits(),
    )


def _accuracy(values: tuple[float, ...]) -> str:
    first, last = wording.level(values[0]), wording.level(values[-1])
    return first if first == last else f"{first} in cases and {last} in controls"
