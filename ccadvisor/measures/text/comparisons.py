"""Words for the main analysis repeated with one thing changed: in subgroups, by episodes, or under another model."""

from collections.abc import Collection, Sequence

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import FOLLOW, HR, RARE, STABLE
from ccadvisor.analysis.part_cautions import cautions_on_missing
from ccadvisor.analysis.subgroups import Subgroups
from ccadvisor.analysis.whole_sets import Modifier
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.arrays import Floats
from ccadvisor.data.observations import Factor, combine
from ccadvisor.facts.measures import Measure
from ccadvisor.facts.ratios import CAUTIONS
from ccadvisor.measures.episodes import EpisodeRatios
from ccadvisor.measures.side_by_side import SideBySide
from ccadvisor.measures.text.phrases import PENALISED, Phrases, finite, joined, sentences, value_of

_MOST_TOLD = 6
_RATIOS = {"case_base_logistic": "Risk ratio", "case_cohort_cox": "Rate ratio", "logistic": "Risk odds ratio"}


def subgroups(say: Phrases, found: Subgroups, factor: Factor) -> Measure:
    name, names, rows = say.study.label(factor.column), factor.levels or (), say.rows
    masked, values, told = _masked(say, factor), [], []
    for level, estimates in zip(say.levels, found.estimates, strict=True):
        shown = {
            f"{name} {names[c]}": e
            for c, e in zip(found.codes, estimates, strict=True)
            if finite(e) and c not in masked
        }
        own = [value_of(say.labelled(group, level), estimate) for group, estimate in shown.items()]
        listed = joined(
            f"{say.spelt(value)} where {name} was {group.removeprefix(name + ' ')}"
            for value, group in zip(own, shown, strict=True)
        )
        values += own
        told += [f"The {say.name} ({say.contrast(level)}) was {listed}."] * bool(own)
    if not found.found.known.any():
        raise Withheld(Reason.NO_CONTRAST)
    whole = [code for k, code in enumerate(found.codes) if all(finite(term[k]) for term in found.estimates)]
    lost = [level for code, level in enumerate(names) if code not in whole]
    counts = np.transpose(
        [np.bincount(factor.groups[0] + 1, rows.counted(factor) * s, len(names) + 1) for s in (rows.case, ~rows.case)]
    )
    analysed = say.basis.analysed
    column = next(one for one in analysed.subgroups if one.column == factor.column)
    lacking = float(analysed.counted(column) @ (column.groups[0] < 0))
    broken = ", and any set that was then without a case or a control" * (analysed.sets is not None)
    left_out = (
        lacking and f"This analysis left out {say.counted(lacking, 'observation')} with no value of {name}{broken}."
    )
    if "missing_by_outcome" in cautions_on_missing(rows, say.design, factor):
        left_out = sentences(left_out, CAUTIONS["missing_by_outcome"])
    test = found.p_value is not None and f"The test of interaction with {name} gave {wording.p_value(found.p_value)}."
    given = [c for k, c in enumerate(found.codes) if c not in masked and any(finite(t[k]) for t in found.estimates)]
    small = ", referred to an F distribution with Satterthwaite's degrees of freedom" * found.weighted
    cautions = _cautions(found, name, names, given)
    return Measure(
        id="subgroups",
        title=say.titled(f"{wording.capitalised(say.name)} by {name}"),
        values=values,
        table=say.table(f"Observations by {name}", ("Cases", "Others"), names, counts[1:].astype(float)),
        p_value=found.p_value,
        method=sentences(
            _how(say, found, name),
            test and f"We compared the ratios with a Wald test{small}.",
            found.penalised and "Estimates from sparse subgroups were Firth-penalised.",
        ),
        finding=sentences(*(told if len(values) <= _MOST_TOLD else ()), test, *cautions, left_out),
        note=sentences(
            "The test compares ratios, not differences in risk, and a large p-value does not show that they are alike.",
            *cautions,
            left_out,
            lost
            and f"Not every ratio could be estimated for {wording.quoted(lost)}: a ratio needs people at its level "
            "and at the reference.",
            masked and "Crude ratios that would give away a masked count are withheld.",
            found.penalised and f"{PENALISED} The test is then only approximate.",
            say.facts.weighted_average and "The hazard ratio was not constant, so each is an average over time.",
        ),
        inherits=say.inherits(),
    )


def _how(say: Phrases, found: Subgroups, name: str) -> str:
    if found.how == "apart":
        return f"We repeated the analysis within each level of {name}."
    if found.how == "split":
        return (
            f"We repeated the analysis within each level of {name}, comparing cases only with the members of their set "
            "at the same level, because the data contradicted a model that kept the sets whole."
        )
    return sentences(
        f"We estimated the {say.name} within levels of {name} by adding {name} to the model, with its interactions "
        "with every term, so that matched sets stayed whole.",
        modified(say, found.modifiers, name),
    )


def modified(say: Phrases, modifiers: Sequence[Modifier], name: str) -> str:
    """What a column's own association was free to vary with."""
    words = [
        f"with a spline of {say.design.time_name}"
        if one.time
        else f"with the mean exposure by {say.study.label(one.column)}"
        if one.column
        else "with each set's mean exposure"
        for one in modifiers
    ]
    return f"We let the association of {name} itself vary between sets {wording.listed(words)}." * bool(words)


def _cautions(found: Subgroups, name: str, names: Sequence[str], shown: Collection[int]) -> list[str]:
    """A sentence for each caution, with the subgroups that have it."""
    told = []
    for key, text in CAUTIONS.items():
        own = [
            names[c] for c, one in zip(found.codes, found.fitted, strict=True) if key in one["cautions"] and c in shown
        ]
        told += [f"Where {name} was {wording.listed(own, 'or')}, {text[0].lower()}{text[1:]}"] * bool(own)
    return told


def _masked(say: Phrases, factor: Factor) -> set[int]:
    """The subgroups whose ratio is crude and rests on a masked count."""
    rows, below, of_row = say.rows, say.study.mask_below, factor.groups[0]
    if not below or say.basis.continuous or any(one.column != factor.column for one in rows.covariates):
        return set()
    cell = combine(of_row + 1, rows.groups[0], rows.case.astype(np.intp))
    return set(of_row[(np.bincount(cell, rows.weight) < below)[cell]].tolist()) - {-1}


def episodes(say: Phrases, found: EpisodeRatios) -> Measure:
    names, values, told = _ranges(found.starts), [], []
    for name, estimates in zip(names, found.ratios, strict=True):
        for level, estimate in zip(say.levels, estimates, strict=True):
            if estimate:
                values.append(value_of(say.labelled(name, level), estimate))
                told.append(f"{say.spelt(values[-1])} for {name}")
    trend = ""
    if found.trend:
        values.append(value_of("Change in the odds ratio from one group of cases to the next", found.trend[0]))
        trend = (
            f"From one group of cases to the next it changed by a factor of {say.spelt(values[-1])}; the test of "
            f"trend gave {wording.p_value(found.trend[1])}."
        )
    asked = say.study.episodes is not None
    adjusted = wording.listed(say.study.label(factor.column) for factor in say.rows.covariates)
    finding = f"Against people with no episode, the odds ratio ({say.contrast(None)}) was {joined(told)}."
    return Measure(
        id="episode_trend",
        title=say.titled("Odds ratios by number of episodes"),
        values=values,
        table=say.table("People by number of episodes", ("People",), ("No episode", *names), found.people[:, None]),
        p_value=found.trend[1] if found.trend else None,
        method=asked
        * sentences(
            "We compared people grouped by their number of episodes with people who had none, by "
            f"{'conditional ' * found.in_sets}logistic regression"
            + (f" adjusted for {adjusted}." if adjusted else "."),
            trend and "We tested for a trend in the odds ratio across the groups of cases.",
            found.penalised and PENALISED,
        ),
        finding=sentences(finding, trend) if asked and len(say.levels) == 1 else "",
        note=sentences(
            "These odds ratios compare people, not episodes, and are not rate ratios. They suppose that everyone was "
            "observed for about equally long. Under a constant rate ratio they move away from 1 as episodes mount.",
            f"They are adjusted for {adjusted}." if adjusted else "No covariate is adjusted for.",
            not trend and "The test of trend needs a binary exposure and, if matched, one case in each set.",
            not all(map(all, found.ratios)) and "Some ratios could not be estimated.",
            found.left_out
            and f"{say.counted(found.left_out, 'person', 'people').capitalize()} whose episodes were missing or at "
            "odds with being a case or a control had to be left out.",
            found.penalised and PENALISED,
        ),
        inherits=say.inherits(FOLLOW, without=(HR, STABLE, RARE)),
    )


def _ranges(starts: Floats) -> list[str]:
    names = [
        wording.counted(int(start), "episode") if end == start + 1 else f"{start:.0f} to {end - 1:.0f} episodes"
        for start, end in zip(starts, starts[1:], strict=False)
    ]
    return [*names, f"{starts[-1]:.0f} or more episodes"]


def side_by_side(say: Phrases, found: SideBySide) -> Measure:
    return Measure(
        id="side_by_side",
        title=say.titled("Risk, rate and odds ratios side by side"),
        values=[
            value_of(say.labelled(_RATIOS[estimator], level), estimate)
            for estimator, estimates in found.ratios.items()
            for level, estimate in zip(say.levels, estimates, strict=True)
            if estimate
        ],
        note=sentences(
            "The cases are compared with the whole subcohort (risk ratio), with its members still at risk (rate "
            "ratio) and with its non-cases (odds ratio). The three differ more as the outcome becomes more common.",
            say.rows.covariates and "Each is adjusted for the covariates.",
            "The risk and odds ratios suppose that everyone was followed from start to end; the rate ratio does not.",
            found.untimed and "The rate ratio leaves out rows without follow-up.",
            say.basis.changing and "The hazard ratio was not constant, so the rate ratio is an average over time.",
            found.penalised and PENALISED,
        ),
        inherits=say.inherits(HR, FOLLOW, without=(RARE,)),
    )
