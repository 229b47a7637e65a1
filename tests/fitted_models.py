"""Small studies for the tests of supplied models."""

import numpy as np
import pandas as pd

from ccadvisor.fitted.interpret import interpret_model
from ccadvisor.study.study import Study

UNMATCHED = {"population": "fixed", "sampling": "cumulative", "case": "y", "exposure": "x"}
RISKS = UNMATCHED | {"sampling": "full_cohort"}
RATES = RISKS | {"time": "t"}
MATCHED = UNMATCHED | {"population": "dynamic", "sampling": "risk_set", "matched_set": "set"}


def cohort(size=300, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, size)
    onset, index = rng.exponential(np.exp(1 - 0.7 * x)), np.arange(size)
    return pd.DataFrame(
        {"x": x, "y": (onset < 2) * 1, "t": np.minimum(onset, 2), "z": rng.lognormal(3, 0.3, size), "start": 0.0}
        | {"n": rng.integers(1, 5, size), "w": rng.uniform(1, 4, size), "id": index, "home": index // 2}
    )


def pairs(sets=100):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"set": np.repeat(np.arange(sets), 2), "y": np.tile([1, 0], sets), "t": 1.0})
    return frame.assign(x=(rng.random(2 * sets) < 0.4 + 0.2 * frame.y) * 1, id=rng.integers(0, 4 * sets, 2 * sets))


def read(fitted, design, **changes):
    return interpret_model(fitted, Study(**design | changes))


def found(facts):
    return {finding.id for finding in facts.findings if finding.serious}


def message(facts, id):
    return " ".join(finding.message for finding in facts.findings if finding.id == id)
