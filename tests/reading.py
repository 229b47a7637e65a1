"""Short ways to open a table in tests."""

import numpy as np
import pandas as pd

from ccadvisor.files.table import open_table
from ccadvisor.study.reading import ReadOptions

NAN = float("nan")


def opened(data, *wanted, **options):
    return open_table(data, ReadOptions(**options), dict.fromkeys(wanted, "covariates"))


def column(values, **options):
    """A table with the one column 'x'."""
    return opened(pd.DataFrame({"x": values}), "x", **options)


def written(folder, content, name="data.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def same(found, expected):
    np.testing.assert_array_equal(found, np.array(expected, dtype=float))


def days(*dates):
    return (np.array(dates, dtype="datetime64[s]") - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def said(table, words):
    return any(words in step for step in table.steps)
