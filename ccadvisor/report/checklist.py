"""The pre-submission checklist of assumptions."""

from typing import Any, Literal

from ccadvisor.advice.assumptions import CATALOGUE, COMPETING, EXCHANGEABLE, FOLLOW, HR, RARE, STABLE
from ccadvisor.facts.advice import AdviceFacts, Assumption
from ccadvisor.facts.checks import CheckedAssumption
from ccadvisor.report.document import Badge, Block, Heading, Strong, Table, Text, Tone
from ccadvisor.report.formats.text import spans
from ccadvisor.report.manuscript import Manuscript
from ccadvisor.report.strobe import strobe_table

_TONES: dict[str, Tone] = {"supported": "good", "violated": "bad", "inconclusive": "unsure", "not_checkable": "neutral"}
_PLANS = {
    HR: "Record the time of each case and control, so that the ratio can be compared between periods.",
    STABLE: "Record when each control is chosen, or find an outside series of exposure prevalence.",
    RARE: "Find the risk in the exposure group where it is highest, and give it as risk.",
    FOLLOW: "Record when and why each person's follow-up ends.",
    COMPETING: "Record deaths from other causes, and other competing events, by exposure group.",
    EXCHANGEABLE: "Record the date of every period, and fix the windows of control periods in advance.",
}


def badge(assumption: CheckedAssumption) -> Badge:
    """The verdict in words. One that the estimate does not rest on is not coloured as an alarm or an all-clear."""
    tone = _TONES[assumption.verdict] if assumption.required else "neutral"
    return Badge(assumption.verdict.replace("_", " ").capitalize(), tone)


def verdict_badge(verdict: str) -> Badge:
    """A verdict that belongs to no assumption of the design."""
    return Badge(verdict.replace("_", " ").capitalize(), _TONES[verdict])


def assumption_rows(manuscript: Manuscript) -> list[dict[str, Any]]:
    """One record for each assumption. Without data, verdict and evidence are None."""
    return [
        {
            "id": a.id,
            "required": a.required,
            "verdict": a.verdict if isinstance(a, CheckedAssumption) else None,
            "evidence": a.evidence if isinstance(a, CheckedAssumption) else None,
            "assumption": a.title,
            "statement": a.statement,
            "reason": manuscript.words.reason(a),
            "action": _action(a, manuscript.words.facts),
            "sentence": manuscript.sentence(a),
            "author_statement": a.justification,
        }
        for a in manuscript.words.facts.assumptions
    ]


def _action(assumption: Assumption, facts: AdviceFacts) -> str:
    remedy = CATALOGUE[assumption.id].remedy
    if not assumption.required:
        return "Nothing: the interpretation does not rest on it."
    if not isinstance(assumption, CheckedAssumption):
        if assumption.id == RARE and facts.study.risk is not None:
            return remedy if assumption in facts.failed else "Give the source of the expected risk."
        return _PLANS.get(assumption.id, remedy)
    if assumption.verdict == "supported":
        return "State the assumption and the evidence for it."
    if assumption.justification and assumption.verdict != "violated":
        return "Check that the limitations give your argument as you want it."
    if assumption.verdict == "violated" or assumption.id not in _PLANS:
        return remedy
    argue = "Give outside reasons for it, or name it as a limitation."
    return argue if assumption.verdict == "inconclusive" else f"Say that it was not checked. {argue}"


def checklist_table(manuscript: Manuscript) -> Table:
    """One row for each assumption, for a report that gives the evidence and the sentences elsewhere."""
    w = manuscript.words
    rows: list[tuple[Text, ...]] = []
    for a in sorted(w.facts.assumptions, key=lambda a: not a.required):
        task: Text = _action(a, w.facts) if a.required else "Nothing."
        if a.required and isinstance(a, CheckedAssumption) and a.verdict != "not_checkable":
            task = (badge(a), f" {task}")
        if a.justification:
            task = (*spans(task), f" Author's statement: {w.statement(a)} (Not verified by ccadvisor.)")
        rows.append(
            ((Strong(f"{a.title}."), f" {a.statement}"), f"{'Yes' if a.required else 'No'}. {w.reason(a)}", task)
        )
    return Table(("Assumption", "Needed", "Verdict, and what to do"), tuple(rows))


def checklist_blocks(manuscript: Manuscript, level: Literal[1, 2] = 2) -> list[Block]:
    """Each assumption as a short table, then the STROBE items."""
    blocks: list[Block] = []
    for assumption, row in zip(manuscript.words.facts.assumptions, assumption_rows(manuscript), strict=True):
        rows: list[tuple[Text, ...]] = [
            ("Assumption", assumption.statement),
            ("Needed", f"{'Yes' if assumption.required else 'No'}. {row['reason']}"),
        ]
        if isinstance(assumption, CheckedAssumption):
            rows.append(("Verdict", (badge(assumption), f" {assumption.evidence}")))
        if assumption.justification:
            rows.append(("Author's statement", f"{assumption.justification} (Not verified by ccadvisor.)"))
        if assumption.required:
            rows.append(("What to do", row["action"]))
        rows.append(("What to write", row["sentence"]))
        blocks += [Heading(assumption.title, level), Table((), tuple(rows))]
    return [*blocks, Heading("STROBE items", level), strobe_table(manuscript)]
