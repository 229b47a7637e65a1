"""The columns whose missing values do not cost a row its place, their category, and rows lost by outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags, Floats
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.roles import Read
from ccadvisor.facts.advice import ODDS_MODELS
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.forms import read_form
from ccadvisor.study.study import COLUMN_FIELDS, Study

_MUCH, _UNEQUAL, _BEYOND_CHANCE = 0.05, 1.05, 2.58


def spared_columns(read: Read, study: Study) -> list[str]:
    """Never one that places a row in the design, as the outcome, a set, a stratum or a time does."""
    if study.missing_data == "complete":
        return []
    placing = {getattr(study, field) for field in COLUMN_FIELDS if field != "exposure"}
    modelled = {study.exposure, *study.covariates, *study.model_columns} - {*study.strata, *study.sampling_strata}
    lacking = [
        factor
        for factor in read.rows.modelled
        if factor.column in modelled - placing and not np.all(read.missing.get(factor.column, True))
    ]
    if study.missing_data == "category":
        lacking = [factor for factor in lacking if factor.column != study.exposure and _grouped(factor, study)]
    return [factor.column for factor in lacking]


def with_categories(rows: Observations, columns: list[str]) -> Observations:
    """These covariates with a last level for the rows that have none."""
    return rows.with_factors(lambda factor: _with_category(factor) if factor.column in columns else factor)


@dataclass(frozen=True, eq=False)
class Loss:
    """The numbers of cases and of non-cases `before` and `after` those with missing values were left out."""

    before: Floats
    after: Floats

    @classmethod
    def of(cls, people: Callable[[Flags], float], sides: tuple[Flags, Flags], known: Flags) -> "Loss":
        """From a function that counts the people in flagged rows."""
        return cls(np.array([people(side) for side in sides]), np.array([people(side & known) for side in sides]))


def much_lost(losses: Sequence[Loss]) -> bool:
    """Whether these losses, one after the other, take more than a twentieth of the people."""
    return bool(np.prod([one.after.sum() / one.before.sum() for one in losses if one.before.any()]) < 1 - _MUCH - 1e-12)


def unequally_lost(losses: Sequence[Loss], design: Design) -> float:
    """The share kept of the cases less that of the others, if they differ and the model needs them equal; else 0."""
    if design.estimator in ODDS_MODELS or design.series or not all(one.after.all() for one in losses):
        return 0.0
    kept = np.prod([one.after / one.before for one in losses], axis=0)
    shares = np.array([one.after.sum() / one.before.sum() for one in losses])
    error = shares.prod() * np.sqrt((1 / shares - 1) @ [(1 / one.before).sum() for one in losses])
    differ = kept.max() > _UNEQUAL * kept.min() and np.ptp(kept) > _BEYOND_CHANCE * error
    return float(kept[0] - kept[1]) * bool(differ)


def lost_by_outcome(losses: Sequence[Loss], columns: list[str], design: Design) -> list[Finding]:
    """The finding that the `columns` cost cases and non-cases their places at different rates."""
    if not (gap := unequally_lost(losses, design)):
        return []
    study = design.study
    modelled = set(columns) & {study.exposure, *study.covariates} - set(study.keep)
    imputable = modelled and design.equal_chances and study.missing_data != "impute"
    message = (
        f"Cases were left out for missing values {'more' if gap < 0 else 'less'} often than non-cases. "
        "Unlike an odds ratio, this model's ratio is biased by that alone, the more so the commoner the outcome, and "
        "so are rates and attributable fractions from the same rows. "
    ) + ('Give missing_data="impute".' if imputable else "Fill in the values if you can.")
    return [Finding(id="missing_by_outcome", message=message, columns=columns)]


def _grouped(factor: Factor, study: Study) -> bool:
    forms = study.forms_of(factor.column)
    return read_form(forms[0]).grouped if forms and factor.levels is None else factor.kind != "continuous"


def _with_category(factor: Factor) -> Factor:
    codes, levels = factor.groups
    name = "missing"
    while name in map(str.casefold, levels):
        name = f"({name})"
    return replace(factor, values=np.where(codes < 0, len(levels), codes).astype(float), levels=(*levels, name))
