"""The columns whose missing values do not cost a row its place, and the category that may stand in for them."""

from dataclasses import replace

import numpy as np

from ccadvisor.data.observations import Factor, Observations
from ccadvisor.data.roles import Read
from ccadvisor.study.forms import read_form
from ccadvisor.study.study import COLUMN_FIELDS, Study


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


def _grouped(factor: Factor, study: Study) -> bool:
    forms = study.forms_of(factor.column)
    return read_form(forms[0]).grouped if forms and factor.levels is None else factor.kind != "continuous"


def _with_category(factor: Factor) -> Factor:
    codes, levels = factor.groups
    name = "missing"
    while name in map(str.casefold, levels):
        name = f"({name})"
    return replace(factor, values=np.where(codes < 0, len(levels), codes).astype(float), levels=(*levels, name))
