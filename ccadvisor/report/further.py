"""One plain table of every estimate that the study asked for beyond the main one."""

from collections.abc import Sequence
from itertools import groupby

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.facts.ratios import MAIN, Ratio, Variation
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.document import Block, Items, Paragraph, Table
from ccadvisor.report.words import Words
from ccadvisor.study.paper import MOST_CHECKED

_TESTS = {"p_overall": "overall", "p_trend": "trend", "p_nonlinear": "bend", "p_heterogeneity": "between groups"}
_HEADER = ("Analysis", "Exposure", "Among", "Model", "Level", "Cases", "Controls")


def further_blocks(result: ResultFacts, w: Words, brief: bool = False) -> list[Block]:
    """Nothing, unless the study asks for more than the other tables show. A `brief` table fits a terminal."""
    study, most = result.study, 60 if brief else 600
    if not result.estimates or not (
        study.exposures or study.forms or study.levels or study.models or study.analyses or study.subtype or study.joint
    ):
        return []
    fits = [list(rows) for _, rows in groupby(result.estimates, lambda row: row.fit)]
    lines = [_line(row, at == 0, w) for rows in fits for at, row in enumerate(rows)][:most]
    names = [_names(rows[0], w) for rows in fits]
    shown = [
        k for k in range(len(lines[0])) if (len({one[k] for one in names}) > 1 if k < 4 else any(x[k] for x in lines))
    ]
    header = (*_HEADER, f"{wording.capitalised(w.fitted)} ({w.level} CI)", "p", "Tests")
    if brief:
        lines = [(", ".join(line[k] for k in shown if k < 4 and line[k]), *line[1:]) for line in lines]
        header, shown = ("Estimate", *header[1:]), [0, 4, 7, 9]
    adjusted = {row.model: row.adjusted_for for row in reversed(result.estimates) if _is_main(row, result)}
    notes = [
        f"{wording.capitalised(name) if name != 'adjusted' else 'The adjusted model'} holds "
        f"{wording.listed(w.labels(columns))}."
        for name, columns in reversed(adjusted.items())
        if columns
    ]
    notes += ["* Firth-penalised."] * any(row.penalised for row in result.estimates)
    notes += ["Controls are the subcohort."] * (result.counts.subcohort is not None)
    if len(result.estimates) > most:
        notes.append(f"The first {most:,} of {len(result.estimates):,} rows; estimates() and the JSON result hold all.")
    table = Table(
        tuple(header[k] for k in shown),
        tuple(tuple(line[k] for k in shown) for line in lines),
        "".join("lllllrrrrl"[k] for k in shown),
        "All estimates",
        " ".join(notes),
    )
    remarks = _remarks(result, w)
    more = [Paragraph(f"The JSON result holds {len(remarks) - most:,} more notes.", "note")] * (len(remarks) > most)
    return [table, *([Items(tuple(remarks[:most]))] if remarks else []), *more]


def _is_main(row: Ratio, result: ResultFacts) -> bool:
    return (row.analysis, row.kind, row.exposure) == (MAIN, "overall", result.terms[0].column)


def _names(row: Ratio, w: Words) -> tuple[str, ...]:
    exposure = w.study.label(row.exposure) + (f", {row.form}" if row.form and not row.per else "")
    among = "all" if row.by is None else f"{w.study.label(row.by)} {row.group or ''}".strip()
    return (
        row.analysis,
        exposure,
        f"jointly with {w.study.label(str(row.by))}" if row.kind == "joint" else among,
        row.model,
    )


def _line(row: Ratio, first: bool, w: Words) -> tuple[str, ...]:
    level = row.level or row.per or ""
    level += f"; {w.study.label(str(row.by))} {row.group}" if row.kind == "joint" and row.group else ""
    ratio = "1 (reference)" if row.reference else "not given" if row.note else w.cell(row) + "*" * row.penalised
    tests = [f"{name} {wording.p_value(p)}" for field, name in _TESTS.items() if (p := getattr(row, field)) is not None]
    tests += [wording.p_value(row.q_value).replace("p", "q")] if row.q_value is not None else []
    return (
        *(name * first for name in _names(row, w)),
        level,
        *("" if n is None else wording.count(n) for n in (row.cases, row.controls)),
        ratio,
        "" if row.p_value is None else wording.p_value(row.p_value).removeprefix("p ").removeprefix("= "),
        "; ".join(tests) * first,
    )


def _where(one: Ratio | Variation, w: Words) -> str:
    parts = [one.analysis] * (one.analysis != MAIN) + [w.study.label(one.exposure), *filter(None, [one.form])]
    if isinstance(one, Ratio):
        parts += [_names(one, w)[2]] * (one.by is not None) + list(filter(None, [one.level]))
    return wording.capitalised(", ".join(parts))


def _remarks(result: ResultFacts, w: Words) -> list[str]:
    """Why rows are empty, what the checks of further exposures found, and their findings."""
    remarks = [f"{_where(row, w)}: {row.note}" for row in result.estimates if row.note]
    exposures = {row.exposure for row in result.estimates if row.analysis == MAIN}
    checked = [result.terms[0].column, *(one.exposure for one in result.variations if one.checked)]
    if len(exposures) > 1:
        limit = f" Only the first {MOST_CHECKED} exposures are checked." * (len(exposures) > MOST_CHECKED)
        remarks.append(f"The assumptions were checked for {wording.listed(w.labels(checked))}.{limit}")
    for one in result.variations:
        verdicts = _verdicts(one.verdicts)
        remarks += [f"{_where(one, w)}: {verdicts}."] * bool(verdicts)
    places: dict[str, list[str]] = {}
    for one in result.variations:
        for finding in one.findings:
            places.setdefault(finding.message, []).append(_where(one, w))
    for message, where in places.items():
        others = [f"{len(where) - 5:,} more"] * (len(where) > 5)
        remarks.append(f"{'; '.join(where[:5] + others)}: {message}")
    return list(dict.fromkeys(remarks))


def _verdicts(verdicts: Sequence[tuple[str, str]]) -> str:
    return "; ".join(
        f"{CATALOGUE[key].title.lower()}, {verdict}" for key, verdict in verdicts if verdict != "not_checkable"
    )
