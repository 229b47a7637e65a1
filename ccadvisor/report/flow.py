"""From the records read to those analysed, by case status: as a table, and as a diagram if any were left out."""

from ccadvisor import wording
from ccadvisor.facts.result import ResultFacts
from ccadvisor.report.charts import Flow
from ccadvisor.report.document import Block, Figure, Heading, Items, Paragraph, Strong, Table, Text
from ccadvisor.report.words import Words
from ccadvisor.wording import Count

Pair = tuple[Count | None, Count | None]


def data_blocks(result: ResultFacts, w: Words) -> list[Block]:
    """The flow, and what reading did to the file."""
    blocks: list[Block] = [_table(result, w), *[_diagram(result, w)] * bool(result.counts.left_out)]
    if mask := result.study.mask_below:
        note = (
            f"Counts below {mask} are hidden and the others rounded to a multiple of {mask}, so totals may not add up."
        )
        blocks.append(Paragraph(note, "note"))
    if result.provenance.steps:
        blocks += [Heading("How the data were read", 2), Items(result.provenance.steps)]
    return blocks


def _nouns(result: ResultFacts, w: Words) -> tuple[str, ...]:
    """What the cases and the other records are; the others go unnamed if they are not people or periods."""
    if result.counts.cases is None or (w.design and w.design.series):
        return ()
    pieces = result.characteristics and result.characteristics.unit == "cases"
    if pieces or result.counts.controls is None or not w.other_word:
        return (w.case_word,)
    return w.case_word, w.other_word if result.counts.subcohort is None else "non-case"


def _stages(result: ResultFacts) -> list[Pair]:
    """Those read, those left out for each reason, and those analysed. Rounded counts are not added up."""
    counts = result.counts
    parts: list[Pair] = [*((entry.cases, entry.controls) for entry in counts.left_out), (counts.cases, counts.controls)]
    if counts.left_out and (result.study.mask_below or any(None in pair for pair in parts)):
        return [(None, None), *parts]
    if not counts.left_out:
        return parts * 2
    cases, controls = (sum(int(n or 0) for n in side) for side in zip(*parts, strict=True))
    return [(cases, controls), *parts]


def _table(result: ResultFacts, w: Words) -> Table:
    counts, nouns = result.counts, _nouns(result, w)
    labels: list[Text] = ["Read", *(f"Left out: rows {entry.description}" for entry in counts.left_out)]
    numbers = [counts.rows_read, *(entry.rows for entry in counts.left_out), counts.rows_used]
    rows = tuple(
        (label, wording.count(n), *("" if part is None else wording.count(part) for part in pair[: len(nouns)]))
        for label, n, pair in zip([*labels, Strong("Analysed")], numbers, _stages(result), strict=True)
    )
    header = ("Stage", "Rows", *(wording.capitalised(f"{noun}s") for noun in nouns))
    caption = "From the rows read to the rows analysed"
    return Table(header, rows, "l" + "r" * (len(header) - 1), caption, _note(result))


def _note(result: ResultFacts) -> str:
    study, counts = result.study, result.counts
    notes = [
        "A row may stand for several people." * bool(study.count or study.set_count),
        "A row is counted under the first reason that applies." * (len(counts.left_out) > 1),
        "Rows with no outcome are in the totals alone." * any(entry.column == study.case for entry in counts.missing),
    ]
    return " ".join(filter(None, notes))


def _diagram(result: ResultFacts, w: Words) -> Figure:
    counts, nouns = result.counts, _nouns(result, w)
    read, *left, analysed = (
        wording.listed(wording.counted(n, noun) for n, noun in zip(pair, nouns, strict=False) if n is not None)
        for pair in _stages(result)
    )

    def box(n: Count, what: str, *more: str, lead: str = "") -> tuple[str, ...]:
        return wording.capitalised(f"{lead}{wording.counted(n, 'record')} {what}"), *filter(None, more)

    merged = result.characteristics and result.characteristics.unit == "people"
    also = [
        f"in {wording.counted(counts.sets, 'set')}" if counts.sets and result.study.matched_set else "",
        f"among {wording.counted(counts.people, 'person', 'people')}" if merged and counts.people else "",
        f"{wording.count(counts.subcohort)} in the subcohort" if counts.subcohort else "",
    ]
    chart = Flow(
        box(counts.rows_read, "read", read),
        tuple(
            box(entry.rows, entry.description, split, lead="excluded: ")
            for entry, split in zip(counts.left_out, left, strict=True)
        ),
        box(counts.rows_used, "analysed", analysed, *also),
    )
    return Figure(chart, f"Flow of records from the data to the analysis. {_note(result)}".strip())
