"""Counter-matching needs a surrogate that is in the model, or that says nothing of the outcome beyond what is."""

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.inference import wald_test
from ccadvisor.checks.context import Context
from ccadvisor.checks.shift import with_terms
from ccadvisor.errors import DataError
from ccadvisor.facts.estimates import Finding

_CLEAR, _MOST_LEVELS = 0.01, 20


def surrogate_findings(context: Context, estimated: Estimated) -> list[Finding]:
    """The model is refitted with a term for each level of the surrogate."""
    rows, study, main = context.rows, context.study, estimated.solution
    if not context.design.counter_matched or study.counter_matched_on in (study.exposure, *study.covariates):
        return []
    assert rows.sampling_stratum is not None
    levels = np.unique(rows.sampling_stratum)
    if not 2 <= len(levels) <= _MOST_LEVELS:
        return []
    try:
        other = with_terms(main, (rows.sampling_stratum[:, None] == levels[1:]).astype(float))
    except DataError:
        return []
    added = np.flatnonzero(other.known[len(main.model.columns) :]) + len(main.model.columns)
    if not len(added) or wald_test(other.fit.coef[added], other.fit.cov[np.ix_(added, added)]) >= _CLEAR:
        return []
    message = (
        f"The sets were counter-matched on '{study.counter_matched_on}', which predicts the outcome beyond the terms "
        "in the model. The ratio then need not be the one that the whole cohort would give. Add it to covariates."
    )
    return [Finding(id="surrogate_predicts_outcome", message=message, columns=[study.counter_matched_on])]
