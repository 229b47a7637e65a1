"""The columns of counts that tables share: cases beside controls."""

from ccadvisor import wording
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Cell, Described
from ccadvisor.report.words import NOT_SHOWN, Words


def sides(w: Words) -> tuple[str, ...]:
    """The headings of the columns of counts. Pieces of people's follow-up get none."""
    return tuple(wording.capitalised(f"{word}s") for word in (w.case_word, w.other_word) if word)


def cells(line: Described, w: Words) -> tuple[str, ...]:
    """What stands under those headings."""
    return (cell_text(line.cases), cell_text(line.controls))[: len(sides(w))]


def counts_note(result: ResultFacts, w: Words, percentages: bool = True) -> str:
    """What a reader of the counts must know, with a leading space."""
    note = " Percentages are those of the rounded counts." * bool(percentages and result.study.mask_below)
    note += " Counts and means are those of the sample, without weights." * bool(w.design and w.design.weighting)
    note += " Imputed values are not described." * bool(result.missing_data and result.missing_data.imputation)
    overlap = result.counts.subcohort is not None and len(sides(w)) > 1
    return note + " A case in the subcohort is counted in both columns." * overlap


def cell_text(cell: Cell) -> str:
    """A number with its percentage, or a mean with its standard deviation."""
    if cell.mean is not None:
        return wording.mean_and_sd(cell.mean, cell.sd)
    if cell.n is None:
        return NOT_SHOWN
    return wording.count(cell.n) + ("" if cell.share is None else f" ({wording.percent(cell.share).removesuffix('%')})")
