"""Runs analyses and reads their derived measures."""

import json
from pathlib import Path

import pandas as pd
import pytest
from reference.measures_simulation import measures

import ccadvisor as cc

SAMPLES = Path(__file__).parents[1] / "sample_data"
R = json.loads((Path(__file__).parent / "reference" / "measures.json").read_text())
COUNTED = {"population": "fixed", "sampling": "cumulative", "case": "case", "exposure": "x", "count": "k"}


def sample(name):
    """A sample's data and the fields of its study."""
    return pd.read_csv(SAMPLES / f"{name}.csv"), cc.Study.load(SAMPLES / f"{name}.toml").given()


def of_sample(name, **changes):
    data, study = sample(name)
    return measures(data, **study | changes)


def table(a, b, c, d):
    """Exposed and unexposed cases, then exposed and unexposed controls."""
    return pd.DataFrame({"case": [1, 1, 0, 0], "x": [1, 0, 1, 0], "k": [a, b, c, d]})


def of_table(*cells, **changes):
    return measures(table(*cells), **COUNTED | changes)


def numbers(measure, index=0):
    """A value with its limits."""
    return [measure["values"][index][part] for part in ("value", "lower", "upper")]


def close(expected):
    return pytest.approx(expected, rel=1e-5)


def refused(measure, words):
    return not measure["values"] and not measure["finding"] and words in measure["note"]
