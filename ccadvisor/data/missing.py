"""The columns whose missing values do not cost a row its place, their category, and rows lost by outcome."""

from dataclasses import replace

import numpy as np

from ccadvisor.advice.design import Design
from ccadvisor.arrays import Flags
from ccadvisor.data.exclusions import Ledger
from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.roles import Read
from ccadvisor.facts.advice import ODDS_MODELS
from ccadvisor.facts.estimates import Finding
from ccadvisor.study.forms import read_form
from ccadvisor.study.study import COLUMN_FIELDS, Study

_UNEQUAL, _BEYOND_CHANCE = 1.05, 2.58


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


def lost_by_outcome(sides: tuple[Flags, Flags], columns: list[str], design: Design, ledger: Ledger) -> list[Finding]:
    """Compares the shares still kept of the cases and of the others, where the model needs them to be equal."""
    before, after = (np.array([ledger.people(side & among) for side in sides]) for among in (True, ledger.kept))
    if design.estimator in ODDS_MODELS or design.series or not after.all():
        return []
    kept, overall, study = after / before, after.sum() / before.sum(), design.study
    error = np.sqrt(overall * (1 - overall) * (1 / before).sum())
    if kept.max() <= _UNEQUAL * kept.min() or np.ptp(kept) <= _BEYOND_CHANCE * error:
        return []
    modelled = set(columns) & {study.exposure, *study.covariates}
    imputable = modelled and design.equal_chances and study.missing_data != "impute"
    message = (
        f"Cases were left out for missing values {'more' if kept[0] < kept[1] else 'less'} often than non-cases. "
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
