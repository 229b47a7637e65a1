"""Refits a model with another library, as a check on the coefficients."""

import warnings
from typing import Any

import numpy as np

from ccadvisor.arrays import Floats, Ints
from ccadvisor.errors import CcadvisorError
from ccadvisor.models.fitting import estimable
from ccadvisor.models.layouts import CaseCohort, Cohort, Layout, Rows, Series, Sets
from ccadvisor.models.risk_sets import sampling_weights
from ccadvisor.models.standard import standardised

_MOST_ROWS = {"statsmodels": 2_000_000, "lifelines": 300_000}
_LARGEST_SET = 800  # statsmodels recurses once for each row of a set
_MOST_RECURSION = 400_000  # rows times cases, summed over sets, at some microseconds each in every iteration
_MOST_STRATA = 20_000
_MOST_SCANNING = 4e8  # rows times event times: with late entry, lifelines scans all rows at each time


def refit(layout: Layout, x: Floats) -> tuple[str, Floats]:
    """The other library's name and its unpenalised coefficients, from a cold start; zero for aliased columns."""
    kept = estimable(layout, x)
    library = "statsmodels" if isinstance(layout, Sets | Rows) else "lifelines"
    coef = np.zeros(len(kept))
    if not kept.any():
        return library, coef
    z, scale = standardised(x, kept, intercept=isinstance(layout, Rows))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if isinstance(layout, Series):
                found = _series(layout, z)
            elif isinstance(layout, Sets):
                found = _conditional(layout, z)
            elif isinstance(layout, Rows):
                found = _unconditional(layout, z)
            else:
                found = _cox(layout, z)
    except (ValueError, ArithmeticError, RecursionError) as error:  # includes LinAlgError and ConvergenceError
        raise _unable(library, "its fit failed, as it does when a term is separated or nearly so") from error
    if not np.isfinite(found).all():
        raise _unable(library, "its fit did not converge, as happens when a term is separated or nearly so")
    coef[kept] = found / scale
    return library, coef


def _unable(library: str, reason: str) -> CcadvisorError:
    return CcadvisorError(f"{library} cannot refit this model: {reason}. To check the estimates, refit them in R.")


def _repeated(library: str, copies: Floats | None, size: int) -> Ints:
    """Row numbers, each as many times as it is counted."""
    if (size if copies is None else copies.sum()) > _MOST_ROWS[library]:
        raise _unable(library, f"written out in full, the data would pass {_MOST_ROWS[library]:,} rows")
    return np.arange(size) if copies is None else np.repeat(np.arange(size), copies.astype(np.intp))


def _unconditional(layout: Rows, z: Floats) -> Floats:
    from statsmodels.discrete.discrete_model import Logit, Poisson
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    rows = _repeated("statsmodels", layout.count, len(z))
    if layout.weight is not None:
        weighted = GLM(layout.case[rows].astype(float), z[rows], family=Binomial(), var_weights=layout.weight[rows])
        result = weighted.fit(tol=1e-12)
        return result.params[1:] if result.converged else np.full(z.shape[1] - 1, np.nan)
    model = (Logit if layout.link == "logit" else Poisson)(layout.case[rows].astype(float), z[rows])
    result = model.fit(method="newton", tol=1e-10, maxiter=50, disp=False)
    return result.params[1:] if result.mle_retvals["converged"] else np.full(z.shape[1] - 1, np.nan)


def _conditional(layout: Sets, z: Floats) -> Floats:
    """statsmodels' likelihood and score, with one model for each value of set_count, which it cannot weight by."""
    from statsmodels.discrete.conditional_models import ConditionalLogit

    rows = _repeated("statsmodels", layout.count, len(z))
    sets = np.unique(layout.sets[rows], return_inverse=True)[1]
    sizes, cases = np.bincount(sets), np.bincount(sets, layout.case[rows])
    informative = (cases > 0) & (cases < sizes)
    if sizes[informative].max() > _LARGEST_SET:
        raise _unable("statsmodels", f"it fails on a set of {sizes[informative].max():,} people")
    if (sizes * cases) @ informative > _MOST_RECURSION:
        raise _unable("statsmodels", "its conditional likelihood would take many minutes on so many sets or cases")
    z = z[rows] - np.column_stack([np.bincount(sets, column) / sizes for column in z[rows].T])[sets]
    spread = z[informative[sets]].std(axis=0)
    copies = np.ones(len(rows)) if layout.set_count is None else layout.set_count[rows]
    models = []
    for value in np.unique(copies[informative[sets]]):
        chosen = informative[sets] & (copies == value)
        offset = {} if layout.offset is None else {"offset": layout.offset[rows][chosen]}
        model = ConditionalLogit(
            layout.case[rows][chosen].astype(int), z[chosen] / spread, groups=sets[chosen], **offset
        )
        models.append((value / (copies * layout.case[rows])[informative[sets]].sum(), model))
    return _maximum(models, spread)


def _series(layout: Series, z: Floats) -> Floats:
    """Poisson regression with a term for each stratum, which statsmodels' conditional model equals."""
    from statsmodels.discrete.conditional_models import ConditionalPoisson

    assert layout.count is not None
    _, first, day = np.unique(layout.day, return_index=True, return_inverse=True)
    cases, sets = np.bincount(day, layout.count * layout.case), np.unique(layout.sets[first], return_inverse=True)[1]
    if sets.max() >= _MOST_STRATA:
        raise _unable("statsmodels", "its conditional likelihood would take many minutes on so many strata")
    z = z[first] - np.column_stack([np.bincount(sets, column) / np.bincount(sets) for column in z[first].T])[sets]
    spread = z.std(axis=0)
    # It leaves out a stratum whose counts are all equal, though that says as much as any other. A billionth of a
    # case keeps it in.
    cases += 1e-9 * np.arange(len(cases)) / len(cases)
    return _maximum([(1 / cases.sum(), ConditionalPoisson(cases, z / spread, groups=sets))], spread)


def _maximum(models: list[tuple[float, Any]], spread: Floats) -> Floats:
    """The coefficients at which the weighted sum of statsmodels' likelihoods is highest."""
    from scipy.optimize import minimize, root

    def loss(coef: Floats) -> float:
        return -sum(weight * model.loglike(coef) for weight, model in models)

    def slope(coef: Floats) -> Floats:
        return -np.sum([weight * model.score(coef) for weight, model in models], axis=0)

    near = minimize(loss, np.zeros(len(spread)), jac=slope, method="BFGS", options={"gtol": 1e-4}).x
    solution = root(slope, near, tol=1e-10)
    return np.where(np.abs(solution.fun).max() < 1e-9, solution.x / spread, np.nan)


def _cox(layout: Cohort | CaseCohort, z: Floats) -> Floats:
    """Times become ranks, so that a case outside a Prentice subcohort can enter half a rank before its event."""
    import pandas as pd
    from lifelines import CoxPHFitter, CoxTimeVaryingFitter

    weight, momentary = sampling_weights(layout)
    entry = np.full(len(z), -np.inf) if layout.entry is None else layout.entry
    times = np.unique(layout.time[layout.case])
    start, stop = (np.searchsorted(times, values, side="right") + 1.0 for values in (entry, layout.time))
    rows = _repeated("lifelines", layout.count, len(z))
    rows = rows[((start < stop) & (weight > 0))[rows]]
    frame = pd.DataFrame(z[rows], columns=[f"x{j}" for j in range(z.shape[1])])
    frame = frame.assign(case=layout.case[rows], stop=stop[rows], weight=weight[rows])
    options: dict[str, object] = {"event_col": "case", "weights_col": "weight"}
    if layout.strata is not None:
        frame["stratum"], options["strata"] = layout.strata[rows], ["stratum"]
    options["fit_options"] = {"precision": 1e-10, "r_precision": 1e-15}
    start = np.where(momentary, stop - 0.5, start)[rows]
    if (start == 1).all():
        return CoxPHFitter().fit(frame, duration_col="stop", **options).params_.to_numpy()
    if len(rows) * len(times) > _MOST_SCANNING:
        raise _unable("lifelines", "with late entry it would take many minutes on so many rows and event times")
    fitter = CoxTimeVaryingFitter().fit(frame.assign(start=start), start_col="start", stop_col="stop", **options)
    return fitter.params_.to_numpy()
