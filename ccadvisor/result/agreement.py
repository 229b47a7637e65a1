"""Compares the fitted coefficients with an independent refit."""

import numpy as np
import pandas as pd

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.errors import CcadvisorError
from ccadvisor.models.crosscheck import refit

AGREEMENT = 1e-3
"""In standard errors. The other libraries stop short of the optimum by up to about a tenth of this."""


def agreement(estimated: Estimated) -> pd.DataFrame:
    """One row for each reported term."""
    if estimated.solution.exact or estimated.fit.separated.any():
        raise CcadvisorError(
            "Neither lifelines nor statsmodels gives exact estimates, or the limit of a fit with a separated "
            "covariate, so this fit has no counterpart to compare with. Cross-check the analysis without them."
        )
    if estimated.fit.firth:
        raise CcadvisorError(
            "Neither lifelines nor statsmodels has Firth's penalty, so this fit has no counterpart to compare with. "
            "If the data are not separated, cross-check the analysis without firth."
        )
    libraries, fits = zip(*(refit(one.layout, one.x) for one in estimated.model.completed()), strict=True)
    theirs = np.mean(fits, axis=0)[[column.name is not None for column in estimated.model.columns]]
    frame = pd.DataFrame([dict(term) for term in estimated.terms])
    difference = frame["coef"].to_numpy() - theirs
    return frame[["column", "level", "coef"]].assign(
        other_coef=theirs,
        difference=difference,
        agrees=np.abs(difference) <= AGREEMENT * frame["se"].to_numpy(),
        library=libraries[0],
    )
