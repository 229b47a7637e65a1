"""Masks the rows of the tidy table, a model at a time: its counts, its ratios and the tests that would undo them."""

from collections.abc import Sequence
from itertools import groupby

from ccadvisor.facts.ratios import Ratio
from ccadvisor.masking import counts, figures, tables
from ccadvisor.masking.figures import Figure
from ccadvisor.masking.ratios import Ratios, figure_of, with_figure
from ccadvisor.wording import Count

_TESTS = ("p_overall", "p_nonlinear", "p_trend", "p_heterogeneity", "q_value")
_OF_A_TABLE = ("logistic", "robust_poisson")  # whose crude ratio is that of the counts beside it


def masked_rows(rows: Sequence[Ratio], ratios: Ratios, per_case: int) -> tuple[Ratio, ...]:
    """`per_case` is the number of controls that every case has, or 0."""
    shown = [row for _, fit in groupby(rows, lambda row: row.fit) for row in _fit(list(fit), ratios, per_case)]
    # With the ratios that are shown, a test across groups would give the one that is not.
    gaps = {_family(new) for old, new in zip(rows, shown, strict=True) if new.withheld and not old.withheld}
    return tuple(row.model_copy(update={"p_heterogeneity": None}) if _family(row) in gaps else row for row in shown)


def _family(row: Ratio) -> tuple[str | None, ...]:
    return row.analysis, row.kind, row.by, row.exposure


def _fit(rows: list[Ratio], ratios: Ratios, per_case: int) -> list[Ratio]:
    reference = next((row for row in rows if row.reference), None)
    shown = [row if row.reference or row.withheld else _row(row, reference, ratios) for row in rows]
    gaps = any(new.withheld and not old.withheld for old, new in zip(rows, shown, strict=True))
    table = reference is not None and reference.cases is not None and not reference.adjusted_for
    update: dict[str, float | None] = {}
    for name in _TESTS:
        p = None if gaps else getattr(rows[0], name)
        update[name] = p and (figures.significant(figures.p_value(p), 1) if table else figures.p_value(p))
    if table and len(rows) == 2 and update["p_overall"] is not None:
        update["p_overall"] = next(row.p_value for row in shown if not row.reference)
    if rows[0].cases is None:
        return [row.model_copy(update=update) for row in shown]
    cases = counts.column([row.cases or 0 for row in rows], ratios.below)
    controls = counts.column([row.controls or 0 for row in rows], ratios.below, per_case)
    if len(rows) == 1 and per_case and rows[0].controls == per_case * int(rows[0].cases):
        controls = [f"<{per_case * ratios.below}" if isinstance(cases[0], str) else per_case * cases[0]]
    return [
        row.model_copy(update=update | {"cases": a, "controls": b})
        for row, a, b in zip(shown, cases, controls, strict=True)
    ]


def _row(row: Ratio, reference: Ratio | None, ratios: Ratios) -> Ratio:
    own, adjusted = figure_of(row), bool(row.adjusted_for)
    cells: list[Count] = [n for one in (row, reference) if one for n in (one.cases, one.controls) if n is not None]
    grouped, estimator = len(cells) == 4, ratios.facts.estimator
    shown: Figure | None
    if tables.hides([ratios.facts.counts.cases or 0, *cells], ratios.below):
        shown = None
    elif earlier := ratios.earlier(own):
        shown = earlier[0]
    elif not grouped:
        shown = figures.printed(own)
    elif not adjusted and estimator in _OF_A_TABLE and 0 not in cells and row.interval == "wald":
        shown = ratios.with_counts(own, cells, adjusted=False, estimator=estimator)
    else:
        shown = ratios.modelled(own, "categorical", adjusted=adjusted)
    new, p = with_figure(row, ratios.decide(own, shown)), row.p_value if shown else None
    # A crude row's own p-value would tell a table that rounding left alone from those that it moved.
    if shown and (shown != figures.printed(own) or (grouped and not adjusted and row.interval == "wald")):
        p = new.wald_p_value(ratios.facts.study.confidence)
    return new.model_copy(update={"p_value": p and figures.p_value(p)})
