"""The columns whose missing values do not cost a row its place, and the category that may stand in for them."""

from dataclasses import replace

import numpy as np

from ccadvisor.data.observations import Factor
from ccadvisor.data.roles import Read
from ccadvisor.study.study import COLUMN_FIELDS, Study


def spared_columns(read: Read, study: Study) -> list[str]:
    """Never one that places a row in the design, as the outcome, a set, a stratum or a time does."""
    rows = read.rows
    factors = {
        "complete": [],
        "category": [factor for factor in rows.covariates if _categorical(factor)],
        "impute": [rows.exposure, *rows.covariates],
    }[study.missing_data]
    placing = {
        *study.strata,
        *study.sampling_strata,
        *(getattr(study, field) for field in COLUMN_FIELDS if field != "exposure"),
    }
    return [
        factor.column
        for factor in factors
        if factor.column not in placing and 0 < np.isnan(factor.values).sum() < len(rows)
    ]


def with_categories(read: Read, columns: list[str]) -> Read:
    """These covariates with a last level for the rows that have none."""
    covariates = tuple(_with_category(one) if one.column in columns else one for one in read.rows.covariates)
    return replace(read, rows=replace(read.rows, covariates=covariates))


def _categorical(factor: Factor) -> bool:
    return not np.isnan(factor.values).all() and factor.kind != "continuous"


def _with_category(factor: Factor) -> Factor:
    codes, levels = factor.groups
    name = "missing"
    while name in map(str.casefold, levels):
        name = f"({name})"
    return Factor(factor.column, np.where(codes < 0, len(levels), codes).astype(float), (*levels, name))
