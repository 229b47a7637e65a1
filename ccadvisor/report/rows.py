"""The section on the data: the flow of rows, and cases beside controls."""

from ccadvisor import wording
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Cell
from ccadvisor.report.document import Block, Heading, Items, Paragraph, Strong, Table, Text
from ccadvisor.report.words import Words


def data_blocks(result: ResultFacts, w: Words) -> list[Block]:
    """From the rows read to the rows analysed."""
    counts, mask = result.counts, result.study.mask_below
    flow: list[tuple[Text, ...]] = [("Read", wording.count(counts.rows_read))]
    flow += [(f"Left out: rows {entry.description}", wording.count(entry.rows)) for entry in counts.left_out]
    flow.append((Strong("Analysed"), Strong(wording.count(counts.rows_used))))
    counted = "A row may stand for several people." * bool(result.study.count or result.study.set_count)
    blocks: list[Block] = [
        Table(("Rows", "Number"), tuple(flow), "lr", "From the rows read to the rows analysed", counted)
    ]
    if result.description:
        blocks.append(_described(result, w))
    if mask:
        note = (
            f"Counts below {mask} are hidden and the others rounded to a multiple of {mask}, so totals may not add up."
        )
        blocks.append(Paragraph(note, "note"))
    if result.provenance.steps:
        blocks += [Heading("How the data were read", 2), Items(result.provenance.steps)]
    return blocks


def _sides(result: ResultFacts, w: Words) -> tuple[str, str]:
    assert w.design is not None
    counts = result.counts
    split = not counts.one_row_per_person
    if counts.subcohort is not None:
        return "Cases", "Subcohort rows" if split else "Subcohort"
    if w.design.whole:
        return ("Intervals ending in the outcome", "Other intervals") if split else ("Cases", "Non-cases")
    return ("Case periods", "Control periods") if w.design.self_matched else ("Cases", "Controls")


def _described(result: ResultFacts, w: Words) -> Table:
    counts = result.counts
    missing = {entry.column: entry for entry in counts.missing}
    rows: list[tuple[Text, ...]] = []
    if counts.cases is not None and counts.controls is not None:
        others = counts.controls if counts.subcohort is None else counts.subcohort
        if counts.subcohort is None or counts.one_row_per_person:
            rows.append((Strong("Number analysed"), wording.count(counts.cases), wording.count(others)))
    for column in dict.fromkeys([*(line.column for line in result.description), *missing]):
        lines = [line for line in result.description if line.column == column]
        name = wording.capitalised(w.with_unit(column))
        if lines and lines[0].level is None:
            rows.append(((Strong(name), ", mean (SD)"), _cell(lines[0].cases), _cell(lines[0].controls)))
        else:
            rows.append((Strong(name), "", ""))
            rows += [(str(line.level), _cell(line.cases), _cell(line.controls)) for line in lines]
        kept = column in result.kept_missing
        if (absent := missing.get(column)) and not (kept and result.study.missing_data == "category"):
            label = "missing (imputed)" if kept else "missing (left out)"
            if column == result.study.case:
                label = f"missing in {wording.counted(absent.rows, 'row')} (left out)"
            rows.append((label, wording.count(absent.cases), wording.count(absent.controls)))
    note = "Numbers (%) among the rows analysed, unless stated. " + (
        "Missing values are counted in rows, among those read."
        if missing
        else "No value that the model uses was missing."
    )
    note += " Imputed values are not described." * bool(result.missing_data and result.missing_data.imputation)
    note += " Percentages are those of the rounded counts." * bool(result.study.mask_below)
    if counts.subcohort is not None:
        note += " A case in the subcohort is counted in both columns."
    first, second = _sides(result, w)
    return Table(("", first, second), tuple(rows), "lrr", f"{first} and {second.lower()}", note)


def _cell(cell: Cell) -> str:
    if cell.mean is not None:
        return wording.mean_and_sd(cell.mean, cell.sd)
    if cell.n is None:
        return "not shown"
    return wording.count(cell.n) + ("" if cell.share is None else f" ({wording.percent(cell.share)})")
