"""Reads a fitted lifelines Cox model. It keeps no covariates, only their means and standard deviations."""

from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats
from ccadvisor.errors import DataError
from ccadvisor.fitted import supplied
from ccadvisor.fitted.supplied import Supplied, codes
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort

# A standard error this large, for one standard deviation of a column, means a flat likelihood.
_FLAT = 15.0


def read_lifelines(fitted: Any) -> Supplied:
    """The model's description, once it is known to be a sound fit of an accepted kind."""
    _refuse_other_kinds(fitted)
    strata = [] if fitted.strata is None else fitted.strata if isinstance(fitted.strata, list) else [fitted.strata]
    start_stop = type(fitted).__name__ == "CoxTimeVaryingFitter"
    if start_stop:
        rows = fitted.start_stop_and_events
        time, entry, cluster_name = rows["stop"], rows["start"], None
    else:
        rows = fitted._predicted_partial_hazards_
        time, entry, cluster_name = fitted.durations, fitted.entries, fitted.cluster_col
    labels = rows.index.to_frame().iloc[:, : len(strata)]
    # lifelines loops over strata and clusters with groupby, which passes over missing labels.
    kept = ~labels.isna().to_numpy().any(axis=1)
    cases, weights = _floats(fitted.event_observed)[kept], _floats(fitted.weights)[kept]
    mean, spread, size = _floats(fitted._norm_mean), _floats(fitted._norm_std), len(rows)
    clusters = np.asarray(fitted._clusters)[kept] if cluster_name else None
    cov = _floats(fitted.variance_matrix_)
    described = Supplied(
        software="lifelines",
        kind=type(fitted).__name__,
        family="cox",
        sandwich=bool(fitted.robust or cluster_name),
        names=[str(name) for name in fitted.params_.index],
        coef=_floats(fitted.params_),
        se=_floats(fitted.standard_errors_),
        cov=cov,
        binary=np.isclose(spread**2 * (size - 1) / size, mean * (1 - mean), rtol=1e-6, atol=0),
        spread=spread,
        cases=cases,
        others=1 - cases,
        categories=supplied.formulaic_categories(fitted.regressors.mappings["beta_"]),
        outcome=[str(fitted.event_col)] if fitted.event_col else (),
        weights=weights if (weights != 1).any() else None,
        groups=codes(labels[kept]) if strata else None,
        group_names=[str(name) for name in strata],
        clusterings=() if clusters is None else [codes(clusters)],
        cluster_name=cluster_name,
        rows_unclustered=0 if clusters is None else int(pd.isna(clusters).sum()),
        time=_floats(time)[kept],
        time_name=str(fitted.stop_col if start_stop else fitted.duration_col),
        entry=None if entry is None else _floats(entry)[kept],
        rows_missing=int((~kept).sum()),
        columns_missing=[str(name) for name, absent in zip(strata, labels.isna().any(), strict=True) if absent],
    )
    flat = ~(np.sqrt(np.abs(cov.diagonal())) * spread < _FLAT)
    if flat.any():
        raise supplied.separated(np.array(described.names)[flat], described.names, "separated or collinear")
    if not start_stop and described.weights is None:
        _refuse_unconverged(described, np.log(_floats(rows["P"])[kept]))
    return described


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float)


def _refuse_other_kinds(fitted: Any) -> None:
    kind = type(fitted).__name__
    if kind not in ("CoxPHFitter", "CoxTimeVaryingFitter"):
        raise supplied.unsupported(f"lifelines' {kind}")
    if not hasattr(fitted, "params_"):
        raise DataError(f"This {kind} has not been fitted. Call its fit() method first.")
    if getattr(fitted, "baseline_estimation_method", "breslow") != "breslow":
        raise supplied.unsupported("a CoxPHFitter with a parametric baseline")
    if np.any(fitted.penalizer):
        raise DataError(
            "The model has a penalizer, which shrinks its ratios towards 1 and leaves it no ordinary intervals. "
            "Refit it with penalizer=0."
        )
    if fitted.params_.empty:
        raise DataError("The model has no terms. Refit it with the exposure.")


def _refuse_unconverged(model: Supplied, linear: Floats) -> None:
    """lifelines keeps no flag. At the maximum, a Cox model of the linear predictor alone has a slope of 1."""
    assert model.time is not None
    found = fit(Cohort(case=model.case, time=model.time, entry=model.entry, strata=model.groups), linear[:, None])
    if found.separated[0]:
        raise supplied.separated(model.names, model.names)
    # A fit that took no step leaves every coefficient at zero, and so no slope.
    if found.aliased[0] or abs(found.coef[0] - 1) > supplied.SETTLED * np.sqrt(found.cov[0, 0]):
        raise supplied.not_converged()
