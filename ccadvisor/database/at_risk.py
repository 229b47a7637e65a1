"""Counts the people at risk at many moments in a few sorts, without listing any risk set."""

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.database.engines import Engine
from ccadvisor.database.sql import Sql, sql
from ccadvisor.sampling.risk_sets import places

_BASE = 16

# At risk at t are those who entered before t, less those who left before it. So a question sorts before any step.
_COUNT = """
SELECT question, SUM(total) FROM (
    SELECT question,
        SUM(step) OVER (PARTITION BY part ORDER BY moment, question DESC ROWS UNBOUNDED PRECEDING) AS total
    FROM (
        SELECT part, began AS moment, -1 AS question, COUNT(*) AS step FROM :spells GROUP BY part, began
        UNION ALL SELECT part, ended, -1, -COUNT(*) FROM :spells GROUP BY part, ended
        UNION ALL SELECT part, moment, question, 0 FROM :questions
    ) AS steps
) AS totals WHERE question >= 0 GROUP BY question
"""
_RANKS = """
SELECT amount, passed FROM (
    SELECT amount, edge, SUM(edge) OVER (ORDER BY amount, edge DESC ROWS UNBOUNDED PRECEDING) AS passed
    FROM (SELECT DISTINCT near0 AS amount, 0 AS edge FROM :spells UNION ALL SELECT amount, 1 FROM :edges) AS marks
) AS counted WHERE edge = 0
"""


def count_at_risk(engine: Engine, spells: Sql, part: Sql, parts: Ints, times: Floats) -> Ints:
    """For each pair of `parts` and `times`, the number of spells at risk then whose `part` it is."""
    return _add_up(engine, spells, part, np.arange(len(times)), parts, times)


def count_at_risk_within(engine: Engine, spells: Sql, strata: Ints, times: Floats, low: Floats, high: Floats) -> Ints:
    """The same by stratum, of the spells with low <= near0 <= high.

    Values are ranked among the calipers' edges, and a range of ranks is a few aligned blocks of 1, 16, 256... ranks.
    """
    edges, edge_of = np.unique(np.concatenate([low, np.nextafter(high, np.inf)]), return_inverse=True)
    start, stop = edge_of.reshape(2, -1) + 1
    ranks = engine.store(sql(_RANKS, spells=spells, edges=engine.upload(amount=edges)))
    ranked = sql("SELECT s.*, passed FROM :spells AS s JOIN :ranks ON s.near0 = amount", spells=spells, ranks=ranks)
    total, stride, size = np.zeros(len(times), np.intp), len(edges) + 1, 1
    while (start < stop).any():
        inner_start, inner_stop = -(-start // _BASE), stop // _BASE
        last = (inner_start >= inner_stop) | (stop - start <= 2 * _BASE)
        firsts = np.concatenate([start, inner_stop * _BASE])
        lengths = np.concatenate(
            [np.where(last, stop, inner_start * _BASE) - start, np.where(last, 0, stop - inner_stop * _BASE)]
        )
        case = np.tile(np.arange(len(times)), 2).repeat(lengths)
        blocks = firsts.repeat(lengths) + places(lengths)
        block = engine.apply("down", sql("CAST(passed AS DOUBLE) / :size", size=size))
        part = sql("stratum * :stride + CAST(:block AS BIGINT)", stride=stride, block=block)
        if len(case):
            total += _add_up(engine, ranked, part, case, strata[case] * stride + blocks, times)
        start, stop, size = np.where(last, 0, inner_start), np.where(last, 0, inner_stop), size * _BASE
    return total


def _add_up(engine: Engine, spells: Sql, part: Sql, question: Ints, parts: Ints, times: Floats) -> Ints:
    spells = sql("SELECT :part AS part, began, ended FROM :spells", part=part, spells=spells)
    questions = engine.upload(question=question, part=parts, moment=times[question])
    found = np.array(engine.fetch(sql(_COUNT, spells=spells, questions=questions)), dtype=np.intp)
    counts = np.zeros(len(times), np.intp)
    counts[found[:, 0]] = found[:, 1]
    return counts
