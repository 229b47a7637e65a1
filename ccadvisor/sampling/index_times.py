"""Gives index times the type of the cohort's own times."""

from typing import Any

import numpy as np
import pandas as pd

from ccadvisor.arrays import Floats

_MICROSECONDS_A_DAY = 86_400_000_000


def in_type_of(model: pd.Series, times: Floats, dates: bool) -> Any:
    """`times`, as the table gave them, in the type of `model`. Dates that were text become datetime64."""
    whole = not (times % 1).any()
    if not dates:
        if model.dtype.kind == "m":
            return _cast(pd.Series(_durations(times)), model)
        return pd.Series(times).astype(model.dtype) if whole and model.dtype.kind in "iu" else times
    stamps = pd.Series(np.datetime64("1970-01-01") + _durations(times))
    if model.dtype.kind != "M":
        return stamps.dt.date if whole and pd.api.types.infer_dtype(model) == "date" else stamps
    if zone := getattr(model.iloc[0], "tzinfo", None):
        clock = model.dt.tz_localize(None)
        if whole and (clock == clock.dt.normalize()).all():  # local midnights stand for calendar days
            stamps = stamps.dt.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")
        else:
            stamps = stamps.dt.tz_localize("UTC").dt.tz_convert(zone)
    return _cast(stamps, model)


def _cast(times: pd.Series, model: pd.Series) -> pd.Series:
    """In the model's unit, unless a drawn moment is finer: rounding could move it outside the person's follow-up."""
    try:
        cast = times.astype(model.dtype)
    except ValueError:
        return times
    return cast if (cast.astype(times.dtype) == times).all() else times


def _durations(days: Floats) -> np.ndarray:
    whole, part = np.divmod(days, 1)
    ticks = whole.astype(np.int64) * _MICROSECONDS_A_DAY + np.round(part * _MICROSECONDS_A_DAY).astype(np.int64)
    return ticks.astype("timedelta64[us]")
