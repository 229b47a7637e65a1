"""Subgroups, subtypes and variations, each as a forest plot and a table; and the tables of joint effects."""

import math
from dataclasses import dataclass

from ccadvisor import wording
from ccadvisor.facts.measures import Measure
from ccadvisor.facts.ratios import MAIN, Ratio
from ccadvisor.report.charts import Forest, ForestRow, drawable
from ccadvisor.report.document import Figure, Strong, Table, Text
from ccadvisor.report.fits import OF_TOTAL, Fit, Fits, Notes, compared, contrast, main_caution, p_cell, principal
from ccadvisor.report.rows import counts_note, sides

KINDS = {"subgroup": "by subgroup", "subtype": "by subtype of case", "variation": "in the sensitivity analyses"}
_FIELDS = {"subgroup": "subgroups", "subtype": "subtype", "joint": "joint"}
_ALL_LEVELS, _MOST_DRAWN = 16, 40  # rows
_INDENT = "\N{NO-BREAK SPACE}" * 3


@dataclass(frozen=True)
class _Section:
    """Fits that are compared with each other, each with its label. It is `primary` if the forest plot draws it."""

    title: str
    fits: list[tuple[str, Fit]]
    primary: bool

    @property
    def p_value(self) -> float | None:
        return next((p for _, fit in self.fits if (p := fit[0].p_heterogeneity) is not None), None)


def _breakdowns(fits: Fits, kind: str) -> dict[tuple[str, str, str], list[Fit]]:
    """By analysis, exposure and column. Those of a variation count only if it is what asks for them."""
    found: dict[tuple[str, str, str], list[Fit]] = {}
    for fit in fits.all:
        row = fit[0]
        if row.kind == kind and (row.analysis == MAIN or _FIELDS[kind] in fits.w.study.analyses[row.analysis]):
            found.setdefault((row.analysis, row.exposure, str(row.by)), []).append(fit)
    return found


def _sections(fits: Fits, kind: str) -> list[_Section]:
    label = fits.w.study.label
    if kind == "variation":
        return _variations(fits)
    return [
        _Section(
            f"{analysis}: " * (analysis != MAIN)
            + wording.capitalised(
                f"{label(exposure)}, by " * (fits.several or exposure != fits.primary) + fits.w.with_unit(by)
            ),
            [(wording.capitalised(fit[0].group or "every level"), fit) for fit in own],
            (analysis, exposure) == (MAIN, fits.primary),
        )
        for (analysis, exposure, by), own in _breakdowns(fits, kind).items()
    ]


def _variations(fits: Fits) -> list[_Section]:
    """The principal model of each exposure's first form, or of all its forms in a variation that sets them."""
    analyses, listed = fits.w.study.analyses, set(fits.listed)
    found: dict[str, list[tuple[str, Fit]]] = {}
    seen = set()
    for (analysis, exposure, _), models in fits.models.items():
        if analysis not in analyses or (analysis, exposure) in seen and "forms" not in analyses[analysis]:
            continue
        seen.add((analysis, exposure))
        if exposure in listed or exposure not in fits.first and len(found.keys() - listed) < len(listed) + 10:
            found.setdefault(exposure, []).append((analysis, principal(models)))
    titled = len(found) > 1 or fits.several or fits.primary not in found
    return [
        _Section(wording.capitalised(fits.w.study.label(exposure)) * titled, own, exposure == fits.primary)
        for exposure, own in found.items()
    ]


def _usual(fits: Fits) -> tuple[str, ...]:
    return max((fits.first[name][0].adjusted_for for name in fits.listed), key=len)


def _adjusted(fits: Fits, rows: list[Ratio], usual: tuple[str, ...]) -> str:
    held = [column for column in usual if any(column in row.adjusted_for for row in rows)]
    fixed = any(row.kind == "subgroup" and row.by in held for row in rows)
    own = ", but not for the column that defines the subgroup" * fixed
    return f"Adjusted for {wording.listed(fits.w.labels(held))}{own}." * bool(held)


def comparison_table(fits: Fits, kind: str, brief: bool = False) -> Table | None:
    """Every level of every exposure, with its counts. A `brief` table has neither counts nor a caption."""
    sections, w, usual = _sections(fits, kind), fits.w, _usual(fits)
    if not sections:
        return None
    every = [fit for section in sections for _, fit in section.fits]
    given = [row for fit in every for row in fit]
    notes, tested = Notes(fits, given), kind != "variation"
    width = 0 if brief or all(row.cases is None for row in given) else len(sides(w))
    rows: list[tuple[Text, ...]] = []
    for section in sections:
        rows += [(Strong(section.title), *[""] * (width + 3))] * bool(section.title)
        test = p_cell(section.p_value)
        for label, fit in section.fits:
            label += notes.adjustment(fit[0], usual) + notes.cautions(fit[0], kind == "variation")
            whole = len(fit) > 2
            for row in fit if whole else compared(fit):
                level = str(row.level) if whole else contrast(row, fit)
                counts = fits.counts(row, fit, of_total=not whole)[:width]
                rows.append((label, level, *counts, notes.cell(row), test if tested else p_cell(row.p_value)))
                label = test = ""
    header: tuple[str, ...] = (
        {"subgroup": "Subgroup", "subtype": "Subtype", "variation": "Analysis"}[kind],
        "Comparison" if len({row.exposure for row in given}) > 1 else wording.capitalised(fits.name(given[0])),
        *(side + ", n (%)" * any(row.level for row in given) for side in sides(w)[:width]),
        fits.heading(),
        "p for heterogeneity" if tested else "p",
    )
    subject = f" for {w.exposure}" * all(section.primary for section in sections)
    align, same = "ll" + "r" * (width + 2), ""
    if len(levels := {row[1] for row in rows} - {""}) == 1 and header[1] != "Comparison":
        same = f"{header[1]}: {levels.pop()}."
        header, rows, align = header[:1] + header[2:], [row[:1] + row[2:] for row in rows], align[1:]
    counted = OF_TOTAL * any(len(fit) == 2 for fit in every) + counts_note(fits.result, w)
    note = notes.text(same, _adjusted(fits, given, usual), main_caution(fits) * (not brief), counted * bool(width))
    caption = f"{wording.capitalised(w.fitted)}s{subject} {KINDS[kind]}" * (not brief)
    return Table(header, tuple(rows), align, caption, note)


def comparison_figure(fits: Fits, kind: str) -> Figure | None:
    """The primary exposure's ratios under its main one. Of ordered or many levels, only the last is drawn."""
    w, main = fits.w, fits.first[fits.primary]
    sections = [section for section in _sections(fits, kind) if section.primary]
    every = [main, *(fit for section in sections for _, fit in section.fits)]
    ordered = main[0].p_trend is not None or main[0].p_nonlinear is not None
    part = slice(-1 if ordered or sum(len(compared(fit)) for fit in every) > _ALL_LEVELS else None, None)
    drawn = [(row, fit) for fit in every for row in compared(fit)[part]]
    contrasts = {contrast(row, fit) for row, fit in drawn if row.level or row.per}
    references = {next((one.level for one in fit if one.reference), None) for row, fit in drawn if row.level or row.per}
    reference = next(iter(references)) if len(references) == 1 else None
    notes, usual = Notes(fits, (row for row, _ in drawn)), main[0].adjusted_for

    def entries(label: str, fit: Fit, emphasised: bool = False) -> list[ForestRow]:
        marks = notes.adjustment(fit[0], usual) + notes.cautions(fit[0], kind == "variation")
        found = []
        for row in compared(fit)[part]:
            words = (row.level or "" if reference else contrast(row, fit)) * (len(contrasts) > 1)
            found.append(_entry(label + f": {words}" * bool(words) + marks, notes.cell(row), row, emphasised))
        return found

    rows = entries("Main analysis" if kind == "variation" else "All", main, True)
    for section in sections:
        titled = kind != "variation"
        if titled:
            p = section.p_value
            title = wording.capitalised(w.with_unit(str(section.fits[0][1][0].by)))
            rows.append(_entry(title + (f" ({wording.p_value(p)})" if p is not None else ""), "", None, True))
        rows += [row for label, fit in section.fits for row in entries(_INDENT * titled + label, fit)]
    if len(rows) > _MOST_DRAWN or all(math.isnan(row.ratio) for row in rows[len(compared(main)[part]) :]):
        return None
    shared = f" ({next(iter(contrasts))})" if len(contrasts) == 1 else f" (versus {reference})" * bool(reference)
    tested = "The p-values are for heterogeneity." * any(section.p_value is not None for section in sections)
    caption = f"{wording.capitalised(w.fitted)}s for {fits.name(main[0])} {KINDS[kind]}{shared}. "
    caption += notes.text(_adjusted(fits, [row for row, _ in drawn], usual), tested, main_caution(fits))
    return Figure(Forest(tuple(rows), fits.heading()), caption)


def _entry(label: str, text: str, row: Ratio | None, emphasised: bool) -> ForestRow:
    if row is None or not drawable(row.ratio):
        return ForestRow(label, math.nan, math.nan, math.nan, text, emphasised)
    return ForestRow(label, row.ratio, row.lower or None, row.upper, text, emphasised)


def joint_tables(fits: Fits, brief: bool = False) -> list[tuple[Table, bool]]:
    """A table for each pair of columns, and whether it is the primary exposure's, which alone has the RERI."""
    measures = [measure for measure in fits.result.measures if measure.id == "additive_interaction"]
    tables = []
    for (analysis, exposure, by), (fit, *_) in _breakdowns(fits, "joint").items():
        primary = (analysis, exposure) == (MAIN, fits.primary)
        own = dict(zip(fits.w.study.joint, measures, strict=False)) if len(measures) > 1 else {}
        measure = own.get(by) or next(iter(measures), None)
        tables.append((_joint_table(fits, fit, measure if primary else None, brief), primary))
    return tables


def _joint_table(fits: Fits, fit: Fit, measure: Measure | None, brief: bool) -> Table:
    w, first, notes = fits.w, fit[0], Notes(fits, fit)
    exposure, other = w.study.label(first.exposure), w.study.label(str(first.by))
    values = {value.label: w.value(value) for value in measure.values} if measure else {}
    excess = [values.get(f"RERI, {exposure} {row.level} with {other} {row.group}", "") for row in fit]
    width, extra = 0 if brief or first.cases is None else len(sides(w)), any(excess)
    rows = tuple(
        (
            wording.capitalised(row.group or "every level") * (not at or row.group != fit[at - 1].group),
            wording.capitalised(row.level or "every level"),
            *(wording.count(n or 0) for n in (row.cases, row.controls)[:width]),
            notes.cell(row),
            *[excess[at]] * extra,
        )
        for at, row in enumerate(fit)
    )
    header = (
        *map(wording.capitalised, (w.with_unit(str(first.by)), fits.name(first))),
        *sides(w)[:width],
        fits.heading(),
        *[f"RERI ({w.level} CI)"] * extra,
    )
    p = first.p_heterogeneity
    note = notes.text(
        _adjusted(fits, fit, first.adjusted_for),
        "RERI, relative excess risk due to interaction, which is 0 if the excess risks add up." * extra,
        f"The RERI is not given. {measure.note}" if measure and not measure.values and not brief else "",
        f"Test of interaction on the ratio scale: {wording.p_value(p)}." if p is not None else "",
        main_caution(fits) * bool(measure and not brief),
        counts_note(fits.result, w, percentages=False) * bool(width),
    )
    where = f" in the analysis ‘{first.analysis}’" * (first.analysis != MAIN)
    caption = f"Joint association of {exposure} and {other} with {w.outcome}{where}" * (not brief)
    return Table(header, rows, "ll" + "r" * (len(header) - 2), caption, note)
