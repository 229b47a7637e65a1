"""Draws a subcohort within strata."""

from collections.abc import Mapping

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.table import Table
from ccadvisor.sampling.cohort import Cohort
from ccadvisor.sampling.notes import Notes
from ccadvisor.sampling.unmatched import draw_people
from ccadvisor.study.draw import DEFAULT_CONTROLS, Draw


def draw_by_stratum(
    cohort: Cohort, table: Table, draw: Draw, rng: np.random.Generator, notes: Notes
) -> tuple[Ints, Ints]:
    """The members of a stratified subcohort; and for each row, the size of its person's stratum."""
    starts = cohort.starts_person()
    person, columns = np.cumsum(starts) - 1, wording.quoted(draw.sampling_strata)
    codes = np.column_stack([table.ids(name)[cohort.row] for name in draw.sampling_strata])
    for bad, problem, remedy in (
        ((codes < 0).any(axis=1), "is empty", "Give everyone a stratum; 'unknown' can be one."),
        ((codes != codes[starts][person]).any(axis=1), "changes within a person", "Give it as it was at the start."),
    ):
        if bad.any():
            raise DataError(f"The stratum, {columns}, {problem} in data row {cohort.row[bad].min() + 1}. {remedy}")
    _, first, stratum, sizes = np.unique(
        codes[starts], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    stratum = stratum.ravel()
    wanted: np.ndarray
    if given := draw.sizes or draw.fractions:
        amounts = _by_label(given, table, draw, cohort.row[starts][first])
        wanted = amounts if draw.sizes else amounts * sizes
    elif draw.fraction:
        wanted = draw.fraction * sizes
    else:
        wanted = _evenly(draw.size or (draw.controls or DEFAULT_CONTROLS) * int(cohort.case.sum()), sizes)
    wanted = np.maximum(np.rint(wanted), 1).astype(np.intp)
    if short := np.count_nonzero(wanted > sizes):
        strata = wording.counted(int(short), "stratum", "strata")
        notes.cautions.append(f"More people were asked for than there are in {strata}. All of them were taken.")

    order = np.split(np.argsort(stratum, kind="stable"), np.cumsum(sizes)[:-1])
    members = np.concatenate([draw_people(people, size, rng) for people, size in zip(order, wanted, strict=True)])
    well = np.bincount(person, cohort.case) == 0
    drawn, there = np.bincount(stratum[members], well[members]), np.bincount(stratum, well)
    if thin := np.count_nonzero((drawn < 2) & (drawn < there)):
        notes.cautions.append(
            f"Fewer than two non-cases were drawn from {wording.counted(int(thin), 'stratum', 'strata')} of {columns}, "
            "so the sample cannot be analysed. Draw more, or merge strata."
        )
    notes.counts["controls"] = len(members)
    notes.steps.append(
        f"Drew {len(members):,} of {wording.counted(len(stratum), 'cohort member')} within "
        f"{wording.counted(len(sizes), 'stratum', 'strata')} of {columns}, and kept "
        f"{wording.counted(int(cohort.case.sum()), 'case')}."
    )
    return cohort.person[starts][members], sizes[stratum[person]]


def _by_label(given: Mapping[str, float], table: Table, draw: Draw, rows: Ints) -> Floats:
    """The amount given for the stratum of each of these rows."""
    name, field = draw.sampling_strata[0], "sizes" if draw.sizes else "fractions"
    variable = table.variable(name, categorical=True)
    levels = variable.levels or ()
    amounts = np.full(len(levels), np.nan)
    for label, amount in given.items():
        if (index := variable.index_of(label)) is None:
            raise DataError(f"{field} names '{label}', which is not a level of '{name}'. Correct it.")
        amounts[index] = amount
    level = variable.values[rows].astype(np.intp)
    if len(np.unique(level)) < len(level):
        raise DataError(f"Column '{name}' spells one stratum in several ways. Give each stratum one spelling.")
    if np.isnan(amounts[level]).any():
        lacking = wording.quoted(levels[index] for index in level[np.isnan(amounts[level])][:5])
        raise DataError(f"{field} gives nothing for {lacking} of '{name}'. Every stratum has to be sampled: add it.")
    return amounts[level]


def _evenly(total: int, sizes: Ints) -> Ints:
    """Equal shares of the total. What a small stratum cannot supply goes to the others."""
    shares = np.zeros(len(sizes), dtype=np.intp)
    for left, index in zip(range(len(sizes), 0, -1), np.argsort(sizes, kind="stable"), strict=True):
        shares[index] = total if left == 1 else min(total // left, sizes[index])
        total -= shares[index]
    return shares
