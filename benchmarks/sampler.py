"""Times risk-set sampling beside R's Epi::ccwc and, on large cohorts, beside a sort. Prints Markdown tables.

Run: python benchmarks/sampler.py [--people 10000000]. Times are CPU seconds, from a DataFrame to a DataFrame.
"""

import argparse
import multiprocessing
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.api.sampling import sample_risk_sets
from ccadvisor.sampling.notes import SamplingWarning

MATCHED = {"match": ["sex", "region"]}
WORK: dict[str, tuple[float, bool, dict[str, Any]]] = {  # mean years of follow-up, times as dates, the matching
    "Exact matching": (5, True, MATCHED),
    "The same, each person at risk for about a day": (1 / 365, True, MATCHED),
    "With one caliper": (5, True, MATCHED | {"caliper": {"age": 1}}),
    "With two calipers": (5, True, MATCHED | {"caliper": {"age": 1, "bmi": 2}}),
    "Exact matching, times as fractional years": (5, False, MATCHED),
}


def make_cohort(people: int, mean_follow_up: float = 5) -> pd.DataFrame:
    """People in random order who enter over 20 years; one in 50 becomes a case."""
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 20, people)
    columns = {
        "id": rng.permutation(people),
        "entry": entry,
        "exit": entry + mean_follow_up * rng.uniform(0.01, 1.99, people),
        "case": (rng.permutation(people) < people // 50).astype(int),
        "sex": rng.integers(0, 2, people),
        "region": rng.integers(0, 10, people),
        "age": rng.uniform(40, 80, people).round(2),
        "bmi": rng.normal(26, 4, people).round(1),
    }
    return pd.DataFrame(columns, copy=False)


def sample(cohort: pd.DataFrame, matching: dict[str, Any]) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        return sample_risk_sets(
            cohort, person="id", entry="entry", time="exit", case="case", controls=4, seed=1, **matching
        )


def seconds(work: Callable[..., object], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def beside_ccwc() -> None:
    cohort = make_cohort(100_000)
    print("| 100,000 people, 2,000 cases | Epi::ccwc | ccadvisor | Times faster |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        cohort.to_csv(file := Path(folder, "cohort.csv"), index=False)
        for label, kind, matching in (("No matching", "unmatched", {}), ("Exact matching", "matched", MATCHED)):
            command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(file), kind]
            theirs, rows = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
            if abs(len(sample(cohort, matching)) - rows) > 0.001 * rows:  # ccwc drops a case with no controls
                sys.exit("The two programs drew samples of different sizes.")
            ours = statistics.median(seconds(sample, cohort, matching) for _ in range(5))
            print(f"| {label} | {theirs:.2f} s | {ours:.3f} s | {theirs / ours:.0f} |", flush=True)
    print()


def measure(label: str, people: int) -> tuple[float, float, float]:
    """Seconds to sample, seconds to argsort the exit times, and the process's peak memory in GB."""
    follow_up, dates, matching = WORK[label]
    cohort = make_cohort(people, follow_up)
    for column in ("entry", "exit") if dates else ():  # to the second, so that few times are tied
        cohort[column] = (cohort[column].to_numpy() * 365.25 * 86400).astype(np.int64).astype("datetime64[s]")
    spent = seconds(sample, cohort, matching)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return spent, seconds(np.argsort, cohort["exit"].to_numpy().astype(float)), peak / 1e9


def at_scale(people: int) -> None:
    print(f"| Work | {people // 10:,} people | {people:,} people | Growth | Growth of a sort | Peak memory |")
    print("|---|--:|--:|--:|--:|--:|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:  # a fresh peak for each run
        for label in WORK:
            small, small_sort, _ = pool.apply(measure, (label, people // 10))
            large, large_sort, peak = pool.apply(measure, (label, people))
            growth = f"{large / small:.1f} | {large_sort / small_sort:.1f}"
            print(f"| {label} | {small:.2f} s | {large:.1f} s | {growth} | {peak:.1f} GB |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=10_000_000, help="size of the largest cohort")
    largest = parser.parse_args().people
    if shutil.which("Rscript"):
        beside_ccwc()
    else:
        print("Rscript was not found, so the comparison with Epi::ccwc is skipped.\n")
    at_scale(largest)
