"""What value labels say about a column that is read as numbers."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ccadvisor.files.meanings import is_non_answer, means_unexposed, says_yes
from ccadvisor.files.text import quote, spell


def non_answers(labels: Mapping[Any, str]) -> set[Any]:
    """The codes whose label says that there is no value."""
    return {code for code, label in labels.items() if is_non_answer(label)}


def code_doubt(name: str, labels: Mapping[Any, str], values: Iterable[Any]) -> str | None:
    """Why a partly labelled column may hold more than measurements. `name` is already quoted."""
    numbers = [value for value in values if isinstance(value, int | float)]
    coded, plain = sorted(n for n in numbers if n in labels), [n for n in numbers if n not in labels]
    if not coded or not plain:
        return None
    if len(numbers) == 2:
        label, first = labels[coded[0]], coded[0] < plain[0]
        exposed = says_yes(label) or "expos" in label.casefold()
        if means_unexposed(label, (label,)) != first and (exposed or not first):
            return (
                f"In column {name}, only the code {spell(coded[0])} has a label, {quote(label)}, and the higher code "
                "was read as more exposed, which that label contradicts. Give reference to settle it."
            )
    low, high = min(plain), max(plain)
    if len(coded) > max(1, len(plain)) and (low < coded[0] or high > coded[-1]):
        return (
            f"Column {name} has labels for its categories but also codes without one, so it was read as numbers. "
            "List those codes in missing, or the column in categorical."
        )
    for code in coded:
        names_itself = spell(abs(code)) in re.findall(r"\d+(?:\.\d+)?", labels[code])
        apart = code != 0 and not low - 1 <= code <= high + 1
        customary = (code < 0 <= low) or (code > high and re.fullmatch(r"[89]|9+\d|88+|77+", spell(code)))
        if (apart or customary) and not names_itself:
            return (
                f"In column {name}, the code {spell(code)} is labelled {quote(labels[code])} but was read as a "
                "measurement. If it is not one, list it in missing."
            )
    return None
