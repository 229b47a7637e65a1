"""Times ccadvisor beside its peers on the same data, in processor time, and prints a Markdown table.

    python benchmarks/speed.py                 every row; needs R and about 7 GB
    python benchmarks/speed.py cox exact       only these rows

Exits with status 1 if estimates disagree.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

# One thread for every program, set before NumPy loads.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "RAYON")})

import numpy as np  # noqa: E402
import speed_work as work  # noqa: E402
from speed_work import Data, Run, Work  # noqa: E402

HEADINGS = ("Work", "Against", "ccadvisor", "Peer", "Ratio", "Peak memory", "Largest difference")
TOLERANCES = {"statsmodels": (5e-3, 1e-2), "lifelines": (1e-3, 1e-3)}  # these two stop early
EXPOSURES, TIMED_IN_R = 5_000, 200


class Line(NamedTuple):
    """A line of the table."""

    work: str
    against: str
    ours: Run
    peer: Run
    ratio: str
    memory: str = ""
    difference: str = ""
    agrees: bool = True

    def cells(self) -> tuple[str, ...]:
        times = (f"{run.seconds:.3g} s" for run in (self.ours, self.peer))
        return (self.work, self.against, *times, self.ratio, self.memory, self.difference)


def memory(ours: Work, data: Data) -> str:
    """The peak, counting one model matrix for the data passed in."""
    peak = work.peak_memory(ours) + data.x.nbytes
    return f"{peak / 1e6:,.0f} MB ({peak / data.x.nbytes:.1f} × matrix)"


def as_fast(ours: Run, peer: Run) -> str:
    return f"{peer.seconds / ours.seconds:,.1f} × as fast"


def versus(label: str, against: str, data: Data, ours: Work, peer: Work, options: Namespace) -> Line:
    """The peer may give only the first of the estimates."""
    one, other = work.in_turns(ours, peer, options.repeats)
    shared = slice(len(other.coef))
    coef, se = np.abs(one.coef[shared] - other.coef).max(), np.abs(one.se[shared] / other.se - 1).max()
    coef_tolerance, se_tolerance = TOLERANCES.get(against.split()[0], (1e-6, 1e-5))
    agrees = bool(coef < coef_tolerance and se < se_tolerance)
    difference = f"coef {coef:.0e}, SE {se:.0e}" + ("" if agrees else " **disagrees**")
    return Line(label, against, one, other, as_fast(one, other), memory(ours, data), difference, agrees)


def beside(label: str, against: str, ours: Work, other: Work, repeats: int) -> Line:
    """Two different jobs."""
    one, two = work.in_turns(ours, other, repeats)
    return Line(label, against, one, two, f"{one.seconds / two.seconds:.2f} × the time")


def fit_of(make: Callable[[], Data], against: str, peer: Callable[[Data], Work], options: Namespace) -> Iterator[Line]:
    data = make()
    label = "Conditional logistic, 1:4" if data.kind == "matched" else "Cox, late entry"
    label += f", 10 terms, {len(data.x):,} rows" + ", robust variance" * (data.kind == "robust")
    yield versus(label, against, data, work.our_fit(data), peer(data), options)


def survival(options: Namespace) -> Iterator[Line]:
    if subprocess.run([options.survival, "-c", "import survival"], capture_output=True).returncode:
        print("PyPI's survival is not installed, so its rows are left out. See --survival.", file=sys.stderr)
        return
    peer = partial(work.script_fit, program=options.survival, script="speed_survival.py")
    for make in (partial(work.matched, 20_000), partial(work.cohort, 100_000)):
        yield from fit_of(make, "PyPI survival, by formula", partial(peer, more=("formula",)), options)
        yield from fit_of(make, "PyPI survival, its bare routine", peer, options)


def analyze(options: Namespace) -> Iterator[Line]:
    data, label = work.matched(100_000), "Whole `analyze`, 500,000 rows"
    yield versus(label, "R clogit, the fit alone", data, work.our_analysis(data), work.script_fit(data), options)


def exact(options: Namespace) -> Iterator[Line]:
    for terms, name in ((1, "1 term"), (10, "10 terms")):
        data = work.matched(60, size=300, cases=100, terms=terms)
        label = f"Exact likelihood, 60 strata of 300 rows with 100 cases, {name}"
        yield versus(label, "R clogit, exact", data, work.our_fit(data), work.script_fit(data), options)


def exposures(missing: float, options: Namespace) -> Iterator[Line]:
    """R's loop is timed on the first exposures, and its time scaled up to all of them."""
    data = work.panel(EXPOSURES, missing)
    first = work.script_fit(replace(data, x=data.x[:, : 5 + TIMED_IN_R]))

    def loop() -> Run:
        run = first()
        return replace(run, seconds=run.seconds * EXPOSURES / TIMED_IN_R)

    label = f"Whole `analyze`, {EXPOSURES:,} exposures, 1,000 pairs, 5 covariates"
    label = f"The same, each exposure lacking its own {missing:.0%} of values" if missing else label
    yield versus(label, f"R clogit loop, scaled from {TIMED_IN_R}", data, work.our_panel(data), loop, options)


def wide_file(options: Namespace) -> Iterator[Line]:
    data = work.panel(EXPOSURES)
    with tempfile.TemporaryDirectory() as folder:
        from_file, label = work.our_panel(data, Path(folder, "panel.csv")), f"{EXPOSURES:,} exposures from a CSV file"
        yield beside(label, "itself from a frame", from_file, work.our_panel(data), options.repeats)


def vaccine(options: Namespace) -> Iterator[Line]:
    plain = work.our_test_negative(work.tests_of_vaccine(50_000))
    for label, against, frame in (
        ("50,000 rows, a separated covariate", "itself without", work.tests_of_vaccine(50_000, separated=True)),
        ("5,000 rows, 200 sites", "50,000 rows without sites", work.tests_of_vaccine(5_000, sites=200)),
    ):
        ours = work.our_test_negative(frame)
        yield beside(f"Whole `analyze`, test-negative, {label}", against, ours, plain, options.repeats)


def imputation(options: Namespace) -> Iterator[Line]:
    """The two draw different values, so they agree if no coefficient differs by a standard error."""
    data = work.matched(1_000, terms=5)
    ours, peer = work.in_turns(work.our_imputation(data, 20), work.r_imputation(data, 20), options.repeats)
    apart = np.abs((ours.coef - peer.coef) / peer.se).max()
    label = "Whole `analyze`, 20 imputations of 3 columns, 1,000 sets 1:4, 5 terms"
    difference = f"coef {apart:.2f} SE, SE {np.abs(ours.se / peer.se - 1).max():.0e}"
    yield Line(label, "R mice, clogit and pool", ours, peer, as_fast(ours, peer), "", difference, bool(apart < 1))


def scaling(name: str, of: Callable[[Data], Work], options: Namespace) -> Iterator[Line]:
    ours = of(data := work.matched(2_000_000))
    line = beside(f"{name}, 10,000,000 rows", "itself at 1,000,000", ours, of(work.matched(200_000)), options.repeats)
    yield line._replace(memory=memory(ours, data))


def startup(options: Namespace) -> Iterator[Line]:
    command = partial(work.launch, "from ccadvisor.cli.main import main; main()")  # what the installed script runs
    for label, ours in {
        "`import ccadvisor`": work.launch("import ccadvisor"),
        "`ccadvisor --help`": command("--help"),
        "`ccadvisor advise`": command("advise", "--population", "fixed", "--sampling", "risk_set"),
    }.items():
        yield beside(label, "`import pandas`", ours, work.launch("import pandas"), options.repeats + 2)


ROWS: dict[str, Callable[[Namespace], Iterator[Line]]] = {
    "clogit": partial(fit_of, partial(work.matched, 20_000), "R clogit, Breslow", work.script_fit),
    "clogit-million": partial(fit_of, partial(work.matched, 200_000), "R clogit, Breslow", work.script_fit),
    "cox": partial(fit_of, partial(work.cohort, 100_000), "R coxph", work.script_fit),
    "cox-robust": partial(fit_of, partial(work.cohort, 20_000, robust=True), "R coxph", work.script_fit),
    "exact": exact,
    "survival": survival,
    "statsmodels": partial(fit_of, partial(work.matched, 4_000), "statsmodels ConditionalLogit", work.statsmodels_fit),
    "lifelines": partial(fit_of, partial(work.cohort, 5_000), "lifelines CoxPHFitter", work.lifelines_fit),
    "analyze": analyze,
    "imputation": imputation,
    "exposures": partial(exposures, 0.0),
    "exposures-missing": partial(exposures, 0.02),
    "wide-file": wide_file,
    "test-negative": vaccine,
    "scaling": partial(scaling, "Conditional logistic", work.our_fit),
    "scaling-analyze": partial(scaling, "Whole `analyze`", work.our_analysis),
    "startup": startup,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--repeats", type=int, default=3, help="runs of each fit, of which the fastest counts")
    parser.add_argument("--survival", default=sys.executable, metavar="PYTHON", help="one that has PyPI's survival 2.0")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    print(f"{platform.machine()}, one thread, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| " + " | ".join(HEADINGS) + " |\n" + "|---" * len(HEADINGS) + "|")
    work.our_analysis(work.matched(200))()  # so that no row pays for the imports
    agreed = True
    for name in options.rows or ROWS:
        for line in ROWS[name](options):
            print("| " + " | ".join(line.cells()) + " |", flush=True)
            agreed &= line.agrees
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
