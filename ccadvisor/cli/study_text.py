"""The text of a commented study file."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ccadvisor.characters import escaped, visible
from ccadvisor.study.layouts import made_columns
from ccadvisor.study.spec import described
from ccadvisor.study.study import Study
from ccadvisor.study.tomlfile import FORMAT_VERSION

_COLUMN = "column"
_EXAMPLES: dict[str, dict[str, Any]] = {
    # The fields that are shown even when unset, each with a value that shows its form.
    "Design": {"population": "", "sampling": "", "cases": "prevalent", "recurrent": True, "target": "", "risk": 0.02},
    "Columns": {
        **{"case": _COLUMN, "case_value": "value", "exposure": _COLUMN, "covariates": [_COLUMN]},
        **{"categorical": [_COLUMN], "reference": {_COLUMN: "level"}, "matched_set": _COLUMN, "matched_on": [_COLUMN]},
        **dict.fromkeys(["person", "time", "entry", "subcohort", "count", "at_risk"], _COLUMN),
        "time_scale": "",
        **dict.fromkeys(["weight", "counter_matched_on", "stratum_size", "case_count"], _COLUMN),
        "sampling_strata": [_COLUMN],
    },
    "Report": {"title": "Title", "labels": {_COLUMN: "words"}, "units": {_COLUMN: "years"}, "mask_below": 5},
    "Other options": {"missing": ["refused"]},
}
_ONLY_FOR = {
    "entry": ("full_cohort", "case_cohort", "weighted"),
    "weight": ("weighted",),
    "counter_matched_on": ("risk_set",),
    "sampling_strata": ("case_cohort",),
    "stratum_size": ("case_cohort",),
    "case_count": ("case_crossover",),
    "subcohort": ("case_cohort",),
    "at_risk": ("risk_set", "density"),
}


def essential(fields: Mapping[str, Any]) -> list[str]:
    """The fields without which there can be no analysis."""
    by_design = {"case_cohort": ["subcohort"], "case_crossover": ["matched_set"], "weighted": ["weight"]}
    own = by_design.get(fields.get("sampling", ""), [])
    if fields.get("case_count") and not fields.get("control_count"):
        own = ["time"]
    own += ["matched_set", "at_risk"] * bool(fields.get("counter_matched_on"))
    own += ["sampling_strata", "stratum_size"] * bool(fields.keys() & {"sampling_strata", "stratum_size"})
    return ["population", "sampling", "case", "exposures" if fields.get("exposures") else "exposure", *own]


def study_text(fields: Mapping[str, Any], proposed: Mapping[str, str], file: str, columns: Sequence[str]) -> str:
    """Each given field under its meaning, and the useful others commented out, with `proposed` columns filled in."""
    shown = ", ".join([name for name in columns if name][:60]) + ", ..." * (len(columns) > 60)
    lines = [
        *_comment(f"Study file for {file}. To use a line that is commented out, remove its # and fill in its value."),
        *_comment(f"Columns: {shown}"),
        f"format_version = {FORMAT_VERSION}",
    ]
    placed = {name for examples in _EXAMPLES.values() for name in examples}
    sampling = fields.get("sampling")
    for heading, examples in _EXAMPLES.items():
        names = list(examples)
        if heading == "Other options":
            names = [name for name in fields if name not in placed] + names
        lines += ["", f"# ---- {heading} ----"]
        for name in names:
            if name in fields:
                lines += ["", *_meaning(name), f"{name} = {_toml(fields[name])}"]
            elif name not in made_columns(dict(fields)) and (
                sampling is None or sampling in _ONLY_FOR.get(name, (sampling,))
            ):
                meaning = _meaning(name, "TO FILL IN. " if name in essential(fields) else "")
                lines += ["", *meaning, f"# {name} = {_toml(proposed.get(name, examples[name]))}"]
    return "\n".join(lines) + "\n"


def _meaning(name: str, lead: str = "") -> list[str]:
    return _comment(lead + described(Study.model_fields[name]))


def _comment(text: str) -> list[str]:
    return textwrap.wrap(visible(text), 100, initial_indent="# ", subsequent_indent="# ")


def _toml(value: Any) -> str:
    """A value on one line, so that no [table] heading captures the lines that the user adds below it."""
    if isinstance(value, Mapping):
        pairs = (f"{k if re.fullmatch(r'[A-Za-z0-9_-]+', k) else _toml(k)} = {_toml(v)}" for k, v in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return escaped(json.dumps(value, ensure_ascii=False))
