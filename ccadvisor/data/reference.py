"""Notices when the exposure's default reference is unlikely to be the one that the analyst means."""

import re

from ccadvisor.data.observations import Factor
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

_UNEXPOSED = (
    *("no", "n", "false", "0", "none", "unexposed", "unvaccinated", "nonsmoker", "absent", "negative", "neg", "-"),
    *("placebo", "control", "non", "nein", "nee", "nei", "nej", "não", "negativo"),
)
_NEGATED = re.compile(r"(no|non|not|never|without)([ _-]|$)|0 ")


def doubtful_reference(exposure: Factor, study: Study) -> list[Finding]:
    """The lowest of 'exposed' and 'unexposed' is 'exposed', which turns the ratio upside down."""
    # These fields give a meaning to the reference, so even a number other than 0 needs confirming.
    directed = study.vaccine or study.sensitivity or study.baseline_risk or study.duration_ratio
    levels = exposure.groups[1] if directed and exposure.kind == "binary" else exposure.levels
    if levels is None or exposure.column in study.reference:
        return []
    keys = [level.casefold() for level in levels]
    negations = {prefix + key for key in keys for prefix in ("non", "not")}
    negations |= {"un" + key for key in keys if not key.endswith("ble")}  # 'unfavourable' is no absence
    likely = [i for i, key in enumerate(keys) if key in _UNEXPOSED or key in negations or _NEGATED.match(key)]
    if 0 in likely or not (likely or directed):
        return []
    doubt = f"though '{levels[likely[0]]}' looks like the" if likely else "which may not be the"
    message = (
        f"The reference level of '{exposure.column}' is '{levels[0]}', its first, {doubt} unexposed group. "
        "Give reference to confirm or change it."
    )
    return [Finding(id="doubtful_reference", message=message, columns=(exposure.column,))]
