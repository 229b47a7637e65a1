"""The STROBE items for this kind of study, filled in where the analysis knows the answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ccadvisor.report.document import Badge, Strong, Table, Text
from ccadvisor.report.manuscript import Manuscript, one_line

_BADGES = {
    "filled": Badge("Filled in", "good"),
    "partly_filled": Badge("Partly filled in", "unsure"),
    "author": Badge("Author's task", "neutral"),
}


@dataclass(frozen=True)
class _Question:
    """A sub-item, or with no `letter` a whole item."""

    letter: str
    asks: str
    answer: str
    status: str

    def lettered(self, text: str) -> str:
        return f"({self.letter}) {text}" if self.letter else text


def _items(manuscript: Manuscript) -> Iterator[tuple[int, str, list[_Question]]]:
    template, analysed = manuscript.strobe(), manuscript.words.result is not None
    for number, (topic, asks, settled) in enumerate(template.checklist, 1):
        questions = []
        for letter, text in (asks if isinstance(asks, dict) else {"": asks}).items():
            answer = one_line(template.answer(number, letter) if letter else template.answer(number))
            whole = analysed and (letter in settled if letter else settled)
            status = "author" if not answer else "filled" if whole else "partly_filled"
            questions.append(_Question(letter, text, answer, status))
        yield number, topic, questions


def strobe_rows(manuscript: Manuscript) -> list[dict[str, Any]]:
    """One row for each item. `status` is filled only when every sub-item is; otherwise partly_filled or author."""
    rows = []
    for number, topic, questions in _items(manuscript):
        statuses = {question.status for question in questions}
        rows.append(
            {
                "item": number,
                "topic": topic,
                "asks": " ".join(question.lettered(question.asks) for question in questions),
                "status": statuses.pop() if len(statuses) == 1 else "partly_filled",
                "answer": " ".join(question.lettered(question.answer) for question in questions if question.answer),
            }
        )
    return rows


def strobe_table(manuscript: Manuscript) -> Table:
    """One row for each sub-item."""
    rows: list[tuple[Text, ...]] = []
    for number, topic, questions in _items(manuscript):
        for question in questions:
            label = f"{number}{question.letter}." + f" {topic}." * (question is questions[0])
            badge = _BADGES[question.status]
            rows.append(
                ((Strong(label), f" {question.asks}"), (badge, f" {question.answer}") if question.answer else badge)
            )
    note = "The items are paraphrased. Journals ask for the official form, from the STROBE Initiative."
    return Table(("Item", "Answer"), tuple(rows), note=note)
