import numpy as np
import pandas as pd
import pytest
from checking import SETS, analyse, matched

import ccadvisor as cc
from ccadvisor.checks.periods import equal_shares


def dated(data):
    return data.assign(t=pd.Timestamp("2021-01-01") + pd.to_timedelta((data.t * 90).astype(int), "D"))


@pytest.mark.parametrize("periods", [2, 3, 5])
def test_periods_hold_equal_numbers_of_cases(periods):
    checks = analyse(matched(600), **SETS, periods=periods).checks
    assert [p.cases for p in checks.hazard_ratio.periods] == pytest.approx([600 / periods] * periods, rel=0.03)
    assert checks.prevalence.periods == checks.hazard_ratio.periods


def test_a_period_ends_with_the_whole_of_its_last_day():
    data = dated(matched(600))
    data["t"] += pd.Timedelta(hours=18)
    periods = analyse(data, **SETS, period_breaks=["2021-02-28", "2021-01-31"]).checks.hazard_ratio.periods
    assert [p.label for p in periods] == ["up to 31 Jan 2021", "1 Feb 2021 to 28 Feb 2021", "from 1 Mar 2021"]
    assert [p.cases for p in periods] == data.groupby(data.t.dt.month).case.sum().tolist()


@pytest.mark.parametrize(
    ("dates", "breaks", "words"),
    [(True, [30], "must be dates"), (False, ["2021-02-01"], "must be numbers"), (False, [2], "without cases")],
)
def test_bad_breaks_are_refused(dates, breaks, words):
    with pytest.raises(cc.StudyError, match=words):
        analyse(dated(matched(50)) if dates else matched(50), **SETS, period_breaks=breaks)


@pytest.mark.parametrize("seed", range(20))
def test_no_period_is_empty_however_times_are_tied(seed):
    rng = np.random.default_rng(seed)
    time = np.append(rng.geometric(rng.uniform(0.05, 0.9), 40), 0) * rng.choice([1, 0.37, 1e-7, 1e9])
    cuts = equal_shares(time, rng.integers(1, 50, 41).astype(float), int(rng.integers(2, 12)))
    assert len(cuts) and np.bincount(np.searchsorted(cuts, time), minlength=len(cuts) + 1).min() > 0
