"""The flow of rows, and cases beside controls."""

from ccadvisor import wording
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Cell, Described
from ccadvisor.report.document import Block, Heading, Items, Paragraph, Strong, Table, Text
from ccadvisor.report.words import Words


def data_blocks(result: ResultFacts) -> list[Block]:
    """From the rows read to the rows analysed."""
    counts, mask = result.counts, result.study.mask_below
    flow: list[tuple[Text, ...]] = [("Read", wording.count(counts.rows_read))]
    flow += [(f"Left out: rows {entry.description}", wording.count(entry.rows)) for entry in counts.left_out]
    flow.append((Strong("Analysed"), Strong(wording.count(counts.rows_used))))
    counted = "A row may stand for several people." * bool(result.study.count or result.study.set_count)
    blocks: list[Block] = [
        Table(("Rows", "Number"), tuple(flow), "lr", "From the rows read to the rows analysed", counted)
    ]
    if mask:
        note = (
            f"Counts below {mask} are hidden and the others rounded to a multiple of {mask}, so totals may not add up."
        )
        blocks.append(Paragraph(note, "note"))
    if result.provenance.steps:
        blocks += [Heading("How the data were read", 2), Items(result.provenance.steps)]
    return blocks


def sides(w: Words) -> tuple[str, ...]:
    """The headings of the columns of counts. Pieces of people's follow-up get none."""
    return tuple(wording.capitalised(f"{word}s") for word in (w.case_word, w.other_word) if word)


def cells(line: Described, w: Words) -> tuple[str, ...]:
    """What stands under those headings."""
    return (_cell(line.cases), _cell(line.controls))[: len(sides(w))]


def totals(result: ResultFacts, w: Words) -> tuple[str, ...]:
    """The headings, each with its number."""
    counts = result.counts
    numbers = (counts.cases, counts.controls if counts.subcohort is None else counts.subcohort)
    return tuple(
        side if n is None else f"{side} (n\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{wording.count(n)})"
        for side, n in zip(sides(w), numbers, strict=False)
    )


def characteristics_table(result: ResultFacts, w: Words) -> Table | None:
    """The covariates, and missing values. The exposure's counts stand beside its ratios."""
    missing = {entry.column: entry for entry in result.counts.missing}
    described = [line for line in result.description if line.column != result.terms[0].column]
    if not result.description or not (described or missing):
        return None
    width = len(sides(w))
    rows: list[tuple[Text, ...]] = []
    for column in dict.fromkeys([*(line.column for line in described), *missing]):
        lines = [line for line in described if line.column == column]
        name = wording.capitalised(w.with_unit(column))
        if lines and lines[0].level is None:
            rows.append(((Strong(name), ", mean (SD)"), *cells(lines[0], w)))
        else:
            rows.append((Strong(name), *[""] * width))
            rows += [(wording.capitalised(str(line.level)), *cells(line, w)) for line in lines]
        kept = column in result.kept_missing
        if (absent := missing.get(column)) and not (kept and result.study.missing_data == "category"):
            label = "Missing (imputed)" if kept else "Missing (excluded)"
            if column == result.study.case:
                label = f"Missing in {wording.counted(absent.rows, 'record')}"
            elif lines and lines[0].level is None:
                label = f"{wording.capitalised(w.study.label(column))} {label.lower()}"
            rows.append((label, *map(wording.count, (absent.cases, absent.controls)[:width])))
    note = "Values are numbers (%) unless stated." * any(line.level is not None for line in described)
    note += " Missing values are counted in records, among all those read." * bool(missing)
    note += counts_note(result, w)
    caption = f"Characteristics of {wording.listed(side.lower() for side in sides(w))}"
    return Table(("Characteristic", *totals(result, w)), tuple(rows), "l" + "r" * width, caption, note.strip())


def counts_note(result: ResultFacts, w: Words) -> str:
    """What a reader of the counts must know, with a leading space."""
    note = " Percentages are those of the rounded counts." * bool(result.study.mask_below)
    note += " Counts and means are those of the sample, without weights." * bool(w.design and w.design.weighting)
    note += " Imputed values are not described." * bool(result.missing_data and result.missing_data.imputation)
    overlap = result.counts.subcohort is not None and len(sides(w)) > 1
    return note + " A case in the subcohort is counted in both columns." * overlap


def _cell(cell: Cell) -> str:
    if cell.mean is not None:
        return wording.mean_and_sd(cell.mean, cell.sd)
    if cell.n is None:
        return "not shown"
    return wording.count(cell.n) + ("" if cell.share is None else f" ({wording.percent(cell.share).removesuffix('%')})")
