"""The seeded data of the speed benchmark, and each program's way of fitting them."""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import ccadvisor as cc
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort, Layout, Sets
from ccadvisor.models.normal import normal_quantile

SLOW = 5.0  # seconds
NESTED = {"population": "fixed", "sampling": "risk_set", "case": "case", "matched_set": "set"}


@dataclass(frozen=True)
class Data:
    """A study. `kind` is matched, exact, cox, robust or each."""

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
        roles = {"case": self.case.astype(int), "set": self.sets, "entry": self.entry, "time": self.time}
        return pd.concat([pd.DataFrame(self.x, columns=self.terms), pd.DataFrame(roles)], axis=1)

    def layout(self) -> Layout:
        if self.kind in ("matched", "exact"):
            return Sets(case=self.case, sets=self.sets)
        cluster = np.arange(len(self.x)) if self.kind == "robust" else None
        return Cohort(case=self.case, time=self.time, entry=self.entry, cluster=cluster)


@dataclass(frozen=True)
class Run:
    """A program's processor time, with its estimates where it has any."""

    seconds: float
    coef: Floats | None = None
    se: Floats | None = None


Work = Callable[[], Run]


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


def panel(exposures: int, missing: float = 0.0) -> Data:
    """A thousand pairs with five covariates and then the exposures, of which one in twenty has an effect."""
    pairs, rng = matched(1_000, size=2, terms=5), np.random.default_rng(3)
    x = rng.standard_normal((exposures, len(pairs.x))).T
    x[:, ::20] += 0.2 * pairs.case[:, None]
    x[missing > rng.random(x.shape[::-1]).T] = np.nan
    return replace(pairs, kind="each", x=np.asfortranarray(np.hstack([pairs.x, x])))


def tests_of_vaccine(rows: int, sites: int = 0, separated: bool = False) -> pd.DataFrame:
    """A test-negative study over half a year. One in 500 has a rare condition; if `separated`, no case has it."""
    rng = np.random.default_rng(4)
    day, age = rng.integers(0, 180, rows), rng.normal(50, 15, rows)
    vaccinated = rng.random(rows) < 0.3 + day / 600
    case = rng.logistic(size=rows) > 1 + 0.7 * vaccinated - 0.01 * (age - 50) - np.sin(day / 57)
    rare = (rng.random(rows) < 0.002) & ~(case & separated)
    last = {"site": [f"s{code}" for code in rng.integers(0, sites, rows)]} if sites else {"rare": rare * 1}
    columns = {"case": case * 1, "vaccinated": vaccinated * 1, "day": day, "age": age, "sex": rng.integers(0, 2, rows)}
    return pd.DataFrame(columns | last)


def timed(work: Callable[[], Run]) -> Work:
    """Makes the work report its processor time, with that of any program that it runs."""

    def spent() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    def run() -> Run:
        start = spent()
        return replace(work(), seconds=spent() - start)

    return run


def in_turns(ours: Work, peer: Work, repeats: int) -> tuple[Run, Run]:
    """The best run of each. They take turns, as a shared machine's speed drifts. A slow one runs only once."""
    runs: tuple[list[Run], list[Run]] = [], []
    for _ in range(repeats):
        for work, done in zip((ours, peer), runs, strict=True):
            if not done or done[0].seconds < SLOW:
                done.append(work())
    first, second = (min(done, key=lambda run: run.seconds) for done in runs)
    return first, second


def peak_memory(work: Work) -> int:
    """What the work allocates, in a run of its own, as tracing slows it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def our_fit(data: Data) -> Work:
    def work() -> Run:
        fitted = fit(data.layout(), data.x)
        return Run(0.0, fitted.coef, np.sqrt(fitted.cov.diagonal()))

    return timed(work)


def _analysis(frame: pd.DataFrame | Path, **fields: object) -> Work:
    def work() -> Run:
        return Run(0.0, *cc.analyze(frame, cc.Study(**fields)).summary()[["coef", "se"]].to_numpy().T)

    return timed(work)


def our_analysis(data: Data) -> Work:
    return _analysis(data.frame(), **NESTED, exposure="x1", covariates=data.terms[1:], time="time")


def our_imputation(data: Data, imputations: int) -> Work:
    columns = {"exposure": "x1", "covariates": data.terms[1:]}
    return _analysis(with_gaps(data), **NESTED, **columns, missing_data="impute", imputations=imputations)


def our_test_negative(frame: pd.DataFrame) -> Work:
    columns = {"case": "case", "exposure": "vaccinated", "time": "day", "covariates": list(frame.columns[3:])}
    return _analysis(frame, population="dynamic", sampling="test_negative", **columns)


def our_panel(data: Data, file: Path | None = None) -> Work:
    """From a frame, or from a CSV `file` that is written first."""
    frame = data.frame().rename(columns={term: f"g{term}" for term in data.terms[5:]})
    if file:
        np.savetxt(file, frame, "%.6g", ",", header=",".join(frame), comments="")
    study = cc.Study(**NESTED, exposures=["g*"], covariates=data.terms[:5])

    def work() -> Run:
        table = cc.analyze(file or frame, study).estimates().query("model == 'adjusted'")
        ratio, upper = np.log(table[["ratio", "upper"]].to_numpy(dtype=float).T)
        return Run(0.0, ratio, (upper - ratio) / normal_quantile(0.95))

    return timed(work)


def _reported(*command: object) -> Run:
    """The time is taken inside the other program, so that neither its start nor reading the data counts."""
    if not shutil.which(str(command[0])):
        raise SystemExit(f"This row needs {command[0]}, which is not on the path.")
    found = json.loads(subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE).stdout)
    return Run(found["seconds"], np.array(found["coef"]), np.array(found["se"]))


def script_fit(data: Data, program: str = "Rscript", script: str = "speed.R", more: tuple[str, ...] = ()) -> Work:
    def work() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "data.bin")
            np.vstack([data.case, data.sets, data.entry, data.time, data.x.T]).tofile(file)
            return _reported(program, Path(__file__).with_name(script), data.kind, file, *data.x.shape, *more)

    return work


def with_gaps(data: Data) -> pd.DataFrame:
    """A fifth of the exposure and of two covariates is missing."""
    frame = data.frame()[["case", "set", *data.terms]]
    frame[data.terms[:3]] = frame[data.terms[:3]].mask(np.random.default_rng(3).random((len(frame), 3)) < 0.2)
    return frame


def r_imputation(data: Data, imputations: int) -> Work:
    def work() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "data.csv")
            with_gaps(data).to_csv(file, index=False)
            return _reported("Rscript", Path(__file__).with_name("speed_imputation.R"), file, imputations)

    return work


def statsmodels_fit(data: Data) -> Work:
    from statsmodels.discrete.conditional_models import ConditionalLogit

    def work() -> Run:
        with warnings.catch_warnings(action="ignore"):
            result = ConditionalLogit(data.case.astype(int), data.x, groups=data.sets).fit(disp=False)
            return Run(0.0, result.params, result.bse)

    return timed(work)


def lifelines_fit(data: Data) -> Work:
    from lifelines import CoxPHFitter

    frame = data.frame().drop(columns="set")

    def work() -> Run:
        with warnings.catch_warnings(action="ignore"):
            fitter = CoxPHFitter().fit(frame, duration_col="time", event_col="case", entry_col="entry")
        return Run(0.0, fitter.params_.to_numpy(), fitter.standard_errors_.to_numpy())

    return timed(work)


def launch(code: str, *arguments: str) -> Work:
    def work() -> Run:
        subprocess.run([sys.executable, "-c", code, *arguments], check=True, stdout=subprocess.DEVNULL)
        return Run(0.0)

    return timed(work)
