"""Tells a unit from a multiple of one."""

import re

_AMOUNTS = "two|three|four|five|six|seven|eight|nine|ten|twenty|fifty|hundred|thousand|million|half"
_MULTIPLE = re.compile(
    rf"""\W*(?:(?:per|by|each|every|x|(?:units?|steps?|increments?|multiples?)\ of)\W*)?
    (?:(?!1(?![\d.,/^])|1/[a-z]|10(?:\^|\*\*|e|[⁰¹²³⁴-⁹⁻]))[.,]?\d|(?:{_AMOUNTS})s?\b)
    |.*(?:\(|\bper\ |[x×]\ ?)\d+\)?$""",
    re.VERBOSE | re.IGNORECASE,
)


def is_multiple(unit: str) -> bool:
    """True of '5 kg', 'per 10 years' and 'kg (x10)'; false of 'kg/m2', '1 kg', '10^9/L' and 'mg/100 mL'."""
    return _MULTIPLE.match(unit) is not None
