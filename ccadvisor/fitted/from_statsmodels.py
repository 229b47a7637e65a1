"""Reads a fitted statsmodels model."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import DataError
from ccadvisor.fitted import supplied
from ccadvisor.fitted.supplied import Family, Supplied, codes, whole
from ccadvisor.fitted.terms import mentions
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
# Every class accepts any keyword. Of those that would change a fit, it uses only its own.
_CHANGES_A_FIT = re.compile(
    r"(?i).*weight.*|w|wts?|n_trials|groups?|clusters?|strata|exposure|entry|family|cov_type|robust"
)
_USED = {
    "Logit": (),
    "Poisson": ("exposure",),
    "GLM": ("exposure", "family", "freq_weights", "var_weights", "n_trials"),
    "GEE": ("exposure", "family", "groups", "weights"),
    "ConditionalLogit": ("groups",),
    "PHReg": ("entry", "strata"),
}


def read_statsmodels(fitted: Any) -> Supplied:
    """The model's description, once it is known to be a sound fit of an accepted kind."""
    family = _family(fitted)
    model, kind = fitted.model, type(fitted.model).__name__
    if model.exog is None:
        raise DataError("The model was stripped of its data by remove_data. Hand it over as it was fitted.")
    x = np.asarray(model.exog, dtype=float)
    cases, others, weights = _outcome(model, family)
    sandwich = _sandwich(fitted)
    frame, rows_missing, columns_missing = _frame(model)
    cox = family == "cox"
    groups = model.strata if cox else _sets(model) if family == "conditional_logistic" else None
    names = model.data.ynames
    outcome = [str(name) for name in (names if isinstance(names, list) else [names])]
    named = isinstance(model.data.orig_endog, pd.DataFrame) or getattr(model.data.orig_endog, "name", None)
    offsets = (getattr(model, name, None) for name in {"offset"} | {"exposure"}.intersection(_USED[kind]))
    described = Supplied(
        software="statsmodels",
        kind=kind,
        family=family,
        sandwich=sandwich,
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
        frequencies=model.freq_weights if kind == "GLM" and (model.freq_weights != 1).any() else None,
        ignored=_ignored(fitted, sandwich),
        scale=_scale(fitted, sandwich),
        offset=any(offset is not None and np.ptp(offset) > 0 for offset in offsets),
        groups=None if groups is None else codes(groups),
        clusterings=_clusterings(fitted) if sandwich or kind == "GEE" else (),
        working_correlation=kind == "GEE" and type(model.cov_struct).__name__ != "Independence",
        breslow=cox and model.ties == "breslow",
        time=np.asarray(model.endog, dtype=float) if cox else None,
        time_name=outcome[0] if cox and named else None,
        entry=np.asarray(model.entry, dtype=float) if cox and model.entry is not None else None,
        frame=frame,
        rows_missing=rows_missing,
        columns_missing=columns_missing,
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
    # GEE.fit_regularized leaves no mark, but for the lack of what fit attaches.
    selected = getattr(fitted, "regularized", False) or (name.startswith("GEE") and not hasattr(fitted, "score_norm"))
    constrained = hasattr(fitted, "constraints") or (name.startswith("GEE") and model.constraint is not None)
    if kind.startswith(("L1", "Regularized")) or selected or constrained:
        raise DataError("The fit is regularised or constrained, so it has no ordinary intervals. Refit it with fit().")
    return family


def _standard_errors(fitted: Any) -> Floats:
    try:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.asarray(fitted.cov_params(), dtype=float).diagonal())
    except (ValueError, AttributeError):  # no covariance was kept
        return np.full(len(fitted.params), np.nan)


def _ignored(fitted: Any, sandwich: bool) -> list[str]:
    """The keywords given to the model, or to a fit that records them, that would matter and had no effect."""
    model, kind = fitted.model, type(fitted.model).__name__
    given = {key: getattr(model, key, None) for key in model._init_keys}
    if kind == "GEE":  # it inherits these from GLM, and strikes them off its keys
        given |= {"freq_weights": model.freq_weights, "var_weights": model.var_weights}
        if np.ptp(model.n_trials) == 0 or np.array_equal(model.weights, model.n_trials):
            given["n_trials"] = None
    if kind == "PHReg" and "groups" in given:  # fit overwrites the model's with its own
        given["groups"] = None if sandwich else True
    if kind == "GLM" and "weights" in given:  # and this with working weights
        given["weights"] = True
    unused = {key: value for key, value in given.items() if key not in _USED[kind]}
    if kind in ("Logit", "Poisson"):
        unused |= {key: value for key, value in fitted.mle_settings.items() if key != "cov_type"}
    if sandwich:
        unused.pop("cov_type", None)
    return [
        key
        for key, value in unused.items()
        if _CHANGES_A_FIT.fullmatch(key) and value is not None and not np.all(np.ndim(value) and value == 1)
    ]


def _outcome(model: Any, family: Family) -> tuple[Floats, Floats, Floats | None]:
    """The cases and the others that each row stands for, and any weights that are not numbers of people."""
    y = np.asarray(model.status if family == "cox" else model.endog, dtype=float)
    kind, people, weights = type(model).__name__, np.ones(len(y)), np.ones(len(y))
    if kind == "GLM":
        people, weights = people * model.n_trials, weights * model.var_weights
        if whole(model.freq_weights):
            people = people * model.freq_weights
        else:
            weights = weights * model.freq_weights
    elif kind == "GEE":
        people = people * model.n_trials
        if model.weights is not None and not np.array_equal(model.weights, model.n_trials):
            weights = weights * np.asarray(model.weights)
    if not whole(y * people) and family != "poisson":  # proportions, weighted by their denominators
        people, weights = people * weights, np.ones(len(y))
    people = people * (weights != 0)
    if not whole(y * people) or y.min() < 0 or (family != "poisson" and y.max() > 1) or not (y * people).any():
        raise DataError("The model's outcome is not 1 for cases and 0 for the others, nor a count of cases. Recode it.")
    if weights.min() < 0 or people.min() < 0:
        raise DataError("The model has negative weights, so its estimates mean nothing. Correct them and refit it.")
    cases = np.round(y * people)
    return cases, np.maximum(np.round(people) - cases, 0), weights if (weights[people > 0] != 1).any() else None


def _sets(model: Any) -> Any:
    """ConditionalLogit forms its sets from the labels as they were given, before any row is dropped."""
    if len(getattr(model.data, "missing_row_idx", ())):
        raise DataError(
            "ConditionalLogit dropped rows with missing values but kept their places in the sets, so it compared the "
            "wrong rows. Leave those rows out yourself and refit it."
        )
    labels = np.asarray(model.groups)
    if labels.dtype.kind != "f" and pd.isna(labels).any():
        raise DataError(
            "Some rows have no set, and ConditionalLogit may take them as one. Leave them out and refit it."
        )
    return labels


def _sandwich(fitted: Any) -> bool:
    model = fitted.model
    if type(model).__name__ != "PHReg":
        return getattr(fitted, "cov_type", "nonrobust") not in ("nonrobust", "naive")
    if hasattr(fitted, "groups"):
        return fitted.groups is not None
    # Before statsmodels 0.15 only the model keeps the groups, and those are of its latest fit.
    with warnings.catch_warnings(action="ignore"):
        plain = np.linalg.pinv(-model.hessian(fitted.params)).diagonal()
    return not np.allclose(_standard_errors(fitted) ** 2, plain, rtol=1e-5, atol=0)


def _clusterings(fitted: Any) -> list[Ints]:
    kind = type(fitted.model).__name__
    if kind in ("PHReg", "GEE"):
        labels = fitted.groups if kind == "PHReg" and hasattr(fitted, "groups") else fitted.model.groups
    else:
        labels = fitted.cov_kwds["groups"] if fitted.cov_type.lower().startswith("cluster") else None
    if labels is None:
        return []
    columns = np.asarray(labels).reshape(len(fitted.model.exog), -1).T
    return [codes(column if kind == "PHReg" else pd.factorize(column)[0]) for column in columns]


def _scale(fitted: Any, sandwich: bool) -> float:
    """A dispersion cancels from a sandwich; a scaling_factor does not."""
    factor = getattr(fitted, "cov_kwds", {}).get("scaling_factor") or getattr(fitted.model, "scaling_factor", 1.0)
    return float(factor) * (1.0 if sandwich else float(fitted.scale))


def _categories(data: Any) -> dict[str, Sequence[Any]]:
    spec = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    if spec is None or not hasattr(spec, "factor_infos"):
        return supplied.formulaic_categories(spec)
    return {factor.name(): info.categories for factor, info in spec.factor_infos.items() if info.categories}


def _frame(model: Any) -> tuple[pd.DataFrame | None, int, list[str]]:
    """The model's rows of the table that a formula kept; how many it dropped; and the columns with gaps in those."""
    frame, dropped = getattr(model.data, "frame", None), getattr(model.data, "missing_row_idx", ())
    size, missing = len(model.exog), len(dropped)
    if type(model).__name__ == "GEE":  # it forgets the rows that its formula dropped
        missing = max(missing, getattr(frame, "shape", [0])[0] - size)
    if not isinstance(frame, pd.DataFrame) or len(frame) != size + missing:
        return None, missing, []
    rows = np.delete(np.arange(len(frame)), np.array(dropped, dtype=int))
    if frame.index.is_unique and model.data.row_labels is not None:  # the table may have been sorted since
        rows = frame.index.get_indexer(model.data.row_labels)
    if len(rows) != size or (rows < 0).any():
        return None, missing, []
    gaps = frame.iloc[np.delete(np.arange(len(frame)), rows)].isna().any()
    columns = [str(name) for name in gaps.index[gaps] if mentions(f"({model.formula})", str(name))]
    return frame.iloc[rows], missing, columns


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
            f"The model cannot estimate {supplied.named(names[found.aliased], names)}, which is collinear with other "
            "terms or constant within sets, so its standard errors cannot be trusted. Leave it out and refit. A "
            "formula with '0 +' keeps every level of its first category: use indicator columns without the "
            "reference level."
        )
    if found.separated.any():
        raise supplied.separated(names[found.separated], names)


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
        expected = {"observed": False} if described.kind == "GLM" else {}  # the observed one divides by the weights
        cov = np.asarray(fitted.cov_params()) if plain else np.linalg.pinv(-model.hessian(coef, **expected))
    if not abs(score @ cov @ score) < supplied.SETTLED**2:
        raise supplied.not_converged()
