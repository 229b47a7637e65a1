"""The STROBE items for case-control studies, filled in where the analysis knows the answer."""

from typing import Any

from ccadvisor.report.document import Badge, Strong, Table, Text
from ccadvisor.report.manuscript import Manuscript, one_line

_BADGES = {
    "filled": Badge("Filled in", "good"),
    "partly_filled": Badge("Partly filled in", "unsure"),
    "author": Badge("Author's task", "neutral"),
}


def strobe_rows(manuscript: Manuscript) -> list[dict[str, Any]]:
    """`status` is filled, partly_filled or author."""
    template = manuscript.strobe()
    rows = []
    for number, (topic, asks, whole) in enumerate(template.checklist, 1):
        answer = one_line(template.answer(number))
        status = "author" if not answer else "filled" if whole and manuscript.words.result else "partly_filled"
        rows.append({"item": number, "topic": topic, "asks": asks, "status": status, "answer": answer})
    return rows


def strobe_table(manuscript: Manuscript) -> Table:
    """The items as a report shows them."""
    rows: list[tuple[Text, ...]] = [
        (
            (Strong(f"{row['item']}. {row['topic']}."), f" {row['asks']}"),
            (_BADGES[row["status"]], f" {row['answer']}") if row["answer"] else _BADGES[row["status"]],
        )
        for row in strobe_rows(manuscript)
    ]
    note = "The items are paraphrased. Journals ask for the official form, from the STROBE Initiative."
    return Table(("Item", "Answer"), tuple(rows), note=note)
