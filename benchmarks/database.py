"""Times risk-set sampling from Parquet folders in DuckDB, at a tenth of the size and in full. Prints a Markdown table.

Run: python benchmarks/database.py [--people 50000000]. It needs about 10 GB of temporary disk, which it frees.
Each draw has a process of its own, so that its CPU time (all threads) and peak memory are the draw's alone.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ccadvisor as cc

PEOPLE_A_CASE, PEOPLE_A_FILE = 500, 1_000_000


def write_cohort(folder: Path, people: int) -> None:
    """People with scattered ids, who enter over 20 years and stay for up to ten, in 20 strata."""
    rng = np.random.default_rng(1)
    for first in range(0, people, PEOPLE_A_FILE):
        n = min(PEOPLE_A_FILE, people - first)
        entry = np.datetime64("1995-01-01", "s") + rng.integers(0, 7305, n).astype("timedelta64[D]")
        columns = {
            "id": np.arange(first, first + n) * 2_654_435_761 % 2**32,
            "entry": entry,
            "exit": entry + rng.integers(1, 3653, n).astype("timedelta64[D]"),
            "case": (rng.permutation(n) < n // PEOPLE_A_CASE).astype(np.int8),
            "sex": rng.integers(0, 2, n),
            "region": rng.integers(0, 10, n),
            "exposed": rng.integers(0, 2, n),
        }
        pd.DataFrame(columns).to_parquet(folder / f"{first}.parquet", row_group_size=125_000)


def measure(folder: Path) -> tuple[int, float, float]:
    """The number of cases, CPU seconds and peak GB."""
    sample_risk_sets, start = cc.sample_risk_sets, time.process_time()
    with warnings.catch_warnings(action="ignore", category=cc.SamplingWarning):
        sample = sample_risk_sets(
            folder, person="id", entry="entry", time="exit", case="case", match=["sex", "region"], controls=4, seed=1
        )
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sets = sample.groupby("matched_set")
    assert ((sample.entry < sample.index_time) & (sample.index_time <= sample.exit)).all()
    assert (sets.id.nunique() == sets.at_risk.first().clip(upper=5)).all() and (sets.region.nunique() == 1).all()
    return sets.ngroups, seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=50_000_000)
    most, times = parser.parse_args().people, []
    print("| People | Cases | CPU time | Growth | Peak memory |\n|--:|--:|--:|--:|--:|")
    for people in (most // 10, most):
        with tempfile.TemporaryDirectory() as folder:
            write_cohort(Path(folder), people)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                cases, seconds, peak = process.submit(measure, Path(folder)).result()
        times.append(seconds)
        print(f"| {people:,} | {cases:,} | {seconds:.1f} s | {seconds / times[0]:.1f} | {peak:.2f} GB |", flush=True)


if __name__ == "__main__":
    main()
