"""A model that the analyst fitted, described without regard to the library that fitted it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ccadvisor import wording
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError

Family = Literal["logistic", "conditional_logistic", "poisson", "log_binomial", "cox"]
Variance = Literal["model", "robust", "clustered"]

ACCEPTED = (
    "Give the result of a statsmodels Logit, Poisson, ConditionalLogit or PHReg model, of a GLM or GEE that is "
    "binomial (logit or log link) or Poisson (log link), or a fitted lifelines CoxPHFitter or CoxTimeVaryingFitter."
)
SETTLED = 0.05
"""A fit has converged when it is within this many standard errors of the maximum."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Supplied:
    """Coefficients are in the model's order, any intercept included. What the model did not keep is None.

    `cases` and `others` are what each row stands for. `weights` are those that are not numbers of people.
    `groups` are a conditional model's sets or a Cox model's strata. `categories` is by factor, as a formula spells it.
    """

    software: Literal["statsmodels", "lifelines"]
    family: Family
    variance: Variance
    names: Sequence[str]
    coef: Floats
    se: Floats
    binary: Flags
    spread: Floats
    cases: Floats
    others: Floats
    x: Floats | None = None
    categories: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    outcome: Sequence[str] = ()
    weights: Floats | None = None
    weights_ignored: bool = False
    offset: bool = False
    groups: Ints | None = None
    group_names: Sequence[str] = ()
    clusters: Ints | None = None
    cluster_name: str | None = None
    time: Floats | None = None
    time_name: str | None = None
    entry: Floats | None = None
    frame: pd.DataFrame | None = None
    rows_missing: int = 0

    @property
    def case(self) -> Flags:
        """Which rows hold a case."""
        return self.cases > 0

    @property
    def counted(self) -> bool:
        """Whether a row may stand for several people."""
        return bool((self.cases + self.others != 1).any())


def codes(labels: Any) -> Ints:
    """A code for each distinct label, or for each distinct row of a table of labels."""
    table = pd.DataFrame(np.asarray(labels))
    return table.groupby(list(table.columns), sort=False, dropna=False).ngroup().to_numpy()


def formulaic_categories(spec: Any) -> dict[str, Sequence[Any]]:
    """The levels of each categorical factor in a formulaic model specification."""
    states = getattr(spec, "encoder_state", {})
    return {factor: state["categories"] for factor, (_, state) in states.items() if "categories" in state}


def unsupported(what: str) -> DataError:
    """The refusal of a model that is not one of those accepted."""
    return DataError(f"ccadvisor cannot interpret {what}. {ACCEPTED}")


def not_converged() -> DataError:
    """The refusal of a fit that stopped short."""
    return DataError(
        "The model did not converge: its coefficients are not at the maximum of the likelihood. Refit it with more "
        "iterations or rescaled columns, or give the data to analyze."
    )


def separated(names: Iterable[str], cause: str = "separated") -> DataError:
    """The refusal of coefficients that have run off towards infinity."""
    return DataError(
        f"The model is {cause} on {wording.quoted(names)}, so there is no finite estimate and the numbers printed "
        "mean nothing. Merge levels or leave the term out, or give the data to analyze, which uses Firth's penalty."
    )
