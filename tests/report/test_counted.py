"""Counted data give the tables and figures of the same people written out one to a row."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc
from ccadvisor.report.charts import Flow
from ccadvisor.report.document import Figure, Table

EMPTY = "standing for no one"
FIELDS = {"population": "fixed", "exposure": "drug", "covariates": ["smoke"], "describe": ["site", "age"]}
FIELDS |= {"subgroups": ["site"], "joint": ["smoke"], "keep": {"age": {"from": 50}}}


def people(seed):
    rng, n = np.random.default_rng(seed), 1500
    data = pd.DataFrame({"drug": rng.integers(0, 2, n), "age": rng.choice([40, 50, 60, 70, 80], n)})
    for column, levels in (("smoke", ["no", "yes"]), ("site", ["A", "B"])):
        data[column] = pd.Series(rng.choice(levels, n)).mask(rng.random(n) < 0.12)
    return data.assign(case=1 * (rng.random(n) < 0.2 + 0.15 * data.drug))


def flat(value):
    if dataclasses.is_dataclass(value):
        value = dataclasses.astuple(value)
    if isinstance(value, tuple | list):
        return [leaf for item in value for leaf in flat(item)]
    return [f"{value:.4g}" if isinstance(value, float) else str(value)]


def shown(data, **fields):
    """Every cell and plotted value, but for what is labelled as a number of rows or records."""
    blocks = cc.analyze(data, cc.Study(**FIELDS, **fields))._document(None).blocks
    parts = []
    for table in (b for b in blocks if isinstance(b, Table) and b.header):
        lines = [row for row in (table.header, *table.rows) if EMPTY not in str(row)]
        parts += [[cell for cell, name in zip(row, table.header, strict=True) if name != "Rows"] for row in lines]
    for chart in (b.chart for b in blocks if isinstance(b, Figure)):
        flow = isinstance(chart, Flow) and dataclasses.astuple(chart)
        parts.append([flow[0], *(box for box in flow[1] if EMPTY not in box[0]), flow[2]] if flow else chart)
    return [re.sub(r"(<|fewer than )?[\d,]+ (record|row)s?", "records", cell) for cell in flat(parts)]


@pytest.mark.parametrize(
    ("seed", "sampling", "more"),
    [(1, "cumulative", {}), (2, "full_cohort", {"missing_data": "category"}), (3, "cumulative", {"mask_below": 11})],
)
def test_counts_are_people_in_every_table_and_figure(seed, sampling, more):
    data, more = people(seed), more | {"sampling": sampling}
    long = data.groupby(list(data), dropna=False).size().rename("n").reset_index()
    wide = data.groupby(list(data)[:-1], dropna=False).case.agg(ill="sum", well=lambda case: (1 - case).sum())
    expected = shown(data, case="case", **more)
    assert shown(long, case="case", count="n", **more) == expected
    assert shown(wide.reset_index(), case_count="ill", control_count="well", **more) == expected
