"""The four sampling schemes. Each picks rows of a cohort and says what its analysis needs to know."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.table import Table
from ccadvisor.sampling.calipers import make_caliper
from ccadvisor.sampling.cohort import Cohort, unmatchable
from ccadvisor.sampling.counter_matching import CounterMatched, draw_counter_matched, share_places
from ccadvisor.sampling.notes import Notes
from ccadvisor.sampling.risk_sets import RiskSets, check_sample_size, draw_risk_sets
from ccadvisor.sampling.stratified import draw_by_stratum
from ccadvisor.sampling.ties import note_coarse_times
from ccadvisor.sampling.unmatched import draw_moments, draw_people
from ccadvisor.sampling.weighted import weigh
from ccadvisor.study.draw import DEFAULT_CONTROLS, Draw
from ccadvisor.wording import counted


@dataclass(frozen=True)
class Picked:
    """The sample's rows, the columns to add to them, and the fields of its Study.

    A column that describes the sets stops short of any rows that are in none.
    """

    rows: Cohort
    columns: dict[str, Ints | Floats]
    study: dict[str, Any]


def _risk_set(cohort: Cohort, table: Table, draw: Draw, rng: np.random.Generator, notes: Notes) -> Picked:
    codes = {name: matching_codes(table, name) for name in draw.match}
    measures = {name: table.times(name)[0][0] for name in sorted(draw.caliper)}
    surrogate = {draw.counter_match: table.ids(draw.counter_match)} if draw.counter_match else {}
    unknown = {name: code < 0 for name, code in (codes | surrogate).items()} | {
        n: ~np.isfinite(v) for n, v in measures.items()
    }
    for name, missing in unknown.items():
        cohort = cohort.without(missing[cohort.row], notes, *unmatchable(name))
    cases = _case_rows(cohort, draw, notes)
    note_coarse_times(cohort, draw.time, notes)
    cases = cases[np.argsort(cohort.end[cases], kind="stable")]
    stratum = np.zeros(len(cohort.row), np.intp)
    for code in codes.values():
        stratum = pd.factorize(stratum * (int(code.max()) + 1) + code[cohort.row])[0]
    calipers = [make_caliper(values[cohort.row], draw.caliper[name], cases) for name, values in measures.items()]
    wanted = draw.controls or DEFAULT_CONTROLS
    sets: RiskSets | CounterMatched
    if draw.counter_match:
        level = np.unique(surrogate[draw.counter_match][cohort.row], return_inverse=True)[1]
        shares = _level_shares(level, draw, notes)
        wanted = int(shares.sum()) - 1
        sets = draw_counter_matched(cohort.entry, cohort.end, stratum, cases, calipers, level, shares, rng)
    else:
        sets = draw_risk_sets(cohort.entry, cohort.end, stratum, cases, calipers, wanted, rng)
    drawn = np.bincount(sets.control_set, minlength=len(cases))
    note_sets(drawn, wanted, draw, notes)

    number = np.concatenate([np.arange(len(cases)), sets.control_set])
    order = np.argsort(number, kind="stable")
    number, rows = number[order], np.concatenate([cases, sets.control_row])[order]
    columns: dict[str, Ints | Floats] = {
        "matched_set": number + 1,
        "is_case": (order < len(cases)).astype(np.intp),
        "index_time": cohort.end[cases][number],
    }
    if sets.at_risk is not None:
        columns["at_risk"] = sets.at_risk[number, level[rows]] if draw.counter_match else sets.at_risk[number]
    study = risk_set_study(draw, notes)
    if draw.weights:
        design = (stratum, cases, calipers, drawn, sets.at_risk)
        rows, columns["sampling_weight"], study = weigh(cohort, table, draw, notes, rows, design)
    return Picked(cohort.take(rows), columns, study)


def _level_shares(level: Ints, draw: Draw, notes: Notes) -> Ints:
    """How many of each set come from each level of the surrogate. By default they are equally many."""
    sizes, name = np.bincount(level), draw.counter_match
    members = draw.controls + 1 if draw.controls else (DEFAULT_CONTROLS + 1) // len(sizes) * len(sizes)
    if len(sizes) < 2:
        raise DataError(
            f"Column '{name}' (counter_match) has one value, so it cannot vary within sets. Choose another."
        )
    if members < len(sizes):
        raise DataError(
            f"Column '{name}' (counter_match) has {len(sizes):,} levels, and each set needs a member from every one. "
            f"Group it into fewer levels, or give controls of at least {len(sizes) - 1:,}."
        )
    shares = share_places(members, sizes)
    each = f"{shares.min():,}" + f", or {shares.max():,} from the larger," * bool(members % len(sizes))
    notes.steps.append(f"Each set takes {each} from each level of '{name}', counting its case.")
    return shares


def risk_set_study(draw: Draw, notes: Notes) -> dict[str, Any]:
    """The Study fields of a risk-set sample."""
    study: dict[str, Any] = {"matched_set": "matched_set", "time": "index_time"}
    if len(draw.caliper) > 1:
        notes.steps.append("The sample has no at_risk column: with several calipers, risk sets are not counted.")
    if matched_on := list(dict.fromkeys([*draw.match, *sorted(draw.caliper)])):
        study["matched_on"] = matched_on
    if draw.counter_match:
        study |= {"counter_matched_on": draw.counter_match, "at_risk": "at_risk"}
    elif not draw.caliper:
        study |= {"at_risk": "at_risk", "at_risk_by_stratum": bool(draw.match), "case_fraction": 1.0}
    return study


def matching_codes(table: Table, name: str) -> Ints:
    """Levels as the analysis reads them, so that 'Male' matches 'male'; -1 where missing."""
    try:
        return np.nan_to_num(table.variable(name, categorical=True).values, nan=-1).astype(np.intp)
    except DataError:  # too many levels for a model, as with practices or families
        return table.ids(name)


def note_sets(sizes: Ints, wanted: int, draw: Draw, notes: Notes) -> None:
    """Say how many controls the sets got."""
    empty, short = sizes == 0, (sizes > 0) & (sizes < wanted)
    notes.counts |= {"controls": int(sizes.sum()), "short_sets": int(short.sum()), "empty_sets": int(empty.sum())}
    notes.steps.append(
        f"Drew {counted(int(sizes.sum()), 'control')} for {counted(len(sizes), 'case')}, up to {wanted:,} each, "
        "from those at risk at the case's time."
    )
    if short.any():
        notes.cautions.append(
            f"Fewer than {wanted:,} controls were eligible for {counted(int(short.sum()), 'case')} "
            f"({_name_sets(short)}). All who were eligible were taken."
        )
    if empty.any():
        remedy = " Match less closely to find some." if draw.match or draw.caliper else ""
        notes.cautions.append(
            f"No control was eligible for {counted(int(empty.sum()), 'case')} ({_name_sets(empty)}). "
            f"Such a case stays in the sample, alone in its set, and adds nothing to a matched analysis.{remedy}"
        )


def _name_sets(chosen: Flags) -> str:
    numbers = np.flatnonzero(chosen) + 1
    return f"matched_set {', '.join(map(str, numbers[:5]))}{' and others' if len(numbers) > 5 else ''}"


def _density(cohort: Cohort, table: Table, draw: Draw, rng: np.random.Generator, notes: Notes) -> Picked:
    cases = _case_rows(cohort, draw, notes)
    note_coarse_times(cohort, draw.time, notes)
    size = notes.counts["controls"] = draw.size or (draw.controls or DEFAULT_CONTROLS) * len(cases)
    check_sample_size(size + len(cases))
    controls, moments = draw_moments(cohort.entry, cohort.end, size, rng)
    times = np.concatenate([cohort.end[cases], moments])
    order = np.argsort(times, kind="stable")
    person_time = float(np.sum(cohort.end - cohort.entry))
    notes.steps.append(
        f"Drew {counted(size, 'control')} for {counted(len(cases), 'case')} from {person_time:,.10g} "
        f"{'person-days' if cohort.dates else 'units of person-time'} at risk."
    )
    return Picked(
        cohort.take(np.concatenate([cases, controls])[order]),
        {"is_case": (order < len(cases)).astype(np.intp), "index_time": times[order]},
        {"time": "index_time", "person_time": person_time}
        | ({"units": {"index_time": "days"}} if cohort.dates else {}),
    )


def _cumulative(cohort: Cohort, table: Table, draw: Draw, rng: np.random.Generator, notes: Notes) -> Picked:
    episodes = _case_rows(cohort, draw, notes)
    first = np.flatnonzero(cohort.starts_person())
    became_case = np.logical_or.reduceat(cohort.case, first)
    cases, others = first[became_case], first[~became_case]
    notes.counts["cases"] = len(cases)
    if not len(others):
        raise DataError(
            f"Everyone in column '{draw.case}' became a case, so no one is left to be a control. Use risk_set sampling."
        )
    controls = draw_share(others, len(cases), "non-case", draw, rng, notes)
    if cohort.entry[first].min() < cohort.entry[first].max():
        notes.cautions.append(
            "People entered at different times, and all count alike here. That suits a closed cohort followed for "
            "equally long. If people come and go, the odds ratio is no rate ratio: sample by risk_set or density."
        )
    if len(first) < len(cohort.row):
        notes.steps.append("Each person appears once, with the values of their first row.")
    if lost := int((np.maximum.reduceat(cohort.end, first)[~became_case] < cohort.end[episodes].max()).sum()):
        notes.counts["left_early"] = lost
        notes.cautions.append(
            f"Follow-up ended before the last case for {counted(lost, 'non-case')} of {len(others):,}. They could be "
            "controls, though they may have become cases unseen. Sampling by risk_set allows for unequal follow-up."
        )
    return Picked(
        cohort.take(np.concatenate([cases, controls])),
        {"is_case": np.repeat([1, 0], [len(cases), len(controls)])},
        {"control_fraction": len(controls) / len(others), "case_fraction": 1.0},
    )


def _case_cohort(cohort: Cohort, table: Table, draw: Draw, rng: np.random.Generator, notes: Notes) -> Picked:
    cases = _case_rows(cohort, draw, notes)
    people = cohort.person[cohort.starts_person()]
    check_cohort_size(len(people), draw)
    if draw.sampling_strata:
        members, stratum_size = draw_by_stratum(cohort, table, draw, rng, notes)
    else:
        members = draw_share(people, len(cases), "cohort member", draw, rng, notes)
    member = np.isin(cohort.person, members)
    kept = member | np.isin(cohort.person, cohort.person[cases])
    columns: dict[str, Ints | Floats] = {
        "is_case": cohort.case[kept].astype(np.intp),
        "in_subcohort": member[kept].astype(np.intp),
    }
    if draw.sampling_strata:
        columns["stratum_size"] = stratum_size[kept]
    return Picked(cohort.take(kept), columns, subcohort_study(len(people), draw))


def check_cohort_size(people: int, draw: Draw) -> None:
    """Refuse a cohort too small to have a subcohort."""
    if people < 2:
        raise DataError(f"Column '{draw.person}' holds one person, too few to draw a subcohort from. Check the column.")


def subcohort_study(people: int, draw: Draw) -> dict[str, Any]:
    """The Study fields of a case-cohort sample."""
    times = {role: column for role in ("time", "entry") if (column := getattr(draw, role))}
    strata = {"sampling_strata": list(draw.sampling_strata), "stratum_size": "stratum_size"}
    return {"subcohort": "in_subcohort"} | (strata if draw.sampling_strata else {"cohort_size": people}) | times


def draw_share(people: Ints, n_cases: int, noun: str, draw: Draw, rng: np.random.Generator, notes: Notes) -> Ints:
    """A simple random sample of `people`, of the size that the draw asks for."""
    if draw.fraction:
        wanted = max(1, round(draw.fraction * len(people)))
    else:
        wanted = draw.size or (draw.controls or DEFAULT_CONTROLS) * n_cases
    drawn = draw_people(people, wanted, rng)
    notes.counts["controls"] = len(drawn)
    notes.steps.append(f"Drew {len(drawn):,} of {counted(len(people), noun)}, and kept {counted(n_cases, 'case')}.")
    if len(drawn) < wanted:
        notes.cautions.append(
            f"{wanted:,} controls were asked for, but the {counted(len(drawn), noun)} are all there are."
        )
    return drawn


def _case_rows(cohort: Cohort, draw: Draw, notes: Notes) -> Ints:
    cases = np.flatnonzero(cohort.case)
    count_cases(len(cohort.row), len(cases), draw, notes)
    return cases


def count_cases(rows: int, cases: int, draw: Draw, notes: Notes) -> None:
    """Record the rows and cases that are left to draw from, and refuse if no case is."""
    if not cases:
        remedy = " ".join(notes.cautions) or "Check the column, or give case_value."
        raise DataError(f"Column '{draw.case}' has no cases to draw controls for. {remedy}")
    notes.counts |= {"rows_used": rows, "cases": cases}


SCHEMES: dict[str, Callable[[Cohort, Table, Draw, np.random.Generator, Notes], Picked]] = {
    "risk_set": _risk_set,
    "density": _density,
    "cumulative": _cumulative,
    "case_cohort": _case_cohort,
}
