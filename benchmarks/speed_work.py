"""The seeded data of the speed benchmark, and each program's way of fitting them."""

import json
import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort, Layout, Sets


@dataclass(frozen=True)
class Data:
    """A study. `kind` is matched, exact, cox or robust."""

    kind: str
    x: Floats
    case: Flags
    sets: Ints
    entry: Floats
    time: Floats

    @property
    def terms(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.x.shape[1])]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.x, columns=self.terms).assign(
            case=self.case.astype(int), set=self.sets, entry=self.entry, time=self.time
        )

    def layout(self) -> Layout:
        if self.kind in ("matched", "exact"):
            return Sets(case=self.case, sets=self.sets)
        cluster = np.arange(len(self.x)) if self.kind == "robust" else None
        return Cohort(case=self.case, time=self.time, entry=self.entry, cluster=cluster)


@dataclass(frozen=True)
class Run:
    """The best time of a program, with its estimates and the peak memory it allocated, where known."""

    seconds: float
    coef: Floats | None = None
    se: Floats | None = None
    peak: int | None = None


def _terms(rng: np.random.Generator, rows: int, terms: int) -> tuple[Floats, Floats]:
    """A binary exposure and normal covariates, with their linear predictor."""
    x = rng.standard_normal((rows, terms))
    x[:, 0] = rng.random(rows) < 0.3
    return x, x @ np.concatenate([[0.7], np.linspace(-0.3, 0.3, terms - 1)])


def matched(sets: int, size: int = 5, cases: int = 1, terms: int = 10) -> Data:
    rng = np.random.default_rng(1)
    x, eta = _terms(rng, sets * size, terms)
    draw = (eta + rng.gumbel(size=len(eta))).reshape(sets, size)
    case = draw >= np.sort(draw, axis=1)[:, -cases, None]
    times = np.repeat(rng.uniform(1, 10, sets), size)
    codes = np.repeat(np.arange(sets), size)
    return Data("matched" if cases == 1 else "exact", x, case.ravel(), codes, np.zeros(len(x)), times)


def cohort(rows: int, robust: bool = False) -> Data:
    rng = np.random.default_rng(2)
    x, eta = _terms(rng, rows, 10)
    entry, wait, stay = rng.uniform(0, 5, rows), rng.exponential(30 * np.exp(-eta)), rng.uniform(1, 10, rows)
    sets = np.zeros(rows, dtype=np.intp)
    return Data("robust" if robust else "cox", x, wait < stay, sets, entry, entry + np.minimum(wait, stay))


def timed(work: Callable[[], Run], repeats: int, memory: bool = False) -> Run:
    """The fastest of several runs; memory is traced in one more, as tracing slows it."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        run = work()
        best = min(best, time.perf_counter() - start)
    peak = None
    if memory:
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return replace(run, seconds=best, peak=peak)


def our_fit(data: Data, repeats: int) -> Run:
    def work() -> Run:
        fitted = fit(data.layout(), data.x)
        return Run(0.0, fitted.coef, np.sqrt(fitted.cov.diagonal()))

    return timed(work, repeats, memory=True)


def our_analysis(data: Data, repeats: int) -> Run:
    import ccadvisor as cc

    frame, (exposure, *covariates) = data.frame(), data.terms
    columns = {"case": "case", "exposure": exposure, "covariates": covariates, "matched_set": "set", "time": "time"}

    def work() -> Run:
        terms = cc.analyze(frame, cc.Study(population="fixed", sampling="risk_set", **columns)).to_dict()["terms"]
        return Run(0.0, np.array([term["coef"] for term in terms]), np.array([term["se"] for term in terms]))

    return timed(work, repeats, memory=True)


def r_fit(data: Data, repeats: int) -> Run:
    """Timed inside R, so that neither its start nor reading the data counts."""
    if not shutil.which("Rscript"):
        raise SystemExit("This row needs R with the survival package, and Rscript is not on the path.")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.bin")
        np.vstack([data.case, data.sets, data.entry, data.time, data.x.T]).tofile(file)
        command = ["Rscript", Path(__file__).with_name("speed.R"), data.kind, file, *data.x.shape, repeats]
        found = json.loads(subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout)
    return Run(found["seconds"], np.array(found["coef"]), np.array(found["se"]))


def with_gaps(data: Data) -> pd.DataFrame:
    """A fifth of the exposure and of two covariates is missing."""
    frame = data.frame()[["case", "set", *data.terms]]
    frame[data.terms[:3]] = frame[data.terms[:3]].mask(np.random.default_rng(3).random((len(frame), 3)) < 0.2)
    return frame


def our_imputation(data: Data, imputations: int, repeats: int) -> Run:
    """A whole analysis, in processor time."""
    import ccadvisor as cc

    frame, (exposure, *covariates), best = with_gaps(data), data.terms, np.inf
    columns = {"case": "case", "exposure": exposure, "covariates": covariates, "matched_set": "set"}
    study = cc.Study(population="fixed", sampling="risk_set", missing_data="impute", imputations=imputations, **columns)
    for _ in range(repeats):
        start = time.process_time()
        result = cc.analyze(frame, study)
        best = min(best, time.process_time() - start)
    return Run(best, *result.summary()[["coef", "se"]].to_numpy().T)


def r_imputation(data: Data, imputations: int) -> Run:
    """In processor time, inside R."""
    if not shutil.which("Rscript"):
        raise SystemExit("This row needs R with the mice and survival packages, and Rscript is not on the path.")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.csv")
        with_gaps(data).to_csv(file, index=False)
        command = ["Rscript", Path(__file__).with_name("speed_imputation.R"), file, imputations]
        found = json.loads(subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout)
    return Run(found["seconds"], np.array(found["coef"]), np.array(found["se"]))


def statsmodels_fit(data: Data) -> Run:
    from statsmodels.discrete.conditional_models import ConditionalLogit

    def work() -> Run:
        result = ConditionalLogit(data.case.astype(int), data.x, groups=data.sets).fit(disp=False)
        return Run(0.0, result.params, result.bse)

    with warnings.catch_warnings(action="ignore"):
        return timed(work, 1)


def lifelines_fit(data: Data) -> Run:
    from lifelines import CoxPHFitter

    frame = data.frame().drop(columns="set")

    def work() -> Run:
        fitter = CoxPHFitter().fit(frame, duration_col="time", event_col="case", entry_col="entry")
        return Run(0.0, fitter.params_.to_numpy(), fitter.standard_errors_.to_numpy())

    with warnings.catch_warnings(action="ignore"):
        return timed(work, 1)
