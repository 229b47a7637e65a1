"""Words for a field that a variation replaces, to follow 'repeated the main analysis with'."""

from collections.abc import Mapping
from typing import Any

from ccadvisor import wording
from ccadvisor.study.study import COLUMN_FIELDS, Study

_OF_THE_REPORT = ("labels", "units", "title", "justifications", "vaccine", "seed")
_FURTHER = ("joint", "subgroups", "subtype", "models")
_INTERVALS = {"profile": "profile-likelihood", "exact": "exact", "wald": "Wald", None: "the usual"}
# With a value, and without one.
_PHRASES = {
    "joint": ("joint ratios with {}", ""),
    "subgroups": ("subgroups of {}", ""),
    "subtype": ("cases divided by {}", ""),
    "models": ("the models {}", ""),
    "imputations": ("{} imputations", "the usual number of imputations"),
    "firth": ("Firth's penalised likelihood", "the ordinary likelihood"),
    "strata": ("stratification by {}", "no stratification"),
    "categorical": ("{} treated as categorical", "no number treated as categorical"),
    "matched_on": ("{} as the matching factors", "no matching factors"),
    "matched_set": ("matched sets defined by {}", "the matched sets ignored"),
    "person": ("people identified by {}", "records not linked by person"),
    "time": ("times taken from {}", "no times"),
    "entry": ("follow-up starting at {}", "no delayed entry"),
    "time_strata": ("{} time strata", "the usual number of time strata"),
    "periods": ("{} periods", ""),
    "period_breaks": ("periods ending at {}", "periods with equal numbers of cases"),
    "cohort_size": ("a cohort of {} people", "no cohort size"),
    "weight": ("sampling weights from {}", "no sampling weights"),
    "missing": ("{} taken as missing", "no further codes for missing values"),
}
_OF_COLUMNS = (*COLUMN_FIELDS, "joint", "subgroups", "subtype", "strata", "categorical", "matched_on")


def setting(field: str, study: Study, main: Study) -> str:
    """Empty if it changes no estimate of the variation."""
    value, before = getattr(study, field), getattr(main, field)
    if value == before or field in _OF_THE_REPORT or (field in _FURTHER and not value):
        return ""
    if field in ("levels", "reference"):
        changed = [column for column in {**before, **value} if value.get(column) != before.get(column)]
        return "; ".join(_order(field, study.label(column), value.get(column)) for column in changed)
    if field == "interval":
        return f"{_INTERVALS[value]} confidence intervals"
    if field == "method" and value:
        return f"the {value.replace('_', ' ').title().replace('Ii', 'II')} weighting"
    name = field.replace("_", " ")
    given, absent = _PHRASES.get(field, (f"the {name} taken as {{}}", f"no {name}"))
    items = value if isinstance(value, tuple | Mapping) else [value]
    words = [study.label(item) if field in _OF_COLUMNS and item else str(item) for item in items]
    return given.format(wording.listed(words)) if value else absent


def _order(field: str, label: str, value: Any) -> str:
    if value is None:
        return f"the usual {'order' if field == 'levels' else 'reference'} for {label}"
    if field == "reference":
        return f"{value} as the reference for {label}"
    return f"{label} in the order {wording.listed(value)}"
