"""Weights with which the controls of risk sets serve at all case times, and the cautions that go with them."""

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
from ccadvisor.study.draw import Draw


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
    study = _study_fields(draw) | _note_unreached(cohort, stratum, cases, others, chance == 0, draw, notes)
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


def _study_fields(draw: Draw) -> dict[str, Any]:
    """The Study fields of a sample whose controls are reused. Each person's own follow-up and outcome are analysed."""
    own = {role: value for role in ("case", "case_value", "time", "entry") if (value := getattr(draw, role))}
    return (
        own | {"sampling": "weighted", "weight": "sampling_weight"} | ({"strata": [*draw.match]} if draw.match else {})
    )
