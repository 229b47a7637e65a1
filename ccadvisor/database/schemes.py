"""The two schemes that run inside a database. Each picks spells, and says what its analysis needs to know."""

from typing import Any, NamedTuple

import numpy as np
from sqlglot import exp

from ccadvisor.arrays import Ints
from ccadvisor.database.at_risk import count_at_risk, count_at_risk_within
from ccadvisor.database.cohort import Cohort
from ccadvisor.database.columns import LARGEST, Columns, fits_single
from ccadvisor.database.engines import Engine
from ccadvisor.database.risk_sets import Cases, draw_controls
from ccadvisor.database.sql import Sql, column, join, select, sql
from ccadvisor.progress import announce
from ccadvisor.sampling.calipers import caliper_bounds
from ccadvisor.sampling.notes import Notes
from ccadvisor.sampling.risk_sets import check_sample_size
from ccadvisor.sampling.schemes import check_cohort_size, draw_share, note_sets, risk_set_study, subcohort_study
from ccadvisor.sampling.ties import note_tied_cases
from ccadvisor.study.draw import DEFAULT_CONTROLS, Draw

_SUBCOHORT = """
SELECT ROW_NUMBER() OVER (ORDER BY s.person, ended) - 1 AS position, s.person, began, ended, ill, member
FROM :spells AS s JOIN (
    SELECT person, CASE WHEN d.place IS NULL THEN 0 ELSE 1 END AS member
    FROM :people AS p LEFT JOIN :drawn AS d ON p.place = d.place WHERE d.place IS NOT NULL OR ever = 1
) AS kept ON s.person = kept.person
"""


class Picked(NamedTuple):
    """A table of the sample's spells (position, person, began, ended), the columns to add, and Study fields."""

    spells: Sql
    columns: dict[str, np.ndarray]
    study: dict[str, Any]


def risk_sets(columns: Columns, cohort: Cohort, draw: Draw, rng: np.random.Generator, notes: Notes) -> Picked:
    """For each case, a simple random sample of the others at risk in its stratum and calipers."""
    engine, wanted = columns.engine, draw.controls or DEFAULT_CONTROLS
    spells = _with_strata(engine, cohort.spells, len(draw.match))
    cases = _cases(columns, spells, cohort.spells, draw)
    announce("Counting the people at risk")
    moments, moment, tied = np.unique(cases.times, return_inverse=True, return_counts=True)
    if tied.max() > 1 or not (draw.match or draw.caliper):
        everyone = count_at_risk(engine, cohort.spells, sql("0"), np.zeros(len(moments), np.intp), moments)
        note_tied_cases(tied, everyone, draw.time, notes)
    at_risk: Ints | None = None
    if len(cases.bounds) == 1:
        at_risk = count_at_risk_within(engine, spells, cases.strata, cases.times, *cases.bounds[0])
    elif not cases.bounds:
        at_risk = (
            count_at_risk(engine, spells, column("stratum"), cases.strata, cases.times)
            if draw.match
            else everyone[moment]
        )
    most = np.full(len(moment), notes.counts["rows_used"]) if at_risk is None else at_risk
    check_sample_size(int(np.minimum(most, wanted + 1).sum()))

    chosen, sizes = draw_controls(engine, spells, cases, at_risk, wanted, rng)
    note_sets(sizes, wanted, draw, notes)
    query = "SELECT ROW_NUMBER() OVER (ORDER BY set_no, turn) - 1 AS position, person, began, ended FROM :chosen"
    number = np.arange(len(sizes)).repeat(sizes + 1)
    added = {"matched_set": number + 1, "is_case": np.diff(number, prepend=-1), "index_time": cases.times[number]}
    if at_risk is not None:
        added["at_risk"] = at_risk[number]
    return Picked(engine.store(sql(query, chosen=chosen)), added, risk_set_study(draw, notes))


def _with_strata(engine: Engine, spells: Sql, n_columns: int) -> Sql:
    """The spells in strata that have a case, each with its stratum's number."""
    if not n_columns:
        return sql("SELECT s.*, CAST(0 AS BIGINT) AS stratum FROM :spells AS s", spells=spells)
    names = [f"level{i}" for i in range(n_columns)]
    levels = exp.select(*names).distinct().from_(spells.subquery("spells")).where("ill = 1")
    number = exp.Window(this=exp.RowNumber(), order=exp.Order(expressions=list(map(column, names))))
    query = sql("SELECT l.*, CAST(:n AS BIGINT) AS stratum FROM :levels AS l", n=number, levels=levels)
    same = exp.and_(*(column(name, "s").eq(column(name, "strata")) for name in names))
    return join(
        sql("SELECT s.*, stratum FROM :spells AS s", spells=spells), engine.store(query), "strata", same, "inner"
    )


def _cases(columns: Columns, spells: Sql, everyone: Sql, draw: Draw) -> Cases:
    engine = columns.engine
    query = "SELECT s.*, ROW_NUMBER() OVER (ORDER BY ended, person) - 1 AS set_no FROM :spells AS s WHERE ill = 1"
    table = engine.store(sql(query, spells=spells))
    near = {f"near{i}": column(f"near{i}") for i in range(len(draw.caliper))}
    found = engine.fetch(select(sql("SELECT stratum, ended FROM :cases ORDER BY set_no", cases=table), **near))
    strata, times, *centres = np.array(found, dtype=float).T
    bounds = []
    edges: dict[str, np.ndarray] = {}
    for i, name in enumerate(sorted(draw.caliper)):
        query = "SELECT COUNT(CASE WHEN :fractional THEN 1 END), COUNT(CASE WHEN NOT :fits THEN 1 END) FROM :spells"
        value = near[f"near{i}"]
        counted = sql(query, fractional=columns.fractional(value), fits=fits_single(value), spells=everyone)
        fractions, doubles = engine.fetch(counted)[0]
        low, high = np.clip(
            caliper_bounds(centres[i], draw.caliper[name], fractions and not doubles), -LARGEST, LARGEST
        )
        bounds.append((low, high))
        edges |= {f"low{i}": low, f"high{i}": high}
    if edges:
        query = "SELECT e.*, person, began, ended FROM :cases AS c JOIN :edges AS e ON c.set_no = e.set_no"
        table = engine.store(sql(query, cases=table, edges=engine.upload(set_no=np.arange(len(times)), **edges)))
    return Cases(table, strata.astype(np.intp), times, bounds)


def subcohort(columns: Columns, cohort: Cohort, draw: Draw, rng: np.random.Generator, notes: Notes) -> Picked:
    """Every case and a simple random sample of people, with all their spells."""
    engine = columns.engine
    query = "SELECT person, MAX(ill) AS ever, ROW_NUMBER() OVER (ORDER BY person) - 1 AS place FROM :s GROUP BY person"
    people = engine.store(sql(query, s=cohort.spells))
    size = engine.fetch(sql("SELECT COUNT(*) FROM :people", people=people))[0][0]
    check_cohort_size(size, draw)
    places = np.arange(size, dtype=np.min_scalar_type(-size))
    drawn = draw_share(places, notes.counts["cases"], "cohort member", draw, rng, notes)
    check_sample_size(len(drawn))
    spells = engine.store(sql(_SUBCOHORT, spells=cohort.spells, people=people, drawn=engine.upload(place=drawn)))
    flags = engine.fetch(sql("SELECT ill, member FROM :spells ORDER BY position", spells=spells))
    ill, member = np.array(flags, dtype=np.intp).T
    return Picked(spells, {"is_case": ill, "in_subcohort": member}, subcohort_study(size, draw))


SCHEMES = {"risk_set": risk_sets, "case_cohort": subcohort}
