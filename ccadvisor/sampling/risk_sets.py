"""Draws controls from risk sets, on arrays. No two rows of one person may overlap in time, so a row is a person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import StudyError
from ccadvisor.progress import announce
from ccadvisor.sampling.calipers import Caliper, grid
from ccadvisor.sampling.intervals import IntervalTree, count_at_risk, count_at_risk_within, number_moments

MAX_SAMPLE_ROWS = 50_000_000

_BATCH = 1_000_000  # candidates held at once


class RiskSets(NamedTuple):
    """Row control_row[j] is a control for case control_set[j]. `at_risk` includes the case."""

    control_set: Ints
    control_row: Ints
    at_risk: Ints | None


def check_sample_size(n_rows: int) -> None:
    """Refuse a sample too large to hold."""
    if n_rows > MAX_SAMPLE_ROWS:
        raise StudyError(
            f"The sample could have {n_rows:,} rows, and the limit is {MAX_SAMPLE_ROWS:,}. "
            "Ask for fewer controls, or analyse the full cohort."
        )


def draw_risk_sets(
    entry: Floats,
    end: Floats,
    stratum: Ints,
    case_rows: Ints,
    calipers: Sequence[Caliper],
    controls: int,
    rng: np.random.Generator,
) -> RiskSets:
    """For each case, a simple random sample of the others at risk in its stratum and calipers; all, if too few."""
    announce("Counting the people at risk")
    case_time = end[case_rows]
    moments, spans = number_moments(stratum, entry, end, stratum[case_rows], case_time)
    if len(calipers) == 1:
        at_risk = count_at_risk_within(spans, moments, calipers[0].rank, calipers[0].low, calipers[0].high)
    else:
        at_risk = count_at_risk(spans, moments)
    check_sample_size(int(np.minimum(at_risk, controls + 1).sum()))

    announce("Indexing the risk sets")
    if calipers:
        cell, searched = grid(stratum, case_rows, calipers)
        moments, spans = number_moments(cell, entry, end, searched.ravel(), case_time.repeat(searched.shape[1]))
    search = _Search(IntervalTree(spans), moments.reshape(len(case_rows), -1), case_rows, calipers, controls, rng)
    found = []
    for cases in _batches(np.arange(len(case_rows)), search.moments.shape[1] * len(search.tree.levels)):
        announce("Drawing controls", cases[0] / len(case_rows))
        found += search.fill(cases)
    control_set, control_row = np.concatenate(found, axis=1)
    return RiskSets(control_set, control_row, at_risk if len(calipers) < 2 else None)


def _batches(items: Ints, cost: int) -> Iterator[Ints]:
    step = max(1, _BATCH // max(cost, 1))
    return (items[start : start + step] for start in range(0, len(items), step))


def places(counts: Ints) -> Ints:
    """0, 1, ... within each of the groups of these sizes."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@dataclass(frozen=True)
class _Search:
    """A case's pool is everyone at risk in the cells it searches: its risk set, and under calipers some neighbours."""

    tree: IntervalTree
    moments: Ints
    case_rows: Ints
    calipers: Sequence[Caliper]
    controls: int
    rng: np.random.Generator

    def fill(self, cases: Ints) -> list[Ints]:
        """Arrays of (case, control row). A case that finds too few starts afresh with four times the tries.

        No step tells one eligible row from another, so every subset of the risk set is equally likely.
        """
        found, tries = [], (3 if self.calipers else 1) * (self.controls + 2)
        while len(cases):
            attempts = [self._attempt(batch, tries) for batch in _batches(cases, 2 * tries)]
            found += [pairs for pairs, _ in attempts]
            cases = np.concatenate([unfilled for _, unfilled in attempts])
            tries *= 4
        return found

    def _attempt(self, cases: Ints, tries: int) -> tuple[Ints, Ints]:
        """The (case, control row) pairs of the sets that this many tries settle, and the cases left unsettled."""
        starts, lengths = self.tree.runs(self.moments[cases])
        pool = lengths.sum(axis=(1, 2))
        listed = pool <= 2 * tries  # a small pool is read whole, which is also how a short risk set is recognised
        counts = np.where(listed, pool, tries)
        owner = np.repeat(np.arange(len(cases)), counts)
        place = np.where(listed[owner], places(counts), self.rng.integers(pool[owner]))

        # With the pools laid end to end, a place names one run of the tree and one row in it.
        place = np.sort(place + (np.cumsum(pool) - pool)[owner])
        run_ends = np.cumsum(lengths)
        run = np.searchsorted(run_ends, place, side="right")
        row = self.tree.rows[(starts + lengths).ravel()[run] - (run_ends[run] - place)]

        eligible = (np.diff(place, prepend=-1) > 0) & (row != self.case_rows[cases[owner]])
        for caliper in self.calipers:
            eligible &= caliper.accepts(cases[owner], row)
        owner, row = owner[eligible], row[eligible]
        counts = np.bincount(owner, minlength=len(cases))
        settled = listed | (counts >= self.controls)
        shuffled = row[np.argsort(owner * len(row) + self.rng.permutation(len(row)))]
        kept = settled[owner] & (places(counts) < self.controls)
        return np.stack([cases[owner[kept]], shuffled[kept]]), cases[~settled]
