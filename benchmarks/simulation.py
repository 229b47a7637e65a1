"""The simulation study: bias and coverage of each rule, and the false alarms and power of each check.

    python benchmarks/simulation.py [--runs 1000] [--only TEXT ...] [--jobs 2] [--seed 1]

Prints Markdown tables. Each row has its own random stream, so it does not depend on --only or --jobs.
"""

import argparse
import os
import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import simulation_assumptions as more
import simulation_averaging as averaging
import simulation_checks as checks
import simulation_missing as missing
import simulation_rules as rules
import simulation_undeclared as undeclared

TABLES: dict[str, tuple[Any, Any]] = {
    "Rules whose assumptions hold": (rules.run, [case for case in rules.CASES if case.holds]),
    "Rules whose assumptions fail": (rules.run, [case for case in rules.CASES if not case.holds]),
    "Hazard ratio check": (checks.run_hazard_ratio, checks.SETTINGS),
    "Check of averaging": (averaging.run, averaging.SETTINGS),
    "Size of study": (averaging.run_size, averaging.SIZES),
    "Covariate check": (checks.run_covariates, checks.COVARIATE_SETTINGS),
    "Prevalence check": (checks.run_prevalence, checks.SETTINGS),
    "Rarity check": (checks.run_rarity, checks.RISK_SETTINGS),
    "Follow-up check": (checks.run_losses, checks.LOSS_SETTINGS),
    "Check of straight lines": (more.run_verdicts, more.FORM_SETTINGS),
    "Check of exchangeable periods": (more.run_verdicts, more.REFERENT_SETTINGS),
    "Check of competing events": (more.run_verdicts, more.COMPETING_SETTINGS),
    "Undeclared weights": (undeclared.run, undeclared.SETTINGS),
    "Dependent rows and subgroups": (more.run_coverage, more.COVERAGE_SETTINGS),
    "Multiple imputation": (missing.run, missing.SETTINGS),
}


def run_row(task: tuple[str, int], runs: int, seed: int) -> tuple[dict[str, Any], float]:
    """The row and the processor time it took."""
    (run, settings), started = TABLES[task[0]], time.process_time()
    setting = settings[task[1]]
    rng = np.random.default_rng([seed, zlib.crc32(f"{task[0]}: {setting.name}".encode())])
    with np.errstate(all="ignore"):
        row = run(setting, max(runs // 5, 1) if task[0].endswith("fail") else runs, rng)
    return row, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000, help="for each rule that holds; other rows take a share")
    parser.add_argument("--only", nargs="+", default=[], help="rows whose table and name contain all these texts")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if min(options.runs, options.jobs) < 1 or options.seed < 0:
        parser.error("--runs and --jobs must be positive, and --seed not negative")
    tasks = [
        (title, index)
        for title, (_, settings) in TABLES.items()
        for index, setting in enumerate(settings)
        if all(text.lower() in f"{title}: {setting.name}".lower() for text in options.only)
    ]
    if not tasks:
        parser.error("--only matches no row")
    shown, spent = None, 0.0
    with ProcessPoolExecutor(options.jobs) as pool:
        rows = pool.map(partial(run_row, runs=options.runs, seed=options.seed), tasks)
        for (title, _), (row, seconds) in zip(tasks, rows, strict=True):
            if title != shown:
                print(f"\n## {title}\n\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
            print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
            shown, spent = title, spent + seconds
    print(f"\n{spent:.0f} s of processor time.", file=sys.stderr)


if __name__ == "__main__":
    main()
