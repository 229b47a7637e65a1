"""The plain questions from which `ccadvisor init` works out a study. No answer about the design has a default."""

import shutil
import textwrap
from collections.abc import Mapping
from typing import Any, TypeVar

import typer

from ccadvisor.cli.output import say
from ccadvisor.data.proposals import check_role, few_values, propose
from ccadvisor.errors import DataError, suggestion
from ccadvisor.files.table import Table
from ccadvisor.files.text import quote, quote_list

T = TypeVar("T")

_POPULATIONS = {
    "Yes: people came and went, as in a town or a health plan": "dynamic",
    "No: one group was defined at the start and then followed": "fixed",
}
_CASES = {
    "People newly diagnosed during the study": "incident",
    "People who already had the disease when they were recruited": "prevalent",
}
_INCIDENT_SAMPLING = {
    "At the time of a particular case, from those then still free of the disease": "risk_set",
    "Over the study period, but not at any particular case's time": "density",
    "At the end, from those who never became cases": "cumulative",
    "At the start, from everyone, whether or not they later became cases": "case_cohort",
    "When they were tested for the same symptoms and the test was negative": "test_negative",
    "Each case was their own control, at other times": "case_crossover",
    "No controls were chosen: the file holds the whole cohort": "full_cohort",
    "At a case's time, but so that each set has members from each level of a surrogate (counter-matching)": "counter",
    "At the start, from everyone, but with a different share drawn from each stratum": "stratified",
    "With a known chance for each person, which the file has as a weight (reused controls, two-phase)": "weighted",
    "No controls were chosen: the file has the number of cases on each day": "series",
}
# For each of those last answers: its sampling, and the columns that it needs.
_WITH_WEIGHTS = {
    "counter": ("risk_set", ("counter_matched_on", "at_risk")),
    "stratified": ("case_cohort", ("sampling_strata", "stratum_size")),
    "weighted": ("weighted", ("weight",)),
    "series": ("case_crossover", ()),
}
_PREVALENT_SAMPLING = {
    "They were sampled from people without the disease": "density",
    "No controls were chosen: the file holds everyone surveyed": "full_cohort",
}
_ROLES = {
    "case": "Which column tells cases from non-cases?",
    "exposure": "Which column is the exposure?",
    "matched_set": "Which column identifies the matched sets?",
    "subcohort": "Which column marks the people sampled at the start (the subcohort)?",
    "person": "Which column identifies each person?",
    "time": "Which column has the date or time at which each case arose or control was chosen?",
    "entry": "If people began follow-up at different times, which column has the start?",
    "count": "If a row stands for several people, which column says how many?",
    "at_risk": "Which column has the number of people at risk at the row's time?",
    "counter_matched_on": "Which column has the surrogate that the sets were counter-matched on?",
    "sampling_strata": "Which column has the strata that the subcohort was drawn within?",
    "stratum_size": "Which column has the number of people that the whole cohort has in the row's stratum?",
    "weight": "Which column has the weight: one over the person's chance of being drawn?",
    "case_count": "Which column has the number of cases on each day?",
    "strata": "If there are several places, which column tells them apart?",
}
_IN_LEVEL = "Which column has the number at risk in the row's level of that surrogate, at the set's time?"
_END_OF_FOLLOW_UP = "Which column has the date or time at which each person's follow-up ended?"


def interview(table: Table) -> dict[str, Any]:
    """Ask about the design, then about the columns. The answers are Study fields."""
    fields = _ask_design()
    _say("\nThe columns are: " + ", ".join(f"{i} {quote(name)}" for i, name in enumerate(table.names, 1) if name))
    _say("Answer with a name or a number. Enter accepts the proposal in brackets, and - means none.\n")
    answer = fields["sampling"]
    sampling, own_columns = _WITH_WEIGHTS.get(answer, (answer, ()))
    fields["sampling"], cohort = sampling, sampling in ("full_cohort", "case_cohort", "weighted")
    timed = fields["cases"] == "incident" and sampling != "cumulative"
    taken: set[str] = set()

    def ask(field: str, *, required: bool = False, question: str | None = None, if_proposed: bool = False) -> None:
        proposal = propose(table, field, taken)
        if if_proposed and not proposal:
            return
        # One column may serve as both the time and the set, as a calendar month does.
        barred = taken - {fields.get("matched_set")} if field == "time" else taken
        if found := _ask_columns(table, field, question or _ROLES[field], proposal, barred, required=required):
            fields[field] = found if field.endswith("strata") else found[0]
            if field not in ("counter_matched_on", "sampling_strata"):  # which may be adjusted for too
                taken.add(found[0])

    if answer == "series":
        ask("case_count", required=True)
        ask("exposure", required=True)
        ask("time", required=True, question="Which column has the date?")
        ask("strata")
        return _with_adjustment(table, fields, taken, fields["case_count"])
    ask("case", required=True)
    fields |= _ask_case_value(table, fields["case"])
    ask("exposure", required=True)
    if sampling == "case_cohort":
        ask("subcohort", required=True)
    if not cohort:
        ask("matched_set", required=answer in ("case_crossover", "counter"))
    for field in own_columns:
        ask(field, required=True, question=_IN_LEVEL if field == "at_risk" else None)
    if not cohort and sampling != "case_crossover":
        fields["matched_on"] = _ask_matching(table, {fields["case"], fields["exposure"]})
    if timed:
        needed = sampling == "full_cohort" and (fields["population"] == "dynamic" or fields["recurrent"])
        needed = needed or (sampling == "case_cohort" and fields["recurrent"])
        needed = needed or answer == "stratified" or (answer == "weighted" and fields["population"] == "dynamic")
        ask("time", required=needed, question=_END_OF_FOLLOW_UP if cohort else None)
    if cohort and "time" in fields:
        ask("entry")
    ask("person", required=bool(fields.get("recurrent")))
    if answer != "counter":
        ask("count", if_proposed=True)
    if answer in ("risk_set", "density") and "time" in fields:
        ask("at_risk", if_proposed=True)
    return _with_adjustment(table, fields, taken, fields["case"])


def _with_adjustment(table: Table, fields: dict[str, Any], taken: set[str], outcome: str) -> dict[str, Any]:
    """The last questions, which every design has."""
    question = "Which columns should be adjusted for? Separate them with commas."
    # Matching that no sets hold must be adjusted for.
    loose = [name for name in fields.get("matched_on", ()) if "matched_set" not in fields and table.has(name)]
    proposal = ", ".join(name for name in loose if name not in taken) or None
    fields["covariates"] = _ask_columns(table, "covariates", question, proposal, taken, several=True)
    fields["categorical"] = [
        name
        for name in (fields["exposure"], *fields["covariates"])
        if (values := few_values(table, name))
        and _yes(f"{quote(name)} has the values {', '.join(values)}. Are they categories rather than amounts?")
    ]
    fields["labels"] = _ask_labels(fields["exposure"], outcome)
    return {name: value for name, value in fields.items() if value not in ([], {})}


def _ask_matching(table: Table, barred: set[str]) -> list[str]:
    """A matching factor need not be in the file, but a name that is not may be a slip."""
    question = "What were controls matched on, apart from time? Separate the factors with commas. [-]"
    while (answer := _text(question, "-")) != "-" and (answer.casefold() != "none" or table.has(answer)):
        names = []
        for part in filter(None, map(str.strip, [answer] if table.has(answer) else answer.split(","))):
            try:
                names.append(_column(table, part))
            except DataError:
                near = suggestion(part, table.names)
                if not _yes(f"  The file has no column {quote(part)}.{near} Keep it as you typed it?"):
                    break
                names.append(part)
        else:
            if not barred.intersection(names):
                return list(dict.fromkeys(names))
            _say("  Neither the outcome nor the exposure can be a matching factor.")
    return []


def _ask_labels(exposure: str, case: str) -> dict[str, str]:
    """The words for each, where they are not the column's own name."""
    roles = {exposure: "the exposure, such as 'diuretic use'", case: "the outcome, such as 'gout'"}
    words = {
        column: _text(f"What should the report call {role}? [{quote(column)[1:-1]}]", column)
        for column, role in roles.items()
    }
    return {column: word for column, word in words.items() if word not in (column, "-")}


def _text(question: str, default: str) -> str:
    return str(typer.prompt(question, default=default, show_default=False, prompt_suffix=" ")).strip() or default


def _ask_design() -> dict[str, Any]:
    fields: dict[str, Any] = {
        "population": _choose("Could people join the source population during the study?", _POPULATIONS),
        "cases": _choose("Who were the cases?", _CASES),
    }
    if fields["cases"] == "prevalent":
        return fields | {"sampling": _choose("How were the controls chosen?", _PREVALENT_SAMPLING)}
    fields["sampling"] = _choose("When was each control chosen?", _INCIDENT_SAMPLING)
    if fields["sampling"] in _WITH_WEIGHTS:
        return fields | {"recurrent": False}
    say()
    fields["recurrent"] = _yes("Could one person count as a case more than once?")
    if fields["sampling"] in ("risk_set", "density"):
        fields["later_cases_excluded"] = _yes("Were people who became cases later on barred from being controls?")
    return fields


def _ask_case_value(table: Table, case: str) -> dict[str, str]:
    try:
        table.flags(case)
    except DataError:
        levels = table.variable(case, categorical=True).levels or ()
        question = f"Which value of {quote(case)} marks a case?"
        return {"case_value": _choose(question, {quote(level): level for level in levels}, lettered=len(levels) <= 26)}
    return {}


def _ask_columns(
    table: Table,
    field: str,
    question: str,
    proposal: str | None,
    taken: set[str],
    *,
    required: bool = False,
    several: bool = False,
) -> list[str]:
    """Ask until the answer names columns that can be read in this role."""
    default = proposal or (None if required else "-")
    while True:
        shown = f" [{quote(default)[1:-1]}]" if default else ""
        answer = typer.prompt(question + shown, default=default, show_default=False, prompt_suffix=" ").strip()
        if answer in ("-", "") or (answer.casefold() == "none" and not table.has(answer)):
            if not required:
                return []
            _say("  This design needs that column.")
            continue
        parts = answer.split(",") if several and not table.has(answer) else [answer]
        try:
            names = list(dict.fromkeys(_column(table, part.strip()) for part in parts if part.strip()))
            if used := taken.intersection(names):
                raise DataError(f"You have already given {quote_list(sorted(used))} another role.")
            for name in names:
                _check(table, field, name)
        except DataError as error:
            _say(f"  {error}")
        else:
            return names


def _check(table: Table, field: str, name: str) -> None:
    """A column with a stray value may be the right one still, so the user can keep it and mend it later."""
    try:
        check_role(table, field, name)
    except DataError as error:
        _say(f"  {error}")
        if field == "case" or not _yes("  Keep this column, and settle that before the analysis?"):
            raise DataError("Choose another column.") from error


def _column(table: Table, answer: str) -> str:
    answer = answer if table.has(answer) else answer.strip("'\"")
    if not table.has(answer) and answer.isdecimal() and 1 <= int(answer) <= len(table.names):
        answer = table.names[int(answer) - 1] or answer
    return table.resolve(answer)


def _choose(question: str, options: Mapping[str, T], *, lettered: bool = False) -> T:
    """Options are lettered where they are themselves likely to be numbers."""
    keys = [chr(ord("a") + i) if lettered else str(i + 1) for i in range(len(options))]
    _say(f"\n{question}")
    for key, text in zip(keys, options, strict=True):
        say(f"  {key}) {text}")
    by_key = dict(zip(keys, options.values(), strict=True))
    while (answer := typer.prompt(f"Choose {keys[0]} to {keys[-1]}").strip().lower()) not in by_key:
        _say(f"  Type one of {', '.join(keys)}.")
    return by_key[answer]


def _yes(question: str) -> bool:
    return typer.confirm(question, default=None)


def _say(text: str) -> None:
    width = shutil.get_terminal_size().columns - 1
    say("\n".join(textwrap.fill(line, max(width, 40), break_on_hyphens=False) for line in text.split("\n")))
