"""What the draws with weights add to a scheme: strata for a subcohort, and weights for reused controls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ccadvisor import wording
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.table import Table
from ccadvisor.sampling.calipers import Caliper
from ccadvisor.sampling.cohort import Cohort
from ccadvisor.sampling.fine_strata import FEW_COMPARED, effective_at_risk
from ccadvisor.sampling.inclusion import MANY_UNREACHED, inclusion_chances
from ccadvisor.sampling.intervals import number_moments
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


def weigh(
    cohort: Cohort,
    table: Table,
    draw: Draw,
    notes: Notes,
    in_sets: Ints,
    design: tuple[Ints, Ints, Sequence[Caliper], Ints, Ints | None],
) -> tuple[Ints, Floats, dict[str, Any]]:
    """The rows of the sets, then the others that the weighted analysis needs; the weight of each; and the Study fields.

    `design` is the strata, cases, calipers, numbers drawn and numbers at risk, as `inclusion_chances` takes them.
    """
    others = _other_cases(cohort, table, draw)
    certain = _of_people(cohort, np.any([cohort.case, *others.values()], axis=0))
    listed = np.zeros(len(certain), dtype=bool)
    listed[in_sets] = True
    sampled = certain | _of_people(cohort, listed)
    chance = np.where(certain, 1.0, inclusion_chances(cohort, *design))
    stratum, cases = design[:2]
    study = weighted_study(draw) | _note_unreached(cohort, stratum, cases, others, chance == 0, draw, notes)
    if stratum.any():
        _note_fine_strata(cohort.take(np.flatnonzero(sampled)), stratum[sampled], 1 / chance[sampled], draw, notes)
    further = np.flatnonzero(sampled & ~listed)
    if len(further):
        notes.steps.append(
            f"The sample ends with {wording.counted(len(further), 'row')} in no set, which the weighted analysis "
            "needs: the rest of the follow-up of those drawn, and any cases of other outcomes."
        )
    rows = np.concatenate([in_sets, further])
    notes.steps.append(
        "sampling_weight is one over each person's chance of ever being drawn, and 1 for cases. The largest is "
        f"{wording.number(1 / chance[rows].min())}."
    )
    if draw.caliper:
        notes.steps.append(
            f"The weighted analysis breaks up the sets, so adjust it for {wording.quoted(draw.caliper)}."
        )
    return rows, 1 / chance[rows], study


def _note_unreached(
    cohort: Cohort, stratum: Ints, cases: Ints, others: Mapping[str, Flags], unreached: Flags, draw: Draw, notes: Notes
) -> dict[str, Any]:
    """Count those with no chance of being drawn. If the analysis would miss many, give Study fields that say so."""
    first = cohort.starts_person()
    if not (people := int(np.count_nonzero(first & unreached))):
        return {}
    notes.counts["never_eligible"] = people

    def share_at(events: Ints) -> float:
        spans = number_moments(stratum, cohort.entry, cohort.end, stratum[events], cohort.end[events])[1]
        return float(unreached[first & _of_people(cohort, spans.first < spans.stop)].mean())

    study: dict[str, Any] = {}
    for name, flags in others.items():
        if flags.any() and (share := share_at(np.flatnonzero(flags))) >= MANY_UNREACHED:
            notes.cautions.append(
                f"Of those at risk when cases of '{name}' occurred, {wording.percent(share)} could not have been drawn "
                "for any set, so the ratios for that outcome may be biased. Draw controls for it, or a subcohort."
                + " Matching less closely may also help."
                * bool(draw.match or draw.caliper)
            )
            study.setdefault("never_eligible_for", {})[name] = round(share, 4)
    if (share := share_at(cases)) >= MANY_UNREACHED:
        notes.cautions.append(
            f"Of those at risk, {wording.percent(share)} lie in no case's caliper, so no weight stands for them. The "
            f"weighted analysis then gives a biased ratio for {wording.quoted(draw.caliper)}, and for anything not "
            "adjusted for it, as in the crude model. Widen the caliper, or draw without weights and analyse the sets."
        )
        return study | {"never_eligible": round(share, 4)}
    lost = f"No set could have drawn {wording.counted(people, 'person', 'people')}, so no one stands for them."
    notes.steps.append(lost + " Keep the matching columns as strata." * bool(draw.match))
    return study


def _note_fine_strata(sample: Cohort, stratum: Ints, weight: Floats, draw: Draw, notes: Notes) -> None:
    effective = effective_at_risk(stratum, sample.entry, sample.end, sample.case, weight, np.ones(len(weight)))
    if effective < FEW_COMPARED:
        notes.cautions.append(
            f"The strata of {wording.quoted(draw.match)} are too fine for the weighted analysis: the typical case's "
            f"has under {FEW_COMPARED} effective non-cases at risk, which biases the ratio away from 1. Draw without "
            "weights and analyse the matched sets, or match on coarser groups."
        )


def _of_people(cohort: Cohort, flagged: Flags) -> Flags:
    """All the rows of anyone who has a flagged row."""
    return np.bincount(cohort.person, flagged)[cohort.person] > 0


def _other_cases(cohort: Cohort, table: Table, draw: Draw) -> dict[str, Flags]:
    found = {}
    for name in draw.other_cases:
        flags = table.flags(name)[cohort.row]
        if np.isnan(flags).any():
            row = cohort.row[np.isnan(flags)].min() + 1
            raise DataError(f"Column '{name}' (other_cases) is empty in data row {row}. Fill in the outcome.")
        found[name] = flags == 1
    return found


def weighted_study(draw: Draw) -> dict[str, Any]:
    """The Study fields of a sample whose controls are reused. Each person's own follow-up and outcome are analysed."""
    own = {role: value for role in ("case", "case_value", "time", "entry") if (value := getattr(draw, role))}
    return (
        own | {"sampling": "weighted", "weight": "sampling_weight"} | ({"strata": [*draw.match]} if draw.match else {})
    )
