"""A model that the analyst fitted, described without regard to the library that fitted it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ccadvisor import wording
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.files.limits import MOST_VALUES_QUOTED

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

    `kind` is the library's class. `cases` and `others` are what each row stands for. `weights` are those that are not
    known to be numbers of people; `frequencies` are those that the variance takes as such, whole or not. `ignored`
    names the arguments that the library accepted and did not use. `scale` is what the variance was multiplied by.
    `groups` are a conditional model's sets or a Cox model's strata. `clusterings` has one entry for each way in which
    the variance is clustered. `categories` is by factor, as a formula spells it.
    """

    software: Literal["statsmodels", "lifelines"]
    kind: str
    family: Family
    sandwich: bool
    names: Sequence[str]
    coef: Floats
    se: Floats
    binary: Flags
    spread: Floats
    cases: Floats
    others: Floats
    x: Floats | None = None
    cov: Floats | None = None
    categories: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    outcome: Sequence[str] = ()
    weights: Floats | None = None
    frequencies: Floats | None = None
    ignored: Sequence[str] = ()
    scale: float = 1.0
    offset: bool = False
    groups: Ints | None = None
    group_names: Sequence[str] = ()
    clusterings: Sequence[Ints] = ()
    cluster_name: str | None = None
    rows_unclustered: int = 0
    working_correlation: bool = False
    breslow: bool = False
    time: Floats | None = None
    time_name: str | None = None
    entry: Floats | None = None
    frame: pd.DataFrame | None = None
    rows_missing: int = 0
    columns_missing: Sequence[str] = ()

    @property
    def variance(self) -> Variance:
        """A sandwich is clustered only if some cluster has several rows."""
        if not self.sandwich:
            return "model"
        return "clustered" if any(np.bincount(labels).max() > 1 for labels in self.clusterings) else "robust"

    @property
    def case(self) -> Flags:
        """Which rows hold a case."""
        return self.cases > 0

    @property
    def counted(self) -> bool:
        """Whether a row may stand for several people."""
        return bool((self.cases + self.others != 1).any())

    def people(self, person: str | None) -> Ints | None:
        """Whose row each is, if the model kept the study's column of people."""
        if self.frame is not None and person in self.frame:
            return codes(self.frame[person])
        return self.clusterings[0] if self.clusterings and person and person == self.cluster_name else None


def whole(values: Floats) -> bool:
    """Whether these can be numbers of people."""
    return bool(np.allclose(values, np.round(values), rtol=0, atol=1e-6))


def codes(labels: Any) -> Ints:
    """A code for each distinct label, or for each distinct row of a table of labels. Missing ones all differ."""
    table = pd.DataFrame(np.asarray(labels))
    found = table.groupby(list(table.columns), sort=False, dropna=False).ngroup().to_numpy()
    return pd.factorize(np.where(table.isna().any(axis=1), -1 - np.arange(len(table)), found))[0]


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


def named(names: Iterable[str], every: Iterable[str]) -> str:
    """Some of a model's terms, for a message. A factor with so many levels that they may be ids is named without."""
    sizes = Counter(name.partition("[")[0] for name in every)
    factors = ((name, name.partition("[")[0]) for name in names)
    return wording.quoted(dict.fromkeys(f if sizes[f] > MOST_VALUES_QUOTED else name for name, f in factors))


def separated(names: Iterable[str], every: Iterable[str], cause: str = "separated") -> DataError:
    """The refusal of coefficients that have run off towards infinity."""
    return DataError(
        f"The model is {cause} on {named(names, every)}, so there is no finite estimate and the numbers printed "
        "mean nothing. Merge levels or leave the term out, or give the data to analyze, which uses Firth's penalty."
    )
