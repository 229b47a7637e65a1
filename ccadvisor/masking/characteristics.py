"""Masks the table of characteristics and of follow-up, so that they add nothing to the rounded counts."""

from ccadvisor.analysis.characteristics import standardised_difference
from ccadvisor.facts.characteristics import Characteristic, Characteristics, FollowUp, Quartiles
from ccadvisor.facts.rows import Cell, Counts
from ccadvisor.masking.counts import description, masked, masked_mean
from ccadvisor.masking.figures import on_grid, significant, step_above, step_below
from ccadvisor.wording import Count


def masked_characteristics(found: Characteristics, below: int, counts: Counts) -> Characteristics:
    """`counts` holds the totals as they are shown."""
    sizes = tuple(masked(n, below) for n in found.sizes or ()) if found.unit == "people" else None
    columns = tuple(_column(one, found, below, counts) for one in found.columns)
    follow_up = tuple(_follow_up(line, below) for line in found.follow_up)
    return found.model_copy(update={"sizes": sizes, "columns": columns, "follow_up": follow_up})


def _column(one: Characteristic, found: Characteristics, below: int, counts: Counts) -> Characteristic:
    assert found.sizes is not None
    known = [int(size) - int(absent) for size, absent in zip(found.sizes, one.missing, strict=True)]
    if found.unit != "rows" or any(one.missing):
        cases, controls = (masked(n, below) for n in known)
        counts = counts.model_copy(update={"cases": cases, "controls": controls, "subcohort": None})
    lines = description(one.lines, below, counts)
    difference = standardised_difference(lines) if lines and one.difference is not None else None
    quartiles = tuple(_quartiles(side, n, below) for side, n in zip(one.quartiles, known, strict=True))
    shown = {
        "lines": lines,
        "missing": tuple(masked(n, below) for n in one.missing),
        "quartiles": quartiles,
        "skewed": one.skewed and all(side or not n for side, n in zip(quartiles, known, strict=True)),
        "difference": difference and round(difference, 2),
    }
    return one.model_copy(update=shown)


def _quartiles(exact: Quartiles | None, n: int, below: int) -> Quartiles | None:
    """A quartile is someone's value. Each quarter must hold `below` people, and a step spans about as many."""
    if exact is None or n < 4 * below:
        return None
    if not (width := exact.upper - exact.lower):  # half of them share it
        return exact
    step = max(step_above(2 * below * width / int(masked(n, below))), step_below(width / 20))
    return Quartiles(**{name: on_grid(value, step) for name, value in exact})


def _follow_up(line: FollowUp, below: int) -> FollowUp:
    """Where all were followed equally long, person-time is a count; so it is made from the rounded people."""
    events = masked(line.events, below)
    if line.people is None or line.cases is None:
        return FollowUp(level=line.level, events=events)
    cases = masked(line.cases, below)
    people = _total(cases, masked(int(line.people) - int(line.cases), below), below)
    shown = FollowUp(level=line.level, events=events, people=people, cases=cases)
    if not line.person_time or isinstance(people, str):
        return shown
    mean = masked_mean(Cell(mean=line.person_time / int(line.people), sd=line.sd), people).mean
    quartiles = _quartiles(line.quartiles, int(line.people), below)
    return shown.model_copy(
        update={"person_time": significant(mean * people) if mean else None, "quartiles": quartiles}
    )


def _total(one: Count, other: Count, below: int) -> Count:
    """Of the parts as they are shown: a total rounded on its own would narrow them."""
    hidden = sum(isinstance(part, str) for part in (one, other))
    return sum(part for part in (one, other) if isinstance(part, int)) or (f"<{hidden * below}" if hidden else 0)
