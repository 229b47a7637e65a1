"""The exposure's ratio within subgroups, from one model with an interaction."""

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.inference import wald_test
from ccadvisor.arrays import Flags, Ints
from ccadvisor.data.observations import Factor, combine
from ccadvisor.facts.measures import Measure
from ccadvisor.files.limits import MAX_MODEL_COLUMNS
from ccadvisor.measures.basis import Basis, Unavailable, joined, sentences, value_of
from ccadvisor.measures.refit import PENALISED, Refit, refit

MOST_SUBGROUPS = 20
_MOST_TOLD = 6


def subgroups(basis: Basis, factor: Factor) -> Measure:
    """The main model with the subgroup's own terms, and the exposure's terms apart in each subgroup.

    One model keeps every matched set, which splitting the data on a factor that was not matched on would break up.
    """
    study, model, name = basis.study, basis.estimated.model, basis.study.label(factor.column)
    names, width = factor.levels or (), model.exposure_width
    if factor.column in (study.exposure, study.case):
        raise Unavailable("The subgroups cannot be those of the exposure or the outcome itself.")
    if not 2 <= len(names) <= MOST_SUBGROUPS or len(names) * (width + 1) + model.x.shape[1] > MAX_MODEL_COLUMNS:
        raise Unavailable(
            f"Column '{factor.column}' has {wording.counted(len(names), 'level')} in the rows analysed. Subgroups need "
            f"from 2 to {MOST_SUBGROUPS}, and fewer for an exposure with many levels."
        )
    of_row = factor.groups[0]
    codes = of_row if model.source is None else of_row[model.source]
    cases, others = (np.bincount(codes + 1, s, len(names) + 1)[1:] for s in (model.layout.case, ~model.layout.case))
    usable = np.flatnonzero((cases > 0) & ((others > 0) | (basis.facts.estimator in ("cox", "robust_poisson"))))
    if len(usable) < 2:
        raise Unavailable(f"Fewer than two levels of '{factor.column}' hold both cases and others to compare.")
    kept = np.flatnonzero(np.isin(codes, usable))
    member, x = codes[kept, None] == usable, model.x[kept]
    exposure = x[:, :width] - (x[:, :width].mean(axis=0) if basis.rows.exposure.kind == "continuous" else 0)
    wanted = (exposure[:, :, None] * member[:, None, :]).reshape(len(x), -1)
    fitted = refit(model.layout.take(kept), wanted, np.column_stack([member[:, 1:], x[:, width:]]), study)

    known = np.array([estimate is not None for estimate in fitted.estimates]).reshape(width, -1)
    withheld = _withheld(basis, of_row)
    values, told = [], []
    for term, column in enumerate(model.columns[:width]):
        parts = []
        for at, code in enumerate(usable):
            if code not in withheld and (estimate := fitted.estimates[term * len(usable) + at]):
                values.append(value_of(basis.labelled(f"{name} {names[code]}", column.level), estimate))
                parts.append(f"{basis.spelt(values[-1])} with {name} {names[code]}")
        told += [f"The {basis.name} ({basis.contrast(column.level)}) was {joined(parts)}."] * bool(parts)
    if not known.any():
        raise Unavailable(f"The exposure does not vary within any level of '{factor.column}'.")
    p_value = _interaction(fitted, known)
    lost = [names[code] for code in range(len(names)) if code not in usable[known.all(axis=0)]]
    missing = basis.rows.weight[of_row < 0].sum()
    left_out = f"This analysis left out {basis.counted(missing, 'observation')} with no value of {name}."
    counts = [
        np.bincount(of_row + 1, basis.rows.weight * s, len(names) + 1)[1:] for s in (basis.rows.case, ~basis.rows.case)
    ]
    test = p_value is not None and f"The test of interaction with {name} gave {wording.p_value(p_value)}."
    return Measure(
        id="subgroups",
        title=basis.titled(f"{wording.capitalised(basis.name)} by {name}"),
        values=values,
        table=basis.table(f"Observations by {name}", ("Cases", "Others"), names, np.transpose(counts)),
        p_value=p_value,
        method=sentences(
            f"We estimated the {basis.name} within levels of {name} by adding {name} and its interaction with "
            f"{basis.exposure} to the model" + (", and tested the interaction with a Wald test." if test else "."),
            fitted.penalised and "That model was Firth-penalised.",
        ),
        finding=sentences(*(told if len(values) <= _MOST_TOLD else ()), test, bool(missing) and left_out),
        note=sentences(
            "The test compares ratios, not differences in risk, and a large p-value does not show that they are alike.",
            bool(missing) and left_out,
            bool(lost) and f"Not every ratio could be estimated for {wording.quoted(lost)}.",
            bool(withheld) and "Crude ratios that would give away a masked count are withheld.",
            fitted.penalised and f"{PENALISED} The test is then only approximate.",
            basis.facts.weighted_average and "The hazard ratio was not constant, so each is a weighted average.",
        ),
        inherits=basis.inherits(),
    )


def _withheld(basis: Basis, of_row: Ints) -> set[int]:
    """The subgroups whose ratio is crude and rests on a masked count."""
    rows, below = basis.rows, basis.study.mask_below
    if not below or rows.covariates or rows.exposure.kind == "continuous":
        return set()
    cell = combine(of_row + 1, rows.exposure.groups[0], rows.case.astype(np.intp))
    return set(of_row[(np.bincount(cell, rows.weight) < below)[cell]].tolist()) - {-1}


def _interaction(fitted: Refit, known: Flags) -> float | None:
    """The Wald test that each exposure term is the same in all the subgroups where it is `known`."""
    unit, contrasts = np.eye(known.size), []
    for term, row in enumerate(known):
        at = term * len(row) + np.flatnonzero(row)
        contrasts += [unit[other] - unit[at[0]] for other in at[1:]]
    if not contrasts:
        return None
    matrix = np.array(contrasts)
    return wald_test(matrix @ fitted.coef, matrix @ fitted.cov @ matrix.T)
