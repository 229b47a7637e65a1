"""Turns a table into checked spells of time at risk, inside the database. It mirrors `sampling/cohort.py`."""

from dataclasses import dataclass

from sqlglot import exp

from ccadvisor.database.columns import LARGEST, Columns
from ccadvisor.database.engines import Engine
from ccadvisor.database.sql import Sql, column, first_true, is_parquet, select, sql
from ccadvisor.errors import DataError
from ccadvisor.sampling.cohort import AFTER_DISEASE, NO_LENGTH, note_left_out, overlap_error, row_faults, unmatchable
from ccadvisor.sampling.notes import Notes
from ccadvisor.sampling.schemes import count_cases
from ccadvisor.study.draw import Draw
from ccadvisor.wording import counted

_FAULTS = {
    "person": "person IS NULL",
    "case": "ill IS NULL",
    "time": "ended IS NULL",
    "entry": "began IS NULL",
    "backwards": "began > ended",
}
_REPEATED = "SELECT person FROM :everyone GROUP BY person HAVING COUNT(*) > 1"
_ONSETS = """
SELECT e.person, MIN(ended) AS onset FROM :everyone AS e JOIN :repeated AS r ON e.person = r.person
WHERE ill = 1 GROUP BY e.person
"""
_OVERLAPPING = """
SELECT COUNT(DISTINCT person) FROM (
    SELECT e.person, began, LAG(ended) OVER (PARTITION BY e.person ORDER BY ended, began) AS previous
    FROM :everyone AS e JOIN :repeated AS r ON e.person = r.person
) AS pairs WHERE began < previous
"""


@dataclass(frozen=True)
class Cohort:
    """`spells` has person, ill, began, ended, and level0... and near0... for the matching columns.

    `everyone` also has the rows left out. `keys` gives person, began and ended as expressions of the user's table.
    """

    everyone: Sql
    spells: Sql
    keys: dict[str, Sql]
    dates: bool


def read_cohort(columns: Columns, draw: Draw, notes: Notes) -> Cohort:
    """Everyone's time at risk. No two spells of one person overlap."""
    engine = columns.engine
    notes.counts["rows_read"] = columns.summary(sql("COUNT(*)"))[0]
    if not notes.counts["rows_read"]:
        raise DataError("The table has no rows of data. Check how it was made.")
    ill = columns.flags(draw.case)
    timed = [name for name in (draw.time, draw.entry) if name]
    times, dates = columns.times(*timed) if timed else ([sql(":x", x=0.0)], False)
    keys = {"person": columns.people(draw.person), "began": [*times, sql(":x", x=-LARGEST)][1], "ended": times[0]}
    matching = {f"level{i}": columns.levels(name) for i, name in enumerate(draw.match)}
    matching |= {f"near{i}": columns.times(name)[0][0] for i, name in enumerate(sorted(draw.caliper))}
    everyone = select(columns.rows, **keys, ill=sql("CAST(:x AS INT)", x=ill), **matching)
    # A view may be slow or changing. Parquet is quicker to read again than a large copy, unless text must be tidied.
    if not is_parquet(columns.source) or everyone.find(exp.Trim):
        everyone = engine.store(everyone)
    _refuse_bad_rows(engine, everyone, draw)

    repeated = engine.store(sql(_REPEATED, everyone=everyone))
    if people := engine.fetch(sql(_OVERLAPPING, everyone=everyone, repeated=repeated))[0][0]:
        raise overlap_error(f"for {counted(people, 'person', 'people')} in column '{draw.person}'", draw)

    reasons = [(sql("began = ended"), *NO_LENGTH), (sql("onset < ended"), *AFTER_DISEASE)]
    for key, name in zip(matching, [*draw.match, *sorted(draw.caliper)], strict=True):
        reasons.append((sql(":x IS NULL", x=column(key)), *unmatchable(name)))
    judged = sql(
        "SELECT e.*, :verdict AS verdict FROM :everyone AS e LEFT JOIN :onsets AS o ON e.person = o.person",
        verdict=first_true([(reason[0], i) for i, reason in enumerate(reasons)], -1),
        everyone=everyone,
        onsets=engine.store(sql(_ONSETS, everyone=everyone, repeated=repeated)),
    )
    tally = engine.fetch(sql("SELECT verdict, COUNT(*), SUM(ill) FROM :judged GROUP BY verdict", judged=judged))
    kept = (0, 0)
    for verdict, rows, cases in sorted(tally):
        if verdict < 0:
            kept = (rows, int(cases))
        else:
            note_left_out(rows, int(cases), notes, *reasons[verdict][1:])
    count_cases(*kept, draw, notes)
    spells = sql("SELECT * FROM :judged WHERE verdict < 0", judged=judged)
    return Cohort(everyone, spells if len(tally) > 1 else sql("SELECT * FROM :e", e=everyone), keys, dates)


def _refuse_bad_rows(engine: Engine, everyone: Sql, draw: Draw) -> None:
    """A table's rows have no order and ids stay out of errors, so these give a count and no example."""
    faults = row_faults(draw)
    counts = {f"n_{fault}": sql("COUNT(CASE WHEN :x THEN 1 END)", x=sql(_FAULTS[fault])) for fault in faults}
    _, *found = engine.fetch(select(sql("SELECT COUNT(*) FROM :everyone", everyone=everyone), **counts))[0]
    for rows, (problem, remedy) in zip(found, faults.values(), strict=True):
        if rows:
            raise DataError(f"{problem} in {counted(rows, 'row')}. {remedy}")
