"""Times ccadvisor beside R survival, statsmodels and lifelines on the same data, and prints a Markdown table.

    python benchmarks/speed.py                 every row; needs R and about 7 GB
    python benchmarks/speed.py cox exact       only these rows

Exits with status 1 if estimates disagree. A missed target is shown in the table.
"""

import argparse
import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

# One thread for every program, set before NumPy loads.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
import speed_work as work  # noqa: E402
from speed_work import Data, Run  # noqa: E402

HEADINGS = ("Work", "Against", "ccadvisor", "Peer", "Ratio", "Target", "Met", "Peak memory", "Largest difference")
TOLERANCES = {"R": (1e-6, 1e-5), "statsmodels": (5e-3, 1e-2), "lifelines": (1e-3, 1e-3)}  # the last two stop early


class Line(NamedTuple):
    """A line of the table."""

    work: str
    against: str
    ours: Run
    peer: Run
    ratio: str
    target: str
    met: bool | None
    memory: str = ""
    difference: str = ""
    agrees: bool = True

    def cells(self) -> tuple[str, ...]:
        times = (f"{run.seconds:.3g} s" for run in (self.ours, self.peer))
        met = {True: "yes", False: "**missed**", None: ""}[self.met]
        return (self.work, self.against, *times, self.ratio, self.target, met, self.memory, self.difference)


def matrices(run: Run, data: Data) -> float:
    """Peak memory in model matrices, counting the one passed in."""
    return 1 + run.peak / data.x.nbytes


def memory(run: Run, data: Data) -> str:
    return f"{(run.peak + data.x.nbytes) / 1e6:,.0f} MB ({matrices(run, data):.1f} × matrix)"


def versus(label: str, against: str, data: Data, ours: Run, peer: Run, target: float | None) -> Line:
    coef, se = np.abs(ours.coef - peer.coef).max(), np.abs(ours.se / peer.se - 1).max()
    coef_tolerance, se_tolerance = TOLERANCES[against.split()[0]]
    agrees = bool(coef < coef_tolerance and se < se_tolerance)
    difference = f"coef {coef:.0e}, SE {se:.0e}" + ("" if agrees else " **disagrees**")
    speed = peer.seconds / ours.seconds
    goal, met = ("", None) if target is None else (f"at least {target:g} ×", bool(speed >= target))
    return Line(
        label, against, ours, peer, f"{speed:,.1f} × as fast", goal, met, memory(ours, data), difference, agrees
    )


def conditional(rows: int, repeats: int) -> Iterator[Line]:
    data, label = work.matched(rows // 5), f"Conditional logistic, 1:4, 10 terms, {rows:,} rows"
    yield versus(label, "R clogit, fastest method", data, work.our_fit(data, repeats), work.r_fit(data, repeats), 10)


def statsmodels(repeats: int) -> Iterator[Line]:
    data, label = work.matched(20_000), "Conditional logistic, 1:4, 10 terms, 100,000 rows"
    ours = work.our_fit(data, repeats)
    yield versus(label, "statsmodels ConditionalLogit", data, ours, work.statsmodels_fit(data), 100)


def analyze(repeats: int) -> Iterator[Line]:
    data, label = work.matched(100_000), "Whole `analyze`, 500,000 rows"
    yield versus(label, "R clogit, the fit alone", data, work.our_analysis(data, repeats), work.r_fit(data, repeats), 2)


def cox(robust: bool, repeats: int) -> Iterator[Line]:
    data = work.cohort(100_000, robust)
    label = "Cox, late entry, 10 terms, 100,000 rows" + (", robust variance" if robust else "")
    yield versus(label, "R coxph", data, work.our_fit(data, repeats), work.r_fit(data, repeats), 10 if robust else 1)


def lifelines(repeats: int) -> Iterator[Line]:
    data, label = work.cohort(5_000), "Cox, late entry, 10 terms, 5,000 rows"
    yield versus(label, "lifelines CoxPHFitter", data, work.our_fit(data, repeats), work.lifelines_fit(data), None)


def exact(repeats: int) -> Iterator[Line]:
    for terms, name in ((1, "1 term"), (10, "10 terms")):
        data = work.matched(60, size=300, cases=100, terms=terms)
        label = f"Exact likelihood, 60 strata of 300 rows with 100 cases, {name}"
        yield versus(label, "R clogit, exact", data, work.our_fit(data, repeats), work.r_fit(data, repeats), 1)


def imputation(repeats: int) -> Iterator[Line]:
    """The two draw different values, so they agree if no coefficient differs by a standard error."""
    data = work.matched(1_000, terms=5)
    ours, peer = work.our_imputation(data, 20, repeats + 1), work.r_imputation(data, 20)
    speed, apart = peer.seconds / ours.seconds, np.abs((ours.coef - peer.coef) / peer.se).max()
    yield Line(
        "Whole `analyze`, 20 imputations of 3 columns, 1,000 sets 1:4, 5 terms (processor time)",
        "R mice, clogit and pool",
        ours,
        peer,
        f"{speed:,.1f} × as fast",
        "at least 10 ×",
        bool(speed >= 10),
        difference=f"coef {apart:.2f} SE, SE {np.abs(ours.se / peer.se - 1).max():.0e}",
        agrees=bool(apart < 1),
    )


def scaling(name: str, run: Callable[[Data, int], Run], repeats: int) -> Iterator[Line]:
    """The sizes take turns, since a shared machine's speed drifts over the minute that this takes."""
    tenth, data = work.matched(200_000), work.matched(2_000_000)
    turns = [(run(tenth, 1), run(data, 1)) for _ in range(repeats)]
    small, large = (min(runs, key=lambda one: one.seconds) for runs in zip(*turns, strict=True))
    ratio = large.seconds / small.seconds
    met = bool(ratio <= 13 and matrices(large, data) <= 4)
    label, target = f"{name}, 10,000,000 rows", "at most 13 ×; 4 × matrix"
    yield Line(label, "itself at 1,000,000", large, small, f"{ratio:.1f} × the time", target, met, memory(large, data))


def startup(repeats: int) -> Iterator[Line]:
    def launch(code: str, *arguments: str) -> Run:
        def once() -> Run:
            subprocess.run([sys.executable, "-c", code, *arguments], check=True, stdout=subprocess.DEVNULL)
            return Run(0.0)

        return work.timed(once, repeats + 2)

    pandas = launch("import pandas")
    command = partial(launch, "from ccadvisor.cli.main import main; main()")  # what the installed script runs
    for label, ours in {
        "`import ccadvisor`": launch("import ccadvisor"),
        "`ccadvisor --help`": command("--help"),
        "`ccadvisor advise`": command("advise", "--population", "fixed", "--sampling", "risk_set"),
    }.items():
        ratio = ours.seconds / pandas.seconds
        yield Line(
            label, "`import pandas`", ours, pandas, f"{ratio:.2f} × the time", "at most 1.5 ×", bool(ratio <= 1.5)
        )


ROWS: dict[str, Callable[[int], Iterator[Line]]] = {
    "clogit": partial(conditional, 100_000),
    "clogit-million": partial(conditional, 1_000_000),
    "statsmodels": statsmodels,
    "analyze": analyze,
    "cox": partial(cox, False),
    "cox-robust": partial(cox, True),
    "lifelines": lifelines,
    "exact": exact,
    "imputation": imputation,
    "scaling": partial(scaling, "Conditional logistic", work.our_fit),
    "scaling-analyze": partial(scaling, "Whole `analyze`", work.our_analysis),
    "startup": startup,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--repeats", type=int, default=3, help="runs of each fit, of which the fastest counts")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    print(f"{platform.machine()}, one thread, Python {platform.python_version()}, NumPy {np.__version__}\n")
    print("| " + " | ".join(HEADINGS) + " |\n" + "|---" * len(HEADINGS) + "|")
    agreed = True
    for name in options.rows or ROWS:
        for line in ROWS[name](options.repeats):
            print("| " + " | ".join(line.cells()) + " |", flush=True)
            agreed &= line.agrees
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
