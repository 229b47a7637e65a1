"""Works out and validates sampling weights, from the sample as it was drawn: before any row is left out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.design import Design
from ccadvisor.advice.rules import Weighting
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Observations, combine
from ccadvisor.data.sets import varies
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding
from ccadvisor.files.table import Table
from ccadvisor.study.study import Study

NEEDED_FIELDS: dict[Weighting | None, list[str]] = {
    None: [],
    "given": ["weight"],
    "sampling_strata": ["sampling_strata", "stratum_size"],
    "counter_matching": ["matched_set", "at_risk"],
}
_LARGEST = 1e12
_NO_COINCIDENCE = 5  # sets whose levels are all of one size


def read_weights(table: Table, study: Study) -> dict[str, Any]:
    """The fields of `Observations` that the weights come from. A stratum is -1 where it is missing."""
    read: dict[str, Any] = {}
    if study.weight:
        read["sampling_weight"] = table.numbers(study.weight)
    if study.stratum_size:
        read["stratum_size"] = table.numbers(study.stratum_size)
    if codes := [table.ids(column) for column in (*study.sampling_strata, study.counter_matched_on) if column]:
        read["sampling_stratum"] = np.where(np.min(codes, axis=0) < 0, -1, combine(*(code + 1 for code in codes)))
    return read


def with_weights(rows: Observations, design: Design, ledger: Ledger, missing: Mapping[str, Flags]) -> Observations:
    """The rows with the weight that the design gives each."""
    if design.weighting == "given":
        _check_given(rows, design.study, ledger)
        if rows.repeats_people and rows.count is None:
            ledger.drop(_drawn_again(rows, ledger.kept), "drawn_again")
    elif design.weighting == "sampling_strata":
        known = ledger.kept & ~np.isnan(rows.weight)
        for column in (design.study.case, design.study.subcohort):
            known &= ~missing.get(str(column), np.False_) | rows.case
        return _by_stratum(rows, design.study, known)
    elif design.counter_matched:
        return _counter_matched(rows, design.study, ledger)
    return rows


def _refuse(bad: Flags, message: str) -> None:
    """`message` has a place for the first row at fault."""
    if bad.any():
        raise DataError(message.replace("{row}", f"data row {bad.argmax() + 1}"))


def _check_given(rows: Observations, study: Study, ledger: Ledger) -> None:
    weight, kept, column = rows.sampling_weight, ledger.kept, f"Column '{study.weight}' (weight)"
    assert weight is not None
    remedy = "Give one over the chance of being drawn, which is 1 for a certain case, and remove people not drawn."
    _refuse(kept & np.isnan(weight), f"{column} is missing in {{row}}. {remedy}")
    _refuse(kept & (weight <= 0), f"{column} is zero or negative in {{row}}, but a weight must be positive. {remedy}")
    _refuse(kept & ((weight > _LARGEST) | (weight < 1 / _LARGEST)), f"{column} is too extreme in {{row}}. {remedy}")
    cases, others = weight[kept & rows.case], weight[kept & ~rows.case]
    if len(cases) and len(others) and weight[kept].max() <= 1 and others.mean() < cases.mean():
        message = (
            f"{column} is never above 1, and is smaller for non-cases than for cases, so it seems to hold the chances "
            "of being drawn. If it does, the estimate is wrong: give one over each chance."
        )
        ledger.findings.append(Finding(id="weights_seem_inverted", message=message, columns=[study.weight]))


def _drawn_again(rows: Observations, kept: Flags) -> Flags:
    """The rows that repeat an earlier one of the same person in every column, as those of a reused control do."""
    columns = [rows.people, rows.case, rows.time, rows.entry, rows.strata, rows.sampling_weight, kept]
    columns += [factor.values for factor in (rows.exposure, *rows.covariates, *rows.subgroups, *rows.further)]
    same = combine(*(np.unique(column, return_inverse=True)[1] for column in columns if column is not None))
    again = np.ones(len(rows), dtype=bool)
    again[np.unique(same, return_index=True)[1]] = False
    return again


def _by_stratum(rows: Observations, study: Study, sample: Flags) -> Observations:
    """Cases stand for themselves, and the non-cases drawn from a stratum for all its non-cases."""
    stratum, size = rows.sampling_stratum, rows.stratum_size
    assert stratum is not None and size is not None
    strata, column = wording.quoted(study.sampling_strata), f"Column '{study.stratum_size}' (stratum_size)"
    _refuse(sample & (stratum < 0), f"The sampling stratum, {strata}, is missing in {{row}}. Give it for cases too.")
    _refuse(
        sample & ~((size >= 1) & (size <= _LARGEST) & (size == np.floor(size))),
        f"{column} is missing, or is not a positive whole number, in {{row}}. Give the number of people whom the "
        "whole cohort has in that row's stratum.",
    )
    stratum = np.where(sample, stratum, stratum.max() + 1)
    _refuse(
        sample & varies(size, stratum),
        f"{column} differs within the stratum of {{row}}. Give each stratum one size, cases included, and list in "
        "sampling_strata every column that the subcohort was drawn by.",
    )
    people = np.where(sample, rows.people, rows.people.max() + 1)
    _refuse(
        sample & varies(stratum, people),
        f"The sampling stratum, {strata}, changes within the person of {{row}}. Give it as it was at the draw.",
    )
    first = np.zeros(len(rows), dtype=bool)
    first[np.unique(people, return_index=True)[1]] = True
    ever_case = np.bincount(people, rows.case)[people] > 0
    each = np.where(first & sample, rows.weight, 0.0)
    cases, drawn = (np.bincount(stratum, each * side)[stratum] for side in (ever_case, ~ever_case))
    _refuse(
        sample & (size < cases + drawn),
        f"{column} is smaller than the sample from the stratum of {{row}}. Give the stratum's size in the whole "
        "cohort, cases included; and give person if people have several rows.",
    )
    _refuse(
        sample & (drawn < 2) & (size > cases + drawn),
        f"The stratum of {strata} in {{row}} has fewer than two non-cases in the subcohort, so its weight or its "
        "variance cannot be estimated. Merge it with a stratum that was sampled at a like rate.",
    )
    weight = np.where(ever_case | ~sample, 1.0, (size - cases) / np.maximum(drawn, 1))
    return replace(
        rows, sampling_weight=weight, sampling_stratum=stratum, stratum_drawn=np.where(ever_case, 0.0, drawn)
    )


def _counter_matched(rows: Observations, study: Study, ledger: Ledger) -> Observations:
    """Every member, the case too, stands for those at risk in their level, shared among the set's members from it."""
    level, at_risk, sets = rows.sampling_stratum, rows.at_risk, rows.sets
    assert level is not None and at_risk is not None and sets is not None
    name, column, placed = f"'{study.counter_matched_on}'", f"Column '{study.at_risk}' (at_risk)", sets >= 0
    meaning = f"Give the number at risk in the row's own level of {name} at its set's time, the case included."
    _refuse(placed & (level < 0), f"Column {name} (counter_matched_on) is missing in {{row}}. Give it in every row.")
    _refuse(placed & ~(at_risk > 0), f"{column} is missing or zero in {{row}}. {meaning}")
    sets, cell = sets + 1, combine(sets + 1, level + 1)
    drawn = np.bincount(cell)[cell]
    _refuse(placed & varies(at_risk, cell), f"{column} differs within the set and level of {{row}}. {meaning}")
    _refuse(placed & (at_risk < drawn), f"{column} is smaller than the sample from the level of {{row}}. {meaning}")
    _refuse(
        placed & (np.bincount(sets, rows.case)[sets] > 1),
        f"The set of {{row}} in column '{study.matched_set}' has several cases. Under counter-matching, each case "
        "needs a set of its own.",
    )
    mixed = placed & varies(level, sets)
    if not mixed.any():
        raise DataError(
            f"No set holds more than one level of {name}, so the sets were not counter-matched on it. If they were "
            "matched on it, give it in matched_on."
        )
    if len(np.unique(sets[mixed])) >= _NO_COINCIDENCE and not varies(at_risk, sets)[mixed].any():
        raise DataError(f"{column} is the same for all the members of every set, so it counts all levels. {meaning}")
    if _unequal_draws(drawn[placed], level[placed], at_risk[placed]):
        message = (
            f"The number drawn from a level of {name} differs between sets, though more were at risk. The weights "
            "take each set to be as it was drawn. If members were removed since, put their rows back, with the "
            "exposure empty."
        )
        ledger.findings.append(Finding(id="uneven_counter_matching", message=message, serious=False))
    return replace(rows, sampling_weight=np.where(placed, at_risk / drawn, 1.0))


def _unequal_draws(drawn: Ints, level: Ints, at_risk: Floats) -> bool:
    ample = at_risk > drawn
    return bool(varies(drawn[ample], level[ample]).any())
