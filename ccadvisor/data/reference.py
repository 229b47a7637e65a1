"""Notices when the exposure's default reference is unlikely to be the one that the analyst means."""

from ccadvisor.data.observations import Factor
from ccadvisor.data.text import fold
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.study import Study

_UNEXPOSED = (
    *("no", "false", "0", "none", "never", "unexposed", "notexposed", "nonexposed", "unvaccinated", "notvaccinated"),
    *("nonsmoker", "neversmoker", "absent", "negative", "neg", "-", "placebo"),
    *("non", "nein", "nee", "nei", "nej", "não", "negativo"),
)


def doubtful_reference(exposure: Factor, study: Study) -> list[Finding]:
    """The lowest of 'exposed' and 'unexposed' is 'exposed', which turns the ratio upside down."""
    if exposure.levels is None or exposure.column in study.reference:
        return []
    keys = [fold(level).replace(" ", "") for level in exposure.levels]
    likely = next((keys.index(word) for word in _UNEXPOSED if word in keys), 0)
    if likely == 0:
        return []
    message = (
        f"The reference level of '{exposure.column}' is '{exposure.levels[0]}', its first, though "
        f"'{exposure.levels[likely]}' looks like the unexposed group. Give reference to choose either."
    )
    return [Finding(id="doubtful_reference", message=message, columns=(exposure.column,))]
