"""Data that are already in memory: pandas and polars frames."""

from typing import Any

import pandas as pd

from ccadvisor.files.source import Source
from ccadvisor.files.text import natural_order, spell


class PandasSource(Source):
    """A frame's columns, followed by the named levels of its index."""

    from_file = False

    def __init__(self, frame: pd.DataFrame) -> None:
        names = [spell(label) for label in frame.columns]
        levels = {spell(name): i for i, name in enumerate(frame.index.names) if name is not None}
        levels = {name: i for name, i in levels.items() if name not in names}
        super().__init__([*names, *levels], len(frame))
        self._frame = frame
        self._levels = list(levels.values())
        self._columns: dict[int, pd.Series] = {}

    def column(self, position: int) -> pd.Series:
        width = self._frame.shape[1]
        if position < width:
            if position not in self._columns:
                self._columns[position] = self._frame.iloc[:, position]
            return self._columns[position]
        return pd.Series(self._frame.index.get_level_values(self._levels[position - width]))

    def place(self, row: int) -> str:
        return f"row {row + 1} (.iloc[{row}])"  # An index may hold ids.


class PolarsSource(Source):
    """A polars frame, converted a column at a time and without pyarrow."""

    from_file = False

    def __init__(self, frame: Any) -> None:
        self._frame = frame.collect() if hasattr(frame, "collect") else frame
        super().__init__(self._frame.columns, self._frame.height)

    def column(self, position: int) -> pd.Series:
        series = self._frame.to_series(position)
        dtype = series.dtype
        kind = type(dtype).__name__
        if kind == "Enum":
            return pd.Series(pd.Categorical(series.to_list(), categories=dtype.categories.to_list(), ordered=True))
        if kind == "Categorical":
            return in_natural_order(pd.Series(series.to_list(), dtype="category"))
        if dtype.is_nested() or kind in ("Int128", "UInt128", "Null"):
            return pd.Series(series.to_list(), dtype=object)
        if dtype.is_integer() and series.null_count():
            return pd.Series(pd.arrays.IntegerArray(series.fill_null(0).to_numpy(), series.is_null().to_numpy()))
        column = pd.Series(series.to_numpy(), copy=False)
        zone = getattr(dtype, "time_zone", None)
        return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column


def in_natural_order(column: pd.Series) -> pd.Series:
    """A Categorical whose order of levels means nothing, in the order that plain text would get."""
    return column.cat.reorder_categories(sorted(column.cat.categories, key=lambda level: natural_order(spell(level))))


def is_polars(data: Any) -> bool:
    """Whether `data` is a polars frame, found out without importing polars."""
    return any(
        kind.__module__.startswith("polars.") and kind.__name__ in ("DataFrame", "LazyFrame")
        for kind in type(data).__mro__
    )
