"""Does disease last equally long in all exposure groups? Only an outside figure can say."""

from ccadvisor import wording
from ccadvisor.checks.context import Checked
from ccadvisor.study.study import Study

TOLERANCE = 1.1


def assess_duration(study: Study) -> Checked[None]:
    """Holds the declared ratio of durations, which is taken as exact, against the tolerance."""
    ratio = study.duration_ratio
    if ratio is None:
        return Checked("not_checkable", "The data cannot show this. Give duration_ratio from outside evidence.")
    text = (
        f"Disease is declared to last {wording.number(ratio)} times as long in the exposed as in the unexposed "
        f"(tolerance {wording.number(TOLERANCE)})."
    )
    return Checked("supported" if max(ratio, 1 / ratio) <= TOLERANCE else "violated", text)
