"""Hides and rounds counts, together with the totals, shares and means that would give them back."""

import math
from collections.abc import Sequence
from itertools import groupby

from ccadvisor import wording
from ccadvisor.facts.measures import CountTable
from ccadvisor.facts.rows import Cell, Counts, Described
from ccadvisor.masking.figures import on_grid
from ccadvisor.wording import Count


def masked(n: Count, below: int) -> Count:
    """A count as it may be shown. One that was masked already stays as it is."""
    return n if isinstance(n, str) else wording.masked(n, below)


def fixed_controls(counts: Counts) -> int:
    """The number of controls that every case has, or 0."""
    least, most = counts.controls_per_case or (0, 0)
    return least if least == most else 0


def tied_totals(counts: Counts, below: int, rows_are_people: bool) -> Counts:
    """With a fixed number of controls, each total is a multiple of the cases, and rounding it would not hide them."""
    controls, cases = fixed_controls(counts), counts.cases
    if not controls or cases is None:
        return counts

    def times(factor: int) -> Count:
        return f"<{factor * below}" if isinstance(cases, str) else factor * cases

    everyone = times(controls + 1)
    totals = {"controls": counts.controls and times(controls)}
    if counts.people and counts.one_row_per_person:
        totals["people"] = everyone
    if rows_are_people:
        left_out = sum(entry.rows for entry in counts.left_out if isinstance(entry.rows, int))
        totals["rows_used"] = everyone
        if isinstance(everyone, int) or not counts.left_out:
            totals["rows_read"] = everyone + left_out if isinstance(everyone, int) else everyone
    return counts.model_copy(update=totals)


def column(counts: Sequence[Count], below: int, per_case: int = 0) -> list[Count]:
    """The counts of one side. Where their sum is `per_case` times the cases, the largest is rounded more coarsely."""
    shown = [masked(n, below) for n in counts]
    size, at = max(((n, at) for at, n in enumerate(shown) if isinstance(n, int)), default=(0, 0))
    if per_case > 1 and size >= (step := per_case * below):
        shown[at] = step * round(size / step)
    return shown


def table(counts: CountTable, below: int, per_case: int) -> CountTable:
    """A measure's table. In one that starts with the cases, the other columns are controls."""
    if not counts.rows:
        return counts
    labels, rows = zip(*counts.rows, strict=True)
    sided = counts.columns[0] == "Cases"
    columns = [column(one, below, per_case * (sided and at > 0)) for at, one in enumerate(zip(*rows, strict=True))]
    return counts.model_copy(update={"rows": tuple(zip(labels, zip(*columns, strict=True), strict=True))})


def description(lines: Sequence[Described], below: int, counts: Counts) -> tuple[Described, ...]:
    """Shares are those of the rounded counts. `counts` holds the totals as they are shown."""
    totals = counts.cases, counts.controls if counts.subcohort is None else counts.subcohort
    fewest = min((total for total in totals if isinstance(total, int) and total), default=below)
    shown = []
    for _, group in groupby(lines, lambda line: (line.column, line.cases.n is None)):
        block = list(group)
        sides = [line.cases for line in block], [line.controls for line in block]
        if block[0].cases.n is None:
            cases, controls = (
                [masked_mean(cell, fewest) if isinstance(total, int) else Cell() for cell in side]
                for side, total in zip(sides, totals, strict=True)
            )
        else:
            cases, controls = _levels(sides[0], below, 0), _levels(sides[1], below, fixed_controls(counts))
        shown += [
            line.model_copy(update={"cases": case, "controls": control})
            for line, case, control in zip(block, cases, controls, strict=True)
        ]
    return tuple(shown)


def _levels(cells: Sequence[Cell], below: int, per_case: int) -> list[Cell]:
    """Beside a hidden count, a share would be false or would give it away."""
    counts = column([cell.n or 0 for cell in cells], below, per_case)
    total = 0 if any(isinstance(n, str) for n in counts) else sum(map(int, counts))
    return [Cell(n=n, share=int(n) / total if total else None) for n in counts]


def masked_mean(cell: Cell, n: int) -> Cell:
    """The mean of n multiples of a unit is a multiple of unit / n, so any finer step would show n."""
    if cell.mean is None or not cell.sd:
        return Cell(mean=cell.mean and float(f"{cell.mean:.4g}"), sd=cell.sd)
    se = cell.sd / math.sqrt(n)
    step = 10.0 ** max(math.floor(math.log10(cell.sd)) - 2, math.ceil(math.log10(min(1.2 * max(cell.sd, 1) / n, se))))
    return Cell(mean=on_grid(cell.mean, step), sd=max(on_grid(cell.sd, step), step))
