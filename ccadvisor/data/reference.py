"""Notices when the exposure's default reference may not be the one that the analyst means."""

import re
from collections.abc import Sequence

from ccadvisor.data.observations import Factor
from ccadvisor.facts.estimates import Finding
from ccadvisor.files.meanings import means_unexposed
from ccadvisor.files.text import natural_order, quote
from ccadvisor.study.study import Study

_REMEDY = "Give reference to confirm or change it."
_QUANTITY = re.compile(r"[\s<>=≤≥(\[+-]*\.?\d|(?:under|less than|below|up to) \d", re.IGNORECASE)


def doubtful_reference(exposure: Factor, study: Study, *, ordered: bool = False) -> list[Finding]:
    """The findings about a default reference. `ordered` says that the data declare the order of the levels."""
    if exposure.column in study.reference:
        return []
    levels = exposure.groups[1] if exposure.kind == "binary" else exposure.levels
    return reference_findings(exposure.column, levels or (), directed=is_directed(study), ordered=ordered)


def is_directed(study: Study) -> bool:
    """Whether some field gives a meaning to the reference, so that even a number other than 0 needs confirming."""
    return bool(study.vaccine or study.sensitivity or study.baseline_risk or study.duration_ratio)


def reference_findings(
    column: str, levels: Sequence[str], *, remedy: str = _REMEDY, directed: bool = False, ordered: bool = False
) -> list[Finding]:
    """Question the first of `levels`, the reference, if another looks unexposed or only the alphabet chose it."""
    levels = tuple(levels)
    unexposed = [level for level in levels if means_unexposed(level, levels)]
    if len(levels) < 2 or levels[0] in unexposed:
        return []
    opening = f"The reference level of {quote(column)} is {quote(levels[0])}"
    if unexposed or directed:
        doubt = f"though {quote(unexposed[0])} looks like the" if unexposed else "which may not be the"
        message = f"{opening}, its first, {doubt} unexposed group. {remedy}"
        return [Finding(id="doubtful_reference", message=message, columns=(column,))]
    if ordered or not _alphabetical(levels):
        return []
    harm = "the ratio is upside down" if len(levels) == 2 else "the ratios are against the wrong group"
    message = f"{opening}, the first in alphabetical order. If it is not the unexposed group, {harm}. {remedy}"
    return [Finding(id="alphabetical_reference", message=message, columns=(column,))]


def _alphabetical(levels: tuple[str, ...]) -> bool:
    """Whether letters put the first level first. Numbers order '<5' and '5-9', 'Q1' and 'Q2', and 'I' and 'II'."""
    stems = {re.sub(r"\d.*|\b[IVX]+\b", "", level) for level in levels}
    if _QUANTITY.match(levels[0]) or len(stems) == 1:
        return False
    return levels[0] in (min(levels), min(levels, key=natural_order))
