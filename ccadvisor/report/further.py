"""A paper's tables and figures beyond that of the main results: where each goes, and the notes on them."""

from collections.abc import Sequence

from ccadvisor import wording
from ccadvisor.advice.assumptions import CATALOGUE
from ccadvisor.facts.ratios import MAIN, Variation
from ccadvisor.report.comparisons import KINDS, comparison_figure, comparison_table, joint_tables
from ccadvisor.report.curves import curve_figures, volcano_figure
from ccadvisor.report.document import Block, Heading, Items, Paragraph
from ccadvisor.report.fits import Fits
from ccadvisor.report.paper import Paper
from ccadvisor.study.paper import MOST_CHECKED

_MOST_NOTES = 40


def further_blocks(fits: Fits) -> tuple[list[Block], list[Block]]:
    """Those for the journal, the most wanted first; and those for the supplement."""
    volcano = volcano_figure(fits)
    placed: list[tuple[Block, bool]] = [*([(volcano, True)] if volcano else []), *curve_figures(fits)]
    placed += joint_tables(fits)
    for kind in KINDS:
        figure, table = comparison_figure(fits, kind), comparison_table(fits, kind)
        placed += [(figure, True)] if figure else []
        placed += [(table, figure is None)] if table else []
    return [block for block, first in placed if first], [block for block, first in placed if not first]


def further_summary(fits: Fits) -> list[Block]:
    """The tables, narrow enough for a terminal, and their notes."""
    tables = [comparison_table(fits, kind, brief=True) for kind in KINDS]
    tables += [table for table, _ in joint_tables(fits, brief=True)]
    return [*filter(None, tables), *further_notes(fits)]


def further_notes(fits: Fits) -> list[Block]:
    """What the checks of further exposures found, and the findings of exposures and variations."""
    remarks = _remarks(fits)
    if not remarks:
        return []
    more = Paragraph(f"The JSON result holds {len(remarks) - _MOST_NOTES:,} more notes.", "note")
    heading = Heading("Notes on the further estimates", 2)
    return [heading, Items(tuple(remarks[:_MOST_NOTES])), *[more] * (len(remarks) > _MOST_NOTES)]


def _where(one: Variation, fits: Fits) -> str:
    """An exposure's first form goes without saying."""
    first = fits.first.get(one.exposure)
    form = one.form if not first or first[0].form != one.form else None
    parts = [one.analysis * (one.analysis != MAIN), fits.w.study.label(one.exposure), form]
    return wording.capitalised(", ".join(filter(None, parts)))


def _remarks(fits: Fits) -> list[str]:
    result, w, remarks = fits.result, fits.w, []
    exposures = fits.first
    checked = [result.terms[0].column, *(one.exposure for one in result.variations if one.checked)]
    if len(exposures) > 1 and Paper(w).checked:
        limit = f" Only the first {MOST_CHECKED} exposures are checked." * (len(exposures) > MOST_CHECKED)
        remarks.append(f"The assumptions were checked for {wording.listed(w.labels(checked))}.{limit}")
    places: dict[str, list[str]] = {}
    for one in result.variations:
        if verdicts := _verdicts(one.verdicts):
            places.setdefault(f"{verdicts}.", []).append(_where(one, fits))
    listed, told = set(fits.listed), set()
    for one in sorted(result.variations, key=lambda one: one.exposure not in listed):
        for finding in one.findings:
            if (one.analysis, one.exposure, finding.message) not in told:  # for one form, if all have it
                told.add((one.analysis, one.exposure, finding.message))
                places.setdefault(finding.message, []).append(_where(one, fits))
    for message, where in places.items():
        others = [f"{len(where) - MOST_CHECKED:,} more"] * (len(where) > MOST_CHECKED)
        remarks.append(f"{'; '.join(where[:MOST_CHECKED] + others)}: {message}")
    return list(dict.fromkeys(remarks))


def _verdicts(verdicts: Sequence[tuple[str, str]]) -> str:
    return "; ".join(
        f"{CATALOGUE[key].title.lower()}, {verdict}" for key, verdict in verdicts if verdict != "not_checkable"
    )
