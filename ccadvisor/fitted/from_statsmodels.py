"""Reads a fitted statsmodels model."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor import wording
from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.fitted import supplied
from ccadvisor.fitted.supplied import Family, Supplied, Variance, codes
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort, Layout, Rows, Sets

_BY_CLASS: dict[str, Family] = {
    "Logit": "logistic",
    "Poisson": "poisson",
    "ConditionalLogit": "conditional_logistic",
    "PHReg": "cox",
}
_BY_LINK: dict[tuple[str, str], Family] = {
    ("binomial", "logit"): "logistic",
    ("binomial", "log"): "log_binomial",
    ("poisson", "log"): "poisson",
}


def read_statsmodels(fitted: Any) -> Supplied:
    """The model's description, once it is known to be a sound fit of an accepted kind."""
    family = _family(fitted)
    model = fitted.model
    if model.exog is None:
        raise DataError("The model was stripped of its data by remove_data. Hand it over as it was fitted.")
    x = np.asarray(model.exog, dtype=float)
    cases, others, weights = _outcome(model, family)
    clusters = _clusters(fitted)
    cox = family == "cox"
    groups = model.strata if cox else getattr(model, "groups", None) if family == "conditional_logistic" else None
    names = model.data.ynames
    outcome = [str(name) for name in (names if isinstance(names, list) else [names])]
    named = isinstance(model.data.orig_endog, pd.DataFrame) or getattr(model.data.orig_endog, "name", None)
    offsets = (getattr(model, name, None) for name in ("offset", "exposure"))
    described = Supplied(
        software="statsmodels",
        family=family,
        variance=_variance(fitted, clusters),
        names=[str(name) for name in model.exog_names],
        coef=np.array(fitted.params, dtype=float),
        se=_standard_errors(fitted),
        binary=np.asarray(np.isin(x, (0, 1)).all(axis=0)),
        spread=np.sqrt(np.atleast_2d(np.cov(x.T, aweights=cases + others, ddof=0)).diagonal()),
        cases=cases,
        others=others,
        x=x,
        categories=_categories(model.data),
        outcome=outcome if named and not cox else (),
        weights=weights,
        weights_ignored=type(model).__name__ not in ("GLM", "GEE") and _has_weights(model),
        offset=any(offset is not None and np.ptp(offset) > 0 for offset in offsets),
        groups=None if groups is None else codes(groups),
        clusters=clusters,
        time=np.asarray(model.endog, dtype=float) if cox else None,
        time_name=outcome[0] if cox and named else None,
        entry=np.asarray(model.entry, dtype=float) if cox and model.entry is not None else None,
        frame=_frame(model),
        rows_missing=len(getattr(model.data, "missing_row_idx", ())),
    )
    _refuse_unidentified(described)
    _refuse_unconverged(fitted, described)
    return described


def _family(fitted: Any) -> Family:
    kind = type(fitted).__name__
    if not hasattr(fitted, "model") or not hasattr(fitted, "params"):
        if hasattr(fitted, "fit"):
            raise DataError(f"This {kind} model has not been fitted. Hand over what its fit() method returns.")
        raise supplied.unsupported(f"an object of type {kind}")
    model, name = fitted.model, type(fitted.model).__name__
    family = _BY_CLASS.get(name)
    if name in ("GLM", "GEE"):
        distribution, link = (type(part).__name__.lower() for part in (model.family, model.family.link))
        family, name = _BY_LINK.get((distribution, link)), f"{name} ({distribution}, {link} link)"
    if family is None:
        raise supplied.unsupported(f"{name}, whose coefficients are not among the log ratios it knows")
    if kind.startswith(("L1", "Regularized")) or hasattr(fitted, "constraints") or getattr(model, "constraint", None):
        raise DataError("The fit is regularised or constrained, so it has no ordinary intervals. Refit it with fit().")
    return family


def _standard_errors(fitted: Any) -> Floats:
    try:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.asarray(fitted.cov_params(), dtype=float).diagonal())
    except (ValueError, AttributeError):  # no covariance was kept
        return np.full(len(fitted.params), np.nan)


def _has_weights(model: Any) -> bool:
    return any(getattr(model, name, None) is not None for name in ("weights", "freq_weights", "var_weights"))


def _outcome(model: Any, family: Family) -> tuple[Floats, Floats, Floats | None]:
    """The cases and the others that each row stands for, and any weights that are not numbers of people."""
    y = np.asarray(model.status if family == "cox" else model.endog, dtype=float)
    people, weights = np.ones(len(y)), np.ones(len(y))
    if type(model).__name__ in ("GLM", "GEE"):
        people, weights = people * model.n_trials, weights * model.var_weights
        if type(model).__name__ == "GEE" and model.weights is not None:
            weights = weights * model.weights
        if _whole(model.freq_weights):
            people = people * model.freq_weights
        else:
            weights = weights * model.freq_weights
        if not _whole(y * people) and family != "poisson":  # proportions, weighted by their denominators
            people, weights = people * weights, np.ones(len(y))
    if not _whole(y * people) or y.min() < 0 or (family != "poisson" and y.max() > 1) or not y.any():
        raise DataError("The model's outcome is not 1 for cases and 0 for the others, nor a count of cases. Recode it.")
    cases = np.round(y * people)
    return cases, np.maximum(np.round(people) - cases, 0), weights if (weights != 1).any() else None


def _whole(values: Floats) -> bool:
    return bool(np.allclose(values, np.round(values), rtol=0, atol=1e-6))


def _clusters(fitted: Any) -> Ints | None:
    if type(fitted.model).__name__ == "PHReg":
        labels = fitted.groups
    elif type(fitted.model).__name__ == "GEE":
        labels = fitted.model.groups
    else:
        labels = fitted.cov_kwds.get("groups") if getattr(fitted, "cov_type", None) == "cluster" else None
    return None if labels is None else codes(labels)


def _variance(fitted: Any, clusters: Ints | None) -> Variance:
    kind = getattr(fitted, "cov_type", "nonrobust" if clusters is None else "cluster")
    if kind in ("nonrobust", "naive", "fixed scale", "fixed_scale"):
        return "model"
    return "clustered" if clusters is not None and np.bincount(clusters).max() > 1 else "robust"


def _categories(data: Any) -> dict[str, Sequence[Any]]:
    spec = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    if spec is None or not hasattr(spec, "factor_infos"):
        return supplied.formulaic_categories(spec)
    return {factor.name(): info.categories for factor, info in spec.factor_infos.items() if info.categories}


def _frame(model: Any) -> pd.DataFrame | None:
    """The analyst's table, where a formula kept it and its rows are the model's."""
    frame = getattr(model.data, "frame", None)
    if not isinstance(frame, pd.DataFrame):
        return None
    frame = frame[~np.isin(np.arange(len(frame)), getattr(model.data, "missing_row_idx", ()))]
    return frame if len(frame) == len(model.exog) else None


def _refuse_unidentified(model: Supplied) -> None:
    """statsmodels may report convergence for separated or collinear columns, so our own likelihood looks for them."""
    assert model.x is not None
    if not np.isfinite(model.x).all():
        raise DataError("The model was fitted to missing or infinite values. Leave those rows out and refit it.")
    row = np.concatenate([np.flatnonzero(model.cases), np.flatnonzero(model.others)])
    case = np.arange(len(row)) < model.case.sum()
    layout: Layout
    if model.time is not None:
        # PHReg counts a row as at risk at its entry time.
        entry = None if model.entry is None else np.nextafter(model.entry, -np.inf)
        layout = Cohort(case=model.case, time=model.time, entry=entry, strata=model.groups)
        row = np.arange(len(model.x))
    elif model.groups is not None:
        layout = Sets(case=case, sets=model.groups[row])
    elif case.all():  # counts, none of them zero
        layout = Rows(case=np.repeat([True, False], len(row)))
        row = np.tile(row, 2)
    else:
        layout = Rows(case=case, link="logit" if model.family == "logistic" else "log")
    varying = np.ptp(model.x, axis=0) > 0
    if not varying.any():
        return
    names, found = np.array(model.names)[varying], fit(layout, model.x[row][:, varying])
    # Without a constant column, one full set of indicators may stand in for the intercept.
    if found.aliased.sum() > (isinstance(layout, Rows) and varying.all()):
        raise DataError(
            f"The model cannot estimate {wording.quoted(names[found.aliased])}, which is collinear with other terms "
            "or constant within sets, so its standard errors cannot be trusted. Leave it out and refit. A formula "
            "with '0 +' keeps every level of its first category: use indicator columns without the reference level."
        )
    if found.separated.any():
        raise supplied.separated(names[found.separated])


def _refuse_unconverged(fitted: Any, described: Supplied) -> None:
    """Some results keep no flag, so the distance that a Newton step would go is measured too."""
    model, coef = fitted.model, described.coef
    flags = (getattr(fitted, "mle_retvals", None) or {}).get("converged", True), getattr(fitted, "converged", True)
    if not all(flags) or not np.isfinite(coef).all():
        raise supplied.not_converged()
    if described.family == "log_binomial" and np.max(fitted.fittedvalues) > 1 - 1e-6:
        raise DataError(
            "The log-binomial model fits a risk of 1 or more, so its standard errors do not hold. Fit Poisson "
            "regression with a robust variance instead."
        )
    if type(model).__name__ == "GEE":
        return
    with warnings.catch_warnings(action="ignore"):
        score = model.score(coef)
        plain = described.family == "conditional_logistic"  # its Hessian is numerical, and slow
        if plain and not np.isfinite(described.se).all():
            return
        cov = np.asarray(fitted.cov_params()) if plain else np.linalg.pinv(-model.hessian(coef))
    if not abs(score @ cov @ score) < supplied.SETTLED**2:
        raise supplied.not_converged()
