"""Draws controls by proposing row numbers, which the engine accepts or rejects. It draws no random number itself.

Rows are filed in cells by stratum, length of follow-up, time of exit and up to two calipers, and numbered within them
in order of person and time. A case's pool is the few cells that can hold its risk set, so that many proposals succeed
even where follow-up is short. No step tells one eligible row from another: every subset is equally likely.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.database.engines import Engine
from ccadvisor.database.sql import Sql, column, first_true, select, sql, stacked
from ccadvisor.progress import announce
from ccadvisor.sampling.cohort import rounding
from ccadvisor.sampling.risk_sets import places

_LENGTHS = 7  # classes of follow-up, each a quarter as long as the one before
_TIME_BINS = 2 * 4 ** (_LENGTHS - 1) + 1
_CALIPER_BINS = 512
_GRID_CALIPERS = 2
_BATCH = 2_000_000  # proposals sent at once. Like the sizes above and that of a chunk, it decides what a seed draws.

_SIZES = "SELECT slot, COUNT(*) FROM :filed GROUP BY slot"
# The one sort of the cohort. A row's number stands for both its cell and its place there.
_NUMBERED = """
SELECT person, began, ended, slot,
    CAST(ROW_NUMBER() OVER (PARTITION BY slot ORDER BY person, ended) - 1 AS BIGINT) * :slots + slot AS row_no
FROM :filed
"""
_PROPOSED = "SELECT * FROM :numbered WHERE row_no IN (SELECT row_no FROM :proposals)"
_ELIGIBLE = """
SELECT p.set_no, turn, n.person, n.began, n.ended, ROW_NUMBER() OVER (PARTITION BY p.set_no ORDER BY turn) AS nth
FROM :proposals AS p
JOIN :numbered AS n ON n.row_no = p.row_no
JOIN :cases AS c ON c.set_no = p.set_no
WHERE n.began < c.ended AND c.ended <= n.ended AND n.person <> c.person
"""
_CHOSEN = "SELECT a.set_no, turn, person, began, ended FROM :accepted AS a JOIN :settled AS s ON a.set_no = s.set_no"


class Cases(NamedTuple):
    """The cases in the order of their sets. `table` has them too, with the bounds as low0, high0 and so on."""

    table: Sql
    strata: Ints
    times: Floats
    bounds: Sequence[tuple[Floats, Floats]]


class _Axis(NamedTuple):
    """Bins of equal width from `low`. The engine and NumPy do the same arithmetic on the same doubles."""

    low: float
    high: float
    width: float

    def bin(self, engine: Engine, value: Sql) -> Sql:
        place = engine.apply("down", sql("(:x - :low) / :width", x=value, low=self.low, width=self.width))
        return sql("CAST(:place AS BIGINT)", place=place)

    def clip(self, value: Sql) -> Sql:
        template = "CASE WHEN :x < :low THEN :low WHEN :x > :high THEN :high ELSE :x END"
        return sql(template, x=value, low=self.low, high=self.high)

    def between(self, low: Floats, high: Floats) -> Ints:
        """For each range, the bins that it touches, padded with -1."""
        first, last = (((np.minimum(v, self.high) - self.low) / self.width).astype(np.intp) for v in (low, high))
        bins = first[:, None] + np.arange((last - first).max() + 1)
        return np.where(bins <= last[:, None], bins, -1)


def _axis(low: Floats, high: Floats, width: float) -> _Axis:
    """Its ends are moved out to numbers of few binary digits, which every engine reads exactly."""
    unit = 2.0 ** (np.frexp(width)[1] - 12)
    return _Axis(
        *(float(np.ceil(v / unit) * unit) * sign for v, sign in ((-low.min(), -1), (high.max(), 1), (width, 1)))
    )


class _Grid:
    """A cell's number, for a row in SQL and for a case in NumPy. Its slot is its place among those searched."""

    def __init__(self, cases: Cases) -> None:
        self.cases = cases
        whole = _axis(cases.times, cases.times, float(np.ptp(cases.times)) / 1.99 or 1.0)
        self.lengths = [whole._replace(width=whole.width / 4**i) for i in range(_LENGTHS)]
        self.calipers = [
            _axis(low, high, max((high - low).max() / 2, (high.max() - low.min()) / (_CALIPER_BINS - 2), 2.0**-30))
            for low, high in cases.bounds[:_GRID_CALIPERS]
        ]
        self.near = {f"near{i}": column(f"near{i}") for i in range(len(cases.bounds))}
        chunks = _chunks(np.arange(len(cases.times)))
        self.cells = np.unique(np.concatenate([np.unique(self.searched(chunk)) for chunk in chunks]))

    def filed(self, engine: Engine, spells: Sql, slots: Ints) -> Sql:
        """The spells in these cells that could be at risk for some case, each with its cell's slot."""
        time = self.lengths[0]
        query = sql(
            "SELECT s.*, :ended AS leaves, :ended - :began AS stays FROM :spells AS s "
            "WHERE began < :high AND ended >= :low",
            began=time.clip(column("began")),
            ended=time.clip(column("ended")),
            spells=spells,
            low=time.low,
            high=time.high,
        )
        bins = [
            sql(":before + :bin", before=i * _TIME_BINS, bin=axis.bin(engine, column("leaves")))
            for i, axis in enumerate(self.lengths)
        ]
        longer = [sql("stays > :limit", limit=2 * axis.width) for axis in self.lengths[1:]]
        in_time = first_true(list(zip(longer, bins, strict=False)), bins[-1])
        cell = sql("stratum * :size + :bin", size=_LENGTHS * _TIME_BINS, bin=in_time)
        for i, axis in enumerate(self.calipers):
            near = column(f"near{i}")
            query = query.where(sql(":x BETWEEN :low AND :high", x=near, low=axis.low, high=axis.high))
            place = axis.bin(engine, axis.clip(near))
            cell = sql(":cell * :size + :bin", cell=cell, size=_CALIPER_BINS, bin=place)
        filed = select(sql("SELECT person, began, ended FROM :spells", spells=query), cell=cell, **self.near)
        # As an INT the slot keeps the sort's key short, which halves what DuckDB loses by sorting on disk.
        template = "SELECT f.*, CAST(w.slot AS INT) AS slot FROM :filed AS f JOIN :wanted AS w ON f.cell = w.cell"
        return sql(template, filed=filed, wanted=engine.upload(cell=self.cells[slots], slot=slots))

    def numbered(self, filed: Sql) -> Sql:
        """The filed spells, each with its row_no."""
        return select(sql(_NUMBERED, filed=filed, slots=len(self.cells)), **self.near)

    def searched(self, chosen: Ints) -> Ints:
        """For each of these cases, the cells that may hold its controls, padded with -1."""
        times, in_time = self.cases.times[chosen], []
        for i, axis in enumerate(self.lengths):
            bins = axis.between(times, times + 2 * axis.width + rounding(np.abs(times) + 2 * axis.width))
            in_time.append(np.where(bins < 0, -1, i * _TIME_BINS + bins))
        cells = _crossed(self.cases.strata[chosen, None], np.hstack(in_time), _LENGTHS * _TIME_BINS)
        for axis, (low, high) in zip(self.calipers, self.cases.bounds, strict=False):
            cells = _crossed(cells, axis.between(low[chosen], high[chosen]), _CALIPER_BINS)
        return cells


def _crossed(cells: Ints, bins: Ints, size: int) -> Ints:
    cells, bins = cells[:, :, None], bins[:, None, :]
    return np.where((cells < 0) | (bins < 0), -1, cells * size + bins).reshape(len(cells), -1)


def _chunks(items: Ints) -> Iterator[Ints]:
    return (items[start : start + 5000] for start in range(0, len(items), 5000))


def draw_controls(
    engine: Engine, spells: Sql, cases: Cases, at_risk: Ints | None, controls: int, rng: np.random.Generator
) -> tuple[Sql, Ints]:
    """A query of the sample (set_no, turn, person, began, ended), and the number of controls in each set."""
    announce("Indexing the risk sets")
    grid, everyone = _Grid(cases), np.arange(len(cases.times))
    sizes = np.zeros(len(grid.cells), np.intp)
    filed = grid.filed(engine, spells, np.arange(len(sizes)))
    # Where the share at risk is known, one round settles nearly every set, so the numbered rows are not worth keeping.
    stored = engine.store(grid.numbered(filed)) if at_risk is None else None
    filled: Ints = np.array(engine.fetch(sql(_SIZES, filed=stored or filed)))
    sizes[filled[:, 0]] = filled[:, 1]
    search = _Search(engine, spells, stored, grid, sizes, rng)

    pool = np.concatenate([search.pools(chunk)[1].sum(axis=1) for chunk in _chunks(everyone)])
    needed = np.minimum(controls, (pool if at_risk is None else at_risk) - 1)
    share = 3.0 ** -(1 + len(cases.bounds)) if at_risk is None else at_risk / pool
    tries = np.ceil((needed + 4 * np.sqrt(needed) + 4) / share).astype(np.intp)
    waiting, found = np.flatnonzero(needed), np.zeros(len(everyone), np.intp)
    chosen = [sql("SELECT set_no, -1 AS turn, person, began, ended FROM :cases", cases=cases.table)]
    while len(waiting):  # A case that finds too few starts afresh with four times the tries.
        announce("Drawing controls", 1 - len(waiting) / len(everyone))
        listed = pool <= 2 * tries  # A small pool is read whole, which is also how a short risk set is recognised.
        accepted = search.attempt(waiting, np.where(listed, pool, tries), listed, controls)
        for set_no, size in engine.fetch(sql("SELECT set_no, COUNT(*) FROM :a GROUP BY set_no", a=accepted)):
            found[set_no] = size
        settled = (listed | (found >= needed))[waiting]
        if settled.any():
            chosen.append(sql(_CHOSEN, accepted=accepted, settled=engine.upload(set_no=waiting[settled])))
        waiting, tries = waiting[~settled], np.minimum(4 * tries, pool)
        found[waiting] = 0
    return stacked(chosen), found


@dataclass(frozen=True)
class _Search:
    engine: Engine
    spells: Sql
    stored: Sql | None
    grid: _Grid
    sizes: Ints
    rng: np.random.Generator

    def pools(self, cases: Ints) -> tuple[Ints, Ints]:
        """The slots of the cells that each case searches, and their sizes."""
        slots = np.searchsorted(self.grid.cells, self.grid.searched(cases))
        return slots, self.sizes[slots]

    def attempt(self, cases: Ints, counts: Ints, listed: np.ndarray, controls: int) -> Sql:
        """A table of each case's first eligible proposals. Unless all are `stored`, it numbers the cells proposed."""
        engine, sent, touched = self.engine, [], np.zeros(len(self.sizes), bool)
        for batch in np.split(cases, np.flatnonzero(np.diff(np.cumsum(counts[cases]) // _BATCH)) + 1):
            set_no, slot, place = np.hstack([self._propose(c, counts[c], listed[c]) for c in _chunks(batch)])
            table = engine.upload(set_no=set_no, turn=np.arange(len(slot)), row_no=place * len(self.sizes) + slot)
            sent.append(sql("SELECT * FROM :batch", batch=table))
            touched[slot] = True
        numbered, proposals = self.stored, stacked(sent)
        if numbered is None:
            numbered = self.grid.numbered(self.grid.filed(engine, self.spells, np.flatnonzero(touched)))
            numbered = engine.store(sql(_PROPOSED, numbered=numbered, proposals=proposals))
        eligible = sql(_ELIGIBLE, proposals=proposals, numbered=numbered, cases=self.grid.cases.table)
        for i in range(len(self.grid.cases.bounds)):
            near, low, high = column(f"near{i}", "n"), column(f"low{i}", "c"), column(f"high{i}", "c")
            eligible = eligible.where(sql(":near BETWEEN :low AND :high", near=near, low=low, high=high))
        return engine.store(sql("SELECT * FROM :eligible WHERE nth <= :m", eligible=eligible, m=controls))

    def _propose(self, cases: Ints, counts: Ints, listed: np.ndarray) -> Ints:
        """Distinct rows of each case's pool, in random order."""
        slots, sizes = self.pools(cases)
        pool, ends = sizes.sum(axis=1), np.cumsum(sizes)
        owner = np.arange(len(cases)).repeat(counts)
        # With the pools laid end to end, one number names a case, a cell and a place in it.
        number = (
            np.where(listed[owner], places(counts), self.rng.integers(pool[owner])) + (np.cumsum(pool) - pool)[owner]
        )
        number.sort()
        number = number[np.diff(number, prepend=-1) > 0]
        run = np.searchsorted(ends, number, side="right")
        place = number - (ends - sizes.ravel())[run]
        return self.rng.permutation(np.stack([cases[run // sizes.shape[1]], slots.ravel()[run], place]), axis=1)
