"""Times the whole analysis of a daily series beside the fit alone in R's gnm.

python benchmarks/series.py [PLACES]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ccadvisor as cc

GNM = """
days <- read.csv(commandArgs(TRUE)[1])
stratum <- factor(paste(days$place, format(as.Date(days$date), "%Y %m %u")))
spent <- system.time(fit <- gnm::gnm(y ~ x + z, data = days, family = quasipoisson, eliminate = stratum))
cat(sum(spent[1:2]), format(coef(fit)[1], digits = 15))
"""


def main(places: int) -> None:
    rng, dates = np.random.default_rng(0), np.arange("2000-01-01", "2020-01-01", dtype="datetime64[D]")
    x, z = rng.normal(size=(2, places * len(dates)))
    days = pd.DataFrame({"date": np.tile(dates, places), "place": np.repeat(np.arange(places), len(dates))})
    days = days.assign(x=x.round(3), z=z.round(3), y=rng.poisson(20 * np.exp(0.01 * x + 0.03 * z)))
    columns = {"time": "date", "case_count": "y", "exposure": "x", "covariates": ["z"], "strata": ["place"]}
    study = cc.Study(population="dynamic", sampling="case_crossover", **columns)
    cc.analyze(days[:400], study)  # so that imports are not timed
    started = time.process_time()
    coef = cc.analyze(days, study).to_dict()["terms"][0]["coef"]
    ours = time.process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        days.to_csv(path := Path(folder) / "days.csv", index=False)
        (script := Path(folder) / "fit.R").write_text(GNM)
        theirs, their_coef = map(float, subprocess.check_output(["Rscript", script, path], text=True).split())
    print(f"{len(days):,} days: ccadvisor {ours:.1f} s, gnm {theirs:.1f} s ({theirs / ours:.1f} times as long).")
    print(f"The coefficients differ by {abs(coef - their_coef):.0e}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
