"""The public functions that draw controls from a cohort."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ccadvisor.characters import visible
from ccadvisor.database.entry import draw_in_database, in_database
from ccadvisor.errors import StudyError
from ccadvisor.files.table import open_table
from ccadvisor.sampling.notes import SamplingWarning
from ccadvisor.sampling.sample import draw_sample
from ccadvisor.signals import interruptible
from ccadvisor.study.draw import Draw


def sample_risk_sets(
    cohort: Any,
    *,
    person: str,
    time: str,
    case: str,
    entry: str | None = None,
    controls: int | None = None,
    match: str | Sequence[str] | None = None,
    caliper: Mapping[str, float] | None = None,
    recurrent: bool = False,
    seed: int | None = None,
    connection: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Draw a nested case-control sample from `cohort`, a DataFrame or a path.

    Each case gets `controls` people (4 when left out), drawn evenly from everyone else at risk at its time
    (entry < t <= time) who equals it on `match` and is within each `caliper` of it. A control may be drawn
    again for another case, and may become a case later.

    `options` are `case_value`, `gap` (time out of risk after a recurrent episode), `first_exposed` with `lag` and
    `window` (these add the column `exposed_at_index`), `counter_match` (a surrogate among whose levels each set is
    shared), `weights` (adds `sampling_weight`) with `other_cases`, and the options for reading a file.

    With `connection` (DuckDB, SQLite, psycopg, a SparkSession or a URL), `cohort` names a table there, and only the
    sample is fetched.

    Returns the cohort's columns plus `matched_set`, `is_case`, `index_time` and `at_risk`. Its `attrs` hold the
    seed, counts, notes and Study fields. Short or empty sets and rows left out raise a SamplingWarning.
    """
    if "sampling" in options:
        raise StudyError("sample_risk_sets takes no sampling. Remove it, or call sample_controls for another scheme.")
    options |= {"person": person, "time": time, "case": case, "entry": entry}
    options |= {"controls": controls, "match": match, "caliper": caliper, "recurrent": recurrent, "seed": seed}
    return _sample(cohort, Draw(**options), connection)


def sample_controls(
    cohort: Any,
    sampling: str,
    *,
    person: str,
    case: str,
    time: str | None = None,
    entry: str | None = None,
    controls: int | None = None,
    size: int | Mapping[Any, int] | None = None,
    fraction: float | Mapping[Any, float] | None = None,
    seed: int | None = None,
    connection: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Keep every case of `cohort`, a DataFrame or a path, and draw unmatched controls.

    `sampling` is 'case_cohort' (a subcohort of everyone), 'cumulative' (people who never became cases) or 'density'
    (moments of person-time at risk). Give one of `controls` for each case (4 when left out), `size` in all, or a
    `fraction` of the people. `options`, `attrs` and warnings are as for `sample_risk_sets`, with `recurrent`.
    With `sampling_strata` a subcohort is drawn by stratum, and `size` or `fraction` may map each stratum to its own.
    With `connection`, a simple subcohort is drawn inside a database.

    Returns the cohort's columns plus `is_case`, and `in_subcohort` (case_cohort) or `index_time` (density).
    """
    options |= {"person": person, "time": time, "case": case, "entry": entry}
    options |= {"sampling": sampling, "controls": controls, "size": size, "fraction": fraction, "seed": seed}
    return _sample(cohort, Draw(**options), connection)


def _sample(cohort: Any, draw: Draw, connection: Any) -> pd.DataFrame:
    with interruptible():
        if in_database(cohort, connection, draw):
            frame, _ = draw_in_database(cohort, connection, draw)
        else:
            frame = draw_sample(open_table(cohort, draw, draw.columns()), draw)
    for caution in frame.attrs["warnings"]:
        warnings.warn(visible(caution), SamplingWarning, stacklevel=3)
    return frame
