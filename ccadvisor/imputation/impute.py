"""From rows with missing values to the same rows with their completed copies."""

import math
from dataclasses import replace

import numpy as np

from ccadvisor import progress, wording
from ccadvisor.advice.design import Design
from ccadvisor.arrays import Floats, Ints
from ccadvisor.data.observations import Factor, Observations, combine
from ccadvisor.errors import DataError
from ccadvisor.facts.missing import Imputation, ImputedColumn
from ccadvisor.imputation.auxiliary import predictors_of_missingness
from ccadvisor.imputation.chain import Chain, Incomplete
from ccadvisor.imputation.predictors import Predictors, few_levels, predictors, recorded, subgroups_held

_FEWEST, _MOST = 20, 100
"""Imputations, unless the study gives their number."""
_MOST_CELLS = 100_000_000
_MOST_COEFFICIENTS, _OBSERVED_PER_PREDICTOR = 600, 3
_OBSERVED_PER_ADDED = 10
_CLEAR, _FAIR_PART = 0.001, 0.05
_OR_COMPLETE = "or leave missing_data out to analyse the complete rows"


def imputations_for(rows: Observations, design: Design) -> int:
    """As many as the study gives; or else the percentage of people who lack a value, kept within limits."""
    lacking = np.any([np.isnan(factor.values) for factor in rows.modelled], axis=0)
    percentage = math.ceil(100 * np.average(lacking, weights=rows.weight))
    size = design.study.imputations or min(max(percentage, _FEWEST), _MOST)
    terms = sum(len(factor.term_levels) for factor in rows.modelled)
    if rows.weight.sum() * terms * size > _MOST_CELLS:
        raise DataError(
            f"{size:,} imputations of this model would hold over {_MOST_CELLS:,} values, which is the limit. Give "
            f"fewer imputations, draw a smaller sample, {_OR_COMPLETE}."
        )
    return size


def expand_counts(rows: Observations, design: Design) -> Observations:
    """A row for each person and a set for each copy of a set, as people who share a row need not share a value."""
    if rows.count is None and rows.set_count is None:
        return rows
    if rows.repeats_people:
        raise DataError(
            f"missing_data is 'impute', but rows have counts and people repeat in column '{design.study.person}', so "
            f"it is not known who shares a missing value. Expand the counts into rows with ids, {_OR_COMPLETE}."
        )
    times = rows.weight.astype(np.intp)
    source = np.repeat(np.arange(len(rows)), times)
    every = replace(rows.take(source), count=None, set_count=None)
    if rows.set_count is not None and every.sets is not None:
        copy = (np.arange(len(source)) - (np.cumsum(times) - times)[source]) % rows.set_count[source].astype(np.intp)
        matched = None if every.matched_sets is None else combine(every.matched_sets, copy)
        every = replace(every, sets=combine(every.sets, copy), matched_sets=matched)
    return every if rows.person is None else replace(every, person=np.arange(len(source)))


def impute(
    rows: Observations, design: Design, size: int, period: Ints | None, cuts: Floats
) -> tuple[Observations, Imputation]:
    """`size` copies of each incomplete column of rows that have no counts. `period` and `cuts` are the checks'."""
    factors, study = rows.modelled, design.study
    lacking = [factor for factor in factors if np.isnan(factor.values).any()]
    for factor in lacking:
        _require_imputable(factor, rows, design)
    complete = [factor for factor in factors if not np.isnan(factor.values).any()]

    def chain_with(auxiliary: list[Factor]) -> Chain:
        """Refused if the models cannot hold these further columns."""
        columns, whole = [], [one for one in auxiliary if not np.isnan(one.values).any()]
        gapped = [*lacking, *(one for one in auxiliary if np.isnan(one.values).any())]
        for factor in gapped:
            columns.append(Incomplete(factor, rows))
            if len(gapped) > 1 and (number := recorded(factor)):
                behind = Incomplete(number, rows, behind_groups=True)
                columns += [behind] * (not _changes_in_follow_up(behind, rows, design))
        width = sum(len(one.scale.centre) for one in columns)
        chain = _chain(columns, predictors(rows, design, complete + whole, width, period, cuts), rows)
        for index, column in enumerate(columns):
            _require_imputable(column.factor, rows, design)
            _refuse_unsuitable(column, chain.width(index), rows, design)
        return chain

    chain, auxiliary, unused = chain_with([]), list[Factor](), []
    gaps = [np.isnan(one.values) for one in lacking]
    for factor, p_value in predictors_of_missingness(rows.auxiliary, gaps, chain.predictors.fixed):
        try:
            chain = chain_with([*auxiliary, factor])
            auxiliary.append(factor)
        except DataError:
            unused += [factor.column] * (p_value < _CLEAR)
    trial = np.random.SeedSequence([study.seed, 1])
    chain.add_terms([_room(one, chain.width(at)) for at, one in enumerate(chain.columns)], np.random.default_rng(trial))

    wanted = [index for index, one in enumerate(chain.columns) if any(one.factor is factor for factor in lacking)]
    columns, copies = [chain.columns[index] for index in wanted], np.empty((len(lacking), size, len(rows)))
    for number, seed in enumerate(np.random.SeedSequence(study.seed).spawn(size)):
        progress.announce("Imputing missing values", number / size)
        values = chain.run(np.random.default_rng(seed))
        copies[:, number] = [values[index] for index in wanted]
    filled = {factor.column: replace(factor, copies=own) for factor, own in zip(lacking, copies, strict=True)}
    ungrouped = [one.column for one in complete if recorded(one)]
    record = Imputation(
        imputations=size,
        cycles=chain.cycles,
        seed=study.seed,
        columns=[ImputedColumn(column=one.factor.column, model=one.model, per=one.owner) for one in columns],
        allows_for=chain.predictors.allows_for + ("added_terms",) * any(chain.added),
        matching=chain.predictors.matching,
        variables=list(dict.fromkeys(one.column for one in (*factors, *subgroups_held(rows), *auxiliary))),
        ungrouped=ungrouped + [one.factor.column for one in chain.columns if one.behind_groups],
        auxiliary=[one.column for one in auxiliary],
        unused=unused,
        never_known=_never_known(lacking, rows),
    )
    return rows.with_factors(lambda factor: filled.get(factor.column, factor)), record


def _chain(columns: list[Incomplete], known: Predictors, rows: Observations) -> Chain:
    """Within sets, numbers that are not normal are drawn in bands, unless the models would then be too large."""
    if known.others and rows.sets is not None:
        for column in columns:
            column.band(rows.sets)
    chain = Chain(columns, known, rows)
    if not any(one.bands for one in columns) or all(_room(one, chain.width(at)) >= 0 for at, one in enumerate(columns)):
        return chain
    for column in columns:
        column.bands = None
    return Chain(columns, known, rows)


def _never_known(lacking: list[Factor], rows: Observations) -> list[tuple[str, str]]:
    """Each incomplete column with any column whose levels leave it wholly unknown in a fair part of the study."""
    found = []
    for other in (one for one in (*rows.modelled, *rows.matched_on) if one.kind != "continuous" and few_levels(one)):
        codes = other.groups[0] + 1
        for factor in lacking:
            unknown = np.bincount(codes, ~np.isnan(factor.values))[codes] == 0
            if np.mean(unknown & (codes > 0)) > _FAIR_PART:
                found.append((factor.column, other.column))
    return list(dict.fromkeys(found))


def _changes_in_follow_up(column: Incomplete, rows: Observations, design: Design) -> bool:
    return design.cohort and rows.repeats_people and column.owner == "row"


def _room(column: Incomplete, width: int) -> int:
    """How many predictors may be added to a model that has so many."""
    known = len(column.known.first)
    if column.bands:  # each predictor has a coefficient for each feature
        known //= len(column.bands.features)
    most = min(_MOST_COEFFICIENTS // max(len(column.scale.centre), 1), known // _OBSERVED_PER_PREDICTOR)
    return min(most - width, known // _OBSERVED_PER_ADDED)


def _require_imputable(factor: Factor, rows: Observations, design: Design) -> None:
    study, column, seen = design.study, factor.column, ~np.isnan(factor.values)
    if factor.spline:
        raise DataError(
            f"missing_data is 'impute', but column '{column}' has missing values and enters as a spline. It would be "
            f"imputed as a straight line, which flattens the curve. Use groups such as 'quintiles', {_OR_COMPLETE}."
        )
    fewest = max(study.mask_below or 0, 5)
    for side, name in ((rows.case, "cases"), (~rows.case, "controls or non-cases")):
        if (side & ~seen).any() and (side & seen).sum() < fewest:
            raise DataError(
                f"Column '{column}' is known for fewer than {fewest} {name}, too few to impute the others from. Leave "
                f"the column out, {_OR_COMPLETE}."
            )
    if column in study.subgroups:
        raise DataError(
            f"missing_data is 'impute', but column '{column}' has missing values and is also in subgroups, so the "
            f"subgroups would differ between imputations. Take it out of subgroups, {_OR_COMPLETE}."
        )
    if column == rows.exposure.column and study.mask_below:
        raise DataError(
            f"missing_data is 'impute' and the exposure '{column}' has missing values, but mask_below works a crude "
            f"ratio out from rounded counts, which imputed values do not have. Leave mask_below out, {_OR_COMPLETE}."
        )


def _refuse_unsuitable(column: Incomplete, width: int, rows: Observations, design: Design) -> None:
    name, study = column.factor.column, design.study
    if _changes_in_follow_up(column, rows, design):
        raise DataError(
            f"missing_data is 'impute', but column '{name}' has missing values and changes during a person's "
            "follow-up, and the imputation models do not allow for a person's course over time. Use its value at "
            f"entry, fill it in, {_OR_COMPLETE}."
        )
    coefficients = width * max(len(column.scale.centre), 1)
    if column.unknown.any() and (
        coefficients > _MOST_COEFFICIENTS or len(column.known.first) < _OBSERVED_PER_PREDICTOR * width
    ):
        fewer = "covariates, levels or subgroups" if study.subgroups else "covariates or levels"
        raise DataError(
            f"The model to impute column '{name}' would have {wording.counted(coefficients, 'coefficient')}, too many "
            f"{'to fit' if coefficients > _MOST_COEFFICIENTS else 'for the values that are known'}. Use fewer {fewer}, "
            f"{_OR_COMPLETE}."
        )
